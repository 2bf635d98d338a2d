"""Kernels that try units at every locus of a chromosome."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.models.meiosis import LINKAGE_BATCH, linkage
from graphphase.solvers.assembly.inheritance.neighbours import FORKED, LINKED, SAME_NODE, UNRELATED, Neighbours

ANYWHERE = 0.03  # prior chance that a unit is not near its neighbours
STRIDE = 4  # loci between the first tries; the others are tried only beside a promising one
PROMISING = 10.0  # nats below the best
SURE = 25.0  # nats below the best mask, at which another's position does not matter
NEGLIGIBLE = 20  # nats below a mask's best locus, from which a locus adds nothing to the sum
FREEDOM = 3  # of the Student's t that a neighbour's distance follows; the formulas that use it square for (3 + 1) / 2
# `fastmath` rules out infinities, so large numbers stand in for them.
ABSENT_CM = 1e30
NO_SCORE = -1e30

# What it costs, in nats, for a unit's haplotypes to contradict a neighbour's.
OTHER_THAN_NODE = 5.0
NONE_SHARED = 2.0
SHARED_WITH_BRANCH = 3.0


class Candidates(NamedTuple):
    """The units that are to be tried."""

    unit: Array  # candidates
    allowed: Array  # candidates x masks: which to try
    likelihood: Array  # fits x copies x offspring
    fit: Array  # candidates: each one's row of `likelihood`


class Target(NamedTuple):
    """The chromosome on which they are tried."""

    chances: Array  # masks x loci x copies x offspring: of inheriting that many copies
    grid: Array  # loci: their cM
    cm: Array  # all units: where each lies on this chromosome, or ABSENT_CM


class Scan(NamedTuple):
    odds: Array  # candidates x masks: log-odds against no linkage, averaged over the loci
    cm: Array  # candidates x masks: the likeliest position
    relation: Array  # candidates: the closest kind of neighbour that each has in the chain


class _Room(NamedTuple):
    """For the candidate in hand."""

    scratch: Array  # for `linkage`
    prior: Array  # loci
    scores: Array  # masks x loci
    peaks: Array  # masks


@kernel(fastmath=True, allocates=False)
def _locus_prior(unit: int, near: Neighbours, cm: Array, grid: Array, prior: Array) -> int:
    """Fill `prior` from the neighbours that are on this chromosome, and return the closest kind among them."""
    starts, other, kind, reach = near
    closest = UNRELATED
    prior[:] = 0
    for i in range(starts[unit], starts[unit + 1]):
        if cm[other[i]] < ABSENT_CM:
            closest = min(closest, kind[i])
            for locus in range(len(grid)):
                spread = 1 + ((grid[locus] - cm[other[i]]) / reach[i]) ** 2 / FREEDOM
                prior[locus] += 1 / (spread * spread * reach[i] * reach[i])
    total = 0.0
    for locus in range(len(grid)):
        total += prior[locus]
    for locus in range(len(grid)):
        prior[locus] = (1 - ANYWHERE) * prior[locus] / total + ANYWHERE / len(grid) if total else 1 / len(grid)
    return closest


@kernel(fastmath=True, allocates=False)
def _scan(candidates: Candidates, target: Target, near: Neighbours, room: _Room, out: Scan) -> None:
    units, allowed, likelihood, fits = candidates
    chances, grid, cm = target
    odds, position, relation = out
    masks, loci = chances.shape[:2]
    scratch, prior, scores, peaks = room
    for row in range(len(units)):
        like = likelihood[fits[row]]
        relation[row] = _locus_prior(units[row], near, cm, grid, prior)
        # A coarse pass over all masks shows where a fine one is worth its time.
        best = NO_SCORE
        for mask in range(masks):
            peaks[mask] = NO_SCORE
            for locus in range(0, loci if allowed[row, mask] else 0, STRIDE):
                scores[mask, locus] = linkage(chances[mask, locus], like, scratch)
                peaks[mask] = max(peaks[mask], scores[mask, locus])
            best = max(best, peaks[mask])
        for mask in range(masks):
            if not allowed[row, mask]:
                continue
            score = scores[mask]
            top = 0
            # The loci between are scored beside a promising one, and interpolated elsewhere.
            # Far from the last marker every unit scores about 0, which is no promise.
            wanted = max(peaks[mask] - PROMISING, best - SURE)
            for locus in range(loci):
                left = locus - locus % STRIDE
                if locus != left:
                    right = left + STRIDE if left + STRIDE < loci else left
                    if max(score[left], score[right]) >= wanted:
                        score[locus] = linkage(chances[mask, locus], like, scratch)
                    else:
                        score[locus] = 0.5 * (score[left] + score[right])
                if score[locus] > score[top]:
                    top = locus
            # From here on `score` is the posterior over the loci, up to a factor.
            peak = score[top]
            total = 0.0
            for locus in range(loci):
                score[locus] = np.exp(score[locus] - peak) * prior[locus] if score[locus] > peak - NEGLIGIBLE else 0.0
                total += score[locus]
            for locus in range(loci):
                if score[locus] > score[top]:
                    top = locus
            # The position is the mean around the mode: finer than the grid, and not drawn off by a second peak.
            weight = moment = 0.0
            for locus in range(max(0, top - STRIDE), min(loci, top + STRIDE + 1)):
                weight += score[locus]
                moment += score[locus] * grid[locus]
            odds[row, mask] = peak + np.log(total)
            position[row, mask] = moment / weight


def scan_units(candidates: Candidates, target: Target, near: Neighbours, out: Scan) -> None:
    """Fill `out` for each candidate and allowed mask."""
    masks, loci = target.chances.shape[:2]
    room = _Room(np.empty(LINKAGE_BATCH, np.float32), np.empty(loci), np.empty((masks, loci)), np.empty(masks))
    _scan(candidates, target, near, room, out)


@kernel(allocates=False, compact=True)
def contradictions(units: Array, near: Neighbours, held: Array, out: Array) -> None:
    """Add to `out` (units x masks) the price of each mask, given the masks that neighbours have in `held`."""
    starts, other, kind, _ = near
    for row in range(len(units)):
        for i in range(starts[units[row]], starts[units[row] + 1]):
            theirs = held[other[i]]
            for mask in range(out.shape[1] if theirs else 0):
                if kind[i] == SAME_NODE and mask != theirs:
                    out[row, mask] = max(out[row, mask], OTHER_THAN_NODE)
                elif kind[i] == LINKED and not mask & theirs:
                    out[row, mask] = max(out[row, mask], NONE_SHARED)
                elif kind[i] == FORKED and mask & theirs:
                    out[row, mask] = max(out[row, mask], SHARED_WITH_BRANCH)
