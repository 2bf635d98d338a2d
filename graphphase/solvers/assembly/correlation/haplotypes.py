"""Haplotype clusters within one chromosome, and the fit of any node to sets of them."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array
from graphphase.solvers.assembly.correlation.patterns import evidence, significant, unit

STARTS = 30  # seeds from which a set of homologues is sought
PASSES = 3  # over such a set: the first fills it, and the others choose each member again, given the rest
SET_RISK = 0.01  # that chance makes any set of seeds exclude each other
LEAST_VARIANCE, LEAST_SET_VARIANCE = 1e-6, 1e-3  # spare a sum of seeds that cancel a division by zero
MIN_EXCLUSION = 0.45  # minus the correlation of each homologue with the sum of the others
MIN_MARGIN = 6.0  # nats by which a seed must prefer its haplotype, since other seeds will follow it
OTHER_DOSAGE = 3.0  # nats against a seed's nodes having more copies than they were called with
CELLS = 1 << 22  # of the array of nodes x places x sets that is held at once


def find_homologues(correlation: Array, start: int, size: int) -> tuple[Array, float]:
    """`size` seeds that exclude each other, found greedily, and how strongly the least of them does."""
    members = [start]
    if len(correlation) < size:
        return np.array(members), 0.0
    for turn in range(1, PASSES * size):
        others = members if turn < size else [seed for i, seed in enumerate(members) if i != turn % size]
        if turn < size or turn % size:
            total = correlation[others].sum(0)
            total[others] = np.inf
            members[turn % size : turn % size + 1] = [int(total.argmin())]
    block = correlation[np.ix_(members, members)]
    with_rest = block.sum(1) - block.diagonal()
    rest = np.sqrt(np.maximum(block.sum() - 2 * with_rest - block.diagonal(), LEAST_VARIANCE))
    # Two seeds of one haplotype and two of another also add up to a constant.
    distinct = block[np.triu_indices(size, 1)].max() < MIN_EXCLUSION / 2
    return np.array(members), float((-with_rest / rest).min()) if distinct else 0.0


def cluster_haplotypes(patterns: Array, ploidy: int) -> Array:
    """Each seed's haplotype, or -1: one seed per homologue to begin with, then outwards by the best evidence."""
    correlation = patterns @ patterns.T
    samples = patterns.shape[1]
    haplotype = np.full(len(patterns), -1)
    # One haplotype may have no seed: the other parent can share all its markers.
    for size in range(ploidy, max(ploidy - 2, 1), -1):
        found = [find_homologues(correlation, start, size) for start in range(min(STARTS, len(patterns)))]
        members, strength = max(found, key=lambda pair: pair[1])
        if strength >= max(MIN_EXCLUSION, significant(samples, float(len(patterns)) ** (size / 2), SET_RISK)):
            haplotype[members] = np.arange(size)
            break
    else:
        return haplotype
    sets = haplotype_sets(ploidy)
    while (waiting := np.flatnonzero(haplotype < 0)).size:
        score = Places(patterns, haplotype, ploidy).scores(patterns[waiting]) - OTHER_DOSAGE * (sets.sum(1) > 1)
        best = score.argmax(1)
        margin = score.max(1) - np.maximum(np.partition(score, -2)[:, -2], 0)
        margin[sets[best].sum(1) > 1] = 0
        if margin.max() < MIN_MARGIN:
            break
        taken = margin >= max(MIN_MARGIN, margin.max() / 2)
        haplotype[waiting[taken]] = sets[best[taken]].argmax(1)
    return haplotype


def haplotype_sets(ploidy: int) -> Array:
    """Sets x haplotypes: row `i` holds the bits of `i + 1`. The full set is left out, as every offspring has it."""
    return (np.arange(1, (1 << ploidy) - 1)[:, None] >> np.arange(ploidy) & 1).astype(np.float32)


class Places:
    """Around each seed that has a haplotype, the patterns of all the homologues."""

    def __init__(self, patterns: Array, haplotype: Array, ploidy: int) -> None:
        patterns, haplotype = patterns[haplotype >= 0], haplotype[haplotype >= 0]
        local = np.zeros((len(patterns), ploidy, patterns.shape[1]), np.float32)
        local[np.arange(len(patterns)), haplotype] = patterns
        # The homologues of one place add up to a constant, so each is the seed that best cancels the others.
        for h in np.tile(np.unique(haplotype), 2):
            choices, free = patterns[haplotype == h], haplotype != h
            others = local[free].sum(1) - local[free, h]
            local[free, h] = choices[(others @ choices.T).argmin(1)]
        for h in np.setdiff1d(np.arange(ploidy), haplotype):
            local[:, h] = -unit(local.sum(1))
        self._local = local
        self._sets = haplotype_sets(ploidy)
        gram = local @ local.transpose(0, 2, 1)
        self._norms = np.sqrt(np.maximum(((self._sets @ gram) * self._sets).sum(2), LEAST_SET_VARIANCE))

    def scores(self, patterns: Array) -> Array:
        """Patterns x sets of haplotypes: the evidence in nats for each set, at the place that suits it best."""
        places, ploidy, samples = self._local.shape
        best = np.empty((len(patterns), len(self._sets)), np.float32)
        step = max(1, CELLS // self._norms.size)
        for start in range(0, len(patterns), step):
            dots = patterns[start : start + step] @ self._local.reshape(-1, samples).T
            fit = (dots.reshape(-1, ploidy) @ self._sets.T).reshape(-1, places, len(self._sets)) / self._norms
            # To be on a set is to be off its complement, whose seeds may be nearer; that row counts from the end.
            best[start : start + step] = np.maximum(fit.max(1), -fit.min(1)[:, ::-1])
        return evidence(best, samples)
