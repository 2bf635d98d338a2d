"""Cutting blocks where a switch is plausible and would matter."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array

# By cut sensitivity: the share of the pairs of variants across a junction that may be expected to be wrong.
RISK = (np.inf, 1.0, 0.1, 0.03, 0.01, 0.001)
FLANK = 30  # sites either side of a doubt that are taken to show how much it matters


def _doubts(values: Array, switches: Array, kept: Array, group: Array, limit: float) -> list[tuple[int, int, int, int]]:
    """(last, first, a, b): haplotypes `a` and `b` may switch before any site from `first` to `last`."""
    found = []
    rank = np.cumsum(kept) - 1
    for pair, (a, b) in enumerate(zip(*np.tril_indices(values.shape[1], -1), strict=True)):
        sites = np.flatnonzero(kept & (values[:, a] != values[:, b]))
        if len(sites) < 2:
            continue
        odds = np.maximum.reduceat(switches[: sites[-1] + 1, pair], sites[:-1] + 1).clip(-60, 0)
        place, at = rank[sites], np.arange(len(sites))
        before = (at + 1 - np.searchsorted(place, place - FLANK, "right")) / np.minimum(FLANK, place + 1)
        after = (np.searchsorted(place, place + FLANK) - at) / np.minimum(FLANK, rank[-1] + 1 - place)
        risk = before[:-1] * after[1:] / (1 + np.exp(-odds))
        doubtful = np.flatnonzero((risk > limit) & (np.diff(group[sites]) == 0))
        found += [(sites[i + 1], sites[i] + 1, a, b) for i in doubtful.tolist()]
    return sorted(found)


def cut_blocks(values: Array, switches: Array, kept: Array, group: Array, sensitivity: int) -> Array:
    """A block per site and haplotype; -1 where a site is not `kept`. `group` ascends: reads link no two groups.

    A cut goes where it settles the most doubts, and cuts the haplotypes of those alone.
    """
    cuts = np.zeros(values.shape, bool)
    cuts[1:] = (np.diff(group) != 0)[:, None] & (sensitivity > 0)
    place = -1
    for last, first, a, b in _doubts(values, switches, kept, group, RISK[sensitivity]):
        place = last if first > place else place
        cuts[place, a] = cuts[place, b] = True
    return np.where(kept[:, None], np.cumsum(cuts, axis=0), -1)
