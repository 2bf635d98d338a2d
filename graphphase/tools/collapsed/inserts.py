"""What a library's pairs look like, and what those between two sequences say of the gap."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphphase.graph.columns import Array
from graphphase.tools.collapsed.pair_links import INWARD, MAX_INSERT, OUTWARD, TANDEM

MIN_PAIRS = 50  # to learn a library from
MIN_OUTWARD = 0.2  # of the inward pairs; a mate-pair library always holds some of those, and may hold mostly those
SPREADS = 4  # standard deviations within which a pair fits its library
ANCHOR = 60  # bases of a read that must lie on a contig for it to align there
_STEPS = 96


@dataclass(frozen=True)
class Inserts:
    outward: bool
    mean: float
    deviation: float
    density: float  # pairs that start at a base

    @property
    def longest(self) -> float:
        return self.mean + SPREADS * self.deviation

    def gap(self, span: float, first: int, second: int) -> tuple[float, float]:
        """The gap between sequences of these lengths whose links take `span` bases of them on average, and how many
        links such a gap should have.

        Long inserts are likelier to cross a gap, and short sequences hold only some: `mean - span` would be biased.
        """
        offsets = np.linspace(-SPREADS, SPREADS, _STEPS)
        sizes, chance = self.mean + offsets * self.deviation, np.exp(-(offsets**2) / 2)
        gaps = sizes - span
        taken = sizes - gaps[:, None]
        places = np.minimum(np.minimum(taken - 2 * ANCHOR, first + second - taken), min(first, second) - ANCHOR)
        weight = places.clip(1e-9) * chance / chance.sum()
        expected = weight.sum(1)
        # Among gaps that the links could cross, the longer the gap the shorter their span.
        spans = np.minimum.accumulate((weight * taken).sum(1) / expected)
        gap = float(np.interp(-span, -spans, gaps))
        return gap, self.density * float(np.interp(gap, gaps, expected))


def _median(counts: Array) -> int:
    return int(np.searchsorted(counts.cumsum(), counts.sum() / 2))


def learn_inserts(sizes: Array, lengths: Array) -> Inserts | None:
    """From counts of orientations x sizes within sequences of these lengths; None if they are too few or disorderly."""
    size, ordered = np.arange(MAX_INSERT), np.sort(lengths)
    shorter = np.searchsorted(ordered, size)
    # A long insert fits in fewer places, so each that is seen stands for more.
    places = np.append(ordered[::-1].cumsum()[::-1], 0)[shorter] - size * (len(ordered) - shorter) + 1
    counts, medians = sizes.sum(1), [_median(row) for row in sizes]
    rates = counts / places[medians]
    longer = medians[OUTWARD] > medians[INWARD] and rates[OUTWARD] > MIN_OUTWARD * rates[INWARD]
    kind = OUTWARD if counts[OUTWARD] > counts[INWARD] or (longer and counts[OUTWARD] > 2 * counts[TANDEM]) else INWARD
    if counts[kind] < max(MIN_PAIRS, 2 * counts[TANDEM]):  # chimeras lie in tandem half of the time
        return None
    away = np.abs(size - medians[kind])
    near = away <= 1.4826 * (SPREADS + 1) * max(1, _median(np.bincount(away, sizes[kind])))
    weight = sizes[kind] * near / np.maximum(places, places[medians[kind]] / 10)
    mean = float(np.average(size, weights=weight))
    deviation = float(np.sqrt(np.average((size - mean) ** 2, weights=weight)))
    return Inserts(kind == OUTWARD, mean, max(deviation, 0.02 * mean, 1.0), float(weight.sum()))
