"""What the partial solutions of a beam cost. They are the columns of `sides`, so that loops over them are vectorised.

A row of `sides` is a slot, which a read holds from its first site to its last: 1 puts it on the second haplotype. In
the piles here, the column `READ` has the slot of a read that has been placed, and -1 for any other.
"""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.mec.family import NEVER, PENALTY, cheapest
from graphphase.solvers.reads.mec.instance import ALLELE, READ, WEIGHT


@kernel(allocates=False)
def _choice_costs(pile: Array, choice: Array, sides: Array, first: int, out: Array) -> None:
    """Per solution from `first`, what one member's choice costs with the reads placed so far."""
    base = choice[PENALTY]
    for call in range(len(pile)):
        if pile[call, READ] >= 0 and pile[call, ALLELE] != choice[0]:
            base += pile[call, WEIGHT]
    for at in range(len(out)):
        out[at] = base
    for call in range(len(pile)):
        allele = pile[call, ALLELE]
        change = np.int32(pile[call, WEIGHT] * (int(allele != choice[1]) - int(allele != choice[0])))
        if pile[call, READ] >= 0 and change:
            side = sides[pile[call, READ], first:]
            for at in range(len(out)):
                out[at] += change if side[at] else np.int32(0)


@kernel(allocates=False)
def add_call(pile: Array, call: Array, choices: Array, sides: Array, count: int, rises: Array, work: Array) -> None:
    """Add to `rises[side]` how much dearer a member's cheapest choice gets with one more call on that side."""
    costs, now, first, second = work[0, :count], work[1], work[2], work[3]
    for at in range(count):
        now[at] = first[at] = second[at] = NEVER
    for choice in range(len(choices)):
        _choice_costs(pile, choices[choice], sides, 0, costs)
        on_first = np.int32(call[WEIGHT] * (call[ALLELE] != choices[choice, 0]))
        on_second = np.int32(call[WEIGHT] * (call[ALLELE] != choices[choice, 1]))
        for at in range(count):
            now[at] = min(now[at], costs[at])
            first[at] = min(first[at], np.int32(costs[at] + on_first))
            second[at] = min(second[at], np.int32(costs[at] + on_second))
    for at in range(count):
        rises[0, at] += first[at] - now[at]
        rises[1, at] += second[at] - now[at]


@kernel(allocates=False)
def add_inheritance(
    family: Array,
    starts: Array,
    choices: Array,
    rows: Array,
    piles: Array,
    mutation: int,
    sides: Array,
    first: int,
    passed: Array,
    out: Array,
    work: Array,
    small: Array,
) -> None:
    """Add to `out` how much more one site costs than with unrelated members, for solutions from `first` on."""
    count, people, costs, least = len(out), len(family), work[0], work[1]
    options = starts[people] - starts[0]
    for person in range(people):
        pile = piles[rows[person] : rows[person + 1]]
        for at in range(count):
            least[at] = NEVER
        for choice in range(starts[person], starts[person + 1]):
            row = work[2 + choice - starts[0], :count]
            _choice_costs(pile, choices[choice], sides, first, row)
            for at in range(count):
                least[at] = min(least[at], row[at])
        for choice in range(starts[person], starts[person + 1]):
            row = work[2 + choice - starts[0], :count]
            for at in range(count):
                row[at] -= least[at]
    extra = 0
    for at in range(count):
        same = at > 0 and passed[at] == passed[at - 1]  # neighbours are often alike here
        for option in range(options):
            same &= costs[option] == work[2 + option, at]
            costs[option] = work[2 + option, at]
        if not same:
            extra = cheapest(family, starts, choices, costs, passed[at], mutation, small)
        out[at] += extra
