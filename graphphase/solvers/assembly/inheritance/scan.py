"""Kernels that try units at every locus of a chromosome."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.models.meiosis import linkage
from graphphase.solvers.assembly.inheritance.neighbours import FORKED, LINKED, SAME_NODE, UNRELATED

ANYWHERE = 0.03  # prior chance that a unit is not near its neighbours
STRIDE = 4  # loci between the first tries; the others are tried only beside a promising one
PROMISING = 10.0  # nats below the best
SURE = 25.0  # nats below the best mask, at which another's position does not matter

# What it costs, in nats, for a unit's haplotypes to contradict a neighbour's.
OTHER_THAN_NODE = 5.0
NONE_SHARED = 2.0
SHARED_WITH_BRANCH = 3.0


@kernel(fastmath=True)
def _locus_prior(unit: int, near: tuple[Array, Array, Array, Array], cm: Array, grid: Array, prior: Array) -> int:
    """Fill `prior` from the neighbours that are on this chromosome, and return the closest kind among them."""
    starts, other, kind, reach = near
    closest = UNRELATED
    prior[:] = 0
    for i in range(starts[unit], starts[unit + 1]):
        if cm[other[i]] < 1e9:
            closest = min(closest, kind[i])
            for locus in range(len(grid)):
                spread = 1 + ((grid[locus] - cm[other[i]]) / reach[i]) ** 2 / 3
                prior[locus] += 1 / (spread * spread * reach[i] * reach[i])
    total = 0.0
    for locus in range(len(grid)):
        total += prior[locus]
    for locus in range(len(grid)):
        prior[locus] = (1 - ANYWHERE) * prior[locus] / total + ANYWHERE / len(grid) if total else 1 / len(grid)
    return closest


@kernel(fastmath=True)
def scan_units(
    units: Array,
    allowed: Array,
    likelihood: Array,
    fits: Array,
    chances: Array,
    grid: Array,
    near: tuple[Array, Array, Array, Array],
    cm: Array,
    odds: Array,
    position: Array,
    relation: Array,
) -> None:
    """For each unit and allowed mask: the log-odds against no linkage, averaged over loci, and the likeliest cM.

    `fits` are the units' rows of `likelihood`. `chances` is masks x loci x copies x offspring.
    `cm` is huge for units that are not on this chromosome.
    """
    masks, loci = chances.shape[:2]
    scratch, prior = np.empty(64, np.float32), np.empty(loci)
    scores, peaks = np.empty((masks, loci)), np.empty(masks)
    for row in range(len(units)):
        like = likelihood[fits[row]]
        relation[row] = _locus_prior(units[row], near, cm, grid, prior)
        best = -1e30
        for mask in range(masks):
            peaks[mask] = -1e30
            for locus in range(0, loci if allowed[row, mask] else 0, STRIDE):
                scores[mask, locus] = linkage(chances[mask, locus], like, scratch)
                peaks[mask] = max(peaks[mask], scores[mask, locus])
            best = max(best, peaks[mask])
        for mask in range(masks):
            if not allowed[row, mask]:
                continue
            score, top = scores[mask], 0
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
            peak, total = score[top], 0.0
            for locus in range(loci):
                score[locus] = np.exp(score[locus] - peak) * prior[locus] if score[locus] > peak - 20 else 0.0
                total += score[locus]
            for locus in range(loci):
                if score[locus] > score[top]:
                    top = locus
            weight, moment = 0.0, 0.0
            for locus in range(max(0, top - STRIDE), min(loci, top + STRIDE + 1)):
                weight, moment = weight + score[locus], moment + score[locus] * grid[locus]
            odds[row, mask], position[row, mask] = peak + np.log(total), moment / weight


@kernel
def contradictions(units: Array, near: tuple[Array, Array, Array, Array], held: Array, out: Array) -> None:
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
