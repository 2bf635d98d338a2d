"""Phasing diploid relatives together: their reads, and a chain for each meiosis."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from graphphase.graph.columns import Array, Ragged, Strings, Table, concatenate, offsets_of
from graphphase.graph.pedigree import Pedigree
from graphphase.graph.problem import Problem
from graphphase.graph.result import Phasing, Result
from graphphase.graph.variants.read_graph import CALL_COLUMNS, ReadGraph, redraw_chances
from graphphase.graph.variants.variant_graph import is_called, is_heterozygous
from graphphase.solvers.reads.auto.chains import Chains, chains_of, front_for, look_ahead
from graphphase.solvers.reads.auto.cuts import cut_blocks
from graphphase.solvers.reads.auto.family_sweep import Family, family_sweep
from graphphase.solvers.reads.auto.single import (
    DOSAGE_COST,
    SWEEPS,
    TOSS_UP,
    ZYGOSITY_COST,
    corrected,
    phase_sample,
    phred,
)
from graphphase.solvers.reads.auto.sweep import survey
from graphphase.solvers.reads.base import unphased

MUTATION = 1e-3  # the chance that a child's allele is not its parent's: mostly a wrong genotype, seldom a new mutation
HEARD = 0.01  # the odds against an order of alleles at which it starts to count as evidence for its neighbours


def _model(graph: ReadGraph, pedigree: Pedigree, distrust: bool) -> tuple[Chains, Family]:
    count, parents = graph.item_count, pedigree.parents
    meiosis = np.where(parents >= 0, len(graph) + np.cumsum(parents >= 0).reshape(-1, 2) - 1, -1)
    givers = parents[parents >= 0]
    offsets = np.arange(len(givers) + 1) * count
    calls = {name: Ragged(np.zeros(offsets[-1], kind), offsets) for name, kind in CALL_COLUMNS.items()}
    calls["site"] = Ragged(np.tile(np.arange(count, dtype=np.int32), len(givers)), offsets)
    meioses = Table({"name": Strings.empty(len(givers)), "sample": givers} | calls)
    chains = chains_of(concatenate([Table({name: graph.nodes[name] for name in meioses.columns}), meioses]), count)
    own = slice(chains.offsets[len(graph)], None)
    chains.allele[own], chains.error[own] = -1, MUTATION
    chains.leak[own] = np.tile(redraw_chances(graph.variants), len(givers)).clip(1e-9, 1)
    children = np.flatnonzero(parents.max(1) >= 0)
    couples, first, mating = np.unique(parents[children], axis=0, return_index=True, return_inverse=True)
    mating = np.argsort(np.argsort(first))[mating.ravel()]
    matings = couples[np.argsort(first)], offsets_of(np.bincount(mating)), children[np.argsort(mating, kind="stable")]
    costs = DOSAGE_COST if distrust else np.inf, ZYGOSITY_COST
    return chains, Family(np.array(graph.genotypes, np.int16), meiosis, *matings, len(graph), *costs)


def _with_leftovers(
    graph: ReadGraph, values: Array, blocks: Array, quality: Array, problem: Problem, least: float
) -> None:
    """Phases by reads alone, in blocks of their own, the sites that nothing ties to the family."""
    sites = np.flatnonzero(is_heterozygous(graph.genotypes[:, 0]) & (values < 0).any(1))
    if len(part := graph.at_sites(sites).sorted()):
        rest = phase_sample(part, replace(problem, distrust_genotypes=False), least)
        placed = (rest.blocks >= 0).all(1)
        rows, first = sites[placed], blocks.max() + 1
        values[rows], blocks[rows], quality[rows] = (
            rest.values[placed],
            rest.blocks[placed] + first,
            rest.quality[placed],
        )


def phase_family(graph: ReadGraph, problem: Problem, min_quality: float) -> Result:
    assert problem.pedigree is not None
    if not graph.item_count:
        return Result(dict.fromkeys(graph.samples, unphased(0, 2)))
    chains, family = _model(graph.with_scaffold_reads(), problem.pedigree, problem.distrust_genotypes)
    count, members, _ = graph.genotypes.shape
    haplotypes, rivals = np.full((count, members, 2), -1, np.int16), np.zeros((count, members))
    front, ahead = front_for(chains, 2), np.ones((len(chains.site), 2), np.float32)
    for limit, sweeps in ((HEARD, 2 * SWEEPS), (TOSS_UP, 1)):
        for _ in range(sweeps):
            changes = family_sweep(chains, front, family, haplotypes, ahead, rivals, limit, limit == HEARD)
            look_ahead(chains, haplotypes, ahead)
            if not changes:
                break
    phasings, switches = {}, np.zeros((count, 1), np.float32)
    for member, name in enumerate(graph.samples):
        quality = phred(rivals[:, member])
        known = (
            (quality >= max(min_quality, phred(np.array(TOSS_UP))))
            & is_called(graph.genotypes[:, member])
            & (haplotypes[:, member, 0] >= 0)
        )
        values = np.where(known[:, None], haplotypes[:, member], -1)
        kept, child = is_heterozygous(values), problem.pedigree.parents[member].max() >= 0
        switches[:] = -np.inf
        if not child:
            survey(chains, front, haplotypes, ahead, member, switches)
        blocks = cut_blocks(values, switches, kept, quality, np.zeros(count, int), problem.cut_sensitivity)
        quality[~kept] = np.nan
        own, contradicted = graph.of_sample(name), np.zeros(count, bool)
        if not problem.distrust_genotypes and len(part := own.at_sites(sites := np.flatnonzero(kept), 1)):
            after = corrected(part, Phasing(values[sites], blocks[sites], quality[sites]))
            contradicted[sites] = (after.values != values[sites]).any(1)
        quality[contradicted] = 0
        _with_leftovers(own, values, blocks, quality, problem, min_quality)
        if min_quality:
            values[contradicted], blocks[contradicted], quality[contradicted] = -1, -1, np.nan
            kept &= ~contradicted
        phasings[name] = Phasing(values, blocks, quality, Table({"named": kept & child, "contradicted": contradicted}))
    return Result(phasings)
