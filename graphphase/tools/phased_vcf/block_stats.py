"""The figures of one sample's phased variants, which are given as `formats.vcf.phased_calls.of_sample` returns them."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphphase.formats.tables.intervals import Gene
from graphphase.graph.columns import Array, Ragged, Table
from graphphase.graph.variants.blocks import rows_by_block
from graphphase.graph.variants.variant_graph import ABSENT, is_snv
from graphphase.models.contiguity import ng50


def disjoint_lengths(positions: Ragged) -> Array:
    """The lengths of blocks once none overlaps another, so that no base counts twice.

    A block gives way over the span of one that starts inside it. What is left counts if it has two variants.
    """
    values, lengths = positions.values, []
    bounds = zip(positions.offsets[:-1].tolist(), positions.offsets[1:].tolist(), strict=True)
    queue = sorted((int(values[a]), a, b) for a, b in bounds if b - a > 1)
    while queue:
        start, a, b = heapq.heappop(queue)
        if queue and queue[0][0] < values[b - 1]:
            resumed = a + int(np.searchsorted(values[a:b], values[queue[0][2] - 1], "right"))
            left = a + int(np.searchsorted(values[a:b], queue[0][0]))
            if b - resumed > 1:
                heapq.heappush(queue, (int(values[resumed]), resumed, b))
            b = left
        if b - a > 1:
            lengths.append(values[b - 1] - start)
    return np.array(lengths, np.int64)


def _spread(name: str, values: Array) -> dict[str, float]:
    if not len(values):
        return {f"{name}_median": math.nan, f"{name}_avg": math.nan} | {f"{name}_{k}": 0 for k in ("min", "max", "sum")}
    middle = float(np.median(values))
    figures = {"median": int(middle) if len(values) % 2 else middle, "avg": int(values.sum()) / len(values)}
    figures |= {"min": int(values.min()), "max": int(values.max()), "sum": int(values.sum())}
    return {f"{name}_{key}": value for key, value in figures.items()}


@dataclass(frozen=True)
class BlockStats:
    counts: Counter[str]
    sizes: Array  # variants in each block that has two or more
    lengths: Array
    genome: int | None  # bases of the contigs; None if any is unknown

    @classmethod
    def of(cls, variants: Table, genome: int | None) -> BlockStats:
        blocks, heterozygous, snv = (
            rows_by_block(variants["block"]),
            variants["heterozygous"],
            is_snv(variants["alleles"]),
        )
        sizes = blocks.sizes
        counts = Counter(
            variants=len(variants),
            heterozygous=int(heterozygous.sum()),
            heterozygous_snvs=int((heterozygous & snv).sum()),
            singletons=int((sizes == 1).sum()),
            phased_snvs=int(snv[blocks.take(sizes > 1).values].sum()),
        )
        lengths = disjoint_lengths(Ragged(variants["position"][blocks.values], blocks.offsets))
        return cls(counts, sizes[sizes > 1], lengths, genome)

    @classmethod
    def joined(cls, parts: Sequence[BlockStats]) -> BlockStats:
        none, genomes = np.zeros(0, np.int64), [part.genome for part in parts]
        return cls(
            sum((part.counts for part in parts), Counter()),
            np.concatenate([none, *(part.sizes for part in parts)]),
            np.concatenate([none, *(part.lengths for part in parts)]),
            None if None in genomes else sum(filter(None, genomes)),
        )

    def figures(self) -> dict[str, Any]:
        counts, phased = self.counts, int(self.sizes.sum())
        return {
            "variants": counts["variants"],
            "phased": phased,
            "unphased": counts["heterozygous"] - phased - counts["singletons"],
            "singletons": counts["singletons"],
            "blocks": len(self.sizes),
            **_spread("variant_per_block", self.sizes),
            **_spread("bp_per_block", self.lengths),
            "heterozygous_variants": counts["heterozygous"],
            "heterozygous_snvs": counts["heterozygous_snvs"],
            "phased_snvs": counts["phased_snvs"],
            "phased_fraction": phased / max(1, counts["heterozygous"]),
            "phased_snvs_fraction": counts["phased_snvs"] / max(1, counts["heterozygous_snvs"]),
            "block_n50": ng50(self.lengths, self.genome) if self.genome and phased else math.nan,
        }


def block_rows(variants: Table) -> Iterator[tuple[int, int, int, int]]:
    """Each block's phase set, first and last position, and number of variants."""
    blocks, position = rows_by_block(variants["block"]), variants["position"]
    first, last = blocks.firsts, blocks.lasts
    yield from sorted(
        zip(
            *(c.tolist() for c in (variants["phase_set"][first], position[first], position[last], blocks.sizes)),
            strict=True,
        )
    )


def block_runs(variants: Table) -> Iterator[tuple[int, int, int]]:
    """The phase set, first and last position of each stretch in which no other block has a variant."""
    rows = np.flatnonzero(variants["block"] >= 0)
    opens = np.flatnonzero(np.diff(variants["block"][rows], prepend=-1))
    runs = Ragged(rows, np.append(opens, len(rows)))
    first, last = runs.firsts, runs.lasts
    columns = variants["phase_set"][first], variants["position"][first], variants["position"][last]
    yield from zip(*(column.tolist() for column in columns), strict=True)


GENE_COLUMNS = ("heterozygous", "phased", "blocks", "largest_block", "status", "distinct_haplotypes")


def gene_rows(variants: Table, genes: Sequence[Gene]) -> Iterator[tuple[int, int, int, int, str, int | str]]:
    """`GENE_COLUMNS` for each gene. A variant is phased if it shares its block with another in the same gene."""
    position, block, genotype = (variants[name][variants["heterozygous"]] for name in ("position", "block", "genotype"))
    for gene in genes:
        start, end = np.searchsorted(position, [gene.start, gene.end + 1]).tolist()
        count, inside = end - start, block[start:end]
        sizes = np.unique(inside[inside >= 0], return_counts=True)[1]
        sizes = sizes[sizes > 1]
        largest = int(sizes.max(initial=0))
        distinct: int | str = "."
        if count <= 1 or largest == count:
            status = "phased" if count > 1 else "one_variant" if count else "no_variant"
            distinct = max(1, len({row.tobytes() for row in genotype[start:end].T if ABSENT not in row}))
        else:
            status = "partial" if largest else "unphased"
        yield count, int(sizes.sum()), len(sizes), largest, status, distinct
