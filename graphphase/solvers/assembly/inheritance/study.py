"""From a problem to its chains: fit the counts, grow and mend, leave out unsound samples, and go over it again."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from graphphase._log import log, progress
from graphphase._tasks import ordered_tasks
from graphphase.errors import EvidenceError
from graphphase.evidence.dosage import recall_dosage
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Strings, Table
from graphphase.graph.counts import Counts
from graphphase.graph.flags import Flag
from graphphase.graph.problem import Problem
from graphphase.graph.topology.divergence import Forks
from graphphase.graph.topology.link_labels import dosage_costs
from graphphase.models.meiosis import meiosis
from graphphase.solvers.assembly.agreement import disagreement
from graphphase.solvers.assembly.inheritance import parentage, repair, samples
from graphphase.solvers.assembly.inheritance.chain import Chain, Family, Track
from graphphase.solvers.assembly.inheritance.chromosomes import choose_chromosomes
from graphphase.solvers.assembly.inheritance.copies import calibrate, calibration_rows, fit_units, rough_depth
from graphphase.solvers.assembly.inheritance.duplicates import find_duplicates, pooled, pooled_counts
from graphphase.solvers.assembly.inheritance.growth import Grower, grow_chains
from graphphase.solvers.assembly.inheritance.neighbours import find_neighbours
from graphphase.solvers.assembly.inheritance.sets import join_by_sets, untied_runs, weak_joints
from graphphase.solvers.assembly.inheritance.units import Units, haploid_bases, make_units

MIN_OFFSPRING = 8
STRONG = 5.0  # nats of information that a unit needs to be part of a chain
MANY_UNSOUND = 0.2  # of the samples; so many may have misled the chains, which are then grown and checked anew...
CHECKS = 3  # ...up to so many times
CALLED = 2.0  # nats in favour of the dosage that flow has called
USUAL_MAP_CM = 1000.0  # of a genome; it only scales the graph's prior
_NO_ANEUPLOIDS = Table(
    {"sample": Strings.empty(0), "chromosome": np.zeros(0, np.int64), "change": Strings.empty(0)}
    | dict.fromkeys(("cm_start", "cm_end"), np.zeros(0))
)


def _mended(family: Family, chain: Chain) -> list[Chain]:
    return repair.split(family, repair.tidy_chain(family, chain))


@dataclass
class Study:
    problem: Problem
    graph: AssemblyGraph
    all_counts: Counts
    all_units: Units
    status: list[str]  # per sample of `all_counts`
    notes: list[str]
    all_depth: Array  # hits per marker, relative to the median
    chains: list[Chain] = field(default_factory=list)
    tracks: list[Track] = field(default_factory=list)
    parts: list[Array] = field(default_factory=list)  # the units of each piece that only a weak joint or a set holds
    fragments: list[Chain] = field(default_factory=list)  # linkage groups that got no name
    warnings: list[str] = field(default_factory=list)
    # Of the samples in use:
    counts: Counts = field(init=False)
    depth: Array = field(init=False)
    lacking: Array = field(init=False)
    family: Family = field(init=False)
    strong: Array = field(init=False)
    aneuploids: Table = field(init=False, default_factory=lambda: _NO_ANEUPLOIDS)
    # From the check of the fit:
    linked: bool = field(init=False, default=False)  # whether the offspring alone were asked for chains
    odd: dict[int, Family] = field(init=False, default_factory=dict)  # by chain, where its model is not `family`'s
    most_odds: Array | float = field(init=False, default=np.inf)  # per node, that its label can have
    parted: tuple[Array, ...] = field(init=False, default=())  # for each two chains that a star tied, a unit of each
    remarks: list[str] = field(init=False, default_factory=list)  # warnings that leave the study usable

    @classmethod
    def of(cls, problem: Problem, check_samples: bool, min_chromosome: float) -> Study:
        study = cls.fitted(problem, check_samples)
        if not study.warnings:
            study.link(check_samples, min_chromosome)
        return study

    @classmethod
    def fitted(cls, problem: Problem, check_samples: bool) -> Study:
        """Without chains. If it has a warning, that says why the samples cannot be used."""
        graph = problem.graph
        assert isinstance(graph, AssemblyGraph) and graph.counts is not None
        counts = graph.counts
        units = make_units(graph, counts, problem.ploidy)
        units = units.take(graph.flags[units.node] & (Flag.DROPPED | Flag.ORGANELLE) == 0)
        if not units.hits.any():
            raise EvidenceError("only dropped nodes and organelles have hits", "check the edits and the reads")
        depth = rough_depth(units)
        depth /= np.median(depth[depth > 0])
        status = samples.near_empty(depth, counts.samples, units.hits[units.shared].sum(0))
        if not check_samples:
            status = ["ok" if hits > 0 else "empty" for hits in depth]
        study = cls(problem, graph, counts, units, status, [""] * len(status), depth)
        study._fit()
        if check_samples and (remark := parentage.wrong_other_parent(study.family, study.depth, problem.threads)):
            graph = graph.with_counts(parentage.without_other_parent(counts))
            study = cls.fitted(replace(problem, graph=graph), check_samples)
            study.remarks.append(remark)
            return study
        if check_samples and study.lacking.any():
            for sample in study.used[study.lacking]:
                status[sample] = "stranger"
            study._fit()
        if reason := disagreement(graph, problem.ploidy) or (
            check_samples and parentage.wrong_family(study.family.units)
        ):
            study.warnings.append(reason)
            return study
        crossed = not problem.selfed and not problem.gametes
        if check_samples and crossed and parentage.looks_selfed(study.family.units, study.family.copies):
            study.warnings.append(
                "nearly all markers seem to come from both parents, so nothing is placed; give --selfed if this one "
                "was selfed, or else the --other-parent's reads"
            )
            return study
        if check_samples and not problem.selfed and study._leave_out_many_selfs():
            study._fit()
        return study

    def link(self, check_samples: bool, min_chromosome: float) -> None:
        """Find the chains from the offspring alone."""
        self.linked = True
        self._build(min_chromosome)
        for _ in range(CHECKS if check_samples else 0):
            if not self.chains or not (left_out := self._leave_out_unsound()):
                break
            many = left_out > MANY_UNSOUND * len(self.depth)
            self.chains = [] if many else self.chains
            self._fit()
            self._build(min_chromosome)
            if not many:
                break
        if self.chains:
            self._set_aside_aneuploids(repair.finished)
        self._note_weak_joints()

    def adopt(self, chains: list[Chain], check_samples: bool) -> None:
        """Take chains that other evidence has given. The offspring may be too few to mend them."""
        self.chains, self.tracks = chains, [self.family.track(chain) for chain in chains]
        if check_samples and self._leave_out_unsound():
            self._fit()
            self.tracks = [self.family.track(chain) for chain in chains]
        self._set_aside_aneuploids(lambda _, chain: chain)

    def with_copies(self, copies: int) -> Study:
        """The same samples and units, without chains, and fitted as if every chromosome had this many copies."""
        graph = recall_dosage(self.graph, copies)
        study = self.with_chains([])
        study.graph, study.problem = graph, replace(self.problem, graph=graph, ploidy=copies)
        study._fit()
        return study

    def grown_from(self, units: Array, min_chromosome: float, chromosomes: int | None = None) -> Study:
        """With new chains, of only the strong ones among these `units` (a mask). `chromosomes` is a hint."""
        study = self.with_chains([])
        study.problem, study.strong = replace(self.problem, chromosomes=chromosomes), self.strong & units
        study._build(min_chromosome)
        study._note_weak_joints()
        study.problem, study.strong = self.problem, self.strong
        return study

    def with_chains(self, chains: list[tuple[Study, int]]) -> Study:
        """With these chains in place of its own. Each is given by a study of the same units, and its number there."""
        study = copy(self)
        study.chains, study.tracks = [own.chains[at] for own, at in chains], [own.tracks[at] for own, at in chains]
        families = [own.odd.get(at, own.family) for own, at in chains]
        study.odd = {number: family for number, family in enumerate(families) if family is not self.family}
        study.parts = [part for own, at in chains for part in own.parts if np.isin(part, own.chains[at].unit).any()]
        study.fragments = self.fragments if chains and not study.odd else []
        study.warnings, study.remarks = [], list(self.remarks)
        numbers = {at: number for number, (own, at) in enumerate(chains) if own is self}
        chromosome = np.array([numbers.get(at, -1) for at in self.aneuploids["chromosome"].tolist()], np.int64)
        study.aneuploids = self.aneuploids.with_columns(chromosome=chromosome).take(chromosome >= 0)
        return study

    def limit_odds(self, nodes: ArrayLike, odds: float) -> None:
        limited = np.isin(np.arange(len(self.graph)), nodes)
        self.most_odds = np.minimum(self.most_odds, np.where(limited, odds, np.inf))

    @cached_property
    def forks(self) -> Forks:
        return Forks.of(self.graph)

    @property
    def unchained_fragments(self) -> list[Chain]:
        """Those of which no chain has taken a unit."""
        chained = self.chain_numbers >= 0
        return [fragment for fragment in self.fragments if not chained[fragment.unit].any()]

    @property
    def chain_numbers(self) -> Array:
        """Per unit, the number of its chain, or -1."""
        number = np.full(len(self.strong), -1)
        for at, chain in enumerate(self.chains):
            number[chain.unit] = at
        return number

    @property
    def copies(self) -> Array:
        """Per chain, its haplotypes."""
        return np.array([track.inheritance.model.ploidy for track in self.tracks], np.int64)

    @property
    def used(self) -> Array:
        return np.flatnonzero(np.array(self.status) == "ok")

    @property
    def samples(self) -> Table:
        """`depth` is hits per marker and inherited copy: k-mer depth per haplotype."""
        own = np.flatnonzero(~self.family.units.shared) if not self.family.units.shared.all() else slice(None)
        rate = np.median((self.family.copies.rate / self.family.units.markers)[own])
        depth = self.all_depth * rate * np.median(self.depth / self.all_depth[self.used])
        status = [samples.OF_GAMETES.get(own, own) for own in self.status] if self.problem.gametes else self.status
        columns = {"name": self.all_counts.samples["name"], "depth": depth.round(4), "status": status}
        return Table(columns | {"same_as": Strings.of(self.notes)})

    def _fit(self) -> None:
        problem, graph, ploidy = self.problem, self.graph, self.problem.ploidy
        if len(self.used) < MIN_OFFSPRING:
            raise EvidenceError(
                f"only {len(self.used)} of {len(self.status)} samples are offspring with enough hits",
                f"at least {MIN_OFFSPRING} are needed; check the samples' depth and parentage",
            )
        model = meiosis(ploidy, problem.selfed)
        self.counts, units = self.all_counts.take_samples(self.used), self.all_units.take_samples(self.used)
        cost = dosage_costs(graph, ploidy)[units.node, 1:-1]
        cost += CALLED * (np.arange(1, ploidy + 1) != graph.dosage[units.node, None])
        dosage = cost.argmin(1) + 1
        rows = calibration_rows(units, dosage, ploidy)
        calibration = calibrate(units.take(rows), dosage[rows], model, problem.threads, not problem.gametes)
        unfiltered = problem.gametes or not (problem.selfed or self.counts.attributes.get("other_parent", True))
        copies, others = fit_units(units, cost, units.shared | unfiltered, calibration, model, problem.threads)
        self.depth, self.lacking = calibration.depth, parentage.lacking(units, copies, calibration)
        # What all haplotypes hold does not segregate, unless they are odd in number.
        self.strong = (copies.information >= STRONG) & (copies.dosage < ploidy + ploidy % 2)
        neighbours = find_neighbours(graph, units, self.strong, USUAL_MAP_CM / haploid_bases(graph, ploidy))
        self.family = Family(model, units, copies, others, neighbours)

    def _build(self, min_chromosome: float) -> None:
        """Grow chains, or go on from those that a fit with more samples gave."""
        family, workers, wanted = self.family, (self.problem.threads, self.problem.executor), self.problem.chromosomes
        # Joints by sets are made anew: they are weak enough for an unsound sample to have decided them.
        chains = [chain.take(self.strong[chain.unit]) for chain in self.chains if not self.parts]
        chains = [chain for chain in chains if len(chain)]
        log.info("linking %s stretches of nodes in %d offspring", f"{self.strong.sum():,}", family.offspring)
        with progress("growing chromosomes", self.strong.sum()) as advance:
            chains += grow_chains(Grower.beside(family, self.strong, chains), advance)
        chains = [part for parts in ordered_tasks(partial(_mended, family), chains, *workers) for part in parts]
        groups = repair.merge_chains(family, chains, wanted)
        chains, self.parts, self.fragments, left_out = join_by_sets(family, self.strong, groups, wanted)
        bases = np.array([self.graph.lengths[np.unique(family.units.node[chain.unit])].sum() for chain in chains])
        kept, self.warnings = choose_chromosomes(bases, family.offspring, min_chromosome, wanted)
        if left_out := left_out + len(chains) - len(kept):
            self.warnings.append(f"linkage groups that may be fragments, and stay unplaced: {left_out}")
        chains = [chains[number] for number in kept]
        grower = Grower.beside(family, self.strong, chains)
        chains = [grower.grow(chain) for chain in chains]
        self.chains = list(ordered_tasks(partial(repair.finished, family), chains, *workers))
        self.tracks = [family.track(chain) for chain in self.chains]

    def _note_weak_joints(self) -> None:
        for chain in self.chains:
            self.parts = self.parts + weak_joints(self.family, chain) + untied_runs(self.family, chain)

    def _leave_out_many_selfs(self) -> bool:
        units, used = self.family.units, self.used
        verdicts = samples.many_selfs(units, self.graph.dosage[units.node], self.all_depth[used], self.counts.samples)
        for sample, verdict in zip(used, verdicts, strict=True):
            self.status[sample] = verdict
        return len(self.used) < len(used)

    def _leave_out_unsound(self) -> int:
        """Also pool each duplicate with its original. Returns how many samples are no longer in use."""
        used, known = self.used, self.status.count("duplicate")
        levels = samples.measure_levels(self.family, self.chains, self.depth)
        verdicts = samples.judge_samples(self.family, levels, self.tracks, self.depth, self.counts.samples)
        if self.problem.gametes:
            doublet = samples.find_doublets(self.family, self.chains, self.depth) & (np.array(verdicts) != "parent")
            verdicts = np.where(doublet, "mixture", verdicts).tolist()
        for sample, verdict in zip(used, verdicts, strict=True):
            self.status[sample] = verdict
        # Duplicates make chromosomes seem linked, and so leave them unnamed: those must help to find them.
        unnamed = [self.family.track(chain) for chain in self.unchained_fragments]
        original = find_duplicates(self.tracks + unnamed, self.depth, np.array(verdicts) == "ok", known)
        if (original >= 0).any():
            self._pool(used[original >= 0], used[original[original >= 0]])
        return len(used) - len(self.used)

    def _pool(self, copies: Array, originals: Array) -> None:
        names = self.all_counts.sample_names
        moved = {names[one]: names[other] for one, other in zip(copies, originals, strict=True)}
        self.notes = [moved.get(note or name, note) for name, note in zip(names, self.notes, strict=True)]
        for sample in copies:
            self.status[sample] = "duplicate"
        self.all_counts = pooled_counts(self.all_counts, copies, originals)
        self.all_units = replace(self.all_units, hits=pooled(self.all_units.hits, copies, originals))
        self.all_depth = pooled(self.all_depth, copies, originals)

    def _set_aside_aneuploids(self, mended: Callable[[Family, Chain], Chain]) -> None:
        levels = samples.measure_levels(self.family, self.chains, self.depth)
        self.aneuploids, rows = samples.find_aneuploids(levels, self.chains, self.depth, self.counts.samples["name"])
        if len(rows):
            likelihood = self.family.copies.likelihood.copy()
            for sample, number in zip(rows, self.aneuploids["chromosome"], strict=True):
                likelihood[self.chains[number].unit, :, sample] = 1
            self.family = replace(self.family, copies=replace(self.family.copies, likelihood=likelihood))
            for number in np.unique(self.aneuploids["chromosome"]):
                self.chains[number] = mended(self.family, self.chains[number])
                self.tracks[number] = self.family.track(self.chains[number])
