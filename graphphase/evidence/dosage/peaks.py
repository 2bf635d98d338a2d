"""The peaks of depth, and which of them is one copy."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array

LONG = 100_000  # bases from which any assembler's depth can be trusted
STEP = 0.01  # of the histogram of log depth
BANDWIDTH = 0.06
MIN_SHARE = 0.01  # of the long nodes' bases, for a peak
VALLEY = 0.7  # a peak is parted from any higher one by a dip to this share of its height
TOLERANCE = 0.14  # in log depth, between a peak and where it is expected
MAJOR_SHARE = 0.2  # a peak this large belongs to the genome, linked to the rest or not
FORKED = 0.75  # share of a peak's ends that fork if its nodes are collapsed
MIN_FORKS = 4
SPLIT_SPREAD = 0.07  # of a branch's share of the depth at a fork


@dataclass(frozen=True)
class Peak:
    depth: float
    share: float  # of the long nodes' bases
    nodes: Array


def find_peaks(depth: Array, lengths: Array) -> list[Peak]:
    """The modes of the long nodes' depth, weighted by bases, ascending. Some depth must be positive."""
    measured = np.flatnonzero(depth > 0)
    sizes = np.sort(lengths[measured])
    n50 = sizes[np.searchsorted(np.cumsum(sizes), sizes.sum() / 2)]
    nodes = measured[lengths[measured] >= min(LONG, n50)]
    at, weight = np.log(depth[nodes]), np.maximum(lengths[nodes], 1) / np.maximum(lengths[nodes], 1).sum()
    reach = round(4 * BANDWIDTH / STEP)
    cell = np.rint((at - at.min()) / STEP).astype(np.int64) + reach
    window = np.exp(-((np.arange(-reach, reach + 1) * STEP / BANDWIDTH) ** 2) / 2)
    density = np.convolve(np.bincount(cell, weight, cell.max() + reach + 1), window, "same")
    tops = np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:])) + 1
    kept: list[int] = []
    for top in tops[np.argsort(-density[tops], kind="stable")]:
        if all(density[min(top, other) : max(top, other)].min() < VALLEY * density[top] for other in kept):
            kept.append(top)
    peaks = []
    for top in sorted(kept):
        near = np.abs(cell - top) * STEP <= TOLERANCE
        if weight[near].sum() >= MIN_SHARE or top == kept[0]:
            centre = np.exp(np.average(at[near], weights=weight[near]))
            peaks.append(Peak(float(centre), float(weight[near].sum()), nodes[near]))
    return peaks


def one_copy_depth(graph: AssemblyGraph, peaks: list[Peak], component: Array, ploidy: int) -> float:
    """The largest peak's depth over the number of copies that it stands for."""
    main = max(peaks, key=lambda peak: peak.share)
    for peak in peaks:
        copies = round(main.depth / peak.depth)
        if 2 <= copies <= max(ploidy, 2) and abs(np.log(main.depth / peak.depth / copies)) <= TOLERANCE:
            # A contaminant has a low peak too, but it is not linked to the genome.
            linked = np.isin(component[peak.nodes], component[main.nodes])
            if peak.share >= MAJOR_SHARE or (linked.mean() >= 0.5 and linked.sum() >= 2):
                return main.depth / _copies_at_forks(graph, main, ploidy, copies)
    return main.depth / _copies_at_forks(graph, main, ploidy, 1)


def _copies_at_forks(graph: AssemblyGraph, peak: Peak, ploidy: int, least: int) -> int:
    """The multiple of `least` copies that explains how the peak's nodes split, if nearly all of them do.

    In a genome with little variation only collapsed nodes are long, and the one-copy nodes make no peak. Branches
    are compared with each other, so it does not matter that short ones read low.
    """
    arcs = graph.successors
    ends = np.zeros(2 * len(graph), bool)
    ends[2 * peak.nodes] = ends[2 * peak.nodes + 1] = True
    depth = graph.depth[arcs.values >> 1]
    # Branches that lead nowhere may be errors, and those as deep as the node itself do not divide it.
    real = ends[arcs.rows] & (arcs.sizes[arcs.values] > 0) & (depth > 0.08 * peak.depth) & (depth < 0.9 * peak.depth)
    tail, depth = arcs.rows[real], depth[real]
    forks = np.bincount(tail, minlength=ends.size) >= 2
    options = [copies for copies in range(least, ploidy + 1, least) if copies >= 2]
    if not options or forks.sum() < max(MIN_FORKS, FORKED * (ends & (arcs.sizes > 0)).sum()):
        return least
    shares = (depth / np.bincount(tail, depth)[tail])[forks[tail], None]

    def fit(copies: int) -> float:
        density = np.exp(-(((shares - np.arange(1, copies) / copies) / SPLIT_SPREAD) ** 2) / 2)
        return float(np.log(density.mean(1) + 0.02).sum())

    return max(options, key=fit)
