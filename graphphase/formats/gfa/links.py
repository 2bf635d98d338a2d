"""L and J lines as edges.

Besides `overlap`, `jump`, `distance` and `tags`, two edge columns serve the round trip: `verbatim` is the overlap
or distance as written, where that is not the plain number, and `mirror` is the end of the line that gave the same
link from its other side.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from graphphase.errors import FormatError
from graphphase.formats.files.fields import byte_rows, from_byte_rows, gather, numbers
from graphphase.formats.gfa.scanner import Scan, shown
from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array, Ragged, Strings, Table

MAX_LENGTH = 1 << 40  # bases in a segment, an overlap or a gap; sums of such lengths still fit 64 bits
MOST_DANGLING = 0.5  # share of the links; a graph that lacks more of their segments was not merely edited
_CIGAR = re.compile(rb"(?:\d{1,12}[MIDNSHPX=])+")
_ON_TARGET = re.compile(rb"(\d+)[MISX=]")


def link_keys(source: Array, target: Array, jump: Array, nodes: int) -> Array:
    """One number per link, which its mirror image shares."""
    vertices = 2 * nodes
    return 2 * np.minimum(source * vertices + target, flip(target) * vertices + flip(source)) + jump


def edge_keys(graph: AssemblyGraph) -> Array:
    return link_keys(graph.edges["source"], graph.edges["target"], graph.jumps, len(graph))


def _sizes(scan: Scan, rest: Strings, stops: Array, jump: Array, lines: Array) -> tuple[Array, Array]:
    """Each line's overlap or distance, and whether that number alone spells the field."""
    starts, filled = rest.offsets[:-1], stops > rest.offsets[:-1]
    matches = np.zeros(len(rest), bool)
    matches[filled] = rest.values[stops[filled] - 1] == ord("M")
    sizes = numbers(rest.values, starts, np.where(jump, stops, np.where(matches, stops - 1, starts)))
    plain = (sizes == np.rint(sizes)) & (np.abs(sizes) < MAX_LENGTH) & (jump | (sizes >= 0))
    odd = np.flatnonzero(~plain)
    for row, text in zip(odd.tolist(), byte_rows(gather(rest.values, starts[odd], stops[odd])), strict=True):
        if text in (b"*", b""):
            sizes[row] = 0
        elif not jump[row] and _CIGAR.fullmatch(text.upper()):
            sizes[row] = sum(map(int, _ON_TARGET.findall(text.upper())))
        elif not jump[row] and text.isdigit() and len(text) <= 12:
            sizes[row], plain[row] = int(text), True
            scan.breaches.add("overlaps without their M", f"line {lines[row]}")
        else:
            what, example = ("distance", "500") if jump[row] else ("overlap", "500M")
            hint = f"write it like {example}, or * if it is unknown"
            raise FormatError(scan.path, f"the {what} {shown(text)} cannot be read", hint, int(lines[row]))
    scan.breaches.add_lines("links without an overlap, taken as 0", lines[~filled])
    return sizes.astype(np.int64), plain | ~filled


def _may_be_cut(scan: Scan, nodes: Array, lines: Array, segment_lines: Array) -> bool:
    """Whether the segments that links lack may have stood in a lost end of the file. `nodes` is links x 2."""
    dangling, last_line = (nodes < 0).any(1), max(segment_lines[-1], lines[-1])
    if not scan.ends_in_newline and segment_lines[-1] == last_line:
        return True
    # Assemblers write all segments first, so that a cut cannot leave a link dangling. In other files it can, as far
    # from the end as a link ever comes before its segment.
    reach = (segment_lines[nodes[~dangling]].max(1) - lines[~dangling]).max(initial=0)
    return bool(lines[dangling][-1] + reach > last_line)


def _whole_links(scan: Scan, ends: Array, node_of: Array, lines: Array, segment_lines: Array) -> Array:
    """The rows of the links whose segments are both there. A few others are what removing a node by hand leaves."""
    nodes = node_of[ends >> 1]
    dangling = (nodes < 0).any(1)
    if dangling.any():
        row, side = np.argwhere(nodes < 0)[0]
        name = shown(list(scan.ids)[ends[row, side] >> 1])
        if dangling.mean() > MOST_DANGLING or _may_be_cut(scan, nodes, lines, segment_lines):
            problem = f"link to unknown segment {name} ({dangling.sum()} of {len(lines)} links lack a segment)"
            hint = "is the file cut short? If not, add the S lines or remove the links"
            raise FormatError(scan.path, problem, hint, int(lines[row]))
        first = name if scan.breaches.translated else f"{name} on line {lines[row]}"
        scan.breaches.add("links to unknown segments, left out", first, int(dangling.sum()))
    return np.flatnonzero(~dangling)


def read_edges(scan: Scan, node_of: Array, segment_lines: Array) -> Table:
    """One edge per link, in the direction of its first line. `node_of` maps the scan's numbers to nodes."""
    ends = np.stack([scan.column("source"), scan.column("target")], axis=1)
    lines, nodes = scan.column("link_line"), len(segment_lines)
    whole = _whole_links(scan, ends, node_of, lines, segment_lines)
    ends, lines, jump = ends[whole], lines[whole], scan.column("jump")[whole].astype(bool)
    rest = scan.texts["link_rest"].finish().take(whole)
    source, target = (2 * node_of[ends >> 1] + (ends & 1)).T
    starts, line_ends = rest.offsets[:-1], rest.offsets[1:]
    stops = starts + scan.column("link_size")[whole]
    sizes, plain = _sizes(scan, rest, stops, jump, lines)

    _, first, link = np.unique(link_keys(source, target, jump, nodes), return_index=True, return_inverse=True)
    leader = first[link]
    mirrors = np.flatnonzero((leader != np.arange(len(link))) & (source == flip(target[leader])))
    mirrors = mirrors[np.unique(link[mirrors], return_index=True)[1]]
    rows = np.sort(first)
    mirror_starts, mirror_ends = np.zeros((2, len(link)), np.int64)
    mirror_starts[leader[mirrors]], mirror_ends[leader[mirrors]] = starts[mirrors], line_ends[mirrors]
    scan.breaches.add_lines("repeated links, left out", np.delete(lines, np.concatenate([rows, mirrors])))
    return Table(
        {
            "source": source[rows],
            "target": target[rows],
            "overlap": np.where(jump, 0, sizes)[rows],
            "jump": jump[rows],
            "distance": np.where(jump, sizes, 0)[rows],
            "tags": scan.texts["link_tags"].finish().take(whole[rows]),
            "verbatim": gather(rest.values, starts[rows], np.where(plain, starts, stops)[rows]),
            "mirror": gather(rest.values, mirror_starts[rows], mirror_ends[rows]),
        }
    )


def _texts(edges: Table, name: str) -> list[bytes]:
    return byte_rows(edges[name]) if name in edges else [b""] * len(edges)


def link_lines(edges: Table, names: list[bytes], mirrors: bool) -> Iterator[bytes]:
    """The L and J lines, each followed by its mirror image if the file had one."""
    ends = [name + strand for name in names for strand in (b"\t+", b"\t-")]
    jumps = edges.get("jump", False)
    sizes = np.where(jumps, edges.get("distance", 0), edges.get("overlap", 0))
    for source, target, jump, size, verbatim, tags, mirror in zip(
        *(column.tolist() for column in (edges["source"], edges["target"], jumps, sizes)),
        *(_texts(edges, name) for name in ("verbatim", "tags", "mirror")),
        strict=True,
    ):
        record = b"J" if jump else b"L"
        field = verbatim or (b"%dM" % size if not jump else b"%d" % size if "distance" in edges else b"*")
        yield b"%b\t%b\t%b\t%b%b\n" % (record, ends[source], ends[target], field, tags and b"\t" + tags)
        if mirror and mirrors:
            yield b"%b\t%b\t%b\t%b\n" % (record, ends[flip(target)], ends[flip(source)], mirror)


def _extended(column: Any, added: Any, count: int) -> Any:
    """A column with `count` more rows, which are empty or zero unless `added` gives them."""
    if isinstance(column, Ragged):
        added = Ragged(column.values[:0], np.zeros(count + 1)) if added is None else added
        offsets = np.concatenate([column.offsets, column.offsets[-1] + added.offsets[1:]])
        return type(column)(np.concatenate([column.values, added.values]), offsets)
    return np.concatenate([column, np.zeros((count, *column.shape[1:]), column.dtype) if added is None else added])


def with_jumps(graph: AssemblyGraph, source: Any, target: Any, distance: Any) -> AssemblyGraph:
    """The graph with J edges between vertices, after its other edges. A distance of None or NaN is unknown.

    A jump that the graph has already, from either side, is not added again.
    """
    source, target = np.asarray(source, np.int64), np.asarray(target, np.int64)
    keys = link_keys(source, target, np.ones(len(source), bool), len(graph))
    rows = np.sort(np.unique(keys, return_index=True)[1])
    rows = rows[~np.isin(keys[rows], edge_keys(graph))]
    distance = np.broadcast_to(np.asarray(distance, np.float64), source.shape)[rows]
    added = {
        "source": source[rows],
        "target": target[rows],
        "jump": np.ones(len(rows), bool),
        "distance": np.rint(np.nan_to_num(distance)).astype(np.int64),
        "verbatim": from_byte_rows([b"*" if unknown else b"" for unknown in np.isnan(distance)]),
    }
    unstated = [b"*" if jump and "distance" not in graph.edges else b"" for jump in graph.jumps.tolist()]
    old = {"jump": graph.jumps, "distance": graph.edges.get("distance", 0), "verbatim": from_byte_rows(unstated)}
    edges = {
        name: _extended(column, added.get(name), len(rows)) for name, column in (old | graph.edges.columns).items()
    }
    return type(graph)(graph.nodes, edges, graph.tables, graph.attributes)
