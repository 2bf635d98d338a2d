"""What a subgraph keeps of the tables that refer to nodes.

`number` is always the new number of each old node, or -1 for one that is left out. Nodes keep their order, so a table
that was sorted by node stays so.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from graphphase.graph.columns import Array, Ragged, Strings, Table, offsets_of, spans


def new_numbers(kept: Array) -> Array:
    """For a mask, the number of each row among those kept, or -1."""
    return np.where(kept, np.cumsum(kept) - 1, -1)


def _new_vertices(vertices: Array, number: Array, strands: int) -> Array:
    """Negative where the node is left out."""
    node, strand = np.divmod(vertices, strands)
    return strands * number[node] + strand


def kept_edges(edges: Table, number: Array, strands: int) -> Table:
    source, target = (_new_vertices(edges[end], number, strands) for end in ("source", "target"))
    return edges.with_columns(source=source, target=target).take((source >= 0) & (target >= 0))


def kept_rows(table: Table, number: Array) -> Table:
    """The rows whose `node` is kept, or is -1. A table without such a column of numbers stays whole."""
    node = table.columns.get("node")
    if not isinstance(node, np.ndarray) or node.dtype.kind not in "iu" or node.ndim != 1:
        return table
    moved = np.where(node < 0, -1, number[np.maximum(node, 0)])
    return table.with_columns(node=moved.astype(node.dtype)).take((moved >= 0) | (node < 0))


def _runs(steps: Ragged, kept: Array) -> tuple[Array, Array, Array]:
    """Each unbroken run of kept steps: its row, its first step as an index of `steps.values`, and its size."""
    rows, at = steps.rows, np.flatnonzero(kept)
    opens = np.flatnonzero((np.diff(at, prepend=-2) > 1) | (np.diff(rows[at], prepend=-1) > 0))
    return rows[at[opens]], at[opens], np.diff(opens, append=len(at))


def _cut(values: Array, starts: Array, sizes: Array) -> Ragged:
    return Ragged(values[spans(starts, sizes)], offsets_of(sizes))


def _kept_walks(walks: Table, number: Array) -> Table:
    """A read's nodes are in no order, and any two of them tell of one haplotype. One node alone tells nothing."""
    steps = walks["nodes"]
    nodes = number[steps.values]
    kept = Ragged.grouped(steps.rows[nodes >= 0], nodes[nodes >= 0].astype(steps.values.dtype), len(walks))
    return walks.with_columns(nodes=kept).take(kept.sizes > 1)


def _kept_paths(paths: Table, number: Array) -> Table:
    """A piece of a path is named by its steps, from 1, and loses the fields that were true of the whole only."""
    steps = paths["steps"]
    vertices = _new_vertices(steps.values, number, 2)
    rows, starts, sizes = _runs(steps, vertices >= 0)
    jumps = paths["jumps"].values.copy()
    jumps[starts] = False
    pieces = paths.take(rows).with_columns(steps=_cut(vertices, starts, sizes), jumps=_cut(jumps, starts, sizes))
    texts = {name: pieces[name].tolist() for name in ("name", "walk", "rest")}
    for piece in np.flatnonzero(sizes < steps.sizes[rows]):
        skipped = starts[piece] - steps.offsets[rows[piece]]
        texts["name"][piece] += f":steps{skipped + 1}-{skipped + sizes[piece]}"
        texts["walk"][piece], texts["rest"][piece] = "", "*"
    return pieces.with_columns(**{name: Strings.of(column) for name, column in texts.items()})


def _kept_pairs(pairs: Table, windows: Table, number: Array) -> Table:
    window = new_numbers(number[windows["node"]] >= 0)
    kept = pairs.take((window[pairs["first"]] >= 0) & (window[pairs["second"]] >= 0))
    return kept.with_columns(**{end: window[kept[end]].astype(pairs[end].dtype) for end in ("first", "second")})


def _kept_lines(lines: Table, names: set[str]) -> Table:
    """All of a GFA's other lines but containments of a node that is left out."""
    fields = [line.split("\t") for line in lines["text"]]
    return lines.take(np.array([line[0] != "C" or names.issuperset(line[1:4:2]) for line in fields], bool))


def kept_assembly_tables(tables: Mapping[str, Table], number: Array, names: Strings) -> dict[str, Table]:
    """The tables of an assembly graph that refer to nodes other than by a column `node`. `names` are those kept."""

    def has(table: str, *columns: str) -> bool:  # a user's table may have any name
        return table in tables and all(column in tables[table] for column in columns)

    kept = {}
    if has("paths", "name", "steps", "jumps", "walk", "rest"):
        kept["paths"] = _kept_paths(tables["paths"], number)
    if has("cuts", "source", "target"):
        kept["cuts"] = kept_edges(tables["cuts"], number, 2)
    if has("walks", "nodes") and isinstance(tables["walks"]["nodes"], Ragged):
        kept["walks"] = _kept_walks(tables["walks"], number)
    if has("contact_pairs", "first", "second"):
        kept["contact_pairs"] = _kept_pairs(tables["contact_pairs"], tables["contact_windows"], number)
    if has("gfa_lines", "text"):
        kept["gfa_lines"] = _kept_lines(tables["gfa_lines"], set(names))
    return kept
