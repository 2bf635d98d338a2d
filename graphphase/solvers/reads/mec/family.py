"""A family as arrays, and the cheapest alleles of its members at one site.

A meiosis is a known parent of a child. A transmission has a bit per meiosis: the parent's haplotype that is passed on.
A choice is one member's ordered genotype at one site: a row of (first allele, second allele, cost of the change).
"""

from __future__ import annotations

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array

PARENT, BIT, CHILDLESS, VISIT = 0, 2, 4, 5  # columns of a family; the first two are followed by the mother's
PENALTY = 2  # column of a choice
NEVER = 1 << 28  # a cost that nothing reaches, and that can be added to a few times in 32 bits


def family_of(parents: Array) -> Array:
    """From members x (father, mother). The column `VISIT` is an order in which a child closely follows its parents."""
    visits: dict[int, None] = {}

    def visit(person: int) -> None:
        if person >= 0 and person not in visits:
            for parent in parents[person]:
                visit(int(parent))
            visits[person] = None

    known, people = parents >= 0, np.arange(len(parents))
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
    family: Array, starts: Array, choices: Array, costs: Array, transmission: int, mutation: int, work: Array
) -> int:
    """The least that a choice for everyone costs, mutations included, by branch and bound.

    `starts` delimits each member's choices at the site, and `costs`, none negative, begins with the first of them.
    `work` is 3 x (members + 1), and its row 0 receives the choices.
    """
    people, best, depth, entering = len(family), NEVER, 0, True
    chosen, spent = work[1], work[2]
    spent[0] = 0
    while depth >= 0 and best > 0:
        if depth == people:
            best = spent[depth]
            for person in range(people):
                work[0, person] = chosen[person]
            depth, entering = depth - 1, False
            continue
        person = family[depth, VISIT]
        limit, found = best, -1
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
