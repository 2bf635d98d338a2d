"""Where a dead end would have led.

The homologous haplotypes continue where one has lost a link. Walking back through the dead end and on along them, by
the lengths of the nodes, arrives at the ends that face it at the same place.
"""

from __future__ import annotations

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Ragged
from graphphase.graph.topology.survey import Roads, apart, roads_of, survey

LENGTH_DRIFT = 0.02  # by how much homologous stretches may differ in length
MAX_SIGHTINGS = 400
MOST_FACING = 3  # more ends than this in one place are a tangle


def _facing(roads: Roads, origin: int, longest_overlap: int) -> list[int]:
    """The ends that come nearest to meeting `origin`, if any does."""
    seen = survey(roads, origin, MAX_SIGHTINGS)
    distance = apart(seen.position, longest_overlap)
    fits = np.flatnonzero(~seen.forward & (seen.vertex >> 1 != origin >> 1) & (distance <= LENGTH_DRIFT * seen.detour))
    if not len(fits):
        return []
    nearest = fits[distance[fits] == distance[fits].min()]
    if distance[nearest[0]] == 0:  # an end that is reached only by a much longer way meets by coincidence
        nearest = nearest[seen.detour[nearest] <= seen.detour[nearest[0]] + 2 * longest_overlap]
    return seen.vertex[nearest].tolist()


def likely_links(graph: AssemblyGraph, links: Ragged, usable: Array, chromosome: Array) -> tuple[Array, Array]:
    """Tails and heads of the links that the dead ends of `usable` nodes seem to have lost, in both directions.

    `links` are the graph's own. The walk does not pass from one known `chromosome` to another.
    """
    kept = usable[links.rows >> 1] & usable[links.values >> 1]
    roads = roads_of(graph, links.rows[kept], links.values[kept], chromosome)
    longest_overlap, cuts, pairs = int(graph.overlaps.max(initial=0)), graph.cuts, []
    for origin in np.flatnonzero((links.sizes == 0) & usable.repeat(2)).tolist():
        ends = _facing(roads, origin, longest_overlap)
        pairs += [(origin, end) for end in ends if len(ends) <= MOST_FACING and (origin, end ^ 1) not in cuts]
    ours, theirs = np.array(pairs, np.int64).reshape(-1, 2).T
    return np.concatenate([ours, theirs]), np.concatenate([theirs, ours]) ^ 1
