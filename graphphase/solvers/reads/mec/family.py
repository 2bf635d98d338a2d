"""A family as arrays, and the cheapest alleles of its members at one site.

A meiosis is a known parent of a child. A transmission has a bit per meiosis: the parent's haplotype that is passed on.
A choice is one member's ordered genotype at one site: a row of (first allele, second allele, cost of the change).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array

# Columns of a family, whose rows are its members.
PARENT = 0  # the father's row, or -1; the mother's is in the next column
BIT = 2  # the bit of the father's meiosis in a transmission, or -1; the mother's is in the next column
CHILDLESS = 4  # 1 for a member who is nobody's parent
VISIT = 5  # not about the row's member: an order of all members in which a child closely follows its parents
PENALTY = 2  # the column of a choice that follows its two alleles
NEVER = 1 << 28  # a cost that nothing reaches, and that can be added to a few times in 32 bits


class Branch(NamedTuple):
    """Where `cheapest` keeps its search. Each array has members + 1 entries."""

    best: Array  # per member: its choice in the cheapest combination found
    chosen: Array  # per member: its choice in the combination being tried
    spent: Array  # per depth: what the members visited before it cost


@kernel
def new_branch(people: int) -> Branch:
    return Branch(np.zeros(people + 1, np.int64), np.zeros(people + 1, np.int64), np.zeros(people + 1, np.int64))


def family_of(parents: Array) -> Array:
    """From members x (father, mother)."""
    visits: dict[int, None] = {}

    def visit(person: int) -> None:
        if person >= 0 and person not in visits:
            for parent in parents[person]:
                visit(int(parent))
            visits[person] = None

    known = parents >= 0
    people = np.arange(len(parents))
    for person in np.argsort(~known.any(1), kind="stable").tolist():
        visit(person)
    bits = np.where(known, np.cumsum(known).reshape(-1, 2) - 1, -1)
    return np.column_stack([parents, bits, ~np.isin(people, parents), list(visits)]).astype(np.int64)


def free_meioses(family: Array) -> Array:
    """All but each founder's first, which only says which of the founder's haplotypes is called the first."""
    known = family[:, :BIT] >= 0
    givers = family[:, :BIT][known]
    first = np.isin(np.arange(len(givers)), np.unique(givers, return_index=True)[1])
    return np.flatnonzero(~first | known[givers].any(1))


@inlined
def mutations(family: Array, choices: Array, chosen: Array, person: int, choice: int, transmission: int) -> int:
    """How many alleles of a choice are not those that the parents' `chosen` ones pass on."""
    count = 0
    for role in range(2):
        parent = family[person, PARENT + role]
        if parent >= 0:
            count += choices[choice, role] != choices[chosen[parent], transmission >> family[person, BIT + role] & 1]
    return count


@kernel(allocates=False)
def cheapest(
    family: Array, starts: Array, choices: Array, costs: Array, transmission: int, mutation: int, branch: Branch
) -> int:
    """The least that a choice for everyone costs, mutations included, by branch and bound.

    `starts` delimits each member's choices at the site, and `costs`, none negative, begins with the first of them.
    `branch.best` receives the choices.
    """
    people = len(family)
    best = NEVER
    chosen, spent = branch.chosen, branch.spent
    depth = 0  # members that have a choice
    entering = True  # false when the search has backed up to this depth
    spent[0] = 0
    while depth >= 0 and best > 0:
        if depth == people:  # the bound lets only a better combination get this far
            best = spent[depth]
            for person in range(people):
                branch.best[person] = chosen[person]
            depth -= 1
            entering = False
            continue
        # Find this member's next choice that stays under the bound, and go deeper with it or back up.
        person = family[depth, VISIT]
        limit = best
        found = -1
        if entering or not family[person, CHILDLESS]:  # nobody depends on the childless: their best choice will do
            for choice in range(starts[person] if entering else chosen[person] + 1, starts[person + 1]):
                cost = spent[depth] + costs[choice - starts[0]]
                if cost < limit:
                    cost += mutation * mutations(family, choices, chosen, person, choice, transmission)
                if cost < limit:
                    limit, found = cost, choice
                    if not family[person, CHILDLESS]:
                        break
        entering = found >= 0
        if entering:
            chosen[person], spent[depth + 1] = found, limit
        depth += 1 if entering else -1
    return best
