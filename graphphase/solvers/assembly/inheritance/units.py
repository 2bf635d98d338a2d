"""Units: runs of a node's windows, long enough to be counted and short enough to lie at one locus."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array
from graphphase.graph.counts import Counts

UNITS_PER_GENOME = 150  # along one haplotype of a small genome
UNIT_BASES = (5_000, 400_000)  # the limits of that length; a crop has 1 cM in about 400 kb
WANTED_HITS = 150  # per sample; a node with fewer gets longer units
LONGEST = 4.0  # times the usual length, which is what shared markers always get: their noise runs along the node
LEAST_HITS = 1e-9  # spares a node without hits a division by zero


@dataclass(frozen=True)
class Units:
    """Sorted by node, class and start."""

    node: Array
    start: Array
    end: Array
    shared: Array  # the class: whether the other parent has these markers too
    markers: Array
    hits: Array  # units x samples

    def __len__(self) -> int:
        return len(self.node)

    def take(self, rows: Array) -> Units:
        return Units(*(getattr(self, field.name)[rows] for field in fields(self)))

    def take_samples(self, samples: Array) -> Units:
        return Units(self.node, self.start, self.end, self.shared, self.markers, self.hits[:, samples])


def haploid_bases(graph: AssemblyGraph, ploidy: int) -> float:
    return max(1.0, float(graph.lengths @ graph.dosage.clip(1, ploidy)) / ploidy)


def make_units(graph: AssemblyGraph, counts: Counts, ploidy: int) -> Units:
    windows = counts.windows
    rows = np.flatnonzero(windows["markers"] > 0)
    rows = rows[np.lexsort((windows["start"][rows], windows["shared"][rows], windows["node"][rows]))]
    node, start, end, shared, markers = (windows[name][rows] for name in ("node", "start", "end", "shared", "markers"))
    length = graph.lengths[node]
    end = np.where(end > 0, end, length)

    # A node's windows of each class are cut into pieces of equal length. A window goes where its middle lies.
    group = 2 * node + shared
    hits = np.bincount(group, counts.hits.mean(1)[rows], 2 * len(graph))[group]
    usual = np.clip(haploid_bases(graph, ploidy) / UNITS_PER_GENOME, *UNIT_BASES)
    bases = np.clip(length * WANTED_HITS / np.maximum(hits, LEAST_HITS), usual, LONGEST * usual)
    pieces = np.maximum(1, np.rint(length / np.where(shared, LONGEST * usual, bases)))
    piece = (start + end) * pieces // np.maximum(2 * length, 1)
    first = np.flatnonzero((np.diff(group, prepend=-1) != 0) | (np.diff(piece, prepend=-1) != 0))
    if not first.size:
        return Units(node, start, end, shared, markers, np.zeros((0, len(counts.samples)), np.float32))
    return Units(
        node[first],
        start[first],
        np.maximum.reduceat(end, first),
        shared[first],
        np.add.reduceat(markers, first),
        np.add.reduceat(counts.hits[rows], first, axis=0, dtype=np.float32),
    )
