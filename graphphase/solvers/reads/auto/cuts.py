"""Cutting blocks where a switch is plausible and would matter."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from graphphase.graph.columns import Array

# By cut sensitivity: the share of the pairs of variants across a junction that may be expected to be wrong.
RISK = (np.inf, np.inf, 0.1, 0.05, 0.025, 0.001)
FLANK = 30  # sites either side of a doubt that are taken to show how much it matters


def _doubts(values: Array, switches: Array, placed: Array, sure: Array, limit: float) -> Iterator[tuple[int, ...]]:
    """(last, first, a, b): haplotypes `a` and `b` may switch before any site from `first` to `last`."""
    rank = np.cumsum(sure) - 1
    for pair, (a, b) in enumerate(zip(*np.tril_indices(values.shape[1], -1), strict=True)):
        telling = np.flatnonzero(placed & (values[:, a] != values[:, b]))
        ends = np.flatnonzero(sure[telling])
        sites, at = telling[ends], np.arange(len(ends))
        if len(sites) < 2:
            continue
        odds = np.maximum.reduceat(switches[: sites[-1] + 1, pair], sites[:-1] + 1).clip(-60, 0)
        place = rank[sites]
        before = (at + 1 - np.searchsorted(place, place - FLANK, "right")) / np.minimum(FLANK, place + 1)
        after = (np.searchsorted(place, place + FLANK) - at) / np.minimum(FLANK, rank[-1] + 1 - place)
        for i in np.flatnonzero(before[:-1] * after[1:] / (1 + np.exp(-odds)) > limit).tolist():
            weakest = ends[i] + 1 + np.argmax(switches[telling[ends[i] + 1 : ends[i + 1] + 1], pair])
            yield int(telling[weakest]), int(telling[weakest - 1]) + 1, int(a), int(b)


def cut_blocks(values: Array, switches: Array, placed: Array, quality: Array, group: Array, sensitivity: int) -> Array:
    """A block per site and haplotype; -1 where a site is not `placed`. `group` ascends: reads link no two groups.

    A site whose own `quality` is too low goes along with its neighbours: that is a doubt about it, not about the
    block. A cut goes where it settles the most doubts, and cuts their haplotypes alone.
    """
    cuts = np.zeros(values.shape, bool)
    cuts[1:] = (np.diff(group) != 0)[:, None] & (sensitivity > 0)
    place, sure = -1, placed & (10 ** (-quality / 10) < min(0.1, RISK[sensitivity]))
    for last, first, a, b in sorted(_doubts(values, switches, placed, sure, RISK[sensitivity])):
        if group[first - 1] == group[last]:
            place = last if first > place else place
            cuts[place, a] = cuts[place, b] = True
    return np.where(placed[:, None], np.cumsum(cuts, axis=0), -1)
