"""What the partial solutions of a beam cost. They are the columns of `sides`, so that loops over them are vectorised.

In the piles here, the column `READ` has the slot of a read that has been placed, and -1 for any other.
"""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.beam.solutions import PASSED, Workspace
from graphphase.solvers.reads.mec.family import NEVER, PENALTY, cheapest
from graphphase.solvers.reads.mec.instance import ALLELE, READ, WEIGHT, Model, Piles

FIXED_ROWS = 4  # of `Workspace.costs` that the kernels here need at most, besides one for each choice at a site


@kernel(allocates=False)
def _choice_costs(pile: Array, choice: Array, sides: Array, first: int, out: Array) -> None:
    """Per solution from `first`, what one member's choice costs with the reads placed so far."""
    # Price all reads as if on the first haplotype, then correct for those that a solution has on the second.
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
def add_call(pile: Array, call: Array, choices: Array, space: Workspace, count: int) -> None:
    """Add to `space.rises[side]` how much dearer a member's cheapest choice gets with one more call on that side."""
    sides, rises = space.sides, space.rises
    costs = space.costs[0, :count]
    # Per solution, the cheapest choice: without the call, with it on the first side, and with it on the second.
    now = space.costs[1]
    first = space.costs[2]
    second = space.costs[FIXED_ROWS - 1]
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
def add_inheritance(model: Model, piles: Piles, site: int, space: Workspace, first: int, out: Array) -> None:
    """Add to `out` how much more one site costs than with unrelated members, for solutions from `first` on."""
    count, people = len(out), len(model.family)
    starts = model.starts[site * people :]
    pile_starts = piles.starts[site * people :]
    costs = space.costs[0]  # per choice, in one solution
    least = space.costs[1]  # per solution
    excess = space.costs[2:]  # choices x solutions
    # What each choice costs beyond its member's cheapest, which the solution's score has already.
    for person in range(people):
        pile = piles.calls[pile_starts[person] : pile_starts[person + 1]]
        for at in range(count):
            least[at] = NEVER
        for choice in range(starts[person], starts[person + 1]):
            row = excess[choice - starts[0], :count]
            _choice_costs(pile, model.choices[choice], space.sides, first, row)
            for at in range(count):
                least[at] = min(least[at], row[at])
        for choice in range(starts[person], starts[person + 1]):
            row = excess[choice - starts[0], :count]
            for at in range(count):
                row[at] -= least[at]
    # The cheapest choices for the whole family. Neighbouring solutions are often alike here, and share the answer.
    passed = space.beam[PASSED, first:]
    options = starts[people] - starts[0]
    extra = 0
    for at in range(count):
        same = at > 0 and passed[at] == passed[at - 1]
        for option in range(options):
            same &= costs[option] == excess[option, at]
            costs[option] = excess[option, at]
        if not same:
            extra = cheapest(model.family, starts, model.choices, costs, passed[at], model.mutation, space.branch)
        out[at] += extra
