"""Masks and their seeds. A mask is a few sites; a seed is a pattern of alleles that reads have at all of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.seeds.fragments import ALLELE, READ, SITE, Fragments

PARTNERS = 10  # the sites that masks with one first site are drawn from; each one more doubles the time
REACH = 64  # sites after the first, among which the partners are those that most of its reads cover
DEEPEST = 1024  # reads looked at per site, evenly spaced through its pile; a bound on the time
FAINTEST = 4  # a seed has at least this fraction of a haplotype's even share of the reads: one quarter


class Fittest(NamedTuple):
    """The best mask for each first site and number of seeds. The second axis is that number less one."""

    fitness: Array  # sites x P: the support of the weakest seed, or 0 for no mask
    masks: Array  # sites x P x size: sites, padded with -1
    seeds: Array  # sites x P x P seeds x size: alleles


@kernel(allocates=False)
def _best_seeds(support: Array, least: int, top: Array) -> int:
    """Put the best supported patterns in `top`, best first, as many as fit; returns their number."""
    found = 0
    for pattern in range(len(support)):
        if support[pattern] >= least and (found < len(top) or support[pattern] > support[top[-1]]):
            found = min(found + 1, len(top))
            at = found - 1
            while at and support[top[at - 1]] < support[pattern]:
                top[at] = top[at - 1]
                at -= 1
            top[at] = pattern
    return found


@kernel(allocates=False)
def _lay_out_reads(fragments: Fragments, site: int, matrix: Array, shared: Array) -> int:
    """Fill `matrix` (this site and the next x its reads) with alleles or -1, and `shared` with each row's calls.

    Returns the number of reads.
    """
    offsets, calls, rows, piles, _ = fragments
    depth = min(rows[site + 1] - rows[site], DEEPEST)
    for column in range(REACH + 1):
        shared[column] = 0
        for at in range(depth):
            matrix[column, at] = -1
    for at in range(depth):
        read = piles[rows[site] + at * (rows[site + 1] - rows[site]) // depth, READ]
        low, high = offsets[read], offsets[read + 1]
        while low < high:  # bisect for the read's call at this site
            middle = (low + high) // 2
            low, high = (middle + 1, high) if calls[middle, SITE] < site else (low, middle)
        for call in range(low, offsets[read + 1]):
            column = calls[call, SITE] - site
            if column > REACH:
                break
            matrix[column, at] = calls[call, ALLELE]
            shared[column] += 1
    return depth


@kernel(allocates=False)
def _choose_partners(shared: Array, least: int, columns: Array) -> int:
    """Put in `columns` those with the most calls, if enough for two seeds. Returns how many."""
    width = 0
    while width <= PARTNERS:
        best = 0
        for column in range(REACH + 1):
            best = column if shared[column] > shared[best] else best
        if shared[best] < 2 * least:
            break
        columns[width] = best
        shared[best] = 0
        width += 1
    return width


@kernel
def _find_masks(fragments: Fragments, least: int, fittest: Fittest) -> None:
    """For each site, try the subsets of its partners depth first. A *level* is the number of partners in the mask."""
    fitness, masks, seeds = fittest
    dosage = fragments.dosage
    count, alleles = dosage.shape
    ploidy, size = fitness.shape[1], masks.shape[2]
    matrix, shared = np.zeros((REACH + 1, DEEPEST), np.int8), np.zeros(REACH + 1, np.int64)
    columns = np.zeros(PARTNERS + 1, np.int64)
    picked = np.zeros(size, np.int64)  # per level: an entry of `columns`
    pattern_of = np.zeros((size + 1, DEEPEST), np.int64)  # before each level: each read's pattern, or -1
    example = np.zeros(DEEPEST, np.int64)  # per pattern: a read that has it
    support = np.zeros(DEEPEST, np.int64)  # per pattern: how many do
    number = np.zeros(DEEPEST * alleles, np.int64)  # per earlier pattern and allele: the new pattern + 1, or 0
    top = np.zeros(ploidy, np.int64)  # the patterns that are seeds
    for site in range(count):
        depth = _lay_out_reads(fragments, site, matrix, shared)
        width = _choose_partners(shared, least, columns)
        level = 0
        picked[0] = 0
        while width and picked[0] == 0:  # every mask has the site itself, which is the first column
            if picked[level] == width:
                level -= 1
                picked[level] += 1
                continue
            # Split the patterns so far by the reads' alleles at the new site.
            before = pattern_of[level]
            after = pattern_of[level + 1]
            column_alleles = matrix[columns[picked[level]]]
            patterns, covering = 0, 0
            for at in range(depth):
                after[at] = -1
                if before[at] >= 0 and column_alleles[at] >= 0:
                    key = before[at] * alleles + column_alleles[at]
                    if number[key] == 0:
                        example[patterns] = at
                        support[patterns] = 0
                        patterns += 1
                        number[key] = patterns
                    after[at] = number[key] - 1
                    support[after[at]] += 1
                    covering += 1
            for pattern in range(patterns):
                number[before[example[pattern]] * alleles + column_alleles[example[pattern]]] = 0
            found = _best_seeds(support[:patterns], max(least, covering // (FAINTEST * ploidy)), top)
            # The seeds must show each allele of each genotype, and none more often than it has copies.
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


def ranked_masks(fragments: Fragments, ploidy: int, size: int, least: int) -> tuple[Array, Array, Array]:
    """For each first site and number of seeds, the fittest mask whose seeds the genotypes allow.

    Fitness is the support of the weakest seed. Masks with more seeds come first, and among them the fitter. Returns the
    numbers of seeds, masks x `size` sites (padded with -1), and masks x `ploidy` seeds x `size` alleles.
    """
    count = len(fragments.dosage)
    fitness = np.zeros((count, ploidy), np.int64)
    masks = np.zeros((count, ploidy, size), np.int64)
    seeds = np.zeros((count, ploidy, ploidy, size), np.int8)
    _find_masks(fragments, least, Fittest(fitness, masks, seeds))
    site, last = np.nonzero(fitness)
    order = np.lexsort((-fitness[site, last], -last))
    site, last = site[order], last[order]
    return last + 1, masks[site, last], seeds[site, last]
