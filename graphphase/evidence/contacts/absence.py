"""How much of the graph the reads' individual lacks, from the hits on each marker.

Hi-C covers a genome unevenly, so a marker without hits says little. Depth is even on two scales, though: within the
length of a read, and over many restriction fragments. An unrelated individual lacks single variants, which shows on the
first. A relative lacks whole stretches of a haplotype, which shows on the second.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.evidence.contacts.fragments import MarkerMap
from graphphase.graph.columns import Array, offsets_of
from graphphase.graph.marker_index import MarkerIndex

WELL_SEEN = 4  # hits on a marker, at which a neighbour that the individual has is more often hit once than never
NEIGHBOUR_BASES = 80  # so near that half of the reads on one marker hold the other
ERROR_SHARE = 0.03  # of a neighbour's hits; sequencing errors give an absent marker fewer
STRAY_SHARE = 0.1  # of the hits that a stretch should have; fewer come from sequencing errors and other repeat copies
STRETCH_BASES = 25_000  # at least: several fragments of a six-cutter, and more than a node that one faulty read makes
SITE_BASES = 500  # the markers within so many bases share their reads, and count as one site
LEAST_SITES = 5  # in a stretch, for not all of them to lie far from a restriction site
LEAST_EXPECTED = 10.0  # hits on the sites of a stretch, for chance not to leave it without
FOREIGN_DENSITY = 0.8  # of a stretch's k-mers; if more are unique it has no homologue, and may be a contaminant's
DEEPEST_SHARE = 0.05  # of the stretches are left out of the depth, as organelles and repeats would swell it


class Absence(NamedTuple):
    checked: int
    absent: int


@kernel
def _neighbour_hits(markers: MarkerMap, hits: Array) -> Array:
    """For the well-seen markers that have another variant near by: how many have it hit never, once, and more often."""
    found = np.zeros(3, np.int64)
    for row in range(len(markers.node)):
        one = markers.first_marker[row]
        for other in range(one + 1, markers.first_marker[row + 1]):
            apart = np.int64(markers.place[other] >> 1) - np.int64(markers.place[one] >> 1)
            if 0 <= apart < markers.k:  # it may be of the same variant
                continue
            if 0 <= apart <= max(NEIGHBOUR_BASES, 2 * markers.k):
                for seen, neighbour in ((hits[one], hits[other]), (hits[other], hits[one])):
                    if seen >= WELL_SEEN:
                        found[0 if neighbour < ERROR_SHARE * seen else min(neighbour, 2)] += 1
            one = other
    return found


def absent_variants(markers: MarkerMap, hits: Array) -> Absence:
    """Beside a well-seen marker, chance leaves no more markers without a hit than with one. The rest are absent."""
    never, once, more = _neighbour_hits(markers, hits).tolist()
    return Absence(never + once + more, max(0, never - once))


@kernel
def _site_hits(markers: MarkerMap, hits: Array) -> tuple[Array, Array]:
    """Per row of the index's windows: its sites, and the hits on the first marker of each."""
    sites, total = np.zeros(len(markers.node), np.int64), np.zeros(len(markers.node), np.int64)
    for row in range(len(sites)):
        free = np.int64(0)
        for marker in range(markers.first_marker[row], markers.first_marker[row + 1]):
            position = np.int64(markers.place[marker] >> 1)
            if position >= free:
                sites[row] += 1
                total[row] += hits[marker]
                free = position + SITE_BASES
    return sites, total


def absent_stretches(index: MarkerIndex, hits: Array) -> Absence:
    """Among the stretches of nodes that the depth should show."""
    markers, lengths = MarkerMap.of(index), index.nodes["length"].astype(np.int64)
    parts = lengths // STRETCH_BASES
    rows = np.flatnonzero(parts[markers.node])
    node = markers.node[rows]
    stretch = offsets_of(parts)[node] + markers.start[rows] * parts[node] // lengths[node]
    sites, seen = (np.bincount(stretch, per_row[rows]) for per_row in _site_hits(markers, hits))
    stretch_bases = lengths[node] / parts[node]
    density = np.bincount(stretch, index.windows["markers"][rows] / stretch_bases) * index.attributes["spacing"]
    usable = (sites >= LEAST_SITES) & (density <= FOREIGN_DENSITY)
    sites, seen = sites[usable], seen[usable]
    if not len(sites):
        return Absence(0, 0)
    ordinary = seen / sites <= np.quantile(seen / sites, 1 - DEEPEST_SHARE)
    expected = sites * seen[ordinary].sum() / sites[ordinary].sum()
    checked = expected >= LEAST_EXPECTED
    return Absence(int(checked.sum()), int((seen < STRAY_SHARE * expected)[checked].sum()))
