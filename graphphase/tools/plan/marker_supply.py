"""The markers that a planned experiment would count, as a table of windows.

The columns are those of `Counts.windows` but `hits`, and `clumps`: the read lengths' worth of bases from which a read
meets a marker. They, not the markers, set what a depth is worth, since the hits of one read say one thing.
`placeable` is the number of bases at which a read can start and hold a whole marker, which is what Hi-C needs.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Strings, Table, offsets_of, spans
from graphphase.graph.counts import Counts
from graphphase.graph.marker_index import MarkerIndex
from graphphase.models.meiosis import meiosis
from graphphase.simulate.counts import CLUMP_SHAPE, RICHNESS_SPREAD, K
from graphphase.simulate.design import Design
from graphphase.solvers.assembly.inheritance import MIN_OFFSPRING, PLOIDIES, calibrate, make_units

SAMPLED = 2  # markers per variant, by `find_markers`
MARKERS_PER_VARIANT = 4.0  # for the purpose of clumps, since real variants come in clusters
ASSUMED_SPACING = 500  # bases between the variants that mark a one-copy node
ASSUMED_SHARED = 0.5  # share of the nodes that an unknown other parent has too
ASSUMED_WINDOW = 100_000
POOR_SHARE = 0.2  # of the nodes: their hits are few enough for clumps, not local depth, to make the variance


def marker_windows(windows: Table, graph: AssemblyGraph, per_variant: float = MARKERS_PER_VARIANT) -> Table:
    windows = windows.take(windows["markers"] > 0)
    columns = {name: windows[name] for name in ("node", "start", "end", "markers", "shared")}
    bases = np.where(windows["end"] > 0, windows["end"] - windows["start"], graph.lengths[windows["node"]])
    slots = 1 + bases / Design.read_length
    variants = np.maximum(1, windows["markers"] / per_variant)
    clumps = -slots * np.expm1(-variants / slots)
    placeable = windows["placeable"] if "placeable" in windows else clumps * (Design.read_length - K + 1)
    return Table(columns | {"clumps": clumps, "placeable": placeable})


def placeable_bases(index: MarkerIndex) -> Array:
    """Per window of an index that has its places: the starts of reads whose first whole marker is one of its own."""
    windows, reach = index.windows, max(0, Design.read_length - index.k + 1)
    # Nodes are set a read apart, so that no marker shades one of the next node.
    window_start = offsets_of(index.nodes["length"] + reach)[windows["node"]] + windows["start"]
    place = np.repeat(window_start, windows["markers"]) + (index.places["place"] >> 1)
    order = np.argsort(place, kind="stable")
    starts = np.minimum(reach, np.diff(place[order], prepend=-reach))
    return np.bincount(np.repeat(np.arange(len(windows)), windows["markers"])[order], starts, len(windows))


def markers_per_variant(graph: AssemblyGraph, ploidy: int, selfed: bool) -> float | None:
    """From the scatter of the graph's counts, for markers of unknown origin. None if the counts are too few to say."""
    assert graph.counts is not None
    counts = graph.counts.take_samples(np.flatnonzero(graph.counts.hits.any(0)))
    if len(counts.samples) < MIN_OFFSPRING or ploidy not in PLOIDIES:
        return None
    units = make_units(graph, counts, ploidy)
    dosage = graph.dosage[units.node]
    rows = np.flatnonzero((dosage > 0) & (dosage < ploidy) & ~units.shared & units.hits.any(1))
    if len(rows) < 20:
        return None
    rows = rows[np.argsort(units.hits[rows].sum(1), kind="stable")[: max(20, int(POOR_SHARE * len(rows)))]]
    clump = calibrate(units.take(rows), dosage[rows], meiosis(ploidy, selfed), 1).clump
    return max(1.0, clump / (1 + 1 / CLUMP_SHAPE))


def hitless(nodes: Table, windows: Table, attributes: Mapping[str, Any]) -> Counts:
    """Markers as counts of no samples, which a graph can match to its nodes."""
    hits = np.zeros((len(windows), 0), np.uint32)
    return Counts(nodes, windows.with_columns(hits=hits), Table({"name": Strings.empty(0)}), attributes)


def assumed_markers(graph: AssemblyGraph, rng: np.random.Generator) -> Table:
    """Variants in the bases that lie in no overlap; a node of more copies is more conserved, and has fewer."""
    richness = rng.lognormal(-(RICHNESS_SPREAD**2) / 2, RICHNESS_SPREAD, len(graph))
    variants = graph.own_lengths() * richness / ASSUMED_SPACING / graph.dosage.clip(1)
    pieces = np.maximum(1, graph.lengths // ASSUMED_WINDOW)
    node, number = np.repeat(np.arange(len(graph)), pieces), spans(0 * pieces, pieces)
    start, end = (graph.lengths[node] * (number + step) // pieces[node] for step in (0, 1))
    markers = (rng.poisson((variants / pieces)[node]) * SAMPLED).astype(np.int64)
    windows = Table({"node": node, "start": start, "end": end, "markers": markers, "shared": np.zeros(len(node), bool)})
    return marker_windows(windows, graph)


def with_assumed_sharing(windows: Table, nodes: int, rng: np.random.Generator) -> Table:
    shared: Array = rng.random(nodes) < ASSUMED_SHARED
    return windows.with_columns(shared=shared[windows["node"]])
