"""A tree of the haplotypes of each phased block, or of each window of a long one.

After the haplotype phylogeny in Moeinzadeh's thesis on Ranbow, which counts the shapes of UPGMA trees.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from math import sqrt
from typing import NamedTuple

import numpy as np

from graphphase.formats.vcf.phased_calls import is_exchangeable, of_sample
from graphphase.graph.columns import Array, Table
from graphphase.graph.variants.blocks import rows_by_block
from graphphase.graph.variants.variant_graph import is_called, ploidies
from graphphase.tools.tree.trees import Clade, collapsed, grafted, upgma

WINDOW_VARIANTS = 100  # enough for most branches of a hexaploid; longer windows average over more genealogies
MIN_CALLED = 0.5  # of a window's records, for an outgroup to be in its tree


class BlockTree(NamedTuple):
    contig: str
    phase_set: int
    start: int  # from 1
    end: int  # inclusive
    variants: int  # that the tree is made of
    heterozygous: int  # between `start` and `end`, used or not
    outermost: int  # of those, the block's first and last
    own: Clade  # of the sample's haplotypes; heights are in variants
    whole: Clade  # with the outgroups, whose numbers follow those of the haplotypes
    outgroups: dict[int, float]  # for those in the tree, the mean distance from the haplotypes

    @property
    def per_base(self) -> float:
        """Turns variants into differences per base. Those that were left out are taken to be like the others."""
        return _inner(self.heterozygous, self.outermost) / self.variants / (self.end - self.start + 1)


def _inner(heterozygous: int, outermost: int) -> int:
    """A block ends at a variant however rare they are, so those two say nothing of their density."""
    return max(1, heterozygous - outermost)


def haplotype_tree(alleles: Array) -> Clade:
    """`alleles` is variants x haplotypes. UPGMA resolves noise too, so branches without evidence are collapsed."""
    ploidy = alleles.shape[1]
    same = alleles[:, :, None] == alleles[:, None, :]
    root = upgma((len(alleles) - same.sum(0)).tolist())
    bits = np.array([1 << haplotype for haplotype in range(ploidy)], np.int64 if ploidy < 63 else object)
    carriers = set((same @ bits).ravel().tolist())

    def keep(parent: Clade, child: Clade) -> bool:
        # No variant shows where the root is. Only the clock does, to within the error of counting mutations.
        if parent is root and parent.height - child.height <= sqrt(parent.height / 2):
            return False
        return child.tips in carriers or root.tips ^ child.tips in carriers

    return collapsed(root, keep)


def _mismatch(first: Array, second: Array) -> Array:
    """Per record, the chance that an allele drawn from each genotype differs; NaN if either has none."""
    pairs = (first >= 0)[:, :, None] & (second >= 0)[:, None, :]
    with np.errstate(invalid="ignore"):
        return (pairs & (first[:, :, None] != second[:, None, :])).sum((1, 2)) / pairs.sum((1, 2))


def _with_outgroups(own: Clade, alleles: Array, others: Array, weights: Array) -> tuple[Clade, dict[int, float]]:
    """`alleles` is records x haplotypes, and `others` records x outgroups x alleles."""
    tips = {haplotype: alleles[:, haplotype, None] for haplotype in range(own.size)}
    whole, found = own, {}
    for outgroup, genotypes in enumerate(others.swapaxes(0, 1)):
        if (genotypes >= 0).any(1).mean() <= MIN_CALLED:  # so any two outgroups share a record
            continue
        distances = [0.0] * (own.size + outgroup)
        for number, other in tips.items():
            differs = _mismatch(other, genotypes)
            known = ~np.isnan(differs)
            distances[number] = float(np.average(differs[known], weights=weights[known]) * weights.sum())
        whole, tips[own.size + outgroup] = grafted(whole, own.size + outgroup, distances), genotypes
        found[outgroup] = sum(distances[: own.size]) / own.size
    return whole, found


def _blocks(own: Table) -> Array:
    """Per variant, the stretch in which every haplotype can be followed; -1 if any of its alleles is in doubt."""
    rows = np.flatnonzero((own["block"] >= 0) & ~is_exchangeable(own["haploid_set"]).any(1))
    keys = np.column_stack([own["block"][rows], own["haploid_set"][rows]])
    _, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    block = np.full(len(own), -1)
    block[rows] = np.argsort(np.argsort(first))[inverse.ravel()]
    return block


def _windows(position: Array, window: int | None) -> Iterator[tuple[int, int, slice]]:
    """Equal parts of a block that have variants: first and last base, and which of the variants."""
    first, span = int(position[0]), int(position[-1] - position[0]) + 1
    count = -(-span // window) if window else min(span, max(1, round(len(position) / WINDOW_VARIANTS)))
    numbers, starts = np.unique((position - first) * count // span, return_index=True)
    for number, start, end in zip(numbers.tolist(), starts.tolist(), [*starts[1:].tolist(), None], strict=True):
        yield first - (-number * span // count), first - (-(number + 1) * span // count) - 1, slice(start, end)


def block_trees(
    contig: str, variants: Table, outgroups: Array, window: int | None, min_variants: int, tally: Counter[str]
) -> Iterator[BlockTree]:
    """Of the first sample of `variants`. `outgroups` is records x outgroups x alleles."""
    own = of_sample(variants)
    position, genotype, block = own["position"], own["genotype"], _blocks(own)
    before = np.concatenate([[0], np.cumsum(own["heterozygous"])])
    homozygous = ~own["heterozygous"] & is_called(genotype)
    tally.update(heterozygous=int(before[-1]), phased=int((block >= 0).sum()))
    groups = rows_by_block(block)
    tally["most_variants"] = max(tally["most_variants"], int(groups.sizes.max(initial=0)))
    tally.update(blocks=len(groups), small_blocks=int((groups.sizes < min_variants).sum()))
    for number in np.flatnonzero(groups.sizes >= min_variants):
        members = groups.values[groups.offsets[number] : groups.offsets[number + 1]]
        ploidy, label = int(ploidies(genotype[members[0]])), int(own["phase_set"][members[0]])
        for start, end, part in _windows(position[members], window):
            rows = members[part]
            if len(rows) < min_variants:
                tally["small_windows"] += 1
                continue
            low, high = np.searchsorted(position, [start, end + 1])
            alleles, heterozygous = genotype[rows, :ploidy], int(before[high] - before[low])
            outermost = int(rows[0] == members[0]) + int(rows[-1] == members[-1])
            whole = tree = haplotype_tree(alleles)
            found: dict[int, float] = {}
            if outgroups.shape[1]:
                fixed = low + np.flatnonzero(homozygous[low:high])
                alleles = np.concatenate([alleles, genotype[fixed, :1].repeat(ploidy, 1)])
                # `per_base` makes up for heterozygous variants that were left out, but no homozygous one was.
                weights = np.repeat([1, len(rows) / _inner(heterozygous, outermost)], [len(rows), len(fixed)])
                whole, found = _with_outgroups(tree, alleles, outgroups[np.concatenate([rows, fixed])], weights)
            yield BlockTree(contig, label, start, end, len(rows), heterozygous, outermost, tree, whole, found)
