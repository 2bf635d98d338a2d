"""Null alleles: a haplotype that gives no reads at a site, as when it has lost the restriction site of a tag."""

from __future__ import annotations

import math

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.markers.inheritance.likelihood import (
    MOST_BIAS,
    STEP,
    Markers,
    Reading,
    Side,
    grid_point,
    parent_likelihood,
    table_row,
)
from graphphase.solvers.markers.inheritance.placement import Placed
from graphphase.solvers.markers.inheritance.population import Population

NULL_COST = 12.0  # nats; dear, because a null takes an allele out of the parent's genotype
MISFIT = 2.5  # standard deviations by which a marker must fit worse than most, to be looked at
SD_PER_MAD = 1.48  # of a normal distribution: its standard deviation over its median absolute deviation
FEW_MARKERS = 20  # with no more, the usual fit is not known, and all are looked at
CLIMBS = 3  # rounds of improving the masks and the bias in turn
BIAS_MOVES = (4, -4, 1, -1)  # steps of the grid: coarse, then fine
CONVERGED = 0.01  # nats
SMALL_PRODUCT = 1e-200  # its logarithm is taken before it can underflow

# A trial is an array of each parent's mask of the allele, each parent's mask of its null haplotype, and the bias.
ALLELE, NULL, BIAS, TRIAL_SIZE = 0, 2, 4, 5


@kernel
def _fit(reading: Reading, sides: tuple[Side, Side], markers: Markers, i: int, states: Array, trial: Array) -> float:
    """The log-likelihood given each gamete's state. `states` is parents x progeny."""
    points = np.empty((reading.ploidy + 1, reading.ploidy + 1), np.int64)
    for copies in range(len(points)):
        for silent in range(len(points)):
            points[copies, silent] = grid_point(copies, reading.ploidy - silent, trial[BIAS])
    total = -(((trial[BIAS] * STEP - reading.noise.bias_mean) / reading.noise.bias_sd) ** 2) / 2  # the bias's prior
    product = 1.0
    for o in range(states.shape[1]):
        copies = sides[0].copies[trial[ALLELE], states[0, o]] + sides[1].copies[trial[ALLELE + 1], states[1, o]]
        silent = sides[0].copies[trial[NULL], states[0, o]] + sides[1].copies[trial[NULL + 1], states[1, o]]
        product *= reading.table[table_row(markers.evidence[i, o]), points[copies, silent]]
        if product < SMALL_PRODUCT:
            total += math.log(product)
            product = 1.0
    for parent in range(2):
        copies = 0
        for h in range(sides[parent].ploidy):
            copies += trial[ALLELE + parent] >> h & 1
        present = sides[parent].ploidy - (trial[NULL + parent] > 0)
        total += parent_likelihood(reading, markers, i, parent, copies, present, trial[BIAS])
    return total + math.log(product)


@kernel
def _climb(
    reading: Reading, sides: tuple[Side, Side], markers: Markers, i: int, states: Array, trial: Array, scores: Array
) -> float:
    """Improves the masks and the bias of `trial`. `scores` gets each parent's masks, given all else."""
    best = -np.inf
    for _ in range(CLIMBS):
        before = best
        for parent in range(2):
            scores[parent] = -np.inf
            for mask in range(len(sides[parent].masks)):
                if not mask & trial[NULL + parent]:
                    trial[ALLELE + parent] = mask
                    scores[parent, mask] = _fit(reading, sides, markers, i, states, trial)
            trial[ALLELE + parent] = np.argmax(scores[parent])
        best = scores[1].max()
        for step in BIAS_MOVES:
            while abs(trial[BIAS] + step) <= MOST_BIAS:
                trial[BIAS] += step
                score = _fit(reading, sides, markers, i, states, trial)
                if score <= best:
                    trial[BIAS] -= step
                    break
                best = score
        if best < before + CONVERGED:
            break
    return best


@kernel
def _search(
    reading: Reading,
    sides: tuple[Side, Side],
    markers: Markers,
    states: Array,
    locus: Array,
    placed: Placed,
    nulls: Array,
) -> None:
    """`states` is loci x parents x progeny. Fills `nulls` (markers x parents), and renews those rows of `placed`."""
    count = len(locus)
    trial = np.zeros(TRIAL_SIZE, np.int64)
    scores = np.zeros(placed.chances.shape[1:])
    # Only markers that fit unusually badly, per offspring with reads, are suspects.
    fits = np.zeros(count)
    for i in range(count):
        trial[ALLELE], trial[ALLELE + 1] = placed.masks[i, 0], placed.masks[i, 1]
        trial[BIAS] = placed.bias[i]
        covered = 1 + (markers.evidence[i, :, 1] > 1).sum()
        fits[i] = _fit(reading, sides, markers, i, states[locus[i]], trial) / covered
    usual = np.median(fits)
    limit = usual - MISFIT * SD_PER_MAD * np.median(np.abs(fits - usual)) if count > FEW_MARKERS else np.inf
    for i in range(count):
        if not fits[i] < limit:
            continue
        best = -np.inf
        # Each haplotype of each parent is tried as the null, after -1 for none.
        for null in range(-1, sides[0].ploidy + sides[1].ploidy):
            parent = int(null >= sides[0].ploidy)
            trial.fill(0)
            trial[ALLELE], trial[ALLELE + 1] = placed.masks[i, 0], placed.masks[i, 1]
            if null >= 0:
                trial[NULL + parent] = 1 << null - parent * sides[0].ploidy
                trial[ALLELE + parent] &= ~trial[NULL + parent]
            score = _climb(reading, sides, markers, i, states[locus[i]], trial, scores) - NULL_COST * (null >= 0)
            # It must also explain the marker better than no linkage would.
            if null >= 0 and score > max(best, placed.linked[i] - placed.gain[i]):
                nulls[i, 0], nulls[i, 1] = trial[NULL], trial[NULL + 1]
                for side in range(2):
                    weights = np.exp(scores[side] - scores[side].max())
                    placed.chances[i, side] = weights / weights.sum()
                placed.gain[i] += score - placed.linked[i]
                placed.linked[i] = score
            best = max(best, score)


def find_nulls(population: Population, markers: Markers, posterior: list[Array], locus: Array, placed: Placed) -> Array:
    """Markers x parents: a mask of the haplotype that gives no reads, or 0. Such markers are placed again."""
    nulls = np.zeros((len(locus), 2), np.int64)
    if population.reading.counted and len(locus):
        states = np.zeros((len(posterior[0]), 2, len(population.progeny)), np.int64)
        states[:, : len(posterior)] = np.stack([one.argmax(1) for one in posterior], axis=1)
        _search(population.reading, population.sides, markers, states, locus, placed, nulls)
    return nulls
