"""Contacts laid out along the haplotypes, as rates per pixel.

A pixel's rate is its contacts over its exposure: the product of how visible its two stretches are. A stretch that is
nearly the same as its homologue draws few unique reads, and would otherwise be a pale stripe. Pixels that are too
little exposed to tell a rate borrow from those around them.

A node lies in each haplotype that has it. Where two nodes share haplotypes their contacts are drawn within those,
since they say nothing against the phasing. So what lies between two haplotypes is contact that the phasing does not
explain.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, offsets_of, spans
from graphphase.graph.contacts import Contacts

MIN_DISTANT = 20  # contacts with other chromosomes that the mean window needs, for these to tell its visibility
ENOUGH_CONTACTS = 6.0  # in a pixel, for its rate to stand without those around it
REACHES = (4, 2, 1)  # pixels to each side that are borrowed from, widest first
MIN_EXPOSURE = 0.002  # of the mean; where the widest reach has less, nothing is known


class Stretches(NamedTuple):
    """The nodes of each haplotype in order, sorted by chromosome and haplotype."""

    chromosome: Array
    haplotype: Array  # from 0
    node: Array
    reverse: Array
    low: Array  # the part of the node that lies here, on its forward strand
    high: Array
    length: Array  # the bases that it adds to the haplotype


@dataclass(frozen=True)
class Rates:
    """A square map; NaN is unknown. Each row, like the column of its number, is part of one haplotype."""

    values: Array
    chromosome: Array
    haplotype: Array


class _Places(NamedTuple):
    """A row for each time that a window lies in a haplotype, sorted by window."""

    window: Array
    scaffold: Array  # numbers the pairs of chromosome and haplotype
    chromosome: Array
    along: Array  # the share of the scaffold that lies before it


@kernel(allocates=False)
def _add_contacts(
    first: Array, second: Array, count: Array, offsets: Array, masks: Array, places: Array, canvas: Array
) -> None:
    """Adds each contact on one side of the diagonal.

    Window `w` is on the haplotypes `masks[w]`, at rows `offsets[w]:offsets[w + 1]` of `places`, which is
    rows x (chromosome, scaffold, panel, pixel). `canvas` is panels x pixels x pixels.
    """
    for pair in range(len(count)):
        a, b = first[pair], second[pair]
        ways = (offsets[a + 1] - offsets[a]) * (offsets[b + 1] - offsets[b])
        common, shared = masks[a] & masks[b], 0
        while common:
            common &= common - 1
            shared += 1
        for i in range(offsets[a], offsets[a + 1]):
            for j in range(offsets[b], offsets[b + 1]):
                if places[i, 2] != places[j, 2]:
                    continue
                if not shared or places[i, 0] != places[j, 0]:
                    canvas[places[i, 2], places[i, 3], places[j, 3]] += count[pair] / ways
                elif places[i, 1] == places[j, 1]:
                    canvas[places[i, 2], places[i, 3], places[j, 3]] += count[pair] / shared


def _around(values: Array, reach: int) -> Array:
    """The sum over the square around each pixel."""
    from scipy.ndimage import uniform_filter

    side = 2 * reach + 1
    return (uniform_filter(values, side, mode="constant") * side**2).clip(0)


def smooth_rates(count: Array, exposure: Array) -> Array:
    """Each pixel's own rate as far as its contacts bear it, and for the rest that of ever wider squares."""
    widest = _around(exposure, REACHES[0])
    known = widest > MIN_EXPOSURE * widest.mean()
    rate = (_around(count, REACHES[0]) + 0.5) / np.where(known, widest, 1)
    for reach in (*REACHES[1:], 0):
        rate = (_around(count, reach) + ENOUGH_CONTACTS) / (_around(exposure, reach) + ENOUGH_CONTACTS / rate)
    return np.where(known, rate, np.nan)


class ContactMaps:
    """The maps of one assembly."""

    def __init__(self, contacts: Contacts, stretches: Stretches) -> None:
        pairs, self._windows = contacts.pairs, contacts.windows
        self._pairs = np.array(pairs["first"], np.int32), np.array(pairs["second"], np.int32)
        self._count = np.array(pairs["count"], np.float32)
        starts = np.diff([stretches.chromosome, stretches.haplotype], prepend=-1).any(0)
        scaffold = np.cumsum(starts) - 1
        # Per scaffold:
        self._chromosome, self._haplotype = stretches.chromosome[starts], stretches.haplotype[starts]
        self._length = np.bincount(scaffold, stretches.length).clip(1)
        self._places = places = self._place_windows(stretches, scaffold)
        # Per window:
        self._copies = np.bincount(places.window, minlength=len(self._windows))
        self._masks = np.zeros(len(self._windows), np.int64)
        np.bitwise_or.at(self._masks, places.window, 1 << self._haplotype[places.scaffold].astype(np.int64))
        self._visibility = self._window_visibility()

    def _place_windows(self, stretches: Stretches, scaffold: Array) -> _Places:
        first, last = (np.searchsorted(self._windows["node"], stretches.node, side) for side in ("left", "right"))
        window, row = spans(first, last - first), np.repeat(np.arange(len(first)), last - first)
        middle = (self._windows["start"][window] + self._windows["end"][window]) / 2
        share = (middle - stretches.low[row]) / (stretches.high - stretches.low).clip(1)[row]
        inside = np.flatnonzero((share >= 0) & (share < 1))
        inside = inside[np.argsort(window[inside], kind="stable")]
        window, row, share = window[inside], row[inside], share[inside]

        before = offsets_of(stretches.length)[:-1]
        before = before - before[np.searchsorted(scaffold, scaffold)]
        bases = before[row] + np.where(stretches.reverse[row], 1 - share, share) * stretches.length[row]
        return _Places(window, scaffold[row], stretches.chromosome[row], bases / self._length[scaffold[row]])

    def _window_visibility(self) -> Array:
        """Contacts with other chromosomes, which depend least on a window's place; failing that, with other windows."""
        (first, second), size = self._pairs, len(self._windows)
        home = np.full(size, -1, np.int32)
        home[self._places.window] = self._places.chromosome
        one, other = home[first], home[second]
        distant = (one != other) & (one >= 0) & (other >= 0)
        enough = 2 * self._count[distant].sum() >= MIN_DISTANT * (home >= 0).sum()
        count = self._count * (distant if enough else first != second)
        ends = np.bincount(first, count, size) + np.bincount(second, count, size)
        if enough:  # the larger a chromosome is, the less there is besides it
            own = np.bincount(home + 1, ends)
            ends = ends / (own.sum() - own[home + 1]).clip(1)
        return ends / (ends.mean() or 1)

    def _exposure(self, rows: Array, pixel: Array, scaffold: Array) -> Array:
        """Of one panel, which has these `rows` of the places, each at its `pixel`. `scaffold` is per pixel."""
        window, size = self._places.window[rows], len(scaffold)
        visible = self._visibility[window] / self._copies[window]
        along = np.bincount(pixel, visible, size)
        exposure = np.outer(along, along)
        for chromosome in np.unique(self._chromosome[scaffold]):
            # Between haplotypes, only the windows that share none are exposed to each other.
            low, high = np.searchsorted(self._chromosome[scaffold], [chromosome, chromosome + 1])
            own = self._places.chromosome[rows] == chromosome
            masks, kind = np.unique(self._masks[window[own]], return_inverse=True)
            by_mask = np.zeros((high - low, len(masks)))
            np.add.at(by_mask, (pixel[own] - low, kind), visible[own])
            apart = by_mask @ (masks[:, None] & masks == 0) @ by_mask.T
            between = scaffold[low:high, None] != scaffold[low:high]
            exposure[low:high, low:high][between] = apart[between]
        return exposure

    def _draw(self, panel: Array, side: int) -> list[Rates]:
        """A map of about `side` pixels for each `panel`, which numbers the scaffolds that are drawn together."""
        places, sizes = self._places, self._windows["end"] - self._windows["start"]
        # Pixels smaller than the windows would be empty.
        finest = np.average(sizes[places.window], weights=sizes[places.window].clip(1))
        bases = np.maximum(np.bincount(panel, self._length) / side, finest)
        pixels = np.rint(self._length / bases[panel]).astype(np.int64).clip(1)
        before = offsets_of(pixels)[:-1]
        before = before - before[np.searchsorted(panel, panel)]
        own = pixels[places.scaffold]
        pixel = before[places.scaffold] + np.minimum((places.along * own).astype(np.int64), own - 1)

        widest = int((before + pixels).max())
        canvas = np.zeros((panel[-1] + 1, widest, widest))
        where = np.stack([places.chromosome, places.scaffold, panel[places.scaffold], pixel], axis=1).astype(np.int64)
        _add_contacts(*self._pairs, self._count, offsets_of(self._copies), self._masks, where, canvas)

        maps = []
        for number, count in enumerate(canvas):
            scaffold = np.repeat(np.flatnonzero(panel == number), pixels[panel == number])
            rows = np.flatnonzero(panel[places.scaffold] == number)
            count = count[: len(scaffold), : len(scaffold)]
            rates = smooth_rates(count + count.T, self._exposure(rows, pixel[rows], scaffold))
            maps.append(Rates(rates, self._chromosome[scaffold], self._haplotype[scaffold]))
        return maps

    @property
    def empty(self) -> bool:
        return not self._visibility[self._places.window].any()

    def genome(self, side: int) -> Rates:
        return self._draw(np.zeros(len(self._length), np.int64), side)[0]

    def chromosomes(self, side: int) -> list[Rates]:
        return self._draw(np.unique(self._chromosome, return_inverse=True)[1], side)
