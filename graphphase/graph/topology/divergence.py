"""Forks whose branches never meet again.

Homologues part and soon run into one node again. Branches that do not have gone to different loci: by a
rearrangement, a misjoin or a repeat. The graph alone cannot tell which; it only says where to ask other evidence.
"""

from __future__ import annotations

import heapq
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from itertools import product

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
        _find_divergent(starts, heads, lengths, divergent)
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


@kernel
def _never_meet(starts: Array, heads: Array, lengths: Array, first: int, second: int, side_of: Array) -> bool:
    """Two branches advance by bases. Where they run into each other head-on, as in an inversion, they have not met.

    `side_of` is per vertex, and -1 before and after.
    """
    reached, seen = [first, second], [1, 1]
    side_of[first], side_of[second] = 0, 1
    queue = [(lengths[first >> 1], first), (lengths[second >> 1], second)]
    heapq.heapify(queue)
    met = head_on = False
    while len(queue) and min(seen) < FAR_ENOUGH and len(reached) < MOST_SEARCHED and not met:
        distance, vertex = heapq.heappop(queue)
        side = side_of[vertex]
        for head in heads[starts[vertex] : starts[vertex + 1]]:
            if side_of[head] == 1 - side:
                met = True
            elif side_of[head ^ 1] == 1 - side:
                head_on = True
            elif side_of[head] < 0:
                side_of[head] = side
                seen[side] += 1
                reached.append(head)
                heapq.heappush(queue, (distance + lengths[head >> 1], head))
    for vertex in reached:
        side_of[vertex] = -1
    return not met and (min(seen) >= FEWEST_NODES or (head_on and len(reached) >= 2 * FEWEST_NODES))


@kernel(compact=True)
def _find_divergent(starts: Array, heads: Array, lengths: Array, divergent: Array) -> None:
    """Set `divergent` for each vertex that has two successors that never meet. `starts` and `heads` are the links."""
    side_of = np.full(len(divergent), -1, np.int64)
    for vertex in range(len(divergent)):
        for second in range(starts[vertex], starts[vertex + 1]):
            for first in range(starts[vertex], second):
                if not divergent[vertex]:
                    divergent[vertex] = _never_meet(starts, heads, lengths, heads[first], heads[second], side_of)
