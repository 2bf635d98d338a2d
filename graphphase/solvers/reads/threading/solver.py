"""The steps of the method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from graphphase.errors import UsageError
from graphphase.graph.problem import Problem
from graphphase.graph.result import Phasing
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.graph.variants.variant_graph import error_rates, is_heterozygous
from graphphase.solvers.reads.base import ReadSolver, empty_phasing, spread
from graphphase.solvers.reads.linked_sites import linked_sites
from graphphase.solvers.reads.threading.alleles import ERROR
from graphphase.solvers.reads.threading.draft_haplotypes import draft_haplotypes
from graphphase.solvers.reads.threading.reorder import cut_blocks, reorder

MAX_PLOIDY = 8  # 24,310 states a site and 40,320 joins a breakpoint; the next ploidy has 4 and 9 times as many


@dataclass(frozen=True)
class ThreadingOptions:
    min_overlap: int = 2  # sites that two reads must share to be compared

    def __post_init__(self) -> None:
        if self.min_overlap < 1:
            raise UsageError(f"min_overlap={self.min_overlap} is out of range", "give 1 or more")


class ThreadingSolver(ReadSolver):
    """Cluster reads and thread haplotypes through the clusters, as WhatsHap Polyphase does; ploidy 2 to 8."""

    Options: ClassVar[type] = ThreadingOptions
    corrects_genotypes: ClassVar[bool] = True

    def decline_early(self, problem: Problem) -> str | None:
        if problem.ploidy > MAX_PLOIDY:
            return f"threading would take too long at ploidy {problem.ploidy} (at most {MAX_PLOIDY}); use --solver auto"
        return None

    def phase_sample(self, graph: ReadGraph, problem: Problem) -> Phasing:
        sites, starts = linked_sites(graph)
        if not len(sites):
            return empty_phasing(graph.item_count, problem.ploidy)
        part = graph.at_sites(sites).sorted()
        genotypes = np.array(part.genotypes[:, 0], np.int16, order="C")
        trusted = not problem.distrust_genotypes
        alleles, doubts, guessed = draft_haplotypes(part.nodes, genotypes, self.options.min_overlap, trusted)

        # An earlier phasing has a say in the joins only, and is spared the floor on the reads' errors.
        guided = part.with_scaffold_reads()
        reads = guided.with_nodes(floor=ERROR * (np.arange(len(guided)) < len(part))).sorted().nodes
        error = np.maximum(error_rates(reads["quality"].values), np.repeat(reads["floor"], reads["site"].sizes))
        calls = reads["site"], reads["allele"].values, np.log(1 / error - 1)
        alleles, doubts, confidence = reorder(*calls, alleles, doubts)

        apart = starts == np.arange(len(sites))
        blocks = sites[cut_blocks(doubts, confidence, apart, problem.ploidy, problem.cut_sensitivity)]
        alleles[guessed] = -1
        blocks[~is_heterozygous(alleles)] = -1
        return spread(Phasing(alleles, blocks, np.full(len(sites), np.nan)), sites, graph.item_count)
