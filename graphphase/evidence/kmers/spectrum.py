"""What the counts of a graph's k-mers in one individual's reads say about its depth.

The spectrum is fitted as a mixture: k-mers that the individual lacks, which sequencing errors hit now and then,
and a negative binomial peak for each number of copies. At 10x the peaks merge and there is no valley to look for;
at 300x most absent k-mers are hit by some error.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphphase._jit import kernel
from graphphase.evidence.kmers.table import MOST_HITS
from graphphase.graph.columns import Array

MOST_COPIES = 8  # the highest ploidy that is phased; k-mers with more copies are repeats
_SPREADS = (0.03, 0.1, 0.2)  # coefficients of variation of depth along a genome
_ERROR_HITS = (0.01, 0.04)  # mean hits on an absent k-mer, over one copy's: for accurate and for noisy reads
_LEAST_ONE_COPY_SHARE = 0.05  # of the k-mers present; half the true depth fits as well, but leaves its first peak empty
_CAUTION = 5  # a shared k-mer taken for private gives false hits; the reverse only gives a noisier marker
_TOLERANCE = 0.0001  # log-likelihood per k-mer present, within which the larger depth is the simpler account
_PARTS = 8  # counters for each bar of a histogram, so that equal neighbours need not wait for each other


@kernel
def histogram(hits: Array, counted: Array) -> Array:
    """How many k-mers have each count, among those where `counted` is not 0; among all if it is empty."""
    parts = np.zeros(_PARTS * (MOST_HITS + 1), np.int64)
    for at in range(len(hits)):
        parts[np.uint64(_PARTS * hits[at] + at % _PARTS)] += len(counted) == 0 or counted[at] != 0
    spectrum = np.zeros(MOST_HITS + 1, np.int64)
    for at in range(len(parts)):
        spectrum[at // _PARTS] += parts[at]
    return spectrum


@dataclass(frozen=True)
class Spectrum:
    depth: float  # hits on a k-mer of one copy
    threshold: int  # the fewest hits that show a k-mer to be present

    def most_hits(self, copies: float) -> int:
        """The count that a k-mer with this many copies hardly ever exceeds."""
        mean = copies * self.depth
        return max(self.threshold, int(mean + 3 * np.sqrt(mean)))


def _bin_chances(mean: Array, spread: Array, borders: Array) -> Array:
    """The chance of a negative binomial count in each bin, along a new last axis. The last bin is open."""
    shape, mean = spread[..., None] ** -2.0, mean[..., None]
    count = np.arange(borders[-1] - 1)
    steps = np.log((count + shape) / (count + 1) * mean / (mean + shape))
    first = np.broadcast_to(-shape * np.log1p(mean / shape), (*steps.shape[:-1], 1))
    chances = np.add.reduceat(np.exp(np.concatenate([first, steps], -1).cumsum(-1)), borders[:-1], -1)
    return np.concatenate([chances, np.maximum(0, 1 - chances.sum(-1, keepdims=True))], -1)


def _components(depth: float, borders: Array) -> Array:
    """Spreads x components x bins: no hit, errors, each number of copies, repeats, and organelles."""
    errors = len(_ERROR_HITS)
    spreads = np.array([[1.0] * errors + [spread] * MOST_COPIES for spread in _SPREADS])
    peaks = _bin_chances(depth * np.array([*_ERROR_HITS, *range(1, MOST_COPIES + 1)]), spreads, borders)
    last = borders == borders[-1]
    flat = np.array([borders == 0, (borders > MOST_COPIES * depth) | last, last], float)
    flat = np.tile(flat / flat.sum(1, keepdims=True), (len(_SPREADS), 1, 1))
    return np.concatenate([flat[:, :1], peaks, flat[:, 1:]], 1)


def fit_spectrum(spectrum: Array) -> Spectrum:
    """Fit the number of k-mers with each count; some must have been hit."""
    # Weighted by hits, so that errors do not count; by their root, so that a few organelle k-mers do not either.
    mass = np.cumsum(spectrum * np.sqrt(np.arange(len(spectrum))))
    typical = int(np.searchsorted(mass, 0.75 * mass[-1]))
    top = min(3 * typical + 5, len(spectrum) - 1)
    borders = np.unique(np.r_[np.arange(min(top, 30)), np.geomspace(min(top, 30), top, 70).round()]).astype(np.int64)
    observed = np.add.reduceat(spectrum, borders) / spectrum.sum()

    depths = np.geomspace(typical / (1.5 * MOST_COPIES), 1.1 * typical, 90)
    chances = np.concatenate([_components(depth, borders) for depth in depths]) + 1e-12
    depths = np.repeat(depths, len(_SPREADS))
    weights = np.full((len(depths), 1, chances.shape[1]), 1 / chances.shape[1])
    for _ in range(300):
        weights *= (observed / (weights @ chances)) @ chances.transpose(0, 2, 1)
    fit = np.log(weights @ chances)[:, 0] @ observed

    absent = 1 + len(_ERROR_HITS)
    present = weights[:, 0, absent:].sum(1)
    plausible = weights[:, 0, absent] >= _LEAST_ONE_COPY_SHARE * present
    if plausible.any():
        fit[~plausible] = -np.inf
    close = fit >= fit.max() - _TOLERANCE * present[fit.argmax()] - 2 / spectrum.sum()  # 2: what chance can give
    best = int(np.where(close & (depths > depths[close].max() / 1.1), fit, -np.inf).argmax())

    joint = weights[best, 0, :, None] * chances[best]
    likely = (_CAUTION * joint[absent:].sum(0) > joint[:absent].sum(0)) | (borders >= depths[best] / 2)
    return Spectrum(float(depths[best]), int(borders[1:][likely[1:]][0]))
