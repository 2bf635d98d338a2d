"""Kernels that find the cheapest labels for the nodes around one node. `topology` states the model.

A label is a chromosome and a mask of haplotypes. Costs are in nats. A node that has no label yet is `OPEN`, and any
cost that depends on it is left out, so the cost of a partial labelling is a lower bound for its completions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase._lanes import bit_count
from graphphase.graph.columns import Array

# In place of a chromosome:
OPEN = -1
ELSEWHERE = -2  # real sequence, of no chromosome that is known nearby
ERROR = -3  # not in the genome

ALL = -1  # the mask of every haplotype

# The faults, as indices of their prices:
LOOSE_END = 0  # a haplotype stops although its node has links there
IDLE_LINK = 1  # a link between homologous nodes that no haplotype takes
FOREIGN_LINK = 2  # a link between chromosomes
DOUBLED = 3  # one haplotype in two branches of a fork

EACH_FURTHER = 0.7  # for more haplotypes in the same fault
FAR = 12.0  # a rival that costs this much more than the best is not searched further
STEPS = 30_000  # labels tried per node before giving up
CHROMOSOMES = 3  # considered for a node, besides those that its own evidence names

# Successors (starts, heads); fork mates (starts, nodes); per successor, whether the link is a guess; `fault_costs`.
Links = tuple[Array, Array, Array, Array, Array, Array]
# Listed labels (starts, chromosome, mask, cost), per node the cost of any other, and per chromosome its copies.
Evidence = tuple[Array, Array, Array, Array, Array, Array]


def fault_costs(prices: Array, ploidy: int) -> Array:
    """Faults x masks: the cost of each fault in these haplotypes."""
    haplotypes = np.bitwise_count(np.arange(1 << ploidy)).astype(np.int64)
    return np.where(haplotypes, prices[:, None] + EACH_FURTHER * (haplotypes - 1), 0.0)


@inlined
def _carried_on(vertex: int, home: int, links: Links, chromosome: Array, mask: Array) -> int:
    """The haplotypes of `home` that find a neighbour at the end of `vertex`; all of them if it is too early to tell."""
    starts, heads = links[0], links[1]
    carried = ALL if starts[vertex] == starts[vertex + 1] else 0
    for i in range(starts[vertex], starts[vertex + 1]):
        other = heads[i] >> 1
        if chromosome[other] == OPEN:
            return ALL
        if chromosome[other] == home:
            carried |= mask[other]
    return carried


@inlined
def _add_charges(
    node: int, mine: int, masks: Array, totals: Array, links: Links, chromosome: Array, mask: Array
) -> None:
    """Add to `totals` what the graph charges `node` for each of `masks` on the chromosome `mine`."""
    starts, heads, fork_starts, forks, guessed, costs = links
    loose, doubled = costs[LOOSE_END], costs[DOUBLED]
    chromosome[node], mask[node] = mine, 0
    for vertex in range(2 * node, 2 * node + 2):
        carried = _carried_on(vertex, mine, links, chromosome, mask) if mine >= 0 else ALL
        if carried != ALL:
            for j in range(len(masks)):
                totals[j] += loose[np.uint64(masks[j] & ~carried)]
        for i in range(starts[vertex], starts[vertex + 1]):
            other = heads[i] >> 1
            theirs, held = chromosome[other], mask[other]
            if theirs == OPEN:
                continue
            lost = held & ~_carried_on(heads[i] ^ 1, theirs, links, chromosome, mask) if theirs >= 0 else 0
            if lost:
                saved = ALL if mine == theirs else 0
                for j in range(len(masks)):
                    totals[j] += loose[np.uint64(lost & ~(masks[j] & saved))]
            if guessed[i] or mine == ERROR or theirs == ERROR or (mine == theirs and mine < 0):
                continue
            cost, taken = (costs[IDLE_LINK], held) if mine == theirs else (costs[FOREIGN_LINK], 0)
            for j in range(len(masks)):
                totals[j] += cost[np.uint64(masks[j] & taken == 0)]
    for i in range(fork_starts[node], fork_starts[node + 1]):
        held = mask[forks[i]]
        if mine >= 0 and chromosome[forks[i]] == mine:
            for j in range(len(masks)):
                totals[j] += doubled[np.uint64(masks[j] & held)]


@inlined
def _is_among(values: Array, count: int, value: int) -> bool:
    """Whether the first `count` have it."""
    at = 0
    while at < count and values[at] != value:
        at += 1
    return at < count


@kernel(allocates=False)
def _region(root: int, links: Links, chromosome: Array, free: Array, region: Array, near: Array) -> tuple[int, int]:
    """Fill `region` with the nearest free nodes, `root` first, and `near` with the chromosomes that border on them.

    Returns how many there are of each.
    """
    starts, heads, fork_starts, forks, _, _ = links
    region[0], nodes, homes, done = root, 1, 0, 0
    while done < nodes:
        node = region[done]
        done += 1
        linked = starts[2 * node + 2] - starts[2 * node]
        for i in range(linked + fork_starts[node + 1] - fork_starts[node]):
            other = heads[starts[2 * node] + i] >> 1 if i < linked else forks[fork_starts[node] + i - linked]
            if free[other]:
                if nodes < len(region) and not _is_among(region, nodes, other):
                    region[nodes], nodes = other, nodes + 1
            elif chromosome[other] >= 0 and homes < len(near) and not _is_among(near, homes, chromosome[other]):
                near[homes], homes = chromosome[other], homes + 1
    return nodes, homes


@kernel(allocates=False)
def _candidates(
    node: int, near: Array, own: Evidence, by_dosage: Array, homes: Array, masks: Array, costs: Array
) -> int:
    """Write the labels worth trying for `node`, and what its own evidence makes of them. Returns their number."""
    own_starts, own_chromosome, own_mask, own_cost, unlisted, copies = own
    ploidy = by_dosage.shape[1] - 2
    real = np.inf
    for dosage in range(1, ploidy + 2):
        real = min(real, by_dosage[node, dosage])
    homes[0], masks[0], costs[0] = ELSEWHERE, 0, real
    homes[1], masks[1], costs[1] = ERROR, 0, by_dosage[node, 0]
    count = 2
    for home in near:
        for mask in range(1, 1 << ploidy):
            homes[count], masks[count] = home, mask
            costs[count] = unlisted[node] + by_dosage[node, bit_count(mask)]
            count += 1
    for i in range(own_starts[node], own_starts[node + 1]):
        slot = count
        for j in range(len(near)):
            if near[j] == own_chromosome[i]:
                slot = 2 + j * ((1 << ploidy) - 1) + own_mask[i] - 1
        homes[slot], masks[slot] = own_chromosome[i], own_mask[i]
        costs[slot] = own_cost[i] + by_dosage[node, bit_count(own_mask[i])]
        count = max(count, slot + 1)
    least, kept = np.inf, 0
    for i in range(count):
        if 0 <= homes[i] < len(copies) and masks[i] >> copies[homes[i]]:
            costs[i] = np.inf
        least = min(least, costs[i])
    for i in range(count):
        if costs[i] - least < 2 * FAR:
            homes[kept], masks[kept], costs[kept] = homes[i], masks[i], costs[i] - least
            kept += 1
    return kept


class Search(NamedTuple):
    """Room: a row for each node of a region, in the order in which they are labelled; a column for each candidate."""

    region: Array
    counts: Array  # of its candidates
    homes: Array
    masks: Array
    prices: Array  # by the node's own evidence
    charges: Array  # by the graph, under the labels of the nodes before
    depends: Array  # the last row before this one whose label the charges depend on, or -1
    known: Array  # whether the charges are up to date
    waiting: Array  # the numbers of the candidates that were within the bound...
    totals: Array  # ...the cost so far under each, which is infinite once it is tried...
    sizes: Array  # ...and how many they are
    near: Array  # chromosomes
    cheapest: Array  # per candidate of the first node


def new_search(size: int, own: Evidence, ploidy: int) -> Search:
    """For regions of up to `size` nodes."""
    width = 2 + int(np.diff(own[0]).max(initial=0)) + (CHROMOSOMES << ploidy)
    region, counts, depends, sizes = np.zeros((4, size), np.int64)
    homes, masks, waiting = np.zeros((3, size, width), np.int64)
    prices, charges, totals = np.zeros((3, size, width))
    known, near, cheapest = np.zeros(size, bool), np.zeros(CHROMOSOMES, np.int64), np.zeros(width)
    return Search(region, counts, homes, masks, prices, charges, depends, known, waiting, totals, sizes, near, cheapest)


@inlined
def _affects(other: int, node: int, links: Links) -> bool:
    """Whether `other` is linked to `node`, is in a fork with it, or shares a neighbour's end with it."""
    starts, heads, fork_starts, forks, _, _ = links
    found = False
    for i in range(starts[2 * node], starts[2 * node + 2]):
        found |= heads[i] >> 1 == other
        for j in range(starts[heads[i] ^ 1], starts[(heads[i] ^ 1) + 1]):
            found |= heads[j] >> 1 == other
    for i in range(fork_starts[node], fork_starts[node + 1]):
        found |= forks[i] == other
    return found


@kernel(allocates=False)
def _charge(search: Search, depth: int, links: Links, chromosome: Array, mask: Array) -> None:
    """Bring a row of `charges` up to date. The candidates of one chromosome share a look at the surroundings."""
    homes, masks, charges, count = search.homes[depth], search.masks[depth], search.charges[depth], search.counts[depth]
    start = 0
    for stop in range(1, count + 1):
        charges[stop - 1] = 0
        if stop == count or homes[stop] != homes[start]:
            node, home = search.region[depth], homes[start]
            _add_charges(node, home, masks[start:stop], charges[start:stop], links, chromosome, mask)
            start = stop
    search.known[depth] = True


@kernel(allocates=False)
def _branch_and_bound(search: Search, depths: int, links: Links, chromosome: Array, mask: Array) -> bool:
    """Lower `cheapest` to the cost of the best labelling under each label of the first node. False if it gave up."""
    region, counts, homes, masks, prices, charges, depends, known, waiting, totals, sizes, _, cheapest = search
    best, first, steps = np.inf, 0, 0
    depth, spent, entering = 0, 0.0, True
    while depth >= 0 and steps < STEPS:
        node = region[depth]
        bound = best + FAR if depth == 0 else min(best + FAR, cheapest[first] - 1e-9)
        if entering:
            if not known[depth]:
                _charge(search, depth, links, chromosome, mask)
            kept = np.uint64(0)  # unsigned, and without a branch: this loop runs 100 million times
            for i in range(counts[depth]):
                steps += spent + prices[depth, i] < bound
                total = spent + prices[depth, i] + charges[depth, i]
                waiting[depth, kept], totals[depth, kept] = i, total
                kept += np.uint64(total < bound)
            sizes[depth] = kept
        pick, spent, entering = 0, np.inf, False
        for i in range(sizes[depth]):
            if totals[depth, i] < spent:
                pick, spent = i, totals[depth, i]
        if spent >= bound:
            chromosome[node], mask[node] = OPEN, 0
            depth -= 1
            continue
        totals[depth, pick], label = np.inf, waiting[depth, pick]
        chromosome[node], mask[node] = homes[depth, label], masks[depth, label]
        for later in range(depth + 1, depths):
            known[later] &= depends[later] < depth
        if depth == 0:
            first = label
        if depth + 1 < depths:
            depth, entering = depth + 1, True
        else:
            cheapest[first], best = spent, min(best, spent)
    for row in range(depths):
        chromosome[region[row]], mask[region[row]] = OPEN, 0
    return depth < 0


@kernel(allocates=False)
def weigh_labels(
    root: int,
    size: int,
    search: Search,
    links: Links,
    own: Evidence,
    by_dosage: Array,
    chromosome: Array,
    mask: Array,
    free: Array,
) -> tuple[int, int]:
    """Branch and bound over the `size` free nodes nearest to `root`, whose labels are then the first row of `search`.

    `cheapest` gets the likelihood of the cheapest labelling under each, relative to the best.
    Returns the number of labels, or 0 if the search gave up; and which is the best.
    """
    region, cheapest = search.region, search.cheapest
    depths, homes = _region(root, links, chromosome, free, region[:size], search.near)
    for depth in range(depths):
        rows = search.homes[depth], search.masks[depth], search.prices[depth]
        search.counts[depth] = _candidates(region[depth], search.near[:homes], own, by_dosage, *rows)
        search.depends[depth], search.known[depth] = -1, False
        for before in range(depth):
            if _affects(region[before], region[depth], links):
                search.depends[depth] = before
    count, least, best = search.counts[0], np.inf, 0
    for i in range(count):
        cheapest[i] = np.inf
    if not _branch_and_bound(search, depths, links, chromosome, mask):
        return 0, 0
    for i in range(count):
        least = min(least, cheapest[i])
    for i in range(count):
        cheapest[i] = np.exp(least - cheapest[i])
        best = i if cheapest[i] > cheapest[best] else best
    return count, best


Weighed = tuple[Array, Array, Array]  # per label of a node: its chromosome, mask and likelihood


@kernel(allocates=False)
def _claim_odds(labels: Weighed, home: int, claim: int, whole: bool) -> float:
    """Log-odds that a node is on `home` and held by the haplotypes of `claim`; if `whole`, by no others."""
    (homes, masks, weights), right, wrong = labels, 0.0, np.exp(-FAR)
    for i in range(len(weights)):
        if homes[i] == home and (masks[i] == claim if whole else masks[i] & claim == claim):
            right += weights[i]
        else:
            wrong += weights[i]
    return np.log(right / wrong)


@kernel(allocates=False)
def _sure_part(labels: Weighed, home: int, claim: int, wanted: float) -> tuple[int, float]:
    """Give up the least likely haplotypes of `claim` until the rest hold the node with the `wanted` log-odds."""
    while claim:
        odds = _claim_odds(labels, home, claim, False)
        if odds >= wanted:
            return claim, odds
        weakest, least, bit = 0, np.inf, 1
        while bit <= claim:
            own = _claim_odds(labels, home, bit, False) if bit & claim else np.inf
            if own < least:
                weakest, least = bit, own
            bit *= 2
        claim -= weakest
    return 0, -np.inf


@kernel(allocates=False, compact=True)
def label_free_nodes(
    size: int,
    settled: float,
    wanted: float,
    search: Search,
    links: Links,
    own: Evidence,
    by_dosage: Array,
    chromosome: Array,
    mask: Array,
    free: Array,
    waiting: Array,
    found: Array,
    odds: Array,
) -> None:
    """Write each `waiting` node's best label to `found` and its log-odds to `odds`, searching regions of `size`.

    A label with log-odds of `settled` becomes a fact for the other nodes, and as many as `search` has rows for then
    wait to be tried again. One under `wanted` shrinks to the haplotypes that reach it, if any do; the third column of
    `found` says so.
    """
    for node in range(len(free)):
        if not waiting[node]:
            continue
        waiting[node] = False
        count, best = weigh_labels(node, size, search, links, own, by_dosage, chromosome, mask, free)
        if not count:
            continue
        labels = search.homes[0], search.masks[0], search.cheapest[:count]
        home, held = search.homes[0, best], search.masks[0, best]
        margin = _claim_odds(labels, home, held, True)
        found[node, 0], found[node, 1], found[node, 2], odds[node] = home, held, 0, margin
        if margin < min(wanted, settled):
            part, part_odds = _sure_part(labels, home, held, wanted)
            if part:
                found[node, 1], found[node, 2], odds[node] = part, 1, part_odds
        if margin >= settled and home != ELSEWHERE:
            for row in range(1, _region(node, links, chromosome, free, search.region, search.near)[0]):
                waiting[search.region[row]] = True
            chromosome[node], mask[node], free[node] = home, held, False
