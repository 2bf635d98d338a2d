"""The beam: reads are placed one at a time, crossovers are tried at each site, and the best solutions go on.

A solution's score counts each placed read over its whole length, and inheritance at the sites passed. It is ranked by
that and by what inheritance would cost at the next few sites.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.graph.variants.variant_graph import is_heterozygous
from graphphase.solvers.reads.beam.scores import add_call, add_inheritance
from graphphase.solvers.reads.beam.solutions import (
    AHEAD,
    EVENT,
    KEY,
    NOW,
    PASSED,
    SCORE,
    STEP,
    collapse,
    copy,
    prune,
    record,
)
from graphphase.solvers.reads.mec.family import BIT, PENALTY, free_meioses
from graphphase.solvers.reads.mec.haplotypes import site_costs
from graphphase.solvers.reads.mec.instance import READ, Instance

LOOK_AHEAD = 5  # sites after the one in hand
OPENING = 48  # sites that choose a large family's first transmission, and the sides of a member's first reads


@kernel
def _search(
    family: Array,
    starts: Array,
    choices: Array,
    rows: Array,
    piles: Array,
    offsets: Array,
    calls: Array,
    extents: Array,
    telling: Array,
    recombination: Array,
    meioses: int,
    mutation: int,
    openings: Array,
    keys: Array,
    width: int,
    seen: Array,
    work: Array,
) -> tuple[Array, int]:
    """The best solution's events and last transmission. An event is a read on side 1, or past those, a crossover.

    A read's `calls` are (pile, row of `piles`).
    """
    people, sites, reads = len(family), len(recombination), len(extents)
    beam, sides = np.zeros((EVENT + 1, 2 * width), np.int64), np.zeros((len(keys), 2 * width), np.int8)
    rises, small = np.zeros((2, width), np.int64), np.zeros((3, people + 1), np.int64)
    holder, history = np.zeros(len(keys), np.int64), np.zeros((1, 2), np.int64)
    opened, reach = np.zeros(people, np.int64), np.zeros(people, np.int64)  # of each member's chain of reads
    zero: Any = np.int64(0)  # a literal would have the callees compiled once more
    count, read, used = len(openings), zero, zero + 1
    for slot in range(len(keys)):
        holder[slot] = -1
    for at in range(count):
        beam[PASSED, at], beam[EVENT, at] = openings[at], -1

    def inherit(start: int, end: int, row: int, first: int, last: int) -> None:
        """Add the cost of inheritance at sites `start:end` to a row of the solutions `first:last`."""
        for site in range(start, min(end, sites) if meioses else 0):
            own, covering = starts[site * people :], rows[site * people :]
            passed, out = beam[PASSED, first:], beam[row, first:last]
            add_inheritance(family, own, choices, covering, piles, mutation, sides, first, passed, out, work, small)

    def look_here(site: int, first: int, last: int) -> None:
        for at in range(first, last):
            beam[NOW, at] = 0
        inherit(site, site + 1, NOW, first, last)

    def look_ahead(site: int, horizon: int, first: int, last: int) -> None:
        for at in range(first, last):
            beam[AHEAD, at] = beam[NOW, at]
        inherit(site + 1, horizon, AHEAD, first, last)

    horizon = zero  # the first site that is not looked ahead to
    for site in range(sites):
        inherit(horizon, site + LOOK_AHEAD + 1, AHEAD, zero, count)
        horizon = max(horizon, site + LOOK_AHEAD + 1)
        look_here(site, zero, count)
        bit = 0 if site else meioses
        while True:
            grown = count
            if read < reads and extents[read, 0] == site:
                slot, alone = 0, meioses == 0
                for other in range(len(keys)):
                    alone &= holder[other] < 0
                while holder[slot] >= 0:
                    slot += 1
                holder[slot] = read
                for at in range(count):
                    rises[0, at] = rises[1, at] = 0
                for call in range(offsets[read], offsets[read + 1]):
                    pile, row = calls[call, 0], calls[call, 1]
                    own = choices[starts[pile] : starts[pile + 1]]
                    add_call(piles[rows[pile] : rows[pile + 1]], piles[row], own, sides, count, rises, work)
                    piles[row, READ] = slot
                for at in range(count):
                    # A mirror image, or a read that fits both sides of a homozygous stretch, would halve the beam.
                    if not alone and (telling[read] or rises[0, at] != rises[1, at]):
                        copy(beam, sides, at, grown)
                        sides[slot, grown], beam[EVENT, grown] = 1, read
                        beam[KEY, grown] ^= keys[slot]
                        beam[SCORE, grown] += rises[1, at]
                        grown += 1
                    beam[SCORE, at] += rises[0, at]
                # Later reads follow a member's first ones, and would keep the father's and mother's sides swapped.
                person, end = calls[offsets[read], 0] % people, extents[read, 1] + 1
                if reach[person] <= site + 1:
                    opened[person] = site
                if site <= opened[person] + LOOK_AHEAD:
                    horizon = max(horizon, min(end, site + OPENING))
                reach[person], read = max(reach[person], end), read + 1
                look_here(site, zero, grown)
                look_ahead(site, horizon, zero, grown)
            elif bit < meioses:  # a crossover that gains nothing at this site can wait for a later one
                tried = count
                for at in range(count):
                    if beam[NOW, at] > 0:
                        copy(beam, sides, at, tried)
                        beam[AHEAD, tried], beam[EVENT, tried] = beam[NOW, at], reads + site * meioses + bit
                        beam[PASSED, tried] ^= 1 << bit
                        beam[SCORE, tried] += recombination[site]
                        tried += 1
                bit += 1
                if tried > count:
                    look_here(site, count, tried)
                for at in range(count, tried):
                    if beam[NOW, at] < beam[AHEAD, at]:
                        copy(beam, sides, at, grown)
                        grown += 1
                if grown == count:
                    continue
                look_ahead(site, horizon, count, grown)
                collapse(beam, grown, seen)
            else:
                break
            count = prune(beam, sides, grown, width)
            history, used = record(beam, count, history, used)
        for at in range(count):
            beam[SCORE, at] += beam[NOW, at]
            beam[AHEAD, at] -= beam[NOW, at]
        ended = False
        for slot in range(len(keys)):
            if holder[slot] >= 0 and extents[holder[slot], 1] == site:
                holder[slot], ended = -1, True
                for at in range(count):
                    beam[KEY, at] ^= keys[slot] * sides[slot, at]
                    sides[slot, at] = 0
        if ended:
            collapse(beam, count, seen)
            count = prune(beam, sides, count, width)
    best = 0
    for at in range(count):
        if beam[SCORE, at] < beam[SCORE, best]:
            best = at
    events, step, found = np.zeros(used, np.int64), beam[STEP, best], 0
    while step:
        events[found], step, found = history[step, 1], history[step, 0], found + 1
    return events[:found], beam[PASSED, best]


def _openings(instance: Instance, width: int) -> Array:
    """The transmissions to start with: all if they fit, else the one that suits the genotypes, and its neighbours."""
    free = 1 << free_meioses(instance.family)
    if 1 << len(free) <= width:
        return (np.arange(1 << len(free))[:, None] >> np.arange(len(free)) & 1) @ free
    model = (instance.family, instance.starts, instance.choices, instance.choices[:, PENALTY].copy())
    count, best = min(OPENING, len(instance.sites)), 0
    bits, givers = 1 << np.arange(instance.meioses), instance.family[:, :BIT][instance.family[:, :BIT] >= 0]
    moves = np.unique([0, *bits, *(bits[givers == giver].sum() for giver in givers)])  # the last mirror a parent
    while True:
        near = best ^ moves
        costs = [site_costs(*model, np.full(count, passed), instance.mutation).sum() for passed in near]
        if np.argmin(costs) == 0:
            return near[np.argsort(costs, kind="stable")[:width]]
        best = near[np.argmin(costs)]


def search_beam(instance: Instance, width: int) -> tuple[Array, Array]:
    """The haplotype of each read, and the transmission at each site."""
    people, sites, reads, meioses = len(instance.family), len(instance.sites), instance.reads, instance.meioses
    (rows, piles), extents = instance.piles(), instance.extents()
    row = np.argsort(piles[:, READ], kind="stable")
    calls = np.column_stack([np.repeat(np.arange(sites * people), np.diff(rows))[row], row])
    piles[:, READ] = -1
    mixed = is_heterozygous(instance.genotypes).ravel()[calls[:, 0]]
    telling = np.bincount(reads["site"].rows, mixed, len(reads)) > 0
    depth = np.cumsum(np.bincount(extents[:, 0], minlength=sites + 1) - np.bincount(extents[:, 1] + 1, None, sites + 1))
    keys = np.random.default_rng(0).integers(1 << 62, size=depth.max())
    seen = np.zeros(4 << width.bit_length(), np.int32)
    options = int(np.diff(instance.starts[::people]).max())
    work = np.zeros((options + 4, max(2 * width, options)), np.int32)
    model = (instance.family, instance.starts, instance.choices, rows, piles, reads["site"].offsets, calls, extents)
    costs = (instance.recombination, meioses, instance.mutation)
    events, last = _search(*model, telling, *costs, _openings(instance, width), keys, width, seen, work)
    sides, crossed = np.zeros(len(reads), np.int64), np.zeros(sites, np.int64)
    sides[events[events < len(reads)]] = 1
    site, bit = np.divmod(events[events >= len(reads)] - len(reads), max(meioses, 1))
    np.bitwise_xor.at(crossed, site, 1 << bit)
    since_start = np.bitwise_xor.accumulate(crossed)
    return sides, since_start ^ since_start[-1] ^ last
