"""The odds that two reads come from one haplotype (Schrinner's thesis, section 3.2.2).

Sites are taken as independent. At each, the two alleles are drawn from the genotype: twice the same haplotype, or
two different ones, which may well carry the same allele.
"""

from __future__ import annotations

import math

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array, Table
from graphphase.graph.variants.variant_graph import error_rates

MIN_ERROR = 0.02  # errors of neighbouring calls are not independent, so none is trusted further than this


@inlined
def site_odds(genotype: Array, first: int, first_error: float, second: int, second_error: float) -> float:
    """The likelihood ratio of two calls at a site: one haplotype against two."""
    same = sum_first = sum_second = 0.0
    ploidy = 0
    for allele in genotype:
        if allele >= 0:
            a = 1 - first_error if allele == first else first_error
            b = 1 - second_error if allele == second else second_error
            same, sum_first, sum_second, ploidy = same + a * b, sum_first + a, sum_second + b, ploidy + 1
    return same * (ploidy - 1) / (sum_first * sum_second - same) if ploidy > 1 else 1.0


@kernel(allocates=False)
def _score(
    offsets: Array,
    site: Array,
    allele: Array,
    error: Array,
    sample: Array,
    genotypes: Array,
    least: int,
    call_at: Array,
    edges: Array,
) -> int:
    count = 0
    for read in range(len(sample)):
        own = range(offsets[read], offsets[read + 1])
        for call in own:
            call_at[site[call]] = call
        last = site[offsets[read + 1] - 1]
        for other in range(read + 1, len(sample)):
            if site[offsets[other]] > last:
                break
            shared, odds, score = 0, 1.0, 0.0
            for call in range(offsets[other], offsets[other + 1] if sample[other] == sample[read] else 0):
                if site[call] > last:
                    break
                mine = call_at[site[call]]
                if mine >= 0:
                    odds *= site_odds(
                        genotypes[site[call], sample[read]], allele[mine], error[mine], allele[call], error[call]
                    )
                    shared += 1
                    if shared % 64 == 0:
                        score, odds = score + math.log(odds), 1.0
            if shared >= least:
                edges[count, 0], edges[count, 1] = read, other
                edges[count, 2] = score + math.log(odds)
                count += 1
        for call in own:
            call_at[site[call]] = -1
    return count


def score_pairs(reads: Table, genotypes: Array, min_overlap: int) -> Table:
    """The edges between reads that are sorted by their first site."""
    site = reads["site"]
    first, last = site.firsts, site.lasts
    edges = np.empty(((np.searchsorted(first, last, "right") - np.arange(len(reads))).sum(), 3))
    error = np.maximum(error_rates(reads["quality"].values), MIN_ERROR)
    sample, genotypes = np.array(reads["sample"], np.int64), np.array(genotypes, np.int16, order="C")
    calls = site.offsets, site.values, reads["allele"].values, error, sample
    edges = edges[: _score(*calls, genotypes, max(1, min_overlap), np.full(len(genotypes), -1), edges)]
    source, target = edges[:, :2].T.astype(np.int64, order="C")
    others = np.maximum((genotypes >= 0).sum(2).max(0, initial=0) - 1, 1)  # the prior odds are one to these
    return Table({"source": source, "target": target, "score": edges[:, 2] - np.log(others)[sample[source]]})
