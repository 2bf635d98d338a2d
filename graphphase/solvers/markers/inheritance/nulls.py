"""Null alleles: a haplotype that gives no reads at a site, as when it has lost the restriction site of a tag."""

from __future__ import annotations

import math

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.markers.inheritance.chromosome import Family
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

NULL_COST = 12.0  # nats
MISFIT = 2.5  # standard deviations by which a marker must fit worse than most, to be looked at


@kernel
def _fit(reading: Reading, sides: tuple[Side, Side], markers: Markers, i: int, states: Array, trial: Array) -> float:
    """The log-likelihood given each gamete's state. `trial` has two masks of the allele, two of nulls, and a bias."""
    points = np.empty((reading.ploidy + 1, reading.ploidy + 1), np.int64)
    for copies in range(len(points)):
        for silent in range(len(points)):
            points[copies, silent] = grid_point(copies, reading.ploidy - silent, trial[4])
    total, product = -(((trial[4] * STEP - reading.noise.bias_mean) / reading.noise.bias_sd) ** 2) / 2, 1.0
    for o in range(states.shape[1]):
        copies = sides[0].copies[trial[0], states[0, o]] + sides[1].copies[trial[1], states[1, o]]
        silent = sides[0].copies[trial[2], states[0, o]] + sides[1].copies[trial[3], states[1, o]]
        product *= reading.table[table_row(markers.evidence[i, o]), points[copies, silent]]
        if product < 1e-200:
            total, product = total + math.log(product), 1.0
    for parent in range(2):
        copies = 0
        for h in range(sides[parent].ploidy):
            copies += trial[parent] >> h & 1
        present = sides[parent].ploidy - (trial[2 + parent] > 0)
        total += parent_likelihood(reading, markers, i, parent, copies, present, trial[4])
    return total + math.log(product)


@kernel
def _climb(
    reading: Reading, sides: tuple[Side, Side], markers: Markers, i: int, states: Array, trial: Array, scores: Array
) -> float:
    """Improves the masks and the bias of `trial`. `scores` gets each parent's masks, given all else."""
    best = -np.inf
    for _ in range(3):
        before = best
        for parent in range(2):
            scores[parent] = -np.inf
            for mask in range(len(sides[parent].masks)):
                if not mask & trial[2 + parent]:
                    trial[parent] = mask
                    scores[parent, mask] = _fit(reading, sides, markers, i, states, trial)
            trial[parent] = np.argmax(scores[parent])
        best = scores[1].max()
        for step in (4, -4, 1, -1):
            while abs(trial[4] + step) <= MOST_BIAS:
                trial[4] += step
                score = _fit(reading, sides, markers, i, states, trial)
                if score <= best:
                    trial[4] -= step
                    break
                best = score
        if best < before + 0.01:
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
    count, trial = len(locus), np.zeros(5, np.int64)
    fits, scores = np.zeros(count), np.zeros(placed.chances.shape[1:])
    for i in range(count):
        trial[0], trial[1], trial[4] = placed.masks[i, 0], placed.masks[i, 1], placed.bias[i]
        covered = 1 + (markers.evidence[i, :, 1] > 1).sum()
        fits[i] = _fit(reading, sides, markers, i, states[locus[i]], trial) / covered
    usual = np.median(fits)
    limit = usual - MISFIT * 1.48 * np.median(np.abs(fits - usual)) if count > 20 else np.inf
    for i in range(count):
        best = -np.inf
        for null in range(-1, sides[0].ploidy + sides[1].ploidy if fits[i] < limit else -1):
            parent = int(null >= sides[0].ploidy)
            trial[0], trial[1], trial[2], trial[3], trial[4] = placed.masks[i, 0], placed.masks[i, 1], 0, 0, 0
            if null >= 0:
                trial[2 + parent] = 1 << null - parent * sides[0].ploidy
                trial[parent] &= ~trial[2 + parent]
            score = _climb(reading, sides, markers, i, states[locus[i]], trial, scores) - NULL_COST * (null >= 0)
            # It must also explain the marker better than no linkage would.
            if null >= 0 and score > max(best, placed.linked[i] - placed.gain[i]):
                nulls[i, 0], nulls[i, 1] = trial[2], trial[3]
                for side in range(2):
                    weights = np.exp(scores[side] - scores[side].max())
                    placed.chances[i, side] = weights / weights.sum()
                placed.gain[i], placed.linked[i] = score - placed.linked[i] + placed.gain[i], score
            best = max(best, score)


def find_nulls(family: Family, markers: Markers, posterior: list[Array], locus: Array, placed: Placed) -> Array:
    """Markers x parents: a mask of the haplotype that gives no reads, or 0. Such markers are placed again."""
    nulls = np.zeros((len(locus), 2), np.int64)
    if family.reading.counted and len(locus):
        states = np.zeros((len(posterior[0]), 2, len(family.progeny)), np.int64)
        states[:, : len(posterior)] = np.stack([one.argmax(1) for one in posterior], axis=1)
        _search(family.reading, family.sides, markers, states, locus, placed, nulls)
    return nulls
