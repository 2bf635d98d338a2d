"""The odds that two reads come from one haplotype (Schrinner's thesis, section 3.2.2).

Sites are taken as independent. At each, the two alleles are drawn from the genotype: twice the same haplotype, or
two different ones, which may well carry the same allele.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array, Table
from graphphase.graph.variants.variant_graph import error_rates

MIN_ERROR = 0.02  # errors of neighbouring calls are not independent, so none is trusted further than this
FACTORS = 64  # odds that are multiplied before a logarithm is taken; at MIN_ERROR they cannot underflow
SOURCE, TARGET, SCORE = EDGE_FIELDS = range(3)  # columns of an edge


class Reads(NamedTuple):
    """Sorted by their first sites."""

    offsets: Array  # reads + 1: where each read's calls begin
    site: Array  # per call
    allele: Array  # per call
    error: Array  # per call: the chance that it is wrong
    sample: Array  # per read


@inlined
def site_odds(genotype: Array, first: int, first_error: float, second: int, second_error: float) -> float:
    """The likelihood ratio of two calls at a site: one haplotype against two."""
    same = sum_first = sum_second = 0.0
    ploidy = 0
    for allele in genotype:
        if allele >= 0:
            a = 1 - first_error if allele == first else first_error
            b = 1 - second_error if allele == second else second_error
            same += a * b
            sum_first += a
            sum_second += b
            ploidy += 1
    # One haplotype can be drawn in P ways, and two different ones in P (P - 1).
    return same * (ploidy - 1) / (sum_first * sum_second - same) if ploidy > 1 else 1.0


@kernel(allocates=False)
def _score(reads: Reads, genotypes: Array, least: int, call_at: Array, edges: Array) -> int:
    """Fills `edges` with the pairs that share `least` sites, and returns their number.

    `call_at` is scratch, and all -1: per site, the call of the read in hand.
    """
    offsets, site, allele, error, sample = reads
    count = 0
    for read in range(len(sample)):
        own = range(offsets[read], offsets[read + 1])
        for call in own:
            call_at[site[call]] = call
        last = site[offsets[read + 1] - 1]
        for other in range(read + 1, len(sample)):
            if site[offsets[other]] > last:
                break
            if sample[other] != sample[read]:
                continue
            shared = 0
            odds = 1.0
            score = 0.0
            for call in range(offsets[other], offsets[other + 1]):
                if site[call] > last:
                    break
                mine = call_at[site[call]]
                if mine >= 0:
                    odds *= site_odds(
                        genotypes[site[call], sample[read]], allele[mine], error[mine], allele[call], error[call]
                    )
                    shared += 1
                    if shared % FACTORS == 0:
                        score += math.log(odds)
                        odds = 1.0
            if shared >= least:
                edges[count, SOURCE], edges[count, TARGET] = read, other
                edges[count, SCORE] = score + math.log(odds)
                count += 1
        for call in own:
            call_at[site[call]] = -1
    return count


def score_pairs(reads: Table, genotypes: Array, min_overlap: int) -> Table:
    """The edges between reads that are sorted by their first site."""
    site = reads["site"]
    first, last = site.firsts, site.lasts
    overlapping = (np.searchsorted(first, last, "right") - np.arange(len(reads))).sum()
    edges = np.empty((overlapping, len(EDGE_FIELDS)))
    error = np.maximum(error_rates(reads["quality"].values), MIN_ERROR)
    sample = np.array(reads["sample"], np.int64)
    genotypes = np.array(genotypes, np.int16, order="C")
    calls = Reads(site.offsets, site.values, reads["allele"].values, error, sample)
    edges = edges[: _score(calls, genotypes, max(1, min_overlap), np.full(len(genotypes), -1), edges)]
    source, target = edges[:, :SCORE].T.astype(np.int64, order="C")
    others = np.maximum((genotypes >= 0).sum(2).max(0, initial=0) - 1, 1)  # the prior odds are one to these
    return Table({"source": source, "target": target, "score": edges[:, SCORE] - np.log(others)[sample[source]]})
