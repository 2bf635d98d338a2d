"""Ranbow, from chapter 4 of Moeinzadeh's thesis.

Two reads that agree need not come from one haplotype of a polyploid. So phasing starts at masks, sets of sites at which
the reads show P different patterns, and a read joins a segment only when it contradicts all the others. Segments of
different blocks that share reads are merged. What is left is phased from masks with fewer patterns.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from graphphase._jit import kernel
from graphphase.errors import UsageError
from graphphase.graph.columns import Array, lowest_per_group, spans
from graphphase.graph.problem import MAX_QUALITY, Problem
from graphphase.graph.result import Phasing
from graphphase.graph.variants.blocks import phase_sets
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.solvers.reads.base import ReadSolver
from graphphase.solvers.reads.seeds.blocks import grow_blocks
from graphphase.solvers.reads.seeds.collapsed_regions import phase_collapsed
from graphphase.solvers.reads.seeds.fragments import (
    ALLELE,
    SITE,
    UNRIVALLED,
    WEIGHT,
    Fragments,
    consensus,
    fragments_of,
)
from graphphase.solvers.reads.seeds.masks import PARTNERS, ranked_masks
from graphphase.solvers.reads.seeds.segments import join_segments, lay_out, shared_reads

NEIGHBOURS = 25  # sites on either side by which overlapping sets of blocks are compared


@dataclass(frozen=True)
class SeedsOptions:
    mask_size: int = 6  # the most sites in a mask
    min_support: int = 2  # reads for a seed, and for merging two segments; one may be an error

    def __post_init__(self) -> None:
        if not 2 <= self.mask_size <= PARTNERS + 1:
            raise UsageError(f"mask_size={self.mask_size} is out of range", f"give 2 to {PARTNERS + 1}")
        if self.min_support < 1:
            raise UsageError(f"min_support={self.min_support} is out of range", "give 1 or more")


@kernel
def _spell(votes: Array, dosage: Array) -> tuple[Array, Array]:
    """For each row: the consensus, and the least weight that swapping two alleles loses, or 0 if it is incomplete."""
    count, ploidy, _ = votes.shape
    values, margins = np.zeros((count, ploidy), np.int64), np.zeros(count, np.int64)
    work = np.zeros((2, ploidy), np.int64)
    for row in range(count):
        if consensus(votes[row], dosage[row], values[row], work):
            margins[row] = UNRIVALLED
            for a in range(ploidy):
                for b in range(a):
                    x, y = values[row, a], values[row, b]
                    if x != y:
                        loss = votes[row, a, x] + votes[row, b, y] - votes[row, a, y] - votes[row, b, x]
                        margins[row] = min(margins[row], loss)
    return values, margins


def _join_blocks(fragments: Fragments, members: Array, ploidy: int, least: int) -> tuple[Array, Array]:
    """The members as (set, column, read), where a set is blocks whose segments were all merged; and blocks' labels."""
    block, segment, read = members.T
    # Number the blocks from left to right.
    starts = np.full(block.max() + 1, len(fragments.dosage))
    np.minimum.at(starts, block, fragments.calls[fragments.offsets[read], SITE])
    block = np.argsort(np.argsort(starts, kind="stable"))[block]
    columns, labels = lay_out(join_segments(shared_reads(block * ploidy + segment, read), len(starts), ploidy, least))
    labels = np.take_along_axis(labels, np.argsort(columns), 1)
    return np.unique(np.column_stack([phase_sets(labels)[block], columns[block, segment], read]), axis=0), labels


def _spell_sets(fragments: Fragments, members: Array, ploidy: int) -> tuple[Array, Array, Array, Array]:
    """The sites that some set of blocks phases, with that set, the alleles and their margin."""
    (count, alleles), (group, column, read) = fragments.dosage.shape, members.T
    # Sum the members' calls into votes, with a row for each set and site.
    sizes = np.diff(fragments.offsets)[read]
    calls = fragments.calls[spans(fragments.offsets[read], sizes)]
    keys, row = np.unique(np.repeat(group, sizes) * count + calls[:, SITE], return_inverse=True)
    cell = (row * ploidy + np.repeat(column, sizes)) * alleles + calls[:, ALLELE]
    votes = np.bincount(cell, calls[:, WEIGHT], len(keys) * ploidy * alleles).astype(np.int64)
    group, site = np.divmod(keys, count)
    values, margins = _spell(votes.reshape(-1, ploidy, alleles), fragments.dosage[site])
    sure = np.flatnonzero(margins > 0)
    # Where sets overlap, the one that phases more of the neighbourhood wins; by margin, the two would be shuffled.
    apart = (keys + group * NEIGHBOURS)[sure]
    nearby = np.searchsorted(apart, apart + NEIGHBOURS, side="right") - np.searchsorted(apart, apart - NEIGHBOURS)
    rank = nearby * (count + 1) + np.bincount(group[sure])[group[sure]]
    best = sure[lowest_per_group(site[sure], -rank)]
    return site[best], group[best], values[best], margins[best]


class SeedsSolver(ReadSolver):
    """Seeds that tell all haplotypes apart, extended and merged as in Ranbow; for polyploids and short reads."""

    Options: ClassVar[type] = SeedsOptions

    def phase_sample(self, graph: ReadGraph, problem: Problem) -> Phasing:
        ploidy = problem.ploidy
        count = graph.item_count
        least = self.options.min_support
        fragments, alleles = fragments_of(graph.with_scaffold_reads())
        kinds, masks, seeds = ranked_masks(fragments, ploidy, self.options.mask_size, least)
        values, blocks = np.full((2, count, ploidy), -1)
        margins = np.zeros(count, np.int64)
        full = kinds == ploidy
        if full.any():
            members, labels = _join_blocks(fragments, grow_blocks(fragments, masks[full], seeds[full]), ploidy, least)
            site, group, spelt, margin = _spell_sets(fragments, members, ploidy)
            values[site] = spelt
            blocks[site] = labels[group]
            margins[site] = margin
        owner = phase_collapsed(fragments, kinds[~full], masks[~full], seeds[~full], values, margins)
        blocks[owner >= 0] = blocks.max() + 1 + owner[owner >= 0, None]
        phased = blocks[:, :1] >= 0
        values = np.where(phased, np.take_along_axis(alleles, values, 1), -1)
        return Phasing(values, blocks, np.where(phased[:, 0], np.minimum(margins, MAX_QUALITY), np.nan))
