"""The UPEM score of a partition, and moves that raise it (the paper's algorithm 2)."""

from __future__ import annotations

import math

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.upem.partition import ROUNDS, surprise

ERRORS, CALLS, READS = TALLY_FIELDS = range(3)  # a part's tally; errors are calls against its consensus
LARGE_EXPONENT = 500  # from here on `erfc` nears underflow and `exp` overflow, so their product is approximated
LEAST_GAIN = 1e-9  # of a move; less is rounding


@inlined
def log_chi_square_tail(statistic: float, freedom: int) -> float:
    """The log of the chance of this statistic or more, by the finite series that whole degrees of freedom allow."""
    half = statistic / 2
    if half <= 0:
        return 0.0
    total = 0.0  # the tail is this, times exp(-half)
    if freedom % 2:
        if half < LARGE_EXPONENT:
            total = math.erfc(math.sqrt(half)) * math.exp(half)
        else:
            total = 1 / math.sqrt(math.pi * (half + 1))
    # Each term is half ** (shape - 1) / gamma(shape), and gamma(3 / 2) is sqrt(pi) / 2.
    shape = 1 + freedom % 2 / 2
    term = 2 * math.sqrt(half / math.pi) if freedom % 2 else 1.0
    for _ in range(freedom // 2):
        total += term
        term, shape = term * half / shape, shape + 1
    return math.log(total) - half


@inlined
def _score(tally: Array, error: float, scale: float) -> float:
    """UPEM: how few errors the parts have, plus Pearson's test of their sizes against even ones."""
    fit = reads = squares = 0.0
    for part in range(len(tally)):
        fit -= surprise(tally[part, ERRORS], tally[part, CALLS], error) / scale
        reads, squares = reads + tally[part, READS], squares + tally[part, READS] ** 2
    return fit + log_chi_square_tail(squares * len(tally) / reads - reads, len(tally) - 1)


@kernel(allocates=False)
def _count(read: Array, part: int, enters: bool, depths: Array, tally: Array) -> None:
    """Add a read to a part, or take it out. `depths` is parts x sites x alleles."""
    step = 1 if enters else -1
    tally[part, READS] += step
    for site in range(len(read)):
        if read[site] >= 0:
            depth = depths[part, site, read[site]]
            rival = 0
            for allele in range(depths.shape[2]):
                if allele != read[site]:
                    rival = max(rival, depths[part, site, allele])
            depths[part, site, read[site]] += step
            tally[part, CALLS] += step
            # A site's errors are its calls less those of its deepest allele.
            tally[part, ERRORS] += step - max(depth + step, rival) + max(depth, rival)


@kernel(allocates=False)
def _evaluate(
    reads: Array, parts: Array, depths: Array, tally: Array, moved: Array, error: float, scale: float
) -> float:
    """The score. It fills `tally`, and `moved` with the score if one read alone were in each part."""
    for read in range(len(reads)):
        _count(reads[read], parts[read], True, depths, tally)
    for read in range(len(reads)):
        _count(reads[read], parts[read], False, depths, tally)
        for part in range(len(tally)):
            _count(reads[read], part, True, depths, tally)
            moved[read, part] = _score(tally, error, scale)
            _count(reads[read], part, False, depths, tally)
        _count(reads[read], parts[read], True, depths, tally)
    return _score(tally, error, scale)


def evaluate(reads: Array, parts: Array, ploidy: int, error: float, scale: float) -> tuple[float, Array, Array]:
    """The score, each part's tally, and reads x parts: the score with that one read moved there."""
    depths = np.zeros((ploidy, reads.shape[1], int(reads.max()) + 1), np.int32)
    tally = np.zeros((ploidy, len(TALLY_FIELDS)), np.int64)
    moved = np.empty((len(reads), ploidy))
    return _evaluate(reads, parts, depths, tally, moved, error, scale), tally, moved


def refine(reads: Array, parts: Array, ploidy: int, error: float, scale: float) -> tuple[Array, float, Array]:
    """The parts, score and tally after rounds that each make the best moves of a tenth of the reads at once."""
    score, tally, moved = evaluate(reads, parts, ploidy, error, scale)
    for _ in range(ROUNDS):
        gain = moved.max(1) - score
        movers = np.argsort(-gain, kind="stable")[: min(math.ceil(len(reads) / ROUNDS), (gain > LEAST_GAIN).sum())]
        if not len(movers):
            break
        trial = parts.copy()
        trial[movers] = moved[movers].argmax(1)
        outcome = evaluate(reads, trial, ploidy, error, scale)
        if outcome[0] <= score:
            break
        parts = trial
        score, tally, moved = outcome
    return parts, score, tally
