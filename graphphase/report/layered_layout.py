"""Where the nodes and links of a small assembly graph go in a picture that reads from left to right."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array


class Layout(NamedTuple):
    """Places are (column, row). Rows lie at least 1 apart."""

    places: Array  # per node
    strands: Array  # per node, the one that points right
    detours: list[Array]  # per edge, from its source: a free place in each column that it passes


def _forward_strands(graph: AssemblyGraph) -> Array:
    """Each node is turned like the neighbour from which it is first reached."""
    strands = np.full(len(graph), -1)
    for start in range(len(graph)):
        if strands[start] >= 0:
            continue
        strands[start], queue = 0, [2 * start]
        for vertex in queue:
            for other in (*graph.successors[vertex], *flip(graph.successors[flip(vertex)])):
                if strands[other >> 1] < 0:
                    strands[other >> 1] = other & 1
                    queue.append(other)
    return strands


def _columns(count: int, arrows: Array) -> list[int]:
    """Each node stands right of those that lead to it, once cycles are broken, and next to one that it leads to."""
    import igraph

    directed = igraph.Graph(count, arrows.tolist(), directed=True).simplify()
    directed.delete_edges(directed.feedback_arc_set())
    order, column = directed.topological_sorting(), [0] * count
    for node in order:
        column[node] = max((column[before] + 1 for before in directed.predecessors(node)), default=0)
    for node in reversed(order):
        column[node] = min((column[after] - 1 for after in directed.successors(node)), default=column[node])
    return column


def layered_layout(graph: AssemblyGraph) -> Layout:
    import igraph

    strands = _forward_strands(graph)
    ends = np.stack([graph.edges["source"], graph.edges["target"]], axis=1)
    rightwards = (ends[:, :1] & 1) == strands[ends[:, :1] >> 1]
    column = _columns(len(graph), np.where(rightwards, ends, ends[:, ::-1]) >> 1)

    # A link gets a stand-in in each column that it passes, so that it runs behind no node.
    hops, detours = [], []
    for source, target in (ends >> 1).tolist():
        way = 1 if column[source] < column[target] else -1
        passed = range(column[source] + way, column[target], way)
        detours.append(np.arange(len(column), len(column) + len(passed)))
        column += passed
        hops += [hop for hop in pairwise([source, *detours[-1].tolist(), target]) if column[hop[0]] != column[hop[1]]]
    rows = np.array(igraph.Graph(len(column), hops).layout_sugiyama(layers=column).coords)[: len(column), 0]
    places = np.stack([column, rows - rows.min()], axis=1)
    return Layout(places[: len(graph)], strands, [places[stand_ins] for stand_ins in detours])
