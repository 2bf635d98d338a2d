"""Placing every marker against the gametes, and calling the parents' haplotypes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from graphphase._threads import ordered_map
from graphphase.graph.columns import Array, Table, concatenate, offsets_of
from graphphase.graph.problem import MAX_QUALITY
from graphphase.graph.result import Phasing
from graphphase.models.meiosis import mask_bits
from graphphase.solvers.markers.inheritance.calls import choose, locus_blocks, with_neighbours, with_reads
from graphphase.solvers.markers.inheritance.chromosome import Chromosome
from graphphase.solvers.markers.inheritance.likelihood import PHRED_PER_DECADE, markers_of
from graphphase.solvers.markers.inheritance.nulls import find_nulls
from graphphase.solvers.markers.inheritance.placement import Placed, blank, stray_chance
from graphphase.solvers.markers.inheritance.population import Population
from graphphase.solvers.markers.inheritance.strays import Locator, place_at

BATCH = 20_000  # sites that one thread places at a time
STRAY_BATCH = 1000  # markers; their search holds an array of loci x haplotypes x markers
MOVING_GAIN = 3  # nats that a stray must gain at another locus, after the price of the search, to be moved there
SURE_DOSAGE = 0.95  # chance from which a variant that cannot be phased still gets its genotype
TELLING_QUALITY = 20  # Phred; only such sites tell haplotypes apart when blocks are cut, whatever --min-quality is
LEAST_ERROR = 1e-9  # keeps a Phred value finite


@dataclass(frozen=True)
class _Batch:
    nodes: Array  # whole sites, in the order of their positions
    chromosome: int  # -1 if their contig has none


class Genome:
    """The loci of all chromosomes, numbered through."""

    def __init__(self, population: Population, chromosomes: dict[int, Chromosome]) -> None:
        self.population = population
        self.contigs = list(chromosomes)
        self.chromosomes = list(chromosomes.values())
        self.firsts = offsets_of([len(one.starts) for one in self.chromosomes])
        self.posterior = [
            np.concatenate(parts) for parts in zip(*(one.posterior for one in self.chromosomes), strict=True)
        ]
        self._locator = Locator(population, self.posterior)

    def _place(self, batch: _Batch) -> tuple[Placed, Array, Array, Array]:
        """Also each marker's locus, whether that is not where its position is, and its null haplotypes."""
        population, nodes = self.population, batch.nodes
        markers = markers_of(population.graph, nodes, population.progeny)
        placed = blank(population.sides, len(nodes))
        locus = np.zeros(len(nodes), np.int64)
        nulls = np.zeros((len(nodes), 2), np.int64)

        def put(rows: Array, found: Placed) -> None:
            for column, values in zip(placed[:-1], found, strict=False):
                column[rows] = values

        placed.gain[:] = -np.inf
        if batch.chromosome >= 0:
            # Markers that the gametes were learnt from have been placed already, without their own say.
            one = self.chromosomes[batch.chromosome]
            locus = one.locus_at(population.position(nodes))
            _, known, learnt = np.intersect1d(nodes, one.nodes, assume_unique=True, return_indices=True)
            rest = np.setdiff1d(np.arange(len(nodes)), known, assume_unique=True)
            put(known, one.placed.take(learnt))
            put(rest, place_at(population, markers.take(rest), one.posterior, locus[rest]))
            nulls = find_nulls(population, markers, one.posterior, locus, placed)
            locus += self.firsts[batch.chromosome]
        # Those that do not fit are looked for elsewhere, unless that could part the alleles of a site.
        site = population.graph.nodes["site"][nodes]
        moved = np.zeros(len(nodes), bool)
        alone = (np.diff(site, prepend=-1) != 0) & (np.diff(site, append=-1) != 0)
        strays = np.flatnonzero((placed.gain < 0) & alone)
        for rows in np.split(strays, np.arange(STRAY_BATCH, len(strays), STRAY_BATCH)) if len(strays) else ():
            there, found = self._locator.place(markers.take(rows))
            better = (found.gain > MOVING_GAIN) | (batch.chromosome < 0)
            put(rows[better], found.take(better))
            locus[rows[better]] = there[better]
            moved[rows[better]] = True
        return placed, locus, moved, nulls

    def _call(self, batch: _Batch) -> Table:
        graph = self.population.graph
        placed, locus, moved, nulls = self._place(batch)
        site, allele = graph.nodes["site"][batch.nodes], graph.nodes["allele"][batch.nodes]
        firsts = np.flatnonzero(np.diff(site, prepend=-1))
        stray = stray_chance(placed.gain)
        # An allele that does not segregate cannot show linkage, and needs none.
        fixed = [
            placed.chances[:, at, [0, len(side.masks) - 1]].sum(1) for at, side in enumerate(self.population.sides)
        ]
        stray *= 1 - np.minimum(fixed[0] * fixed[1], 1) * np.isfinite(placed.gain)
        moved &= stray < 0.5
        columns = {"site": site[firsts], "locus": locus[firsts], "moved": moved[firsts]}
        columns["linked"] = linked = np.multiply.reduceat(1 - stray, firsts)
        for parent, ploidy in enumerate(graph.ploidies):
            chances = placed.chances[:, parent, : 1 << ploidy].copy()
            here = ~moved & (stray < 0.5)  # only these have anything to learn from their neighbours
            chances[here] = with_neighbours(chances[here], ploidy)
            if "phased" in graph.variants:
                phased, block, quality = (
                    graph.variants[n][site, parent] for n in ("phased", "phase_set", "phase_quality")
                )
                holders = (phased[:, :ploidy] == allele[:, None]).astype(np.int64)
                chances = with_reads(chances, holders, np.where(here, block, -1), quality)
            called = choose(chances, site, allele, ploidy)
            silent = mask_bits(ploidy)[np.bitwise_or.reduceat(nulls[:, parent], firsts)] > 0
            columns[f"values{parent}"] = np.where(silent, -1, called["values"]).astype(np.int16)
            columns |= {f"{name}{parent}": (called[name] * linked).astype(np.float32) for name in ("chance", "dosage")}
        return Table(columns)

    def call(self, contigs: list[Array], threads: int | None, advance: Callable[[float], None]) -> Table:
        """Per variant that has a marker: its `locus`, and each parent's alleles with their chances."""
        sites = self.population.graph.nodes["site"]
        batches = []
        for contig, nodes in enumerate(contigs):
            opens = np.flatnonzero(np.diff(sites[nodes], prepend=-1))
            for part in np.split(nodes, opens[BATCH::BATCH]) if len(nodes) else ():
                batches.append(_Batch(part, self.contigs.index(contig) if contig in self.contigs else -1))
        parts = []
        for batch, calls in zip(batches, ordered_map(self._call, batches, threads), strict=True):
            parts.append(calls)
            advance(len(batch.nodes))
        return concatenate(parts)

    def phasing(self, calls: Table, parent: int, min_quality: float) -> tuple[Phasing, Array]:
        """Also the blocks of each locus."""
        found, site, locus = calls[f"values{parent}"], calls["site"], calls["locus"]
        error = np.maximum(1 - calls[f"chance{parent}"].astype(float), LEAST_ERROR)
        phred = np.minimum(-PHRED_PER_DECADE * np.log10(error), MAX_QUALITY)
        # Blocks are cut within each chromosome, and numbered through.
        parts = []
        used = 0
        for number, one in enumerate(self.chromosomes):
            own = (locus >= self.firsts[number]) & (locus < self.firsts[number + 1]) & (phred >= TELLING_QUALITY)
            parts.append(used + locus_blocks(found[own], locus[own] - self.firsts[number], one.swap_odds[parent]))
            used = parts[-1].max() + 1
        of_loci = np.concatenate(parts)

        count = self.population.graph.item_count
        sure = phred >= min_quality
        typed = sure | (calls[f"dosage{parent}"] >= SURE_DOSAGE)
        values, blocks = np.full((2, count, found.shape[1]), -1, np.int32)
        values[site[typed]] = found[typed]
        blocks[site[sure]] = of_loci[locus[sure]]
        quality = np.full(count, np.nan, np.float32)
        quality[site[sure]] = phred[sure]
        at = np.full(count, -1, np.int32)
        at[site] = np.where(calls["linked"] > 0.5, locus, -1)
        moved = np.zeros(count, bool)
        moved[site] = calls["moved"]
        return Phasing(values, blocks, quality, Table({"locus": at, "moved": moved})), of_loci

    def loci(self) -> Table:
        sizes = np.diff(self.firsts)
        columns = {
            "contig": np.repeat(self.contigs, sizes),
            "start": np.concatenate([one.starts for one in self.chromosomes]),
            "end": np.concatenate([one.ends for one in self.chromosomes]),
            "cm": np.concatenate([np.cumsum(np.append(0, one.gaps)) for one in self.chromosomes]),
        }
        return Table(columns | {f"posterior{parent}": values for parent, values in enumerate(self.posterior)})
