"""Which units the graph puts near each other: the prior under which inheritance is judged."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array, offsets_of, spans
from graphphase.graph.flags import UNPLACEABLE
from graphphase.graph.topology.link_labels import HUB, links_among
from graphphase.solvers.assembly.inheritance.units import Units

SAME_NODE, LINKED, FORKED, NEARBY, UNRELATED = range(5)
HOPS = 5  # nodes without a strong unit that may lie between two neighbours
MOST = 12  # neighbours per unit
NEAR_CM = 2.0


@dataclass(frozen=True)
class Neighbours:
    """Per unit, the strong units around it."""

    starts: Array
    unit: Array
    kind: Array
    reach: Array  # cM that typically separate the two

    def of(self, units: Array) -> Array:
        return self.unit[self._entries(units)]

    def _entries(self, units: Array) -> Array:
        return spans(self.starts[units], self.starts[units + 1] - self.starts[units])

    def pairs(self, units: Array) -> tuple[Array, Array]:
        """Rows of `units`, and a neighbour of each."""
        return np.repeat(np.arange(len(units)), self.starts[units + 1] - self.starts[units]), self.of(units)

    def touching(self, units: Array, others: Array) -> tuple[Array, Array, Array]:
        """The pairs that a node or a link joins: rows of `units`, rows of `others`, and the reach of each pair."""
        entries, row = self._entries(units), self.pairs(units)[0]
        place = np.full(len(self.starts) - 1, -1)
        place[others] = np.arange(len(others))
        kept = (place[self.unit[entries]] >= 0) & (self.kind[entries] <= LINKED)
        return row[kept], place[self.unit[entries[kept]]], self.reach[entries[kept]]


def _end_relations(graph: AssemblyGraph, anchored: Array) -> list[tuple[int, Any]]:
    """Sparse matrices over node ends, nearest kind first. Paths pass only through nodes that are not `anchored`."""
    from scipy.sparse import csr_array

    links = links_among(graph, graph.flags & UNPLACEABLE == 0)
    tail, head, ends = links.rows, flip(links.values), len(links)
    plain = (links.sizes[tail] <= HUB) & (links.sizes[head] <= HUB)
    linked = csr_array((np.ones(plain.sum(), bool), (tail[plain], head[plain])), shape=(ends, ends))
    forked = linked @ linked
    free = np.flatnonzero(~anchored.repeat(2))
    onward = csr_array((np.ones(free.size, bool), (free, flip(free))), shape=(ends, ends)) @ (linked + forked)
    relations, reached = [(LINKED, linked), (FORKED, forked)], linked + forked
    for _ in range(HOPS):
        reached = csr_array(reached.multiply(np.diff(reached.indptr)[:, None] <= 4 * MOST)) @ onward
        relations.append((NEARBY, reached))
    return relations


def _outermost(units: Units, rows: Array, nodes: int) -> Array:
    """Per vertex, which of `rows` lies nearest to its end, or -1. `rows` are sorted by node and position."""
    outermost = np.full(2 * nodes, -1)
    marked, first, count = np.unique(units.node[rows], return_index=True, return_counts=True)
    outermost[2 * marked], outermost[2 * marked + 1] = rows[first + count - 1], rows[first]
    return outermost


def find_neighbours(graph: AssemblyGraph, units: Units, strong: Array, cm_per_base: float) -> Neighbours:
    middle = (units.start + units.end) / 2
    order = np.lexsort((middle, units.node))
    anchors = order[strong[order]]
    own, theirs = _outermost(units, order, len(graph)), _outermost(units, anchors, len(graph))

    def to_end(unit: Array, vertex: Array) -> Array:
        return np.where(vertex & 1, middle[unit], graph.lengths[vertex >> 1] - middle[unit])

    found = []
    rank = np.cumsum(strong[order])
    for shift in (-2, -1, 0, 1):  # the two strong units on either side, within the node
        at = rank + shift - strong[order] * (shift < 0)
        valid = (at >= 0) & (at < len(anchors))
        a, b = order[valid], anchors[at[valid]]
        a, b = (unit[units.node[a] == units.node[b]] for unit in (a, b))
        found.append((a, b, np.full(len(a), SAME_NODE), np.abs(middle[a] - middle[b])))
    for relation, matrix in _end_relations(graph, theirs[::2] >= 0):
        here, there = matrix.nonzero()
        valid = (own[here] >= 0) & (theirs[there] >= 0) & (here >> 1 != there >> 1)
        here, there = here[valid], there[valid]
        a, b = own[here], theirs[there]
        found.append((a, b, np.full(len(a), relation), to_end(a, here) + to_end(b, there)))

    a, b, kind, bases = map(np.concatenate, zip(*found, strict=True))
    kept = np.sort(np.unique(a.astype(np.int64) * len(units) + b, return_index=True)[1])
    kept = kept[np.argsort(a[kept], kind="stable")]
    kept = kept[np.arange(len(kept)) - np.searchsorted(a[kept], a[kept]) < MOST]
    starts = offsets_of(np.bincount(a[kept], minlength=len(units)))
    return Neighbours(starts, b[kept].astype(np.int64), kind[kept], NEAR_CM + cm_per_base * bases[kept])
