"""Masks and their seeds. A mask is a few sites; a seed is a pattern of alleles that reads have at all of them."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.seeds.fragments import ALLELE, READ, SITE, Fragments

PARTNERS = 10  # the sites that masks with one first site are drawn from; each one more doubles the time
REACH = 64  # sites after the first, among which the partners are those that most of its reads cover
DEEPEST = 1024  # reads looked at per site
FAINTEST = 4  # a seed has at least this fraction of a haplotype's even share of the reads: one quarter


@kernel(allocates=False)
def _best_seeds(support: Array, least: int, top: Array) -> int:
    """Put the best supported patterns in `top`, best first, as many as fit; returns their number."""
    found = 0
    for pattern in range(len(support)):
        if support[pattern] >= least and (found < len(top) or support[pattern] > support[top[-1]]):
            found = min(found + 1, len(top))
            at = found - 1
            while at and support[top[at - 1]] < support[pattern]:
                top[at], at = top[at - 1], at - 1
            top[at] = pattern
    return found


@kernel
def _find(
    offsets: Array, calls: Array, rows: Array, piles: Array, dosage: Array, fitness: Array, masks: Array, least: int
) -> Array:
    count, alleles = dosage.shape
    ploidy, size = fitness.shape[1], masks.shape[2]
    seeds = np.zeros((count, ploidy, ploidy, size), np.int8)
    matrix, shared = np.zeros((REACH + 1, DEEPEST), np.int8), np.zeros(REACH + 1, np.int64)
    # The search is depth first. Per level: each read's pattern or -1, and a read that has each pattern.
    pattern_of, example = np.zeros((size + 1, DEEPEST), np.int64), np.zeros(DEEPEST, np.int64)
    support, number = np.zeros(DEEPEST, np.int64), np.zeros(DEEPEST * alleles, np.int64)
    columns, picked, top = np.zeros(PARTNERS + 1, np.int64), np.zeros(size, np.int64), np.zeros(ploidy, np.int64)
    for site in range(count):
        depth = min(rows[site + 1] - rows[site], DEEPEST)
        for column in range(REACH + 1):
            shared[column] = 0
            for at in range(depth):
                matrix[column, at] = -1
        for at in range(depth):
            read = piles[rows[site] + at * (rows[site + 1] - rows[site]) // depth, READ]
            low, high = offsets[read], offsets[read + 1]
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if calls[middle, SITE] < site else (low, middle)
            for call in range(low, offsets[read + 1]):
                column = calls[call, SITE] - site
                if column > REACH:
                    break
                matrix[column, at] = calls[call, ALLELE]
                shared[column] += 1
        width = 0
        while width <= PARTNERS:
            best = 0
            for column in range(REACH + 1):
                best = column if shared[column] > shared[best] else best
            if shared[best] < 2 * least:
                break
            columns[width], shared[best], width = best, 0, width + 1
        level, picked[0] = 0, 0
        while width and picked[0] == 0:
            if picked[level] == width:
                level -= 1
                picked[level] += 1
                continue
            before, after, column_alleles = pattern_of[level], pattern_of[level + 1], matrix[columns[picked[level]]]
            patterns, covering = 0, 0
            for at in range(depth):
                after[at] = -1
                if before[at] >= 0 and column_alleles[at] >= 0:
                    key = before[at] * alleles + column_alleles[at]
                    if number[key] == 0:
                        example[patterns], support[patterns] = at, 0
                        patterns += 1
                        number[key] = patterns
                    after[at] = number[key] - 1
                    support[after[at]] += 1
                    covering += 1
            for pattern in range(patterns):
                number[before[example[pattern]] * alleles + column_alleles[example[pattern]]] = 0
            found = _best_seeds(support[:patterns], max(least, covering // (FAINTEST * ploidy)), top)
            fits = level > 0 and found > 1
            for step in range(level + 1 if fits else 0):
                column = columns[picked[step]]
                for allele in range(alleles):
                    held = 0
                    for seed in range(found):
                        held += matrix[column, example[top[seed]]] == allele
                    fits &= min(dosage[site + column, allele], 1) <= held <= dosage[site + column, allele]
            if fits and support[top[found - 1]] > fitness[site, found - 1]:
                fitness[site, found - 1] = support[top[found - 1]]
                for step in range(size):
                    column = columns[picked[min(step, level)]]
                    masks[site, found - 1, step] = site + column if step <= level else -1
                    for seed in range(found):
                        seeds[site, found - 1, seed, step] = matrix[column, example[top[seed]]]
            # Once the seeds tell all haplotypes apart, a further site can only lose reads.
            if level + 1 < size and found > 1 and not (fits and found == ploidy):
                level += 1
                picked[level] = picked[level - 1]
            picked[level] += 1
    return seeds


def ranked_masks(fragments: Fragments, ploidy: int, size: int, least: int) -> tuple[Array, Array, Array]:
    """For each first site and number of seeds, the fittest mask whose seeds the genotypes allow.

    Fitness is the support of the weakest seed. Masks with more seeds come first, and among them the fitter. Returns the
    numbers of seeds, masks x `size` sites (padded with -1), and masks x `ploidy` seeds x `size` alleles.
    """
    count = len(fragments.dosage)
    fitness, masks = np.zeros((count, ploidy), np.int64), np.zeros((count, ploidy, size), np.int64)
    seeds = _find(*fragments, fitness, masks, least)
    site, last = np.nonzero(fitness)
    order = np.lexsort((-fitness[site, last], -last))
    site, last = site[order], last[order]
    return last + 1, masks[site, last], seeds[site, last]
