"""The beam: reads are placed one at a time, crossovers are tried at each site, and the best solutions go on.

A solution's score counts each placed read over its whole length, and inheritance at the sites passed. It is ranked by
that and by what inheritance would cost at the sites up to a *horizon*, a few ahead.

A solution is remembered by its *events*. An event below the number of reads puts that read on side 1. Those above
are crossovers: `reads + site * meioses + bit`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.graph.variants.variant_graph import is_heterozygous
from graphphase.solvers.reads.beam.scores import FIXED_ROWS, add_call, add_inheritance
from graphphase.solvers.reads.beam.solutions import (
    AHEAD,
    EVENT,
    KEY,
    NOW,
    PASSED,
    SCORE,
    STEP,
    Workspace,
    collapse,
    copy_solution,
    events_until,
    prune,
    record,
)
from graphphase.solvers.reads.mec.family import BIT, PENALTY, free_meioses, new_branch
from graphphase.solvers.reads.mec.haplotypes import site_costs
from graphphase.solvers.reads.mec.instance import READ, Instance, Model, Piles

LOOK_AHEAD = 5  # sites after the one in hand whose inheritance counts in a solution's rank
# Sites that choose a large family's first transmission, and the sides of a member's first reads. With only
# LOOK_AHEAD, a large family can settle on a child whose paternal and maternal haplotypes are swapped.
OPENING = 48
KEY_BITS = 62  # of a slot's key, so that a key plus a transmission fits a signed integer
HASH_ROOM = 4  # places in the hash table for each solution kept, at least: it is then at most half full


class Reads(NamedTuple):
    """The calls of `Piles`, found by read."""

    offsets: Array  # reads + 1: where each read's calls begin in the next two
    cell: Array  # per call: its pile
    row: Array  # per call: its row of `Piles.calls`
    telling: Array  # per read: whether it has a call where its member is heterozygous


@kernel(allocates=False)
def _look_here(model: Model, piles: Piles, space: Workspace, site: int, first: int, end: int) -> None:
    """Set NOW of the solutions `first:end`."""
    now = space.beam[NOW, first:end]
    for at in range(len(now)):
        now[at] = 0
    if model.meioses:
        add_inheritance(model, piles, site, space, first, now)


@kernel(allocates=False)
def _look_ahead(model: Model, piles: Piles, space: Workspace, site: int, horizon: int, first: int, end: int) -> None:
    """Set AHEAD of the solutions `first:end`, whose NOW is up to date."""
    for at in range(first, end):
        space.beam[AHEAD, at] = space.beam[NOW, at]
    if model.meioses:
        for later in range(site + 1, min(horizon, len(model.recombination))):
            add_inheritance(model, piles, later, space, first, space.beam[AHEAD, first:end])


@kernel(allocates=False)
def _place_read(model: Model, piles: Piles, reads: Reads, space: Workspace, read: int, count: int) -> int:
    """Put a read on side 0 in each solution, and on side 1 in a copy. Returns the new number of solutions."""
    beam = space.beam
    holder = space.holder
    rises = space.rises
    # With no relative and no other read in play, the two sides give mirror images.
    alone = model.meioses == 0
    for other in range(len(holder)):
        alone &= holder[other] < 0
    slot = 0
    while holder[slot] >= 0:
        slot += 1
    holder[slot] = read

    # Price the whole read on either side, against the reads placed before it.
    for at in range(count):
        rises[0, at] = rises[1, at] = 0
    for call in range(reads.offsets[read], reads.offsets[read + 1]):
        cell, row = reads.cell[call], reads.row[call]
        pile = piles.calls[piles.starts[cell] : piles.starts[cell + 1]]
        choices = model.choices[model.starts[cell] : model.starts[cell + 1]]
        add_call(pile, piles.calls[row], choices, space, count)
        piles.calls[row, READ] = slot

    grown = count
    for at in range(count):
        # A mirror image, or a read that fits both sides of a homozygous stretch, would halve the beam.
        if not alone and (reads.telling[read] or rises[0, at] != rises[1, at]):
            copy_solution(beam, space.sides, at, grown)
            space.sides[slot, grown] = 1
            beam[EVENT, grown] = read
            beam[KEY, grown] ^= space.keys[slot]
            beam[SCORE, grown] += rises[1, at]
            grown += 1
        beam[SCORE, at] += rises[0, at]
    return grown


@kernel(allocates=False)
def _try_crossover(model: Model, piles: Piles, space: Workspace, site: int, bit: int, count: int) -> int:
    """Add a copy with a crossover in meiosis `bit` of each solution that gains by it. Returns the new number.

    A crossover that gains nothing at this site can wait for a later one.
    """
    beam = space.beam
    tried = count
    for at in range(count):
        if beam[NOW, at] > 0:
            copy_solution(beam, space.sides, at, tried)
            beam[AHEAD, tried] = beam[NOW, at]  # borrowed, for the cost without the crossover
            beam[EVENT, tried] = len(piles.extents) + site * model.meioses + bit
            beam[PASSED, tried] ^= 1 << bit
            beam[SCORE, tried] += model.recombination[site]
            tried += 1
    if tried > count:
        _look_here(model, piles, space, site, count, tried)
    grown = count
    for at in range(count, tried):
        if beam[NOW, at] < beam[AHEAD, at]:
            copy_solution(beam, space.sides, at, grown)
            grown += 1
    return grown


@kernel(allocates=False)
def _leave_site(piles: Piles, space: Workspace, site: int, count: int) -> int:
    """Book the site's cost, and free the slots of the reads that end at it. Returns the new number of solutions."""
    beam = space.beam
    sides = space.sides
    holder = space.holder
    for at in range(count):
        beam[SCORE, at] += beam[NOW, at]
        beam[AHEAD, at] -= beam[NOW, at]
    ended = False
    for slot in range(len(holder)):
        if holder[slot] >= 0 and piles.extents[holder[slot], 1] == site:
            ended = True
            holder[slot] = -1
            for at in range(count):
                beam[KEY, at] ^= space.keys[slot] * sides[slot, at]
                sides[slot, at] = 0
    if not ended:
        return count
    collapse(beam, count, space.seen)
    return prune(beam, sides, count, space.width)


@kernel
def _search(model: Model, piles: Piles, reads: Reads, space: Workspace, count: int) -> tuple[Array, int]:
    """From the `count` solutions in `space`, the best one's events and its last transmission."""
    people, sites = len(model.family), len(model.recombination)
    beam = space.beam
    sides = space.sides
    extents = piles.extents
    zero: Any = np.int64(0)  # a literal would have the callees compiled once more
    history = np.zeros((1, 2), np.int64)
    used = zero + 1
    # Per member: the site at which its current run of overlapping reads began, and the one after its end.
    opened, reach = np.zeros(people, np.int64), np.zeros(people, np.int64)
    read = zero  # the next to be placed
    horizon = zero  # the first site that is not looked ahead to
    for site in range(sites):
        if model.meioses:
            for later in range(horizon, min(site + LOOK_AHEAD + 1, sites)):
                add_inheritance(model, piles, later, space, zero, beam[AHEAD, :count])
        horizon = max(horizon, site + LOOK_AHEAD + 1)
        _look_here(model, piles, space, site, zero, count)

        while read < len(extents) and extents[read, 0] == site:
            grown = _place_read(model, piles, reads, space, read, count)
            # Later reads follow a member's first ones, and would keep the father's and mother's sides swapped. So
            # look further ahead where a run begins.
            person = reads.cell[reads.offsets[read]] % people
            end = extents[read, 1] + 1
            if reach[person] <= site + 1:
                opened[person] = site
            if site <= opened[person] + LOOK_AHEAD:
                horizon = max(horizon, min(end, site + OPENING))
            reach[person] = max(reach[person], end)
            _look_here(model, piles, space, site, zero, grown)
            _look_ahead(model, piles, space, site, horizon, zero, grown)
            count = prune(beam, sides, grown, space.width)
            history, used = record(beam, count, history, used)
            read += 1

        if site > 0:
            for bit in range(model.meioses):
                grown = _try_crossover(model, piles, space, site, bit, count)
                if grown > count:
                    _look_ahead(model, piles, space, site, horizon, count, grown)
                    collapse(beam, grown, space.seen)
                    count = prune(beam, sides, grown, space.width)
                    history, used = record(beam, count, history, used)

        count = _leave_site(piles, space, site, count)
    best = 0
    for at in range(count):
        if beam[SCORE, at] < beam[SCORE, best]:
            best = at
    return events_until(history, beam[STEP, best]), beam[PASSED, best]


def _first_transmissions(instance: Instance, width: int) -> Array:
    """All if they fit, else the one that suits the genotypes, and its neighbours."""
    free = 1 << free_meioses(instance.family)
    if 1 << len(free) <= width:
        return (np.arange(1 << len(free))[:, None] >> np.arange(len(free)) & 1) @ free
    # A move flips one meiosis, or all of one parent's, which mirrors that parent. The first move stays put.
    bits = 1 << np.arange(instance.meioses)
    givers = instance.family[:, :BIT][instance.family[:, :BIT] >= 0]
    moves = np.unique([0, *bits, *(bits[givers == giver].sum() for giver in givers)])
    # Descend by the cost of the first sites without their reads, until no move helps.
    genotypes_alone = (instance.family, instance.starts, instance.choices, instance.choices[:, PENALTY].copy())
    count = min(OPENING, len(instance.sites))
    best = 0
    while True:
        near = best ^ moves
        costs = [site_costs(*genotypes_alone, np.full(count, passed), instance.mutation).sum() for passed in near]
        if np.argmin(costs) == 0:
            return near[np.argsort(costs, kind="stable")[:width]]
        best = near[np.argmin(costs)]


def _index_by_read(instance: Instance, piles: Piles) -> Reads:
    site = instance.reads["site"]
    row = np.argsort(piles.calls[:, READ], kind="stable")
    cell = np.repeat(np.arange(len(piles.starts) - 1), np.diff(piles.starts))[row]
    heterozygous = is_heterozygous(instance.genotypes).ravel()[cell]
    return Reads(site.offsets, cell, row, np.bincount(site.rows, heterozygous, len(instance.reads)) > 0)


def _workspace_for(model: Model, piles: Piles, width: int) -> Workspace:
    people = len(model.family)
    borders = len(model.recombination) + 1
    first, last = piles.extents.T
    slots = np.cumsum(np.bincount(first, minlength=borders) - np.bincount(last + 1, minlength=borders)).max()
    options = int(np.diff(model.starts[::people]).max())
    return Workspace(
        width=width,
        beam=np.zeros((EVENT + 1, 2 * width), np.int64),
        sides=np.zeros((slots, 2 * width), np.int8),
        holder=np.full(slots, -1, np.int64),
        keys=np.random.default_rng(0).integers(1 << KEY_BITS, size=slots),
        seen=np.zeros(HASH_ROOM << width.bit_length(), np.int32),
        rises=np.zeros((2, width), np.int64),
        costs=np.zeros((options + FIXED_ROWS, max(2 * width, options)), np.int32),
        branch=new_branch(people),
    )


def search_beam(instance: Instance, width: int) -> tuple[Array, Array]:
    """The haplotype of each read, and the transmission at each site."""
    model = instance.model
    piles = instance.piles()
    reads = _index_by_read(instance, piles)
    piles.calls[:, READ] = -1  # from here on the read's slot, once it is placed
    space = _workspace_for(model, piles, width)
    openings = _first_transmissions(instance, width)
    space.beam[PASSED, : len(openings)] = openings
    space.beam[EVENT] = -1
    events, last = _search(model, piles, reads, space, len(openings))

    count = len(instance.reads)
    sides = np.zeros(count, np.int64)
    sides[events[events < count]] = 1
    # A site's transmission is the last one, with the crossovers after the site undone.
    site, bit = np.divmod(events[events >= count] - count, max(model.meioses, 1))
    crossed = np.zeros(len(instance.sites), np.int64)
    np.bitwise_xor.at(crossed, site, 1 << bit)
    since_start = np.bitwise_xor.accumulate(crossed)
    return sides, since_start ^ since_start[-1] ^ last
