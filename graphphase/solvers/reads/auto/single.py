"""Phasing one sample, at any ploidy."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array, Table
from graphphase.graph.problem import MAX_QUALITY, Problem
from graphphase.graph.result import Phasing
from graphphase.graph.variants.blocks import linked
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.graph.variants.variant_graph import error_rates, is_called, is_heterozygous
from graphphase.solvers.reads.auto.chains import MIN_ERROR, chains_of, front_for, look_ahead
from graphphase.solvers.reads.auto.cuts import RISK, cut_blocks
from graphphase.solvers.reads.auto.ghosts import refill, unseen
from graphphase.solvers.reads.auto.islands import grow_islands, is_gapped, within
from graphphase.solvers.reads.auto.sweep import Findings, Prior, survey, sweep

# In nats. Callers often miss a polyploid's dosage by one, but seldom mistake whether a site is heterozygous.
DOSAGE_COST, GUESSED_COST, ZYGOSITY_COST = 3.0, 0.5, 4.0
FIRST_ERROR = 0.03  # the least error of a call while the haplotypes are rough, so that no one site decides
MISFIT_ERROR = 0.3  # of the calls at a site that keeps a genotype which they contradict
GHOSTLY = 5.0  # log-odds of a right genotype, above which wrong ones are too few to raise a ghost
GHOST_WEIGHT = 0.5  # of those log-odds against a copy: ghosts hide many of the wrong genotypes
SURE = 10  # Phred: of a corrected genotype, and of an allele that is not marked `unsure`
TOSS_UP = 0.7  # a site has no order unless the odds of some other order are below this
SWEEPS = 8
SETTLED = 2000  # sites to each change at which sweeping stops
PRIOR_CALLS = 200  # a quality's own error rate weighs as much as this many calls


def phred(odds: Array) -> Array:
    """Of the chance that belongs to these odds."""
    return np.minimum(-10 * np.log10(odds / (1 + odds) + 1e-30), MAX_QUALITY)


class Fit:
    """Haplotypes under improvement.

    Genotypes are always taken as fallible: haplotypes that had to carry every wrong one would lose their reads.
    """

    def __init__(self, graph: ReadGraph, start: Array | None = None) -> None:
        count, _, ploidy = graph.genotypes.shape
        self._given = np.sort(graph.genotypes[:, 0], axis=1).astype(np.int16)
        self._guessed = graph.variants.get("guessed", False).reshape(count)
        change = np.where(self._guessed, GUESSED_COST, DOSAGE_COST)
        self.prior = Prior(self._given.copy(), change, np.full(count, ZYGOSITY_COST))
        self.haplotypes = np.array(self._given if start is None else start, np.int16)[:, None].copy()
        self.chains = chains_of(graph.nodes, count)
        self._front, self._quality = front_for(self.chains, ploidy), np.array(graph.nodes["quality"].values)
        self._ahead = np.ones((len(self._quality), ploidy), np.float32)
        self._nominal = self._rates = np.maximum(error_rates(np.arange(256)), MIN_ERROR).astype(float)
        switches = np.zeros((count, ploidy * (ploidy - 1) // 2), np.float32)
        (rivals, firmest, misfits, noise), (unsure, load) = np.zeros((4, count)), np.zeros((2, count, ploidy))
        self.findings = Findings(rivals, unsure, firmest, misfits, noise, switches, load, np.zeros((256, 2)))

    @property
    def changed(self) -> Array:
        """The sites whose genotype is no longer the given one."""
        return np.asarray((np.sort(self.haplotypes[:, 0], axis=1) != self._given).any(1))

    def sweep(self, ahead: bool = True, switching: bool = True, learning: bool = False) -> int:
        if ahead:
            look_ahead(self.chains, self.haplotypes, self._ahead)
        errors = self.findings.errors
        errors[:] = 0
        state = self.chains, self._front, self.haplotypes, self._ahead, self.prior, self.findings
        changes = sweep(*state, switching, self._quality, self._rates[: 256 * learning])
        if learning:
            self._rates = ((errors[:, 0] + PRIOR_CALLS * self._nominal) / (errors[:, 1] + PRIOR_CALLS)).clip(
                MIN_ERROR, 0.5
            )
        return changes

    def _odds_of_genotype(self, doubted: Array) -> float:
        """The log-odds that a given genotype is right, if these are wrong."""
        wrong = doubted.sum() + 1
        return float(np.log((len(self._given) + 21 - wrong) / wrong))

    def run(self, started: bool = False) -> None:
        np.maximum(self.chains.error, FIRST_ERROR, out=self.chains.error)
        self.sweep(ahead=started, switching=False)
        for learning in (False, True):
            for done in range(SWEEPS):
                changed, changes = self.changed, 0
                self.prior.change[~self._guessed] = max(DOSAGE_COST, self._odds_of_genotype(changed) + 1)
                odds = self._odds_of_genotype(changed | unseen(self.haplotypes[:, 0], self.findings.load))
                if not learning and odds < GHOSTLY:
                    changes = refill(self.haplotypes, self.findings.load, self.prior, GHOST_WEIGHT * max(1.0, odds))
                changes += self.sweep(learning=learning)
                if changes <= len(self.haplotypes) // SETTLED and done >= learning:
                    break

    def restore_genotypes(self) -> Array:
        """Orders the given alleles as well as can be. Returns where the reads contradict them beyond doubt."""
        changed = self.changed
        contradicted = changed & (phred(self.findings.misfits) >= SURE)
        self.haplotypes[changed, 0], self.prior.change[:], self.findings.misfits[:] = self._given[changed], np.inf, 0
        if changed.any():
            calls = contradicted[self.chains.site]
            self.chains.error[calls] = np.maximum(self.chains.error[calls], MISFIT_ERROR)
            self.sweep(switching=False)
        return contradicted

    def switches(self) -> Array:
        look_ahead(self.chains, self.haplotypes, self._ahead)
        survey(self.chains, self._front, self.haplotypes, self._ahead, 0, self.findings.switches)
        return self.findings.switches


def _fitted(graph: ReadGraph, start: Array | None = None) -> tuple[Fit, Array, Array]:
    """Also each site's group of linked sites, and the order of the fit's sites: one group after another."""
    group = linked(graph.nodes["site"], graph.item_count)
    order = np.argsort(group, kind="stable")
    fit = Fit(graph if (np.diff(group) >= 0).all() else graph.at_sites(order), None if start is None else start[order])
    fit.run(start is not None)
    return fit, group, order


def phase_sample(graph: ReadGraph, problem: Problem, min_quality: float) -> Phasing:
    gapped, graph = is_gapped(graph.nodes), graph.with_scaffold_reads()
    fit, group, order = _fitted(graph)
    if gapped:  # the first fit gives no more than the genotypes, as wrong ones would mislead the joins
        genotypes = fit.haplotypes[np.argsort(order), 0]
        start, island = grow_islands(graph, genotypes, RISK[problem.cut_sensitivity])
        fit, group, order = _fitted(within(graph, island), start)
    contradicted: Array = np.zeros(len(order), bool) if problem.distrust_genotypes else fit.restore_genotypes()
    values, findings = fit.haplotypes[:, 0], fit.findings
    quality = np.where(contradicted, 0, phred(findings.rivals + findings.misfits + findings.noise))
    placed = (quality >= min_quality) & (findings.firmest <= TOSS_UP) & is_heterozygous(values)
    far = not gapped  # the joins of islands have been weighed over all of their sites
    blocks = cut_blocks(values, fit.switches(), placed, quality, group[order], problem.cut_sensitivity, far)
    values = np.where((placed | (phred(findings.misfits) >= SURE))[:, None], values, -1)
    # A doubt about the genotype, or about the site as a whole, is one about each allele.
    whole = np.asarray(contradicted | (phred(findings.misfits + findings.noise) < SURE))
    unsure = (phred(findings.unsure) < SURE) | whole[:, None]
    back, items = np.argsort(order), Table({"unsure": unsure, "contradicted": contradicted})
    return Phasing(values[back], blocks[back], np.where(placed, quality, np.nan)[back], items.take(back))


def corrected(graph: ReadGraph, phasing: Phasing) -> Phasing:
    """A finished phasing, with the genotypes that its haplotypes and the reads suggest."""
    sites = np.flatnonzero(is_called(graph.genotypes[:, 0]))
    part, phased = graph.at_sites(sites, 1), (phasing.values[sites] >= 0).all(1, keepdims=True)
    given = part.genotypes[:, 0]
    fit = Fit(part, np.where(phased, phasing.values[sites], given))
    fit.chains.leak[:] = 0.01  # the phasing has cuts and switches, which are not to be mended here
    for _ in range(2):
        fit.sweep(switching=False, learning=True)
    changed = fit.changed
    values, blocks = phasing.values.copy(), phasing.blocks.copy()
    values[sites[changed]] = fit.haplotypes[changed, 0]
    blocks[~is_heterozygous(values)] = -1
    return Phasing(values, blocks, phasing.quality)
