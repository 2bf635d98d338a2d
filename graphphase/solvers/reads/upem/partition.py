"""The greedy min-sum max tree partition (the paper's algorithm 1). Reads are rows of alleles, -1 where none."""

from __future__ import annotations

import math

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array

ROUNDS = 10  # the paper's n: reads are placed, and later moved, in this many batches at most


@inlined
def surprise(errors: float, trials: float, rate: float) -> float:
    """Roughly minus the log of the chance of so many errors or more. It goes on falling, below 0, with fewer.

    This is the large-deviation bound: `trials` times the relative entropy of the observed rate to `rate`.
    """
    total = 0.0
    if errors > 0:
        total += errors * math.log(errors / (trials * rate))
    if errors < trials:
        total += (trials - errors) * math.log((trials - errors) / (trials * (1 - rate)))
    return total if errors > trials * rate else -total


@kernel
def compare(reads: Array, error: float) -> tuple[Array, Array]:
    """For each pair, the sites that they share, and how surprising their differences are for one haplotype."""
    shared = np.zeros((len(reads), len(reads)))
    weights = np.zeros((len(reads), len(reads)))
    for first in range(len(reads)):
        start = 0
        end = reads.shape[1]
        while start < end and reads[first, start] < 0:
            start += 1
        while start < end and reads[first, end - 1] < 0:
            end -= 1
        own = reads[first, start:end]
        for second in range(first):
            other = reads[second, start:end]
            both = 0
            different = 0
            for site in range(len(own)):
                called = (own[site] >= 0) & (other[site] >= 0)
                both += called
                different += called & (own[site] != other[site])
            shared[first, second] = shared[second, first] = both
            weights[first, second] = weights[second, first] = surprise(different, both, 2 * error * (1 - error))
    return shared, weights


def seed_parts(weights: Array, ploidy: int) -> Array:
    """A part for each of a few reads that are all far apart, and -1 for the rest."""
    parts, nearest = np.full(len(weights), -1), np.full(len(weights), np.inf)
    read = int(np.where(np.eye(len(weights), dtype=bool), -np.inf, weights).max(1).argmax())
    for part in range(min(ploidy, len(weights))):
        parts[read] = part
        nearest = np.where(parts < 0, np.minimum(nearest, weights[read]), -np.inf)
        read = int(nearest.argmax())
    return parts


@inlined
def _admit(read: int, part: int, shared: Array, weights: Array, overlap: Array, worst: Array) -> None:
    """Adds a read to a part. Keeps, per read and part, the most sites shared with a member and the worst edge."""
    for other in range(len(shared)):
        if shared[read, other]:
            weight = weights[read, other]
            worst[other, part] = max(worst[other, part], weight) if overlap[other, part] else weight
            overlap[other, part] = max(overlap[other, part], shared[read, other])


@kernel
def fill_parts(shared: Array, weights: Array, parts: Array, ploidy: int) -> None:
    """Put each read of part -1 where its worst edge is lightest; first those that overlap every part well."""
    count = len(parts)
    overlap = np.zeros((count, ploidy))
    worst = np.zeros((count, ploidy))
    rank = np.zeros(count)
    waiting = 0
    for read in range(count):
        if parts[read] >= 0:
            _admit(read, parts[read], shared, weights, overlap, worst)
        else:
            waiting += 1
    for turn in range(waiting):
        if turn % math.ceil(waiting / ROUNDS) == 0:  # a new batch: rank the reads by their least overlap with a part
            for read in range(count):
                rank[read] = np.inf
                for part in range(ploidy):
                    rank[read] = min(rank[read], overlap[read, part])
        chosen, best = -1, 0
        for read in range(count):
            if parts[read] < 0 and (chosen < 0 or rank[read] > rank[chosen]):
                chosen = read
        for part in range(ploidy):
            if worst[chosen, part] < worst[chosen, best]:
                best = part
        parts[chosen] = best
        _admit(chosen, best, shared, weights, overlap, worst)
