"""Reads as the kernels of this package take them, and the consensus of reads that have been given to segments."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, offsets_of
from graphphase.graph.variants.read_graph import ReadGraph

READ, SITE, ALLELE, WEIGHT = range(4)  # columns of a call
UNRIVALLED = 1 << 30  # a margin above any sum of weights, from which a minimum starts


class Fragments(NamedTuple):
    """Calls grouped by read and again by site. A site's alleles are numbered from 0, in the order of its genotype."""

    offsets: Array  # reads + 1: where each read begins in `calls`
    calls: Array  # rows of (READ, SITE, ALLELE, WEIGHT), by read
    rows: Array  # sites + 1: where each site begins in `piles`
    piles: Array  # the same rows, by site
    dosage: Array  # sites x alleles


def fragments_of(graph: ReadGraph) -> tuple[Fragments, Array]:
    """Also sites x alleles: what each number stands for. A call of an allele outside the genotype is missing."""
    genotypes = np.sort(graph.genotypes[:, 0])
    reads = graph.nodes
    number = (np.diff(genotypes, prepend=genotypes[:, :1]) > 0).cumsum(1)
    sites = np.arange(len(genotypes))[:, None]
    dosage, alleles = np.zeros((2, len(genotypes), number.max() + 1), np.int64)
    np.add.at(dosage, (sites, number), 1)
    alleles[sites, number] = genotypes
    site, weight = reads["site"].values, reads["quality"].values
    held = (alleles[site] == reads["allele"].values[:, None]) & (dosage[site] > 0)
    calls = np.column_stack([reads["site"].rows, site, held.argmax(1), weight])[held.any(1) & (weight > 0)]
    calls = np.ascontiguousarray(calls, np.int32)
    offsets = offsets_of(np.bincount(calls[:, READ], minlength=len(reads)))
    rows = offsets_of(np.bincount(calls[:, SITE], minlength=len(genotypes)))
    return Fragments(offsets, calls, rows, calls[np.argsort(calls[:, SITE], kind="stable")], dosage), alleles


@kernel(allocates=False)
def consensus(votes: Array, dosage: Array, out: Array, work: Array) -> bool:
    """Each segment's allele at a site, or -1, from segments x alleles of votes; true if all have one.

    A segment takes its heaviest allele, unless those with a clearer lead have taken all the genotype's copies of it.
    If the copies left over are alike, they go to the segments left over. `work` is 2 x segments of scratch.
    """
    lead = work[0]
    left = work[1]
    size = len(out)
    # Each segment's heaviest allele, and its lead over the next.
    for segment in range(size):
        best, second = 0, 0
        for allele in range(1, len(dosage)):
            if votes[segment, allele] > votes[segment, best]:
                best, second = allele, votes[segment, best]
            else:
                second = max(second, votes[segment, allele])
        out[segment] = best
        lead[segment] = votes[segment, best] - second
    # Who may keep it.
    for segment in range(size):
        rivals = 0
        for other in range(size):
            rivals += out[other] == out[segment] and lead[other] >= lead[segment]
        left[segment] = out[segment] if lead[segment] > 0 and rivals <= dosage[out[segment]] else -1
    # What the genotype has left.
    kinds, spare = 0, -1
    for allele in range(len(dosage)):
        taken = 0
        for segment in range(size):
            taken += left[segment] == allele
        if taken < dosage[allele]:
            kinds += 1
            spare = allele
    for segment in range(size):
        out[segment] = spare if left[segment] < 0 and kinds == 1 else left[segment]
    return kinds <= 1
