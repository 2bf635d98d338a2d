"""From threads to alleles: consensus lists and genotype conformity (sections 3.3.3 and 3.4.1)."""

from __future__ import annotations

import math

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array, Table

ERROR = 0.07  # of a call, given its cluster or haplotype; high, as both may be wrong too


def thread_of_calls(reads: Table, cluster: Array, threads: Array) -> Array:
    """For each call, the first thread that is in its read's cluster at its site, or -1."""
    site, own = reads["site"].values, np.repeat(cluster, reads["site"].sizes)
    found = np.full(len(site), -1, np.int8)
    for thread in reversed(range(threads.shape[1])):
        found[threads[site, thread] == own] = thread
    return found


def first_threads(threads: Array) -> Array:
    """Sites x threads: the first thread in the same cluster."""
    return (threads[:, :, None] == threads[:, None, :]).argmax(2)


def allele_depths(reads: Table, thread: Array, genotypes: Array) -> Array:
    """Sites x threads x alleles: the calls of each cluster, at its first thread."""
    shape = (*genotypes.shape, int(max(genotypes.max(), reads["allele"].values.max())) + 1)
    cells = np.ravel_multi_index(
        [at[thread >= 0] for at in (reads["site"].values, thread, reads["allele"].values)], shape
    )
    return np.bincount(cells, minlength=math.prod(shape)).reshape(shape)


def consensus(depths: Array, first: Array) -> Array:
    """Each cluster's threads take alleles in turn: the deepest, after dividing by one more than the times taken."""
    taken = np.zeros(depths.shape, np.int8)
    alleles = np.empty(first.shape, np.int16)
    sites = np.arange(len(first))
    for thread, own in enumerate(first.T):
        alleles[:, thread] = (depths[sites, own] / (taken[sites, own] + 1)).argmax(1)
        taken[sites, own, alleles[:, thread]] += 1
    return np.where(np.take_along_axis(depths.any(2), first, 1), alleles, -1).astype(np.int16)


@inlined
def _next_order(items: Array) -> bool:
    """Step to the next distinct order, if there is one."""
    at = other = len(items) - 1
    while at > 0 and items[at - 1] >= items[at]:
        at -= 1
    if at <= 0:
        return False
    while items[other] <= items[at - 1]:
        other -= 1
    items[at - 1], items[other] = items[other], items[at - 1]
    for step in range((len(items) - at) // 2):
        items[at + step], items[-1 - step] = items[-1 - step], items[at + step]
    return True


@inlined
def _likelihood(alleles: Array, depths: Array, first: Array) -> float:
    """The log-likelihood of a site's `depths`, if each call comes from any thread of its cluster with equal chance."""
    total = 0.0
    for leader in range(len(first)):
        for allele in range(depths.shape[1]):
            if depths[leader, allele]:
                chance = members = 0.0
                for thread in range(len(first)):
                    if first[thread] == leader:
                        chance += 1 - ERROR if alleles[thread] == allele else ERROR
                        members += 1
                total += depths[leader, allele] * math.log(chance / members)
    return total


@kernel
def conform(alleles: Array, depths: Array, first: Array, genotypes: Array, sites: Array) -> None:
    """At `sites`, threads with no allele or one in excess get what the genotype has left, in the likeliest order."""
    ploidy = alleles.shape[1]
    free = np.full(ploidy, 0)
    pool = np.full(ploidy, 0)
    trial = np.full(ploidy, 0)
    for site in sites:
        count = pooled = 0
        for thread in range(ploidy):
            trial[thread] = alleles[site, thread]
        # Free all threads of an allele that is in excess (-1 always is), and pool what the genotype has for them.
        for allele in range(-1, depths.shape[2]):
            have = want = 0
            for thread in range(ploidy):
                have += trial[thread] == allele
                want = want + (genotypes[site, thread] == allele)
            for thread in range(ploidy):
                if have > want and trial[thread] == allele:
                    free[count] = thread
                    count += 1
            for _ in range(want if have > want else want - have):
                pool[pooled] = allele
                pooled += 1
        # Try each distinct order of the pool, which starts ascending.
        best = -np.inf
        more = count > 0
        while more:
            for at in range(count):
                trial[free[at]] = pool[at]
            likelihood = _likelihood(trial, depths[site], first[site])
            if likelihood > best:
                best = likelihood
                for thread in range(ploidy):
                    alleles[site, thread] = trial[thread]
            more = _next_order(pool[:count])
