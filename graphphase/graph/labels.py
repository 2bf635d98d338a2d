"""How chromosomes and haplotypes are numbered and written."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from graphphase.graph.columns import Array, Table
from graphphase.graph.result import Result


def chromosome_name(chromosome: int) -> str:
    return f"chr{chromosome + 1:02}"


def haplotypes_in(mask: int) -> list[int]:
    return [haplotype for haplotype in range(int(mask).bit_length()) if mask >> haplotype & 1]


def mask_name(mask: int) -> str:
    return ",".join(str(haplotype + 1) for haplotype in haplotypes_in(mask))


def _haplotype_order(held: Array) -> Array:
    """Haplotypes by the longest node that tells them apart; `held` is nodes (longest first) x haplotypes."""
    rows = held[np.sort(np.unique(held, axis=0, return_index=True)[1])]
    return np.lexsort(~rows[::-1])


def renumber(result: Result, lengths: Array, *, haplotypes: bool = True) -> Result:
    """Number chromosomes by falling size and haplotypes by their longest nodes, so that labels survive a rerun."""
    phasing = result.phasing
    block, masks = phasing.block, phasing.masks
    placed = np.flatnonzero(block >= 0)
    placed = placed[np.argsort(-lengths[placed], kind="stable")]
    sizes = np.bincount(block[placed], lengths[placed] * np.bitwise_count(masks[placed]))
    mentioned = [int(t["chromosome"].max(initial=-1)) for t in result.tables.values() if "chromosome" in t]
    sizes = np.pad(sizes, (0, max([len(sizes) - 1, *mentioned]) + 1 - len(sizes)))
    new_block = np.append(np.argsort(np.argsort(-sizes, kind="stable")), -1)
    new_haplotype = np.tile(np.arange(phasing.ploidy), (len(new_block), 1))
    for chromosome in np.flatnonzero(sizes) if haplotypes else ():
        held = phasing.values[placed[block[placed] == chromosome]] > 0
        new_haplotype[chromosome] = np.argsort(_haplotype_order(held))
    return with_labels(result, new_block, new_haplotype)


def with_labels(result: Result, new_block: Array, new_haplotype: Array) -> Result:
    """Per old chromosome, its new number and those of its haplotypes; a last entry of each is for unplaced nodes.

    In the result's tables, a `chromosome` column and those whose names end in `mask` follow.
    """
    phasing = result.phasing
    block, masks = phasing.block, phasing.masks

    def new_masks(chromosome: Array, old: Array) -> Array:
        return ((old[:, None] >> np.arange(phasing.ploidy) & 1) << new_haplotype[chromosome]).sum(1)

    def new_table(table: Table) -> Table:
        if "chromosome" not in table:
            return table
        moved = {name: new_masks(table["chromosome"], table[name]) for name in table.columns if name.endswith("mask")}
        return table.with_columns(chromosome=new_block[table["chromosome"]], **moved)

    moved = phasing.relabelled(new_block[block], new_masks(block, masks), phasing.quality, phasing.partial)
    tables = {name: new_table(table) for name, table in result.tables.items()}
    return replace(result, phasings={**result.phasings, result.sample: moved}, tables=tables)
