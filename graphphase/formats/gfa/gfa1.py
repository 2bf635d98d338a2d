"""GFA 1.0 to 1.2: text to graph, and graph to text.

Two side tables serve the round trip. `layout` has hifiasm's A lines and miniasm's a lines: `node`, `record` (the
letter) and `fields` (all that follows the node's name). `gfa_lines` has headers, comments and other records as `text`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import numpy as np

from graphphase.errors import FormatError, GraphphaseError
from graphphase.formats.files.fields import byte_rows, from_byte_rows
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import BLOCK_BYTES
from graphphase.formats.gfa.links import MAX_LENGTH, link_lines, read_edges
from graphphase.formats.gfa.paths import path_lines, read_paths
from graphphase.formats.gfa.scanner import Breaches, Scan
from graphphase.formats.gfa.tags import depth_from_tags, node_tags, tag_numbers, with_tags
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Ragged, Strings, Table

_VERSION = re.compile(rb"\tVN:Z:[^\t]*")


def parse_gfa1(blocks: Iterable[bytes], path: PathLike, sequence: bool, breaches: Breaches) -> AssemblyGraph:
    scan = Scan(path, sequence, breaches)
    scan.read(blocks)
    names, tags = scan.texts["name"].finish(), scan.texts["segment_tags"].finish()
    lines = scan.column("segment_line")
    if not len(names):
        raise FormatError(path, "the file has no segments (S lines)", "give the assembler's graph in GFA format")
    node_of = _number_nodes(scan, names, lines)
    lengths = _lengths(scan, tags, lines)
    depth, tag = depth_from_tags(tags, lengths)
    if tag:
        values, present = tag_numbers(tags, tag)
        breaches.add_lines(f"{tag} tags that are no depth, taken as unmeasured", lines[present & ~(values >= 0)])
    nodes = {"name": names, "length": lengths, "sequence": scan.texts["sequence"].finish(), "tags": tags}
    graph = AssemblyGraph(nodes | {"depth": depth}, read_edges(scan, node_of, lines), None, {"depth_tag": tag})
    paths, layout = read_paths(scan, node_of, graph), _layout(scan, node_of)
    breaches.warn(path)
    return graph.with_tables(paths=paths, layout=layout, gfa_lines=_other_lines(scan.others))


def _number_nodes(scan: Scan, names: Strings, lines: Array) -> Array:
    """The node of each provisional number, or -1 for a name that has no S line."""
    ids, nodes = scan.column("segment"), np.arange(len(names))
    distinct, first = np.unique(ids, return_index=True)
    node_of = np.full(len(scan.ids), -1)
    node_of[distinct] = first
    if (again := np.flatnonzero(node_of[ids] != nodes)).size:
        row = again[0]
        problem = f"duplicate segment {names[row]!r}, first defined on line {lines[node_of[ids[row]]]}"
        raise FormatError(
            scan.path, problem, "give each segment its own name; were two graphs joined?", int(lines[row])
        )
    return node_of


def _lengths(scan: Scan, tags: Strings, lines: Array) -> Array:
    bases = scan.column("bases")
    stated, present = tag_numbers(tags, "LN")
    valid = (stated >= 0) & (stated < MAX_LENGTH) & (stated == np.rint(stated))
    if (bad := np.flatnonzero(present & ~valid & (bases == 0))).size:
        problem = "the segment's LN tag is not a length"
        raise FormatError(scan.path, problem, "give a whole number of bases, like LN:i:5000", int(lines[bad[0]]))
    note = scan.breaches.add_lines
    note("LN tags that the sequence contradicts, overruled", lines[present & (bases > 0) & (stated != bases)])
    note("segments with neither sequence nor LN tag, taken as 0 bases", lines[~present & (bases == 0)])
    if not scan.ends_in_newline and len(lines) > 1 and present[:-1].all() and not tags.sizes[-1]:
        note("a last segment without tags or line end: the file may be cut short", lines[-1:])
    return np.where(bases > 0, bases, np.where(valid, stated, 0)).astype(np.int64)


def _layout(scan: Scan, node_of: Array) -> Table:
    ids = scan.column("layout_node")
    node = node_of.astype(np.int32)[ids]
    record = scan.column("layout_record").astype(np.uint8)
    layout = Table({"node": node, "record": record, "fields": scan.texts["layout_fields"].finish()})
    if (unknown := np.flatnonzero(node < 0)).size:
        name = list(scan.ids)[ids[unknown[0]]].decode(errors="replace")
        scan.breaches.add("A lines of unknown segments, left out", repr(name), unknown.size)
    if unknown.size or (np.diff(node) < 0).any():
        return layout.take(np.argsort(node, kind="stable")[unknown.size :])
    return layout


def _other_lines(lines: list[bytes]) -> Table:
    """Headers first. They lose their version, which the writer works out from the content."""
    headers = [_VERSION.sub(b"", line) for line in lines if line.startswith(b"H")]
    others = [line for line in lines if not line.startswith(b"H")]
    others.sort(key=lambda line: not line.startswith(b"#"))
    return Table({"text": from_byte_rows([line for line in headers if line != b"H"] + others)})


def _check_names(names: Strings, what: str) -> None:
    bad = names.sizes == 0
    bad[np.searchsorted(names.offsets, np.flatnonzero(names.values < ord(" ")), "right") - 1] = True
    if bad.any():
        problem = f"the {what} name {names[int(np.argmax(bad))]!r} cannot be written in GFA"
        raise GraphphaseError(problem, "use a name that is not empty and has no tab or line break")


def _full_tags(graph: AssemblyGraph) -> list[bytes]:
    """Node tags, with the length and depth that would otherwise be lost."""
    if np.isfinite(graph.depth).any() and depth_from_tags(node_tags(graph), graph.lengths)[1] is None:
        graph = with_tags(graph, {"DP:f": graph.depth})
    tags = byte_rows(node_tags(graph))
    unstated = (graph.sequences.sizes == 0) & (graph.lengths > 0) & ~tag_numbers(node_tags(graph), "LN")[1]
    for node in np.flatnonzero(unstated).tolist():
        tags[node] = b"LN:i:%d%b" % (graph.lengths[node], tags[node] and b"\t" + tags[node])
    return tags


def _segment_text(graph: AssemblyGraph, names: list[bytes], layout: Table | None) -> Iterator[bytes]:
    bases, ends = graph.sequences.values, graph.sequences.offsets.tolist()
    reads = Ragged.grouped(layout["node"], np.arange(len(layout)), len(graph)) if layout else None
    for node, (name, tags) in enumerate(zip(names, _full_tags(graph), strict=True)):
        start, end = ends[node], ends[node + 1]
        yield b"S\t%b\t%b" % (name, b"*" * (start == end))
        for at in range(start, end, BLOCK_BYTES):
            yield bases[at : min(end, at + BLOCK_BYTES)].tobytes()
        yield b"\t%b\n" % tags if tags else b"\n"
        if layout and reads is not None and len(rows := reads[node]):
            offsets, fields = layout["fields"].offsets, layout["fields"].values.data
            places = zip(
                *(part.tolist() for part in (layout["record"][rows], offsets[rows], offsets[rows + 1])), strict=True
            )
            yield b"".join([b"%c\t%b\t%b\n" % (record, name, fields[a:b]) for record, a, b in places])


def gfa1_text(graph: AssemblyGraph, *, reads: bool = True, mirrors: bool = True) -> Iterator[bytes]:
    """The graph as GFA 1, in pieces, under the lowest version that has all its records."""
    _check_names(graph.names, "segment")
    names, paths = byte_rows(graph.names), graph.tables.get("paths")
    others = byte_rows(graph.tables["gfa_lines"]["text"]) if "gfa_lines" in graph.tables else []
    jumps = graph.jumps.any() or (paths and paths["jumps"].values.any())
    yield b"H\tVN:Z:1.%d\n" % (2 if jumps else 1 if paths and paths["walk"].values.size else 0)
    yield from (line + b"\n" for line in others if line.startswith((b"H", b"#")))
    yield from _segment_text(graph, names, graph.tables.get("layout") if reads else None)
    yield from link_lines(graph.edges, names, mirrors)
    yield from (line + b"\n" for line in others if not line.startswith((b"H", b"#")))
    if paths:
        _check_names(paths["name"], "path")
        yield from path_lines(paths, names)
