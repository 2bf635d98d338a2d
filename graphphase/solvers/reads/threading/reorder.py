"""Joining threads across breakpoints, and cutting blocks where that stays in doubt (sections 3.4.3 and 3.4.4)."""

from __future__ import annotations

import math
from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, Ragged

STRAY = 1e-6  # the chance of a read that fits no haplotype, as a chimera does; it caps one read's vote
LOOKAHEAD = 1000  # calls of a read beyond a breakpoint; a scaffold's may run to the end of the contig
ROUNDING = 1 + 1e-9  # products within this factor of each other count as equal

# By cut sensitivity, from the thesis's table 3.1: the confidence at which a haplotype fails, and how many must fail.
CUT_RULES = {2: (0.5, 3), 3: (0.5, 2), 4: (0.99, 2)}
EVERY_BREAKPOINT = 5  # the sensitivity that cuts whatever the confidence


class Calls(NamedTuple):
    """Of reads that are sorted by their first sites."""

    offsets: Array  # reads + 1: where each read's calls begin
    site: Array  # per call
    allele: Array  # per call
    weight: Array  # per call: what it costs a haplotype with another allele, in nats


class Breakpoints(NamedTuple):
    """An entry for each, in the order of the sites."""

    sites: Array  # the site after it
    masks: Array  # as bits, the threads that might continue one another
    limits: Array  # the first site whose calls have no say in it


@cache
def _orders(ploidy: int) -> Array:
    """The first `k!` rows permute the last `k` columns alone."""
    return np.array(list(permutations(range(ploidy))), np.int8)


@kernel
def _join_threads(calls: Calls, alleles: Array, breakpoints: Breakpoints, orders: Array) -> tuple[Array, Array]:
    """After each breakpoint, the haplotype of each thread, and the chance that its join is right."""
    offsets, site, allele, weight = calls
    breaks, masks, limits = breakpoints
    ploidy = alleles.shape[1]
    reads = len(offsets) - 1
    owners = np.empty((len(breaks), ploidy), np.int64)
    confidence = np.zeros(len(breaks))
    behind = np.zeros((reads, ploidy))  # what a read's calls before the breakpoint cost on each thread
    cursor = offsets[:-1].copy()  # per read: its first call that is not in `behind`
    active, count = np.full(reads, 0), 0  # the reads that may span the breakpoint
    entered = 0  # reads that begin before it
    left, right = np.zeros(ploidy), np.zeros(ploidy)  # a read's likelihood on each thread, on either side
    chosen = np.full(ploidy, 0)  # the threads of the breakpoint
    moved = np.zeros(ploidy)
    odds = np.zeros(len(orders))  # of each way to join them
    for at in range(len(breaks)):
        while entered < reads and site[offsets[entered]] < breaks[at]:
            active[count] = entered
            entered, count = entered + 1, count + 1
        # List the threads in doubt. The others go on as they are.
        size, choices = 0, 1
        for thread in range(ploidy):
            owners[at, thread] = owners[at - 1, thread] if at else thread
            if masks[at] >> thread & 1:
                chosen[size] = thread
                size, choices = size + 1, choices * (size + 1)
        skip = ploidy - size
        kept = 0
        best = 0
        for choice in range(choices):
            odds[choice] = 1.0
        # Each read across the breakpoint multiplies the odds of each join by its likelihood under it.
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
            # Turn costs into likelihoods. `others` is that on the threads not in doubt, which no join changes.
            least_left = np.inf
            least_right = np.inf
            others = STRAY
            telling_left = False
            telling_right = False
            for thread in range(ploidy):
                least_left = min(least_left, behind[read, thread])
                least_right = min(least_right, right[thread])
            for thread in range(ploidy):
                left[thread] = math.exp(least_left - behind[read, thread])
                right[thread] = math.exp(least_right - right[thread])
                if masks[at] >> thread & 1:
                    telling_left |= left[thread] != left[chosen[0]]
                    telling_right |= right[thread] != right[chosen[0]]
                else:
                    others += left[thread] * right[thread]
            if telling_left and telling_right:  # else all joins are alike to it
                scale = 1 / odds[best]  # keeps the products from underflow
                top = 0.0
                for choice in range(choices):
                    chance = others
                    for member in range(size):
                        chance += left[chosen[member]] * right[chosen[orders[choice, skip + member] - skip]]
                    odds[choice] *= chance * scale
                    if odds[choice] > top * ROUNDING:  # rounding must not break a tie
                        top = odds[choice]
                        best = choice
        count = kept
        total = 0.0
        for choice in range(choices):
            total += odds[choice]
        confidence[at] = odds[best] / total
        if best == 0:  # the threads stay as they are
            continue
        # Carry out the best join: haplotypes, and what the reads have behind them, move to their new threads.
        if at > 0:
            for member in range(size):
                owners[at, chosen[orders[best, skip + member] - skip]] = owners[at - 1, chosen[member]]
        for place in range(count):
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
    count, ploidy = alleles.shape
    doubts = doubts.copy()
    doubts[0] = (1 << ploidy) - 1
    breaks = np.flatnonzero(doubts)
    block = np.cumsum(doubts > 0) - 1
    # A breakpoint's threads are sound up to the next breakpoint of any of them.
    involved = doubts[breaks, None] >> np.arange(ploidy) & 1
    next_break = np.minimum.accumulate(np.where(involved, breaks[:, None], count)[::-1])[::-1]
    sound = np.append(np.where(involved[:-1], next_break[1:], count).min(1), count)
    calls = Calls(sites.offsets, sites.values, allele, weight)
    for limits in (sound, np.full(len(breaks), count)):
        owners, confidence = _join_threads(calls, alleles, Breakpoints(breaks, doubts[breaks], limits), _orders(ploidy))
        alleles = np.take_along_axis(alleles, owners.argsort(1)[block], 1)
        doubts[breaks] = ((doubts[breaks, None] >> np.arange(ploidy) & 1) << owners).sum(1)
    return alleles, doubts, np.where(doubts > 0, confidence[block], 1.0)


def cut_blocks(doubts: Array, confidence: Array, apart: Array, ploidy: int, sensitivity: int) -> Array:
    """Sites x haplotypes: the first site of each one's block. `apart` marks sites that nothing links to earlier ones.

    A haplotype's confidence is the product over its breakpoints. Once enough have fallen below a floor, they are cut.
    """
    floor, enough = CUT_RULES.get(sensitivity, (None, 1))
    starts = np.zeros((len(doubts), ploidy), np.int64)
    held = np.ones(ploidy)
    for site in np.flatnonzero(doubts if sensitivity else []):
        involved = doubts[site] >> np.arange(ploidy) & 1 > 0
        held[involved] *= confidence[site]
        failed = np.full(ploidy, apart[site])
        if sensitivity == EVERY_BREAKPOINT:
            failed |= involved
        elif floor is not None:
            failed |= held <= floor * ROUNDING
        if failed.sum() >= min(enough, ploidy):
            starts[site, failed] = site
            held[failed] = 1.0
    return np.maximum.accumulate(starts)
