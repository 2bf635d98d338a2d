"""How many copies of something each sample holds, from counts that come in clumps.

A sample of depth `d` with `c` copies has `d * (background + c * rate)` hits on average. The variance is `clump` times
the mean (one read makes many hits), plus `(d * drift)^2` (the background is the other parent's, and segregates), plus
a share of the signal. The density is the saddlepoint form of a Poisson scaled to that variance. A broad component
takes the samples that fit no whole number of copies. Each item's parameters are fitted by EM under weak priors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array

RATE_SPREAD = 0.3  # of an item's rate around what its size predicts, on a log scale
SIGNAL_NOISE = 0.07  # coefficient of variation that no depth removes
MIN_BACKGROUND = 0.004  # copies; from sequencing errors
MIN_STRAY = 0.004  # share of the samples in the broad component
WILD = 0.02  # share of the broad component in a tail that no count lies beyond
MISCALL = 0.004  # share of the samples whose count says nothing of their copies, however clear it looks
PRIOR_SAMPLES = 5.0  # the weight of the priors on the variances and on the broad component
ROUNDS = 7
CONVERGED = 0.005  # nats per sample

BACKGROUND, RATE, CLUMP, DRIFT2, STRAY = range(5)


@dataclass(frozen=True)
class CopyFit:
    parameters: Array  # items x (background, rate, clump, drift squared, stray)
    likelihood: Array  # items x copies x samples, scaled so that its mean under the prior is 1
    score: Array  # per item: log-likelihood with the prior on its rate


@kernel(inline="always", fastmath=True)
def _variance(fit: Array, depth: float, copies: int) -> tuple[float, float]:
    signal = depth * fit[RATE] * copies
    mean = depth * fit[BACKGROUND] + signal
    return mean, fit[CLUMP] * mean + depth * depth * fit[DRIFT2] + (SIGNAL_NOISE * signal) ** 2


@kernel(inline="always", fastmath=True)
def _density(hits: float, mean: float, variance: float) -> float:
    scale = variance / mean
    if hits == 0:
        return np.exp(-min(mean / scale, 80.0))
    deviance = (hits * np.log(hits / mean) - hits + mean) / scale
    return np.exp(-min(deviance, 80.0)) / np.sqrt(2 * np.pi * scale * (hits + scale / 6))


@kernel(fastmath=True)
def _expect(hits: Array, depth: Array, prior: Array, fit: Array, density: Array, share: Array) -> float:
    """Fill `density` and `share` (copies x samples; the broad component's share is what is left of 1)."""
    copies, samples = density.shape
    total = 0.0
    for s in range(samples):
        middle = depth[s] * (fit[BACKGROUND] + fit[RATE] * max(0.8, 0.4 * (copies - 1)))
        broad = _density(hits[s], middle, (fit[CLUMP] + 0.5 * middle) * middle)
        broad = fit[STRAY] * (broad + WILD * (middle + fit[CLUMP]) / (middle + fit[CLUMP] + hits[s]) ** 2)
        marginal = broad
        for c in range(copies):
            mean, variance = _variance(fit, depth[s], c)
            narrow = (1 - fit[STRAY]) * _density(hits[s], mean, variance)
            density[c, s] = narrow + broad
            share[c, s] = narrow * prior[c]
            marginal += share[c, s]
        for c in range(copies):
            share[c, s] /= marginal
        total += np.log(marginal)
    return total


@kernel(fastmath=True)
def _maximise(hits: Array, depth: Array, share: Array, rate: float, clump: float, fit: Array) -> None:
    """One step of weighted least squares for the means, and one for the variances."""
    copies, samples = share.shape
    pull = 1 / (RATE_SPREAD**2 * rate * fit[RATE])
    w, wc, wcc, wx, wcx, kept = 1e-12, 0.0, pull, 0.0, pull * rate, 0.0
    drift2 = (0.9 * min(fit[BACKGROUND], 0.6 * fit[RATE])) ** 2
    clump_weight, drift_weight = (
        PRIOR_SAMPLES / max(clump, fit[CLUMP]) ** 2,
        PRIOR_SAMPLES / max(drift2, fit[DRIFT2]) ** 2,
    )
    clump_step, drift_step = clump_weight * (clump - fit[CLUMP]), drift_weight * (drift2 - fit[DRIFT2])
    for c in range(copies):
        for s in range(samples):
            mean, variance = _variance(fit, depth[s], c)
            weight = share[c, s] * depth[s] / variance
            w, wc, wcc = w + weight * depth[s], wc + weight * depth[s] * c, wcc + weight * depth[s] * c * c
            wx, wcx, kept = wx + weight * hits[s], wcx + weight * hits[s] * c, kept + share[c, s]
            weight, excess = share[c, s] / variance**2, (hits[s] - mean) ** 2 - variance
            drift_step, drift_weight = (
                drift_step + weight * depth[s] ** 2 * excess,
                drift_weight + weight * depth[s] ** 4,
            )
            if c:
                clump_step, clump_weight = clump_step + weight * mean * excess, clump_weight + weight * mean * mean
    background = max(0.0, (wx * wcc - wc * wcx) / (w * wcc - wc * wc))
    fit[RATE] = max(0.02 * rate, (wcx - background * wc) / wcc)
    fit[BACKGROUND] = max(background, MIN_BACKGROUND * fit[RATE])
    fit[CLUMP] = max(1.0, clump / 3, fit[CLUMP] + 0.7 * clump_step / clump_weight)
    fit[DRIFT2] = max(0.6 * drift2, fit[DRIFT2] + 0.7 * drift_step / drift_weight)
    fit[STRAY] = min(0.5, max(MIN_STRAY, (samples - kept) / (samples + PRIOR_SAMPLES)))


@kernel(fastmath=True)
def _fit(
    hits: Array, depth: Array, priors: Array, rate: Array, clump: float, parameters: Array, out: Array, score: Array
) -> None:
    copies, samples = out.shape[1:]
    density, share = np.empty((copies, samples)), np.empty((copies, samples))
    fit = np.empty(5)
    for item in range(len(hits)):
        prior, row = priors[item], hits[item]
        expected, total, depths = 0.0, 1e-3, 0.0
        for s in range(samples):
            total, depths = total + row[s], depths + depth[s]
        for c in range(copies):
            expected += c * prior[c]
        mean = total / depths
        score[item] = -1e30
        # Two starts: all hits are signal; or the rate is as predicted and the rest is background.
        for start in range(1 if 0.85 < mean / (expected * rate[item]) < 1.15 else 2):
            fit[RATE] = rate[item] if start else max(0.02 * rate[item], mean / (expected + 0.03))
            fit[BACKGROUND] = max(mean - expected * fit[RATE], 0.03 * fit[RATE])
            fit[CLUMP] = max(clump, 0.03 * fit[RATE] * depths / samples)
            fit[DRIFT2], fit[STRAY] = min(fit[BACKGROUND], 0.6 * fit[RATE]) ** 2, 0.02
            value = _expect(row, depth, prior, fit, density, share)
            for done in range(ROUNDS):
                _maximise(row, depth, share, rate[item], clump, fit)
                before, value = value, _expect(row, depth, prior, fit, density, share)
                if done >= 2 and abs(value - before) < CONVERGED * samples:
                    break
            value -= 4 * np.log1p((np.log(fit[RATE] / rate[item]) / RATE_SPREAD) ** 2 / 7)
            if value > score[item]:
                score[item] = value
                for i in range(len(fit)):
                    parameters[item, i] = fit[i]
                for c in range(copies):
                    for s in range(samples):
                        out[item, c, s] = density[c, s] + 1e-36


def fit_copies(hits: Array, depth: Array, prior: Array, rate: Array, clump: float) -> CopyFit:
    """Fit items x samples of `hits`. `prior` is items x copies; `rate` and `clump` are the centres of their priors."""
    items, samples = hits.shape
    parameters, score = np.empty((items, 5)), np.empty(items)
    density = np.empty((items, prior.shape[1], samples), np.float32)
    hits = np.array(hits, np.float32, order="C")
    depth, prior, rate = (np.array(values, np.float64, order="C") for values in (depth, prior, rate))
    _fit(hits, depth, prior, rate, float(clump), parameters, density, score)
    density /= density.max(1, keepdims=True)
    density /= np.einsum("ics,ic->is", density, prior.astype(np.float32) + 1e-4)[:, None]
    return CopyFit(parameters, np.float32(1 - MISCALL) * density + np.float32(MISCALL), score)
