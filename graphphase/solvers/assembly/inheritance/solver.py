"""Phasing by a model of meiosis.

Each offspring's inheritance is a hidden Markov chain along each chromosome (`models.meiosis`). Each unit of a node has
a locus and a set of haplotypes, and its hits follow the copies inherited of that set (`models.clumped_counts`).
Chains are grown from the strongest units, with the graph as a prior, and mended. Every node is then judged against
the inheritance that the other nodes imply, and the graph's topology weighs that evidence with links and depth.

The experimental design is that of Serra Mari's thesis, chapter 4, "Haplotype-resolved assembly of a tetraploid potato
genome"; the model is ours.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from graphphase._log import log
from graphphase.errors import UsageError, listing
from graphphase.evidence.dosage import recall_dosage
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Table
from graphphase.graph.flags import Flag
from graphphase.graph.junctions import junction_table
from graphphase.graph.problem import Problem
from graphphase.graph.result import Phasing, Result
from graphphase.graph.topology.link_labels import Labels, infer_labels
from graphphase.graph.topology.own_evidence import by_evidence_alone
from graphphase.solvers.assembly.contig_graph import inherited_as_contigs, named_as_contigs
from graphphase.solvers.assembly.findings import placement_warnings
from graphphase.solvers.assembly.inheritance import placement
from graphphase.solvers.assembly.inheritance.chromosomes import ENOUGH_OFFSPRING
from graphphase.solvers.assembly.inheritance.fit import explain
from graphphase.solvers.assembly.inheritance.meioses import describe_meioses
from graphphase.solvers.assembly.inheritance.misjoins import find_misjoins, misjoin_tables, question_torn_nodes
from graphphase.solvers.assembly.inheritance.positions import map_positions, waypoints
from graphphase.solvers.assembly.inheritance.rearranged import find_junctions, rides
from graphphase.solvers.assembly.inheritance.sets import capped_by_joints, doubted_along_links
from graphphase.solvers.assembly.inheritance.study import MIN_OFFSPRING, Study
from graphphase.solvers.assembly.settling import SettlingSolver

PLOIDIES = (2, 4, 6, 8)  # with balanced gametes, and so the usual ones; beyond 8 a gamete has too many states
DECIDED = 14.0  # log-odds from markers and depth, at which the links are not asked
FEW_STRONG = 20  # units that clearly segregate; with fewer, an empty answer is put down to depth
LISTED = 5  # names in a warning, which must stay one line
BY_MARKERS = 3.0  # log-odds that a node's markers alone must give its label, for the evidence to be called theirs


@dataclass(frozen=True)
class InheritanceOptions:
    check_samples: bool = True  # leave out samples that are not sound offspring
    misjoins: bool = True  # look for nodes that belong to two places
    min_chromosome: float = 0.05  # share of the largest chromosome's bases; a smaller group is taken for a fragment

    def __post_init__(self) -> None:
        if not 0 <= self.min_chromosome <= 1:
            raise UsageError(f"min_chromosome cannot be {self.min_chromosome}", "give a share from 0 to 1")


class InheritanceSolver(SettlingSolver):
    """Whole chromosomes from a model of meiosis; needs about 30 offspring."""

    Options = InheritanceOptions
    weighs_links = True

    def decline_early(self, problem: Problem) -> str | None:
        if not isinstance(problem.graph, AssemblyGraph):
            return "this solver phases assembly graphs; load one with read_gfa"
        if problem.ploidy == 1:
            return "a genome of ploidy 1 has no haplotypes to separate; check --ploidy"
        if problem.ploidy > PLOIDIES[-1]:
            return f"ploidy {problem.ploidy} is above this solver's limit of {PLOIDIES[-1]}; use --solver correlation"
        return named_as_contigs(problem.graph)

    def decline(self, problem: Problem) -> str | None:
        assert isinstance(problem.graph, AssemblyGraph)
        counts = problem.graph.counts
        if counts is None:
            return "the graph has no marker counts; give the offspring's reads or counts"
        if not counts.hits.any():
            return "no sample has a hit on any marker; check that the reads are of this plant's offspring"
        if (usable := int(counts.hits.any(0).sum())) < MIN_OFFSPRING:
            return (
                f"{usable} offspring with hits are too few to tell linkage from chance; "
                f"at least {MIN_OFFSPRING} are needed, and 30 or more for whole chromosomes"
                + (
                    "; for a library of nuclei with barcodes, give --gametes"
                    if usable == 1 and not problem.gametes
                    else ""
                )
            )
        return inherited_as_contigs(problem.graph, problem.selfed)

    def solve(self, problem: Problem) -> Result:
        study = Study.of(problem, self.options.check_samples, self.options.min_chromosome)
        study = explain(study, self.options.check_samples, self.options.min_chromosome)
        if not study.chains:
            nothing = np.zeros(len(study.graph), np.int64)
            phasing = Phasing.from_masks(problem.ploidy, nothing - 1, nothing, nothing, topology=nothing > 0)
            warnings = [*(study.remarks + study.warnings or [_why_nothing(study)]), *_sample_warnings(study.samples)]
            tables = {"samples": study.samples}
            return Result({problem.sample: phasing}, tables=tables, figures=_sizes(study), warnings=tuple(warnings))

        log.info("placing nodes on %d chromosomes", len(study.chains))
        phasing, placed = self._place(problem, study)
        tables, figures, findings = describe_family(study)
        warnings = [*study.warnings, *findings]
        if (offspring := study.family.offspring) < ENOUGH_OFFSPRING:
            warnings.append(f"{offspring} offspring are too few to be sure of whole chromosomes; sequence 30 or more")
        warnings += placement_warnings(study.graph, phasing, placed["misjoins"], problem.min_quality)
        return Result({problem.sample: phasing}, tables=placed | tables, figures=figures, warnings=tuple(warnings))

    def _place(self, problem: Problem, study: Study) -> tuple[Phasing, dict[str, Table]]:
        family, chains, ploidy = study.family, study.chains, max(problem.ploidy, int(study.copies.max()))
        graph = study.graph if ploidy == study.problem.ploidy else recall_dosage(study.graph, ploidy)
        trials = placement.try_units(family, chains, study.strong, problem, study.odd)
        misjoins = []
        if self.options.misjoins:
            misjoins = find_misjoins(family, trials, study.strong, study.counts, study.depth, chains, study.tracks)
            misjoins = [one for one in misjoins if not rides(study, one.first.chromosome, one.second.chromosome)]
        misjoined = np.isin(np.arange(len(graph)), [misjoin.node for misjoin in misjoins])
        evidence = placement.label_evidence(trials, family.units.node, len(graph))
        evidence = evidence.within(study.copies)
        alone = by_evidence_alone(graph, ploidy, evidence)
        known = Labels(np.where((alone.odds >= DECIDED) & ~misjoined, alone.chromosome, -1), alone.mask, alone.odds)
        labels = infer_labels(graph, ploidy, known, evidence, misjoined, problem.min_quality, study.copies)
        map_lengths = np.array([chain.cm.max() for chain in chains])
        cm, span = map_positions(graph, family, trials, labels, map_lengths)
        within_nodes = waypoints(family, trials, labels, map_lengths)
        labels = placement.capped_by_phase(labels, cm, chains, study.tracks)
        families = [study.odd.get(number, family) for number in range(len(chains))]
        capped = capped_by_joints(labels, cm, families, chains, study.parts, study.strong, study.fragments)
        labels = doubted_along_links(graph, labels, capped, study.family.units.node[study.chain_numbers >= 0])
        junctions, labels = find_junctions(study, labels, evidence, cm)
        labels = replace(labels, odds=np.minimum(labels.odds, study.most_odds))
        if self.options.misjoins:
            rearranged = {flank.chromosome for one in junctions for flank in (one.flank, one.other_flank)}
            torn, labels = question_torn_nodes(study, graph, labels, cm, rearranged)
            misjoins = sorted(misjoins + torn, key=lambda misjoin: misjoin.node)
            misjoined[[misjoin.node for misjoin in torn]] = True
        by_markers = (alone.chromosome == labels.chromosome) & (alone.mask == labels.mask) & (alone.odds >= BY_MARKERS)
        items = {
            "cm": cm,
            "cm_span": span,
            "topology": ~by_markers,
            "flags": misjoined * int(Flag.MISJOIN),
        }
        phasing = Phasing.from_masks(ploidy, labels.chromosome, labels.mask, labels.quality, labels.partial, **items)
        tables = misjoin_tables(graph, misjoins) | {"rearrangements": junction_table(junctions)}
        return phasing.with_copies(study.copies), tables | {"waypoints": within_nodes}


def _sample_warnings(samples: Table) -> list[str]:
    rows = list(zip(samples["name"], samples["status"], strict=True))
    return [
        f"{'pooled' if status == 'duplicate' else 'left out'} as {status.replace('_', ' ')}: "
        + listing([name for name, own in rows if own == status], LISTED, str)
        for status in Counter(samples["status"])
        if status != "ok"
    ]


def _why_nothing(study: Study) -> str:
    offspring = study.family.offspring
    if offspring < ENOUGH_OFFSPRING:
        return f"{offspring} offspring are too few to tell linkage from chance; sequence 30 or more"
    if study.strong.sum() < FEW_STRONG:
        return (
            f"too few stretches ({study.strong.sum()}) have markers that clearly segregate; "
            "sequence the offspring deeper, and check that they are this plant's"
        )
    return (
        "no nodes are inherited together, not even neighbours in the graph; "
        "check that the counts were made for this graph, and that their rows and columns are in order"
    )


def _sizes(study: Study) -> dict[str, Any]:
    return {"offspring": study.family.offspring, "units": len(study.family.units)}


def describe_family(study: Study) -> tuple[dict[str, Table], dict[str, Any], list[str]]:
    """The tables, figures and warnings on the offspring of a study that has chains."""
    tables, rates = describe_meioses(study.family, study.chains, study.tracks, study.counts.samples["name"])
    tables |= {"samples": study.samples, "aneuploids": study.aneuploids}
    findings = study.remarks + _sample_warnings(study.samples)
    if plants := list(dict.fromkeys(study.aneuploids["sample"])):
        text = "offspring with missing or extra copies, not used there (see aneuploids.tsv)"
        findings.append(f"{text}: {listing(plants, LISTED, str)}")
    if distorted := len(np.unique(tables["distortion"]["chromosome"])):
        findings.append(f"segregation is distorted on {distorted} of the chromosomes (see distortion.tsv)")
    return tables, _sizes(study) | rates, findings
