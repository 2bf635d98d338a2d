"""Count patterns as unit vectors, whose dot products are correlations, and what chance does to those."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from graphphase.graph.columns import Array

CEILING = 3.0  # times a node's mean count; one inherited copy gives 2, so only outliers and double reduction are cut
MAX_CORRELATION = 0.995  # keeps a perfect fit from counting as infinite evidence
TRUST = 0.5  # share of the Gaussian log-likelihood that is believed, since counts are not Gaussian
LEAST_NORM, LEAST_MEAN = 1e-6, 1e-12  # spare a node without hits a division by zero


def unit(rows: Array) -> Array:
    """Rows scaled to length 1; a row of zeros stays."""
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), LEAST_NORM)


def sample_depths(markers: Array, hits: Array) -> Array:
    """Per sample, the hits on a marker that it inherited once, taking that half of the markers are inherited.

    The better half of the nodes each get one vote, lest a few long ones make an offspring's depth follow what it
    inherited.
    """
    total = hits.sum(1)
    if not total.any():
        return np.zeros(hits.shape[1])
    good = total >= np.median(total[total > 0])
    share = (hits[good] / total[good, None]).mean(0)
    return 2 * share * np.median(total[good] / np.maximum(markers[good], 1))


def count_patterns(hits: Array, depths: Array) -> tuple[Array, Array]:
    """Per node, its pattern over the samples, and the share of the pattern's variance that can be inheritance.

    The second holds for a one-copy node: present in half the offspring, it has a variance of its mean squared.
    """
    weights = np.minimum(depths / np.median(depths), 1).astype(np.float32)  # shallow samples are noisy
    weights /= weights.sum()
    copies = hits.astype(np.float32) / depths.astype(np.float32)
    copies /= np.maximum(copies @ weights, LEAST_MEAN)[:, None]
    reliability = 1 / np.maximum((copies - 1) ** 2 @ weights, 1)
    np.minimum(copies, CEILING, out=copies)
    copies -= (copies @ weights)[:, None]
    return unit(copies * np.sqrt(weights)), reliability


def significant(samples: int, tests: float, risk: float) -> float:
    """The correlation that any of `tests` unrelated pairs exceeds only with probability `risk`."""
    z = NormalDist().inv_cdf(min(risk / max(tests, 1), 0.5))
    return float(np.sqrt(-np.expm1(-(z**2) / (samples - 2))))


def evidence(correlation: Array, samples: int) -> Array:
    """Nats in favour of a positive relation over none."""
    return -TRUST * (samples - 2) / 2 * np.log1p(-(np.clip(correlation, 0, MAX_CORRELATION) ** 2))
