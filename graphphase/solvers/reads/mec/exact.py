"""The dynamic program over sites.

A site's table has a cost for each transmission (the high bits of an index) and each way to put the reads that span the
site on their member's two haplotypes (a bit for each row of the site's piles, gaps included).
"""

from __future__ import annotations

import math

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.mec.family import NEVER, PENALTY, mutations
from graphphase.solvers.reads.mec.instance import ALLELE, READ, WEIGHT, Instance

TABLE_BYTES = 1 << 26  # of the tables kept at each level of checkpoints
FEWEST_TABLES = 8  # at each level, however large: fewer would mean many levels, each a pass over all sites


@kernel(allocates=False)
def _drop_bit(table: Array, out: Array, bit: int) -> None:
    step = np.uint64(1 << bit)
    for at in range(len(out)):
        index = np.uint64(at + (at >> bit << bit))
        out[at] = min(table[index], table[index + step])


@kernel(allocates=False)
def _add_bit(table: Array, out: Array, bit: int) -> None:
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
    for bit in range(len(pile)):
        allele, weight, low = pile[bit, ALLELE], pile[bit, WEIGHT], out[: 1 << bit]
        _lower(out[1 << bit : 2 << bit], low, weight * (allele != choice[1]), True)
        if weight and allele != choice[0]:
            for at in range(len(low)):
                low[at] += weight


@kernel(allocates=False)
def _add_site(
    table: Array,
    transmission: int,
    family: Array,
    starts: Array,
    choices: Array,
    rows: Array,
    piles: Array,
    mutation: int,
    work: Array,
    small: Array,
) -> None:
    """Add a site's own costs to one transmission's part of the table.

    They begin as an array with an axis for each member's choices, and each axis in turn is exchanged for the member's
    bipartitions. So the members' numbers of choices add to the work, where trying all together would multiply it.
    """
    costs, out, flips, chosen, axes = work[0], work[1], work[2], small[0], small[1]
    people, size = len(family), 1
    for person in range(people):
        axes[person] = starts[person + 1] - starts[person]
        size *= axes[person]
    for index in range(size):
        rest, count = index, 0
        for person in range(people):
            chosen[person], rest = starts[person] + rest % axes[person], rest // axes[person]
        for person in range(people):
            count += mutations(family, choices, chosen, person, chosen[person], transmission)
        costs[index] = count * mutation
    for grows in range(2):  # axes that shrink go first, so that the array is never larger than at the start or the end
        low = 1
        for person in range(people):
            pile = piles[rows[person] : rows[person + 1]]
            options, splits = starts[person + 1] - starts[person], 1 << len(pile)
            if (splits > options) == grows:
                high = size // (low * options)
                for option in range(options):
                    _flip_costs(pile, choices[starts[person] + option], flips)
                    for outer in range(high):
                        source, target = costs[(outer * options + option) * low :], out[outer * splits * low :]
                        if low == 1:
                            _lower(target[:splits], flips, source[0], option == 0)
                        else:
                            for split in range(splits):
                                _lower(target[split * low : (split + 1) * low], source, flips[split], option == 0)
                costs, out, size, axes[person] = out, costs, high * splits * low, splits
            low *= axes[person]
    for at in range(size):
        table[at] += costs[at]


@kernel(allocates=False)
def _advance(
    before: Array,
    kept: Array,
    first: int,
    last: int,
    stride: int,
    family: Array,
    starts: Array,
    choices: Array,
    rows: Array,
    piles: Array,
    extents: Array,
    recombination: Array,
    meioses: int,
    mutation: int,
    work: Array,
    small: Array,
) -> None:
    """From the table `before` site `first` up to site `last`, putting every `stride`-th table in `kept`."""
    people, table, spare = len(family), work[3], work[4]
    _lower(table[: len(before)], before, 0, True)
    for site in range(first, last):
        old, new, end = rows[max(site - 1, 0) * people], rows[site * people], rows[(site + 1) * people]
        size = 1 << (new - old + meioses)
        for row in range(new - 1, old - 1, -1):
            if extents[piles[row, READ], 1] < site:
                size //= 2
                _drop_bit(table, spare[:size], row - old)
                table, spare = spare, table
        for meiosis in range(meioses):
            step = size >> (meiosis + 1)
            for at in range(0, size, 2 * step):
                one, other = table[at : at + step], table[at + step : at + 2 * step]
                _lower(one, other, recombination[site], False)
                _lower(other, one, recombination[site], False)
        for row in range(new, end):
            if extents[piles[row, READ], 0] == site:
                _add_bit(table[:size], spare, row - new)
                table, spare, size = spare, table, 2 * size
        own, covering = starts[site * people :], rows[site * people :]
        for transmission in range(1 << meioses):
            part = table[transmission << (end - new) :]
            _add_site(part, transmission, family, own, choices, covering, piles, mutation, work, small)
        if (site - first + 1) % stride == 0:
            _lower(kept[(site - first) // stride, :size], table, 0, True)


@kernel(allocates=False)
def _trace(
    tables: Array,
    first: int,
    borders: Array,
    piles: Array,
    extents: Array,
    recombination: Array,
    meioses: int,
    sides: Array,
    transmissions: Array,
) -> None:
    """Choose, from the last table to the first, the transmission and the sides of the reads that end at each site."""
    for site in range(first + len(tables) - 1, first - 1, -1):
        pile, settled, ending = piles[borders[site] : borders[site + 1]], 0, 0
        for bit in range(len(pile)):
            if extents[pile[bit, READ], 1] == site:
                ending |= 1 << bit
            else:
                settled |= sides[pile[bit, READ]] << bit
        best, best_split = 4 * NEVER, 0
        for transmission in range(1 << meioses):
            crossing = 0
            if site + 1 < len(transmissions):
                for meiosis in range(meioses):
                    crossing += recombination[site + 1] * ((transmission ^ transmissions[site + 1]) >> meiosis & 1)
            split = 0
            while True:
                cost = tables[site - first, transmission << len(pile) | settled | split] + crossing
                if cost < best:
                    best, best_split, transmissions[site] = cost, settled | split, transmission
                split = (split - ending) & ending
                if split == 0:
                    break
        for bit in range(len(pile)):
            sides[pile[bit, READ]] = best_split >> bit & 1


def solve_exactly(instance: Instance) -> tuple[Array, Array]:
    """An optimum: the haplotype of each read, and the transmission at each site."""
    count, people, meioses = len(instance.sites), len(instance.family), instance.meioses
    (rows, piles), extents = instance.piles(gaps=True), instance.extents()
    borders = rows[::people].copy()
    size = 1 << (int(np.diff(borders).max()) + meioses)
    together = int(np.diff(instance.starts).reshape(count, people).prod(1).max())
    work, small = np.zeros((5, max(size, together)), np.int32), np.zeros((2, people), np.int64)
    model = (instance.family, instance.starts, instance.choices, rows, piles, extents, instance.recombination, meioses)
    slots = max(FEWEST_TABLES, min(math.isqrt(count) + 1, TABLE_BYTES // (4 * size)))
    sides, transmissions = np.zeros(len(extents), np.int64), np.zeros(count, np.int64)

    def trace(before: Array, first: int, last: int) -> None:
        stride = -(-(last - first) // slots)
        firsts = range(first, last, stride)
        kept = np.zeros((len(firsts), size), np.int32)
        _advance(before, kept, first, firsts[-1] + (stride == 1), stride, *model, instance.mutation, work, small)
        if stride == 1:
            _trace(kept, first, borders, piles, extents, instance.recombination, meioses, sides, transmissions)
            return
        for start, table in reversed(list(zip(firsts, [before, *kept], strict=False))):
            trace(table, start, min(start + stride, last))

    trace(np.zeros(size, np.int32), 0, count)
    return sides, transmissions
