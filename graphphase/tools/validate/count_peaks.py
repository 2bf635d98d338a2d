"""A k-mer spectrum as a few peaks.

Each peak is a negative binomial. Peaks are added one at a time, for as long as the fit gains more than the noise of the
reads could give it, so that one ragged peak stays one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase.graph.columns import Array

MOST_PEAKS = 8
SPREADS = (0.02, 0.1, 0.2)  # coefficients of variation of depth along a genome
STEP = 1.015  # between the means that are tried
LEAST_MEAN = 0.05
LEAST_GAIN = 4.0  # log-likelihood, counted in independent stretches, that a further peak must bring
LEAST_GAIN_PER_KMER = 0.003  # no real peak is exactly a negative binomial, and a large genome would show that
ROUNDS = 40  # of expectation maximisation
TINY = 1e-12  # keeps every count possible


class Peak(NamedTuple):
    mean: float  # NaN for the share that has the given shape
    kmers: float  # among the counts that were fitted
    unseen: float  # the chance of a count of 0


def _negative_binomials(mean: Array, spread: Array, least: int, top: int) -> tuple[Array, Array]:
    """Peaks x counts: each peak's shares of the counts from `least` to `top`. And each peak's chance of a 0."""
    shape, mean, count = spread[:, None] ** -2.0, mean[:, None], np.arange(top)
    steps = np.log((count + shape) / (count + 1) * mean / (mean + shape))
    logs = np.concatenate([-shape * np.log1p(mean / shape), steps], 1).cumsum(1)
    shares = np.exp(logs[:, least:] - logs[:, least:].max(1, keepdims=True)) + TINY
    return shares / shares.sum(1, keepdims=True), np.exp(logs[:, 0])


def best_spacing(spectrum: Array, least: int, near: float, reach: float, highest: float) -> float:
    """The distance, within a factor of `reach` of `near`, at which evenly spaced peaks up to `highest` fit best."""
    top, observed = len(spectrum) - 1, spectrum[least:] / spectrum[least:].sum()

    def fit(spacing: float, spread: float) -> float:
        means = spacing * np.arange(1, max(1, round(highest / spacing)) + 1)
        peaks, _ = _negative_binomials(means, np.full(len(means), spread), least, top)
        parts = np.vstack([peaks, np.full(len(observed), 1 / len(observed))])
        weights = np.full(len(parts), 1 / len(parts))
        for _ in range(ROUNDS):
            weights *= parts @ (observed / (weights @ parts))
        return float(np.log(weights @ parts) @ observed)

    spacings = near * np.exp(np.arange(-np.log(reach), np.log(reach), np.log(STEP) / 2))
    return float(max(spacings, key=lambda spacing: max(fit(spacing, spread) for spread in SPREADS)))


def _most_helpful(observed: Array, fitted: Array, candidates: Array) -> tuple[int, float]:
    """The candidate that improves the fit most when it is mixed in, and its share."""
    share = np.full((len(candidates), 1), 0.5)
    for _ in range(ROUNDS // 4):
        mixed = share * candidates + (1 - share) * fitted
        share = (share * candidates / mixed @ observed)[:, None].clip(max=0.999)
    best = int((np.log(share * candidates + (1 - share) * fitted) @ observed).argmax())
    return best, float(share[best, 0])


def _refined(observed: Array, candidates: Array, chosen: Array, weights: Array) -> tuple[Array, Array]:
    """Move each peak to the candidate that suits its k-mers best. The first is the background, and stays."""
    logs, chosen = np.log(candidates[1:]), chosen.copy()
    for _ in range(ROUNDS):
        parts = weights[:, None] * candidates[chosen]
        parts *= observed / parts.sum(0)
        weights = parts.sum(1)
        chosen[1:] = 1 + (parts[1:] @ logs.T).argmax(1)
    return chosen, weights


def find_peaks(spectrum: Array, least: int, clump: float, shape: Array | None = None) -> list[Peak]:
    """The peaks among the counts from `least` on. K-mers in no peak are a flat background, which is not listed.

    `spectrum` has the k-mers by count, from 0. `clump` is how many of them rise and fall together, since one read holds
    them all. `shape` is another spectrum, which is tried as one more kind of peak.
    """
    top, total = len(spectrum) - 1, float(spectrum[least:].sum())
    if not total:
        return []
    means = np.exp(np.arange(np.log(LEAST_MEAN), np.log(top), np.log(STEP)))
    means, spreads = np.tile(means, len(SPREADS)), np.repeat(SPREADS, len(means))
    peaks, unseen = _negative_binomials(means, spreads, least, top)
    given = [] if shape is None else [shape[least:] + TINY]
    candidates = np.vstack([np.ones(top + 1 - least), peaks, *given])
    candidates /= candidates.sum(1, keepdims=True)
    means, unseen = np.r_[np.nan, means, np.nan], np.r_[0, unseen, 0]

    observed, chosen, weights = spectrum[least:] / total, np.zeros(1, np.int64), np.ones(1)
    needed = max(LEAST_GAIN * clump / total, LEAST_GAIN_PER_KMER)
    for _ in range(MOST_PEAKS):
        fitted = weights @ candidates[chosen]
        best, share = _most_helpful(observed, fitted, candidates)
        more = _refined(observed, candidates, np.r_[chosen, best], np.r_[weights * (1 - share), share])
        if len(chosen) > 1 and np.log(more[1] @ candidates[more[0]] / fitted) @ observed < needed:
            break
        chosen, weights = more
    return [
        Peak(float(means[at]), float(weight * total), float(unseen[at]))
        for at, weight in zip(chosen[1:], weights[1:], strict=True)
    ]
