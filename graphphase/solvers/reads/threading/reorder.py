"""Joining threads across breakpoints, and cutting blocks where that stays in doubt (sections 3.4.3 and 3.4.4)."""

from __future__ import annotations

import math
from functools import cache
from itertools import permutations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, Ragged

STRAY = 1e-6  # the chance of a read that fits no haplotype, as a chimera does; it caps one read's vote
LOOKAHEAD = 1000  # calls of a read beyond a breakpoint; a scaffold's may run to the end of the contig


@cache
def _orders(ploidy: int) -> Array:
    """The first `k!` rows permute the last `k` columns alone."""
    return np.array(list(permutations(range(ploidy))), np.int8)


@kernel
def _sweep(
    offsets: Array,
    site: Array,
    allele: Array,
    weight: Array,
    alleles: Array,
    breaks: Array,
    masks: Array,
    limits: Array,
    orders: Array,
) -> tuple[Array, Array]:
    """After each breakpoint, the haplotype of each thread, and the chance that its join is right."""
    ploidy, reads = alleles.shape[1], len(offsets) - 1
    owners, confidence = np.empty((len(breaks), ploidy), np.int64), np.zeros(len(breaks))
    behind, cursor, active = np.zeros((reads, ploidy)), offsets[:-1].copy(), np.full(reads, 0)
    left, right, chosen, moved = np.zeros(ploidy), np.zeros(ploidy), np.full(ploidy, 0), np.zeros(ploidy)
    odds, entered, count = np.zeros(len(orders)), 0, 0
    for at in range(len(breaks)):
        while entered < reads and site[offsets[entered]] < breaks[at]:
            active[count] = entered
            entered, count = entered + 1, count + 1
        size, choices = 0, 1
        for thread in range(ploidy):
            owners[at, thread] = owners[at - 1, thread] if at else thread
            if masks[at] >> thread & 1:
                chosen[size] = thread
                size, choices = size + 1, choices * (size + 1)
        skip, kept, best = ploidy - size, 0, 0
        for choice in range(choices):
            odds[choice] = 1.0
        for place in range(count):
            read = active[place]
            if site[offsets[read + 1] - 1] < breaks[at]:
                continue
            active[kept] = read
            kept += 1
            for thread in range(ploidy):
                right[thread] = 0
            for call in range(cursor[read], offsets[read + 1]):
                if site[call] >= limits[at] or call >= cursor[read] + LOOKAHEAD:
                    break
                for thread in range(ploidy):
                    miss = weight[call] * (alleles[site[call], thread] != allele[call])
                    if site[call] < breaks[at]:
                        behind[read, thread] += miss
                    else:
                        right[thread] += miss
                cursor[read] += site[call] < breaks[at]
            least_left, least_right, others, telling_left, telling_right = np.inf, np.inf, STRAY, False, False
            for thread in range(ploidy):
                least_left, least_right = min(least_left, behind[read, thread]), min(least_right, right[thread])
            for thread in range(ploidy):
                left[thread] = math.exp(least_left - behind[read, thread])
                right[thread] = math.exp(least_right - right[thread])
                if masks[at] >> thread & 1:
                    telling_left |= left[thread] != left[chosen[0]]
                    telling_right |= right[thread] != right[chosen[0]]
                else:
                    others += left[thread] * right[thread]
            if telling_left and telling_right:
                scale, top = 1 / odds[best], 0.0
                for choice in range(choices):
                    chance = others
                    for member in range(size):
                        chance += left[chosen[member]] * right[chosen[orders[choice, skip + member] - skip]]
                    odds[choice] *= chance * scale
                    if odds[choice] > top * (1 + 1e-9):  # rounding must not break a tie
                        top, best = odds[choice], choice
        count, total = kept, 0.0
        for choice in range(choices):
            total += odds[choice]
        confidence[at] = odds[best] / total
        for member in range(size if best and at else 0):
            owners[at, chosen[orders[best, skip + member] - skip]] = owners[at - 1, chosen[member]]
        for place in range(count if best else 0):
            for member in range(size):
                moved[orders[best, skip + member] - skip] = behind[active[place], chosen[member]]
            for member in range(size):
                behind[active[place], chosen[member]] = moved[member]
    return owners, confidence


def reorder(sites: Ragged, allele: Array, weight: Array, alleles: Array, doubts: Array) -> tuple[Array, Array, Array]:
    """The alleles and doubts with threads joined as the reads suggest, and per site the confidence in that join.

    Reads are sorted, and `weight` is what a call costs a haplotype with another allele. The first pass looks ahead only
    while the threads are sound. The second, on its outcome, has the reads at full length.
    """
    (count, ploidy), doubts = alleles.shape, doubts.copy()
    doubts[0] = (1 << ploidy) - 1
    breaks, block = np.flatnonzero(doubts), np.cumsum(doubts > 0) - 1
    involved = doubts[breaks, None] >> np.arange(ploidy) & 1
    next_break = np.minimum.accumulate(np.where(involved, breaks[:, None], count)[::-1])[::-1]
    sound = np.append(np.where(involved[:-1], next_break[1:], count).min(1), count)
    for limits in (sound, np.full(len(breaks), count)):
        calls = sites.offsets, sites.values, allele, weight
        owners, confidence = _sweep(*calls, alleles, breaks, doubts[breaks], limits, _orders(ploidy))
        alleles = np.take_along_axis(alleles, owners.argsort(1)[block], 1)
        doubts[breaks] = ((doubts[breaks, None] >> np.arange(ploidy) & 1) << owners).sum(1)
    return alleles, doubts, np.where(doubts > 0, confidence[block], 1.0)


def cut_blocks(doubts: Array, confidence: Array, apart: Array, ploidy: int, sensitivity: int) -> Array:
    """Sites x haplotypes: the first site of each one's block. `apart` marks sites that nothing links to earlier ones.

    A haplotype's confidence is the product over its breakpoints. Once enough have fallen below a floor, they are cut.
    """
    floor, enough = {2: (0.5, min(3, ploidy)), 3: (0.5, 2), 4: (0.99, 2), 5: (2.0, 1)}.get(sensitivity, (0.0, 1))
    starts, held = np.zeros((len(doubts), ploidy), np.int64), np.ones(ploidy)
    for site in np.flatnonzero(doubts if sensitivity else []):
        involved = doubts[site] >> np.arange(ploidy) & 1 > 0
        held[involved] *= confidence[site]
        failed = apart[site] | (involved if floor > 1 else held <= floor * (1 + 1e-9)) & (floor > 0)
        if failed.sum() >= enough:
            starts[site, failed], held[failed] = site, 1.0
    return np.maximum.accumulate(starts)
