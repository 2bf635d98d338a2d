"""Exchange with gfapy, which also parses GFA 2 for us."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from graphphase._log import log
from graphphase.errors import FormatError, GraphphaseError, check_type
from graphphase.formats.files.output import PathLike
from graphphase.formats.gfa.gfa1 import gfa1_text, parse_gfa1
from graphphase.formats.gfa.paths import unsupported_paths, with_paths
from graphphase.formats.gfa.scanner import Breaches
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Table

_ESSENTIAL = ("S", "E", "G")  # the GFA 2 records that make the graph; a fault in any other is only a breach
# Besides its own errors, gfapy lets these escape on malformed lines.
_STRAY_ERRORS = (ValueError, TypeError, LookupError, AttributeError, AssertionError, RecursionError)


def _reason(error: Exception) -> str:
    return " ".join(str(error).split())[:200]


def parse_gfa2(text: bytes, path: PathLike, sequence: bool) -> AssemblyGraph:
    import gfapy

    gfa, breaches = gfapy.Gfa(version="gfa2"), Breaches()
    for number, line in enumerate(text.decode(errors="replace").split("\n"), 1):
        if not (line := line.strip()):
            continue
        if line.startswith("G\t") and line.count("\t") == 4:  # as gfastats writes them
            line += "\t*"
            breaches.add("gaps without a variance", f"line {number}")
        try:
            gfa.add_line(line)
        except (gfapy.Error, *_STRAY_ERRORS) as error:
            if line.split()[0] in (*_ESSENTIAL, "L", "J"):
                hint = "mend the line, or the version in the header"
                raise FormatError(path, f"not valid GFA 2 ({_reason(error)})", hint, number) from None
            breaches.add("invalid GFA 2 lines, left out", f"line {number}")
    return _from_lines(_as_gfa1(gfa, path, breaches), path, sequence, breaches)


def _from_lines(lines: Iterator[str], path: PathLike, sequence: bool, breaches: Breaches) -> AssemblyGraph:
    text = "".join(f"{line}\n" for line in lines).encode()
    try:
        return parse_gfa1([text], path, sequence, breaches)
    except FormatError as error:  # its line number counts the translation's lines, not the user's
        raise FormatError(path, error.problem, error.hint) from None


def _quoted(line: Any) -> str:
    return repr(" ".join(str(line).split())[:40])


def _tags(line: Any) -> list[str]:
    return [line.field_to_s(name, tag=True) for name in line.tagnames]


def _as_gfa1(gfa: Any, path: PathLike, breaches: Breaches) -> Iterator[str]:
    """Overlaps become L lines, gaps J lines and ordered groups P lines."""
    import gfapy

    breaches.translated = True
    yield from map(str, gfa.headers + gfa.comments)
    for segment in gfa.segments:
        if not segment.virtual:
            tags = [tag for tag in _tags(segment) if not tag.startswith("LN:")]
            yield "\t".join(["S", segment.name, str(segment.sequence), f"LN:i:{segment.slen}", *tags])
    for edge in gfa.edges:
        for end in (edge.sid1, edge.sid2):
            if end.line.virtual:
                raise FormatError(path, f"edge to unknown segment {end.name!r}", "add its S line or remove the edge")
        try:
            edge.validate_positions()
            if edge.is_dovetail() or edge.is_containment():
                yield _link(edge)
            else:
                breaches.add("edges that join no segment ends, left out", _quoted(edge))
        except (gfapy.Error, *_STRAY_ERRORS) as error:
            raise FormatError(path, f"not valid GFA 2 ({_reason(error)})", "mend or remove the edge") from None
    gaps = set()
    for gap in gfa.gaps:
        a, b = gap.sid1, gap.sid2
        gaps |= {(str(a), str(b)), (str(b.inverted()), str(a.inverted()))}
        yield "\t".join(["J", a.name, a.orient, b.name, b.orient, str(gap.disp), *_tags(gap)])
    for group in gfa.paths:
        try:
            steps = _steps(group)
            text = steps[0] + "".join((";" if pair in gaps else ",") + pair[1] for pair in pairwise(steps))
            yield "\t".join(["P", str(group.name), text, "*", *_tags(group)])
        except (gfapy.Error, *_STRAY_ERRORS):
            breaches.add("malformed paths, left out", repr(str(group.name)))
    for line in gfa.fragments + gfa.sets + gfa.custom_records:
        if not line.virtual:
            breaches.add("records that GFA 1 lacks, left out", _quoted(line))


def _link(edge: Any) -> str:
    if edge.is_containment():
        return edge.to_gfa1_s()
    source, target = edge.oriented_from, edge.oriented_to
    overlap = str(edge.overlap) if type(edge.alignment).__name__ == "CIGAR" else ""
    if not overlap:  # the positions still say how much of the second segment is overlap
        begin, end = (edge.beg2, edge.end2) if source is edge.sid1 else (edge.beg1, edge.end1)
        overlap = f"{int(str(end).rstrip('$')) - int(str(begin).rstrip('$'))}M"
    named = [] if str(edge.name) == "*" or "ID" in edge.tagnames else [f"ID:Z:{edge.name}"]
    return "\t".join(["L", source.name, source.orient, target.name, target.orient, overlap, *named, *_tags(edge)])


def _steps(group: Any) -> list[str]:
    """The segments of an ordered group. gfapy can expand edges and subgroups, but only where there is no gap."""
    kinds = {item.line.record_type for item in group.items}
    if kinds & {"E", "O"} and "G" not in kinds:
        return [str(item) for item in group.captured_segments]
    return [str(item) for item in group.items if item.line.record_type not in ("G", "E")]


def from_gfapy(gfa: Any) -> AssemblyGraph:
    """The graph of a `gfapy.Gfa`, of either version."""
    breaches, name = Breaches(), "the gfapy graph"
    lines = _as_gfa1(gfa, name, breaches) if gfa.version == "gfa2" else (str(x) for x in gfa.lines if not x.virtual)
    return _from_lines(lines, name, True, breaches)


def to_gfapy(graph: AssemblyGraph) -> Any:
    """A `gfapy.Gfa` in GFA 1.0. Walks become paths; A lines, jumps and the paths that need them are left out."""
    import gfapy

    check_type(graph, AssemblyGraph, "read_gfa")
    plain = graph.without_edges(graph.jumps)
    paths = graph.tables.get("paths", Table())
    kept = paths.take(~unsupported_paths(plain, paths)) if paths else paths
    if kept and kept["walk"].values.size:
        plain = with_paths(plain, kept["name"], kept["steps"], kept["jumps"])
    else:
        plain = plain.with_tables(paths=kept)
    lines = b"".join(gfa1_text(plain, reads=False, mirrors=False)).decode(errors="replace").split("\n")[:-1]
    known = [line for line in lines if line[0] in "HSLCP#"]
    lost = {"jumps": np.count_nonzero(graph.jumps), "paths": len(paths) - len(kept), "lines": len(lines) - len(known)}
    if any(lost.values()):
        log.warning("left out what gfapy cannot hold: %s", ", ".join(f"{n} {what}" for what, n in lost.items() if n))
    try:
        return gfapy.Gfa(known, version="gfa1")
    except gfapy.Error as error:
        raise GraphphaseError(f"gfapy refuses this graph ({_reason(error)})", "mend that line") from None
