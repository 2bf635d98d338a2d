"""Haplotypes that hold between breakpoints. A collapsed region is a problem of lower ploidy (section 3.4.2)."""

from __future__ import annotations

import math

import numpy as np

from graphphase.graph.columns import Array, Ragged, Table, offsets_of
from graphphase.graph.variants.blocks import lowest_linked
from graphphase.solvers.reads.linked_sites import is_guessed
from graphphase.solvers.reads.threading.alleles import allele_depths, conform, consensus, first_threads, thread_of_calls
from graphphase.solvers.reads.threading.clusters import cluster_reads, eligible_clusters
from graphphase.solvers.reads.threading.threads import breakpoints, shared_with, thread_clusters


def draft_haplotypes(
    reads: Table, genotypes: Array, min_overlap: int, trusted: bool = True
) -> tuple[Array, Array, Array]:
    """Alleles as sites x threads; as bits, the threads of a breakpoint before each site; the sites that are guessed.

    Reads are sorted. A site between two breakpoints of all threads is no guess, as the reordering will place it.
    """
    count, ploidy = genotypes.shape
    everyone = (1 << ploidy) - 1
    apart = np.diff(lowest_linked(reads["site"], count), prepend=-1) != 0
    if not len(reads):
        return genotypes.copy(), apart * everyone, np.zeros(count, bool)
    cluster = cluster_reads(reads, genotypes, min_overlap)
    # The cost of a site with any switch is the mean number of calls of a read, as in the thesis.
    affine = math.ceil(reads["site"].sizes.mean())
    threads = thread_clusters(*eligible_clusters(reads["site"], cluster, count, ploidy), ploidy, affine)
    thread = thread_of_calls(reads, cluster, threads)
    first = first_threads(threads)
    depths = allele_depths(reads, thread, genotypes)
    alleles = consensus(depths, first)
    unseen = alleles < 0
    conform(alleles, depths, first, genotypes, np.flatnonzero(trusted | unseen.any(1)))
    guessed = is_guessed(alleles, unseen) & ~(apart & np.append(apart[1:], True))
    doubts = breakpoints(threads) | apart * everyone

    # A region is a run of sites at which the same threads share the same cluster. Its `mixed` sites, where those
    # threads have different alleles, are marked at its first thread.
    mates = shared_with(threads)
    members = mates[:, :, None] >> np.arange(ploidy) & 1 > 0
    mixed = (members & (alleles[:, :, None] != alleles[:, None, :])).any(2) & (first == np.arange(ploidy))
    mixed &= ~unseen
    opens = np.diff(threads << ploidy | mates, axis=0, prepend=-(2 << ploidy)) != 0
    region = opens.T.cumsum().reshape(ploidy, count).T
    sizes = members.sum(2)
    # Phase the mixed sites of all regions with as many threads as one problem of that ploidy.
    for size in np.unique(sizes[mixed]):
        leader, site = np.nonzero((mixed & (sizes == size)).T)
        if size == ploidy:  # the same problem again: leave each site to the reordering
            doubts[site] = everyone
            continue
        item = np.full((count, ploidy + 1), -1, np.int32)  # the last column serves calls on no thread
        item[site, leader] = np.arange(len(site))
        within = _reads_within(reads, item[reads["site"].values, thread], region[site, leader])
        inner = np.nonzero(members[site, leader])[1].reshape(-1, size)
        alleles[site[:, None], inner], bits, _ = draft_haplotypes(within, alleles[site[:, None], inner], min_overlap)
        np.bitwise_or.at(doubts, site, ((bits[:, None] >> np.arange(size) & 1) << inner).sum(1))
    return alleles, doubts, guessed


def _reads_within(reads: Table, item: Array, region: Array) -> Table:
    """Each read's calls in each region as a read, sorted. `item` is a call's new site or -1; `region` is per item."""
    calls = np.flatnonzero(item >= 0)
    opens = (np.diff(reads["site"].rows[calls], prepend=-1) != 0) | (np.diff(region[item[calls]], prepend=-1) != 0)
    starts = np.flatnonzero(opens)
    sizes = np.diff(starts, append=len(calls))
    values = {"site": item, "allele": reads["allele"].values, "quality": reads["quality"].values}
    parts = Table({name: Ragged(column[calls], offsets_of(sizes)) for name, column in values.items()})
    order = np.argsort(item[calls[starts]], kind="stable")
    return parts.with_columns(sample=np.zeros(len(parts), int)).take(order[sizes[order] > 1])
