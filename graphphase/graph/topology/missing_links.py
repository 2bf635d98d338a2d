"""Where a dead end would have led.

The homologous haplotypes continue where one has lost a link. Walking back through the dead end and on along them, by
the lengths of the nodes, arrives at the ends that face it at the same place.
"""

from __future__ import annotations

import heapq

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Ragged

LENGTH_DRIFT = 0.02  # by how much homologous stretches may differ in length
MAX_SIGHTINGS = 400
MOST_FACING = 3  # more ends than this in one place are a tangle


@kernel
def _facing(
    origin: int, starts: Array, heads: Array, overlaps: Array, lengths: Array, chromosome: Array, seen: Array
) -> list[int]:
    """The ends that come nearest to meeting `origin`, if any does. `seen` is scratch: the last origin to visit."""
    longest, home = overlaps[-1], chromosome[origin >> 1]
    queue = [(0, origin, 0, 1)]
    found, nearest, first = [origin][:0], np.inf, 0
    for _ in range(MAX_SIGHTINGS):
        while len(queue) and seen[queue[0][1]] == origin:
            heapq.heappop(queue)
        if not len(queue) or (nearest == 0 and queue[0][0] > first + 2 * longest):
            break
        detour, end, position, direction = heapq.heappop(queue)
        seen[end] = origin
        if chromosome[end >> 1] >= 0:
            if home >= 0 and chromosome[end >> 1] != home:
                continue
            home = chromosome[end >> 1]
        distance = max(position, -position - longest, 0)
        if direction < 0 and end >> 1 != origin >> 1 and distance <= min(nearest, LENGTH_DRIFT * detour):
            if distance < nearest:
                found.clear()
                nearest, first = distance, detour
            found.append(end)
        length = lengths[end >> 1]
        heapq.heappush(queue, (detour + length, end ^ 1, position - direction * length, -direction))
        for i in range(starts[end], starts[end + 1]):
            heapq.heappush(queue, (detour, heads[i] ^ 1, position - direction * overlaps[i], -direction))
    return found


def likely_links(graph: AssemblyGraph, links: Ragged, usable: Array, chromosome: Array) -> tuple[Array, Array]:
    """Tails and heads of the links that the dead ends of `usable` nodes seem to have lost, in both directions.

    `links` are the graph's own. The walk does not pass from one known `chromosome` to another.
    """
    vertices, arcs = len(links), graph.successors
    kept = usable[links.rows >> 1] & usable[links.values >> 1]
    tail, head = links.rows[kept], links.values[kept]
    edge = graph.successor_edges.values[np.searchsorted(arcs.rows * vertices + arcs.values, tail * vertices + head)]
    overlaps = np.append(graph.overlaps[edge], graph.overlaps.max(initial=0)).astype(np.int64)
    starts, seen = np.searchsorted(tail, np.arange(vertices + 1)), np.full(vertices, -1)
    lengths, cuts, pairs = np.array(graph.lengths, np.int64), graph.cuts, []
    for origin in np.flatnonzero((links.sizes == 0) & usable.repeat(2)).tolist():
        ends = _facing(origin, starts, head, overlaps, lengths, chromosome, seen)
        pairs += [(origin, end) for end in ends if len(ends) <= MOST_FACING and (origin, end ^ 1) not in cuts]
    ours, theirs = np.array(pairs, np.int64).reshape(-1, 2).T
    return np.concatenate([ours, theirs]), np.concatenate([theirs, ours]) ^ 1
