"""Forks whose branches never meet again.

Homologues part and soon run into one node again. Branches that do not have gone to different loci: by a
rearrangement, a misjoin or a repeat. The graph alone cannot tell which; it only says where to ask other evidence.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array, Ragged
from graphphase.graph.topology.side_by_side import used_links

FAR_ENOUGH = 24  # nodes along each of two branches, after which they are taken not to meet
MOST_SEARCHED = 500  # along both together
FEWEST_NODES = 6  # in a branch or an arm; fewer are a stray piece
NEAR_STEPS = 6  # links between two forks of one crossing
MOST_ARMS = 8  # two chromosomes have four, and a false link nearby adds two; more are a tangle
ARM_NODES = 40  # around a crossing, within which two arms that touch are one


@dataclass(frozen=True)
class Crossing:
    """What is left around some divergent forks without their links."""

    arms: list[list[int]]  # the nodes of each, the nearest first
    joined: set[frozenset[int]]  # the pairs of arms that those links joined

    def among(self, arms: list[int]) -> Crossing:
        joined = {frozenset(map(arms.index, pair)) for pair in self.joined if pair <= set(arms)}
        return Crossing([self.arms[number] for number in arms], joined)


@dataclass(frozen=True)
class Forks:
    graph: AssemblyGraph
    links: Ragged  # per vertex, its successors along the links that a haplotype may take
    successors: list[list[int]]  # the same
    divergent: frozenset[int]  # vertices

    @classmethod
    def of(cls, graph: AssemblyGraph) -> Forks:
        links = used_links(graph)
        divergent = np.zeros(len(links), bool)
        starts, heads, lengths = (np.array(each, np.int64) for each in (links.offsets, links.values, graph.lengths))
        search = _Search(*np.full((3, len(links) + 1), -1, np.int64))
        _find_divergent(starts, heads, lengths, search, divergent)
        return cls(graph, links, links.tolist(), frozenset(np.flatnonzero(divergent).tolist()))

    def linked(self, node: int, *, across: bool) -> list[int]:
        """A node's neighbours; those beyond the links of divergent forks only if `across`."""
        return [
            head >> 1
            for tail in (2 * node, 2 * node + 1)
            for head in self.successors[tail]
            if across or not (tail in self.divergent or flip(head) in self.divergent)
        ]

    def spread(self, sources: list[list[int]], barred: Array | None = None, most: int | None = None) -> dict[int, int]:
        """The nodes that are reached without passing a divergent fork, in order, each with its nearest source."""
        owner = {node: number for number, nodes in enumerate(sources) for node in nodes}
        queue = deque(owner)
        while queue and (most is None or len(owner) < most):
            node = queue.popleft()
            for other in self.linked(node, across=False):
                if other not in owner and (barred is None or not barred[other]):
                    owner[other] = owner[node]
                    queue.append(other)
        return owner

    @cached_property
    def clusters(self) -> list[list[int]]:
        """Divergent forks that lie near each other. A lone one leads to a dead end of another locus."""
        waiting, clusters = set(self.divergent), []
        while waiting:
            cluster = [min(waiting)]
            waiting.remove(cluster[0])
            for vertex in cluster:
                near = {vertex >> 1}
                for _ in range(NEAR_STEPS):
                    near |= {other for node in near for other in self.linked(node, across=True)}
                found = sorted(waiting.intersection(end for node in near for end in (2 * node, 2 * node + 1)))
                cluster += found
                waiting.difference_update(found)
            clusters.append(cluster)
        return [cluster for cluster in clusters if len(cluster) > 1]

    def _arms_ahead(self, vertex: int, arm_of: dict[int, int]) -> set[int]:
        """The arms that a vertex is in, or leads into through the loose nodes between them."""
        layer, found = {vertex}, set()
        for _ in range(NEAR_STEPS):
            found |= {arm_of[each >> 1] for each in layer if each >> 1 in arm_of}
            layer = {head for each in layer if each >> 1 not in arm_of for head in self.successors[each]}
        return found

    def _crossing(self, cluster: list[int]) -> Crossing:
        links = [(tail, head) for tail in cluster for head in self.successors[tail]]
        parts: list[list[int]] = []
        for seed in dict.fromkeys(vertex >> 1 for link in links for vertex in link):
            near = list(self.spread([[seed]], most=ARM_NODES))
            touching = [part for part in parts if not set(part).isdisjoint(near)]
            parts = [part for part in parts if part not in touching] + [_interleaved([*touching, near])]
        arms = [part for part in parts if len(part) >= FEWEST_NODES]
        arm_of = {node: number for number, arm in enumerate(arms) for node in arm}
        ways = (product(self._arms_ahead(flip(tail), arm_of), self._arms_ahead(head, arm_of)) for tail, head in links)
        return Crossing(arms, {frozenset(pair) for pairs in ways for pair in pairs})

    def crossings(self) -> list[Crossing]:
        return [crossing for crossing in map(self._crossing, self.clusters) if 2 <= len(crossing.arms) <= MOST_ARMS]


def _interleaved(orders: list[list[int]]) -> list[int]:
    rank: dict[int, int] = {}
    for order in orders:
        for at, node in enumerate(order):
            rank[node] = min(at, rank.get(node, at))
    return sorted(rank, key=rank.__getitem__)


class _Search(NamedTuple):
    """Scratch for following two branches."""

    side_of: Array  # per vertex, the branch that reached it; -1 between searches
    distance: Array  # per vertex that was reached, in bases
    reached: Array  # vertices: those that were followed, and then those that wait


@kernel(allocates=False)
def _bring_nearest_forward(search: _Search, first: int, end: int) -> None:
    """Among these places of `reached`. A tie goes to the lower vertex."""
    reached, distance = search.reached, search.distance
    for at in range(first + 1, end):
        one, other = reached[first], reached[at]
        if distance[other] < distance[one] or (distance[other] == distance[one] and other < one):
            reached[first], reached[at] = other, one


@kernel(allocates=False)
def _never_meet(starts: Array, heads: Array, lengths: Array, first: int, second: int, search: _Search) -> bool:
    """Two branches advance by bases. Where they run into each other head-on, as in an inversion, they have not met."""
    side_of, distance, reached = search.side_of, search.distance, search.reached
    reached[0], side_of[first], distance[first] = first, 0, lengths[first >> 1]
    reached[1], side_of[second], distance[second] = second, 1, lengths[second >> 1]
    followed, count, in_second = 0, 2, 1
    met = head_on = False
    while followed < count < MOST_SEARCHED and min(count - in_second, in_second) < FAR_ENOUGH and not met:
        _bring_nearest_forward(search, followed, count)
        vertex = reached[followed]
        followed, side = followed + 1, side_of[vertex]
        for link in range(starts[vertex], starts[vertex + 1]):
            head = heads[link]
            if side_of[head] == 1 - side:
                met = True
            elif side_of[head ^ 1] == 1 - side:
                head_on = True
            elif side_of[head] < 0:
                reached[count], side_of[head], distance[head] = head, side, distance[vertex] + lengths[head >> 1]
                count, in_second = count + 1, in_second + side
    for at in range(count):
        side_of[reached[at]] = -1
    return not met and (min(count - in_second, in_second) >= FEWEST_NODES or (head_on and count >= 2 * FEWEST_NODES))


@kernel(allocates=False, compact=True)
def _find_divergent(starts: Array, heads: Array, lengths: Array, search: _Search, divergent: Array) -> None:
    """Set `divergent` for each vertex that has two successors that never meet. `starts` and `heads` are the links."""
    for vertex in range(len(divergent)):
        for second in range(starts[vertex], starts[vertex + 1]):
            for first in range(starts[vertex], second):
                if not divergent[vertex]:
                    divergent[vertex] = _never_meet(starts, heads, lengths, heads[first], heads[second], search)
