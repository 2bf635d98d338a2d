"""The exact search: a dynamic program over sites.

A site's *table* has the least cost of all sites up to it, for each transmission (the high bits of an index) and each
*bipartition*: a way to put the reads that span the site on their member's two haplotypes (a low bit for each call of
the site's piles, gaps included).

The tables of all sites would not fit in memory. A pass keeps some as checkpoints, and the way back computes the
stretches between them again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.mec.family import NEVER, PENALTY, mutations
from graphphase.solvers.reads.mec.instance import ALLELE, READ, WEIGHT, Instance, Model, Piles

TABLE_BYTES = 1 << 26  # of the tables kept at each level of checkpoints
FEWEST_TABLES = 8  # at each level, however large: fewer would mean many levels, each a pass over all sites
UNBEATEN = 4 * NEVER  # above any entry of a table, and still within 32 bits


class Stretch(NamedTuple):
    """The sites `first:end`, with a checkpoint after every `stride` of them."""

    first: int
    end: int
    stride: int


class Scratch(NamedTuple):
    """The first five hold costs, and are as long as the largest table or the most combinations of a site's choices."""

    table: Array  # of the site in hand
    spare: Array  # receives the table when a bit is added or dropped
    costs: Array  # the site's own costs, with an axis per member
    exchanged: Array  # receives those when an axis is exchanged
    flips: Array  # per bipartition of one member's reads
    chosen: Array  # per member: a row of the choices
    axes: Array  # per member: the length of its axis


@kernel(allocates=False)
def _drop_bit(table: Array, out: Array, bit: int) -> None:
    """A read has ended: keep the cheaper of its two sides."""
    step = np.uint64(1 << bit)  # unsigned, which spares each look-up the test for a negative index
    for at in range(len(out)):
        index = np.uint64(at + (at >> bit << bit))  # `at` with a 0 put in at this bit
        out[at] = min(table[index], table[index + step])


@kernel(allocates=False)
def _add_bit(table: Array, out: Array, bit: int) -> None:
    """A read begins: so far, either side costs the same."""
    step = np.uint64(1 << bit)
    for at in range(len(table)):
        index = np.uint64(at + (at >> bit << bit))
        out[index] = out[index + step] = table[at]


@kernel(allocates=False, inline="always")
def _lower(out: Array, values: Array, added: int, fresh: bool) -> None:
    """`out` becomes the lesser of itself, unless it is `fresh`, and `values + added`."""
    if fresh:
        for at in range(len(out)):
            out[at] = values[at] + added
    else:
        for at in range(len(out)):
            out[at] = min(out[at], np.int32(values[at] + added))


@kernel(allocates=False)
def _flip_costs(pile: Array, choice: Array, out: Array) -> None:
    """For each bipartition of one member's reads, what it costs to make them agree with a choice."""
    out[0] = choice[PENALTY]
    # Each read doubles what is filled: the upper half has it on the second haplotype, and the lower on the first.
    for bit in range(len(pile)):
        allele = pile[bit, ALLELE]
        weight = pile[bit, WEIGHT]
        low = out[: 1 << bit]
        _lower(out[1 << bit : 2 << bit], low, weight * (allele != choice[1]), True)
        if weight and allele != choice[0]:
            for at in range(len(low)):
                low[at] += weight


@kernel(allocates=False)
def _list_mutation_costs(model: Model, site: int, transmission: int, scratch: Scratch) -> int:
    """Fill `scratch.costs` for each combination of the members' choices. Returns their number."""
    family = model.family
    chosen = scratch.chosen
    axes = scratch.axes
    people = len(family)
    starts = model.starts[site * people :]
    size = 1
    for person in range(people):
        axes[person] = starts[person + 1] - starts[person]
        size *= axes[person]
    for index in range(size):
        rest = index
        for person in range(people):
            chosen[person] = starts[person] + rest % axes[person]
            rest //= axes[person]
        count = 0
        for person in range(people):
            count += mutations(family, model.choices, chosen, person, chosen[person], transmission)
        scratch.costs[index] = count * model.mutation
    return size


@kernel(allocates=False)
def _exchange_axis(costs: Array, out: Array, inner: int, outer: int, choices: Array, pile: Array, flips: Array) -> None:
    """From outer x one member's `choices` x inner, to outer x the bipartitions of its `pile` x inner.

    Each bipartition gets the choice that is cheapest with it.
    """
    options = len(choices)
    splits = 1 << len(pile)
    for option in range(options):
        _flip_costs(pile, choices[option], flips)
        for at in range(outer):
            source = costs[(at * options + option) * inner :]
            target = out[at * splits * inner :]
            if inner == 1:  # one long loop in place of many of one step
                _lower(target[:splits], flips, source[0], option == 0)
            else:
                for split in range(splits):
                    _lower(target[split * inner : (split + 1) * inner], source, flips[split], option == 0)


@kernel(allocates=False)
def _add_site(table: Array, model: Model, piles: Piles, site: int, transmission: int, scratch: Scratch) -> None:
    """Add a site's own costs to one transmission's part of the table.

    They begin as an array with an axis for each member's choices, and each axis in turn is exchanged for the member's
    bipartitions. So the members' numbers of choices add to the work, where trying all together would multiply it.
    """
    people = len(model.family)
    costs, out = scratch.costs, scratch.exchanged
    size = _list_mutation_costs(model, site, transmission, scratch)
    for grows in range(2):  # axes that shrink go first, so that the array is never larger than at the start or the end
        inner = 1
        for person in range(people):
            cell = site * people + person
            pile = piles.calls[piles.starts[cell] : piles.starts[cell + 1]]
            choices = model.choices[model.starts[cell] : model.starts[cell + 1]]
            splits = 1 << len(pile)
            if (splits > len(choices)) == grows:
                outer = size // (inner * len(choices))
                _exchange_axis(costs, out, inner, outer, choices, pile, scratch.flips)
                costs, out = out, costs
                size = outer * splits * inner
                scratch.axes[person] = splits
            inner *= scratch.axes[person]
    for at in range(size):
        table[at] += costs[at]


@kernel(allocates=False)
def _allow_crossovers(table: Array, meioses: int, cost: int) -> None:
    """Let each entry be reached from another transmission, at `cost` for each bit that differs."""
    for meiosis in range(meioses):
        step = len(table) >> (meiosis + 1)
        for at in range(0, len(table), 2 * step):
            one, other = table[at : at + step], table[at + step : at + 2 * step]
            _lower(one, other, cost, False)
            _lower(other, one, cost, False)


@kernel(allocates=False)
def _advance(model: Model, piles: Piles, before: Array, sites: Stretch, kept: Array, scratch: Scratch) -> None:
    """From the table `before` some `sites`, compute theirs. The last of each stride becomes a row of `kept`."""
    people = len(model.family)
    table, spare = scratch.table, scratch.spare
    _lower(table[: len(before)], before, 0, True)
    for site in range(sites.first, sites.end):
        # The calls of the site before are `old:new`, and those of this one `new:end`.
        old = piles.starts[max(site - 1, 0) * people]
        new = piles.starts[site * people]
        end = piles.starts[(site + 1) * people]
        size = 1 << (new - old + model.meioses)
        # Forget the reads that have ended, the highest bit first so that the others keep their places.
        for call in range(new - 1, old - 1, -1):
            if piles.extents[piles.calls[call, READ], 1] < site:
                size //= 2
                _drop_bit(table, spare[:size], call - old)
                table, spare = spare, table
        _allow_crossovers(table[:size], model.meioses, model.recombination[site])
        # Make room for the reads that begin here.
        for call in range(new, end):
            if piles.extents[piles.calls[call, READ], 0] == site:
                _add_bit(table[:size], spare, call - new)
                table, spare = spare, table
                size *= 2
        for transmission in range(1 << model.meioses):
            _add_site(table[transmission << (end - new) :], model, piles, site, transmission, scratch)
        if (site - sites.first + 1) % sites.stride == 0:
            _lower(kept[(site - sites.first) // sites.stride, :size], table, 0, True)


@kernel(allocates=False)
def _trace_back(model: Model, piles: Piles, tables: Array, first: int, sides: Array, transmissions: Array) -> None:
    """Choose, from the last table to the first, the transmission and the sides of the reads that end at each site.

    `tables` has a row for each site from `first` on. `sides` (per read) and `transmissions` (per site) hold what was
    chosen for the sites after those.
    """
    people = len(model.family)
    for site in range(first + len(tables) - 1, first - 1, -1):
        calls = piles.calls[piles.starts[site * people] : piles.starts[(site + 1) * people]]
        # A read that goes on has its side already. The bits of the others are open.
        settled = ending = 0
        for bit in range(len(calls)):
            if piles.extents[calls[bit, READ], 1] == site:
                ending |= 1 << bit
            else:
                settled |= sides[calls[bit, READ]] << bit
        best = UNBEATEN
        best_split = 0
        for transmission in range(1 << model.meioses):
            crossing = 0
            if site + 1 < len(transmissions):
                crossed = transmission ^ transmissions[site + 1]
                for meiosis in range(model.meioses):
                    crossing += model.recombination[site + 1] * (crossed >> meiosis & 1)
            split = 0
            while True:
                cost = tables[site - first, transmission << len(calls) | settled | split] + crossing
                if cost < best:
                    best = cost
                    best_split = settled | split
                    transmissions[site] = transmission
                split = (split - ending) & ending  # the next subset of the open bits; 0 after the last
                if split == 0:
                    break
        for bit in range(len(calls)):
            sides[calls[bit, READ]] = best_split >> bit & 1


def _scratch_for(model: Model, table_size: int) -> Scratch:
    people = len(model.family)
    combinations = int(np.diff(model.starts).reshape(-1, people).prod(1).max())
    chosen, axes = np.zeros((2, people), np.int64)
    costs = {name: np.zeros(max(table_size, combinations), np.int32) for name in Scratch._fields[:-2]}
    return Scratch(**costs, chosen=chosen, axes=axes)


def solve_exactly(instance: Instance) -> tuple[Array, Array]:
    """An optimum: the haplotype of each read, and the transmission at each site."""
    model = instance.model
    piles = instance.piles(gaps=True)
    count = len(instance.sites)
    coverage = int(np.diff(piles.starts[:: len(model.family)]).max())
    empty = np.zeros(1 << (coverage + model.meioses), np.int32)
    scratch = _scratch_for(model, len(empty))
    # With the square root of the sites at each level, two levels do; more tables would save no pass.
    slots = max(FEWEST_TABLES, min(math.isqrt(count) + 1, TABLE_BYTES // empty.nbytes))
    sides = np.zeros(len(instance.reads), np.int64)
    transmissions = np.zeros(count, np.int64)

    def solve_stretch(before: Array, first: int, end: int) -> None:
        stride = math.ceil((end - first) / slots)
        firsts = range(first, end, stride)
        kept = np.zeros((len(firsts), len(empty)), np.int32)
        if stride == 1:  # every site's table fits
            _advance(model, piles, before, Stretch(first, end, stride), kept, scratch)
            _trace_back(model, piles, kept, first, sides, transmissions)
            return
        # Keep the table before each part, and solve the parts from the last to the first.
        _advance(model, piles, before, Stretch(first, firsts[-1], stride), kept, scratch)
        for start, table in reversed(list(zip(firsts, [before, *kept], strict=False))):
            solve_stretch(table, start, min(start + stride, end))

    solve_stretch(empty, 0, count)
    return sides, transmissions
