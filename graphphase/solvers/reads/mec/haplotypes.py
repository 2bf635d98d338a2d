"""From a bipartition of the reads and the transmissions to haplotypes, without what an equal solution contradicts."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, Ragged, Table, spans
from graphphase.graph.problem import MAX_QUALITY
from graphphase.graph.result import Phasing
from graphphase.graph.variants.blocks import lowest_linked
from graphphase.graph.variants.variant_graph import MISSING, is_heterozygous
from graphphase.solvers.reads.mec.family import BIT, NEVER, PENALTY, cheapest, free_meioses, new_branch
from graphphase.solvers.reads.mec.instance import MAX_ALLELES, Instance, choices_of, commonest_alleles

ANY_CHOICE, OTHER_GENOTYPE = range(2)  # the rivals against which a choice has a margin


@kernel
def site_costs(family: Array, starts: Array, choices: Array, costs: Array, passed: Array, mutation: int) -> Array:
    """The least cost of each of the first sites, under the transmission that `passed` has for it."""
    people = len(family)
    branch = new_branch(people)
    least = np.zeros(len(passed), np.int64)
    for site in range(len(passed)):
        own = starts[site * people :]
        least[site] = cheapest(family, own, choices, costs[own[0] :], passed[site], mutation, branch)
    return least


@kernel
def _decide(
    family: Array, starts: Array, choices: Array, costs: Array, passed: Array, loose: Array, mutation: int
) -> tuple[Array, Array]:
    """Per site and member: the best choice, and how much dearer (any other choice, any other genotype) is.

    `costs` is per choice, `passed` the transmission per site, and `loose` sites x meioses: the bits of a transmission
    that a rival may flip for nothing.
    """
    people = len(family)
    branch = new_branch(people)
    chosen = np.zeros((len(passed), people), np.int64)
    margins = np.zeros((len(passed), people, 2), np.int64)
    for site in range(len(passed)):
        own = starts[site * people :]
        here = costs[own[0] :]
        best = cheapest(family, own, choices, here, passed[site], mutation, branch)
        for person in range(people):
            chosen[site, person] = branch.best[person]
        for person in range(people):
            choice = mirror = chosen[site, person]
            for other in range(own[person], own[person + 1]):
                if choices[other, 0] == choices[choice, 1] and choices[other, 1] == choices[choice, 0]:
                    mirror = other
            # Forbid the choice, and then its mirror image too, and see what the site costs without.
            for kind in range(2):
                costs[choice if kind == ANY_CHOICE else mirror] += NEVER
                rival = cheapest(family, own, choices, here, passed[site], mutation, branch)
                for bit in range(loose.shape[1]):
                    if loose[site, bit]:
                        flipped = passed[site] ^ 1 << bit
                        rival = min(rival, cheapest(family, own, choices, here, flipped, mutation, branch))
                margins[site, person, kind] = rival - best
            costs[choice] -= NEVER
            costs[mirror] -= NEVER
    return chosen, margins


def choice_costs(instance: Instance, sides: Array) -> Array:
    """Of each choice: its penalty, and the weight of the calls that it contradicts."""
    reads, read = instance.reads, instance.reads["site"].rows
    pile = reads["site"].values.astype(np.int64) * len(instance.family) + reads["sample"][read]
    sizes = np.diff(instance.starts)[pile]
    choice = spans(instance.starts[pile], sizes)
    call = np.repeat(np.arange(len(read)), sizes)
    wrong = instance.choices[choice, sides[read[call]]] != reads["allele"].values[call]
    flips = np.bincount(choice, wrong * reads["quality"].values[call], len(instance.choices))
    return (flips + instance.choices[:, PENALTY]).astype(np.int32)


def _loose_meioses(instance: Instance, costs: Array, passed: Array) -> Array:
    """Sites x meioses: where a crossover might as well lie on the other side, or nothing tells what was passed on."""
    model = (instance.family, instance.starts, instance.choices, costs)
    least = site_costs(*model, passed, instance.mutation)
    free = free_meioses(instance.family)
    loose = np.zeros((len(passed), instance.meioses), bool)
    for bit in range(instance.meioses):
        silent = site_costs(*model, passed ^ 1 << bit, instance.mutation) <= least
        stretch = np.cumsum(~silent)  # the silent sites that follow one telling site share its number
        crossed = stretch[np.flatnonzero(np.diff(passed >> bit & 1))]
        loose[:, bit] = silent & (np.isin(stretch, crossed) | (silent.all() and bit in free))
    return loose


def _read_links(reads: Table, alleles: Array, usable: Array) -> Array:
    """Pairs of nodes (member * sites + site) that follow each other on a read.

    Left out are sites that could be flipped, and junctions at which the phase could switch, at no cost to the reads.
    """
    read = reads["site"].rows
    site = reads["site"].values
    person = reads["sample"][read].astype(np.int64)
    # A call leans towards the first haplotype (+) or the second (-). A read takes the side of its calls' total, so
    # reversing calls that sum to x costs it (|total| - |total - 2x|) / 2.
    agrees = alleles[site, person] == reads["allele"].values[:, None]
    lean = (agrees[:, 0].astype(np.int64) - agrees[:, 1]) * reads["quality"].values * usable[site, person]
    node = (person * len(alleles) + site)[lean != 0]
    read = read[lean != 0]
    lean = lean[lean != 0]
    # Keep the sites that it would cost the reads something to flip.
    total = np.bincount(read, lean, len(reads))[read]
    firm = np.bincount(node, np.abs(total) - np.abs(total - 2 * lean), usable.size)[node] > 0
    node = node[firm]
    read = read[firm]
    lean = lean[firm]
    # A switch reverses all calls so far. Sum that loss over the reads that span each junction.
    totals = np.bincount(read, lean, len(reads))
    total = totals[read]
    so_far = np.cumsum(lean) - (np.cumsum(totals) - totals)[read]
    left = np.flatnonzero(read[1:] == read[:-1])
    a, b = node[left], node[left + 1]
    loss = (np.abs(total) - np.abs(total - 2 * so_far))[left]
    support = np.cumsum(np.bincount(a, loss, usable.size) - np.bincount(b, loss, usable.size))
    cuts = np.concatenate([[0], np.cumsum(support <= 0)])
    return np.column_stack([a, b])[cuts[a] == cuts[b]]


def _inheritance_links(instance: Instance, known: Array, usable: Array, passed: Array, loose: Array) -> Array:
    """Pairs of nodes. The node after the last holds every phase that the genotypes and transmissions alone decide."""
    starts, choices = choices_of(known, commonest_alleles(known.clip(0), instance.reads, MAX_ALLELES))
    costs = np.zeros(len(choices), np.int32)
    margins = _decide(instance.family, starts, choices, costs, passed, loose, instance.mutation)[1]
    decided = usable & (margins[..., ANY_CHOICE] > 0)
    node = np.arange(usable.size).reshape(usable.shape[::-1]).T
    undecided = usable & ~decided
    links = [np.column_stack([node[decided], np.full(decided.sum(), usable.size)])]
    # Where neither is decided, a child and its parent still decide each other.
    for child, role in np.argwhere(instance.family[:, :BIT] >= 0):
        pair = [child, instance.family[child, role]]
        links.append(node[:, pair][undecided[:, pair].all(1)])
    return np.concatenate(links)


def _origin_shows(known: Array, person: int, parents: Array) -> Array:
    """Per site, whether a parent has just one of this member's two alleles."""
    # Sites x parents x the member's alleles x the parent's.
    held = known[:, parents[parents >= 0], None, :] == known[:, person, None, :, None]
    return (held.any(-1).sum(-1) == 1).any(-1)


def phasings_of(instance: Instance, sides: Array, passed: Array) -> list[Phasing]:
    """For each member, over the instance's sites."""
    family = instance.family
    count = len(instance.sites)
    costs = choice_costs(instance, sides)
    loose = _loose_meioses(instance, costs, passed)
    chosen, margins = _decide(family, instance.starts, instance.choices, costs, passed, loose, instance.mutation)
    alleles = instance.choices[chosen, :2]
    sure = (margins[..., OTHER_GENOTYPE] > 0) & (instance.genotypes[..., 0] >= 0)
    known = np.where(sure[..., None], alleles, MISSING)
    usable = is_heterozygous(known) & (margins[..., ANY_CHOICE] > 0)
    # Blocks are the components of what reads and inheritance link.
    links = _read_links(instance.reads, alleles, usable)
    if instance.meioses:
        links = np.concatenate([links, _inheritance_links(instance, known, usable, passed, loose)])
    roots = lowest_linked(Ragged(links.ravel(), 2 * np.arange(len(links) + 1)), usable.size + 1)
    changed = sure & (np.sort(alleles) != np.sort(instance.genotypes)).any(2)
    phasings = []
    for person, root in enumerate(roots[:-1].reshape(-1, count)):
        # The block that inheritance decides is paternal first, provided that some site of it shows which is which.
        named = root == roots[-1]
        named &= (named & _origin_shows(known, person, family[person, :BIT])).any()
        _, first, block, sizes = np.unique(root, return_index=True, return_inverse=True, return_counts=True)
        phased = (sizes[block] > 1) | named
        values = np.where(phased[:, None], alleles[:, person], np.sort(alleles[:, person]))
        values[~phased & ~changed[:, person]] = -1
        blocks = np.repeat(np.where(phased, first[block], -1)[:, None], 2, axis=1)
        quality = np.where(phased, np.minimum(margins[:, person, ANY_CHOICE], MAX_QUALITY), np.nan)
        phasings.append(Phasing(values, blocks, quality, Table({"named": named})))
    return phasings
