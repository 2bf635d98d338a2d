"""Seed clusters: one-copy nodes so alike that they are one haplotype at one place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphphase.graph.columns import Array
from graphphase.solvers.assembly.correlation.patterns import significant, unit

MAX_SEEDS = 4000  # bounds the only square matrix; a tetraploid potato has some hundreds
BATCH = 256  # nodes compared with the seeds at once
MIN_RELIABILITY = 0.5  # noisier nodes are placed, but do not shape the clusters
USUAL_SEEDS = 500  # that a node is taken to be compared with, since their number is not known beforehand
JOINING_RISK = 0.01  # that a node joins any of those by chance
PARTNER_RISK = 0.1  # that chance gives a lone seed a partner; lenient, because a second test follows
CHIMERA_ERRORS = 3.5  # standard errors by which two partners must be less related than a seed between them implies


@dataclass(frozen=True)
class Seeds:
    patterns: Array  # seeds x samples, those with the most hits first
    bases: Array  # of each seed's nodes
    of_node: Array  # each node's seed, or -1

    def __len__(self) -> int:
        return len(self.patterns)

    @property
    def samples(self) -> int:
        return self.patterns.shape[1]


def find_seeds(patterns: Array, reliability: Array, candidates: Array, lengths: Array, threshold: float) -> Seeds:
    """Each of the `candidates`, best first, joins the seed that it is most like, or founds one."""
    candidates = candidates[reliability[candidates] >= MIN_RELIABILITY]
    samples = patterns.shape[1]
    # Noise lowers a node's correlation with its own seed, so less is asked of a noisy node; never less than chance.
    by_chance = significant(samples, min(candidates.size, USUAL_SEEDS), JOINING_RISK)
    needed = np.maximum(threshold * np.sqrt(reliability), by_chance)
    founders = np.zeros((MAX_SEEDS, samples), np.float32)
    of_node = np.full(len(patterns), -1)
    count = 0
    for start in range(0, candidates.size, BATCH):
        batch, known = candidates[start : start + BATCH], count
        for node, earlier in zip(batch, patterns[batch] @ founders[:known].T, strict=True):
            fit = np.concatenate([earlier, founders[known:count] @ patterns[node]])
            if count and fit.max() >= needed[node]:
                of_node[node] = fit.argmax()
            elif count < MAX_SEEDS:
                founders[count], of_node[node] = patterns[node], count
                count += 1
    members = np.flatnonzero(of_node >= 0)
    sums = np.zeros((count, samples), np.float32)
    np.add.at(sums, of_node[members], patterns[members] * reliability[members, None])
    sums = unit(sums)
    kept = ~_chimeras(sums, np.bincount(of_node[members], minlength=count) == 1)
    bases = np.bincount(of_node[members], lengths[members], count)
    return Seeds(sums[kept], bases[kept], np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[of_node])


def _chimeras(patterns: Array, lone: Array) -> Array:
    """Seeds of one node that are the sum of two unrelated seeds: misjoins, or collapsed nodes called as one copy.

    Along a haplotype, two seeds correlate about as the product of their correlations with a seed between them.
    """
    found = np.zeros(len(patterns), bool)
    samples = patterns.shape[1]
    related = significant(samples, len(patterns), PARTNER_RISK)
    for seed in np.flatnonzero(lone):
        fit = patterns @ patterns[seed]
        fit[seed] = 0
        partners = np.flatnonzero(fit >= related)
        if partners.size >= 2:
            closest = partners[fit[partners].argmax()]
            between = patterns[partners] @ patterns[closest]
            expected = fit[partners] * fit[closest]
            noise = np.sqrt(np.abs((1 - fit[partners] ** 2) * (1 - fit[closest] ** 2)) / samples)
            found[seed] = ((between < expected / 2) & (between < expected - CHIMERA_ERRORS * noise)).any()
    return found
