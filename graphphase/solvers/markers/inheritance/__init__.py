"""The default solver of marker graphs: each offspring's gametes first, and every variant from them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from graphphase._log import progress
from graphphase._tasks import ordered_tasks
from graphphase.errors import EvidenceError, listing
from graphphase.graph.columns import Array, Table
from graphphase.graph.problem import Problem
from graphphase.graph.result import Result
from graphphase.graph.variants.marker_graph import MarkerGraph
from graphphase.solvers.base import Solver
from graphphase.solvers.markers.inheritance.chromosome import Chromosome, Family, Learner
from graphphase.solvers.markers.inheritance.genome import Genome
from graphphase.solvers.markers.inheritance.likelihood import Noise
from graphphase.solvers.markers.inheritance.placement import stray_share
from graphphase.solvers.markers.inheritance.samples import check_parents, check_progeny

MIN_PROGENY = 8
MIN_TAGS = 20  # a contig with fewer has no gametes of its own: its markers are looked for elsewhere
MOST_STRAYS = 0.5
PLOIDIES = (2, 4, 6, 8)


@dataclass(frozen=True)
class InheritanceOptions:
    check_samples: bool = True  # refuse wrong parents, and leave out unsound progeny


def _segregating(graph: MarkerGraph) -> Array:
    """Per node, whether it has evidence in the progeny, and a parent that may be heterozygous."""
    genotypes, evidence = graph.variants["genotype"][graph.nodes["site"]], graph.evidence
    held = (genotypes == graph.nodes["allele"][:, None, None]).sum(2)
    wanted = (((held > 0) & (held < graph.ploidies)) | (genotypes[..., 0] < 0)).any(1)
    for start in range(0, len(graph), 1 << 14):
        wanted[start : start + (1 << 14)] &= evidence[start : start + (1 << 14)].any((1, 2))
    return wanted


def _grown(seed: int, contig: int, learner: Learner) -> Learner:
    learner.grow(np.random.default_rng([abs(seed), contig]))
    return learner


def _finished(seed: int, grown: int, task: tuple[int, Learner]) -> Chromosome:
    contig, learner = task
    return (learner if contig == grown else _grown(seed, contig, learner)).finish()


def _learn(family: Family, markers: dict[int, Array], problem: Problem) -> tuple[Family, dict[int, Chromosome]]:
    """The noise is measured on the contig with the most markers."""
    largest = max(markers, key=lambda contig: len(markers[contig]))
    first = _grown(problem.seed, largest, Learner(family, markers[largest]))
    family = Family(family.graph, family.progeny, first.best_noise())
    first.use(family)
    tasks = ((contig, first if contig == largest else Learner(family, nodes)) for contig, nodes in markers.items())
    found = {}
    with progress("following the gametes", len(markers)) as advance:
        done = ordered_tasks(partial(_finished, problem.seed, largest), tasks, problem.threads, problem.executor)
        for contig, chromosome in zip(markers, done, strict=True):
            found[contig] = chromosome
            advance(1)
    return family, found


def _linked(graph: MarkerGraph, chromosomes: dict[int, Chromosome], warnings: list[str]) -> dict[int, Chromosome]:
    """Without the contigs whose gametes suit only a minority of their markers, as some always would by chance."""
    names = graph.tables["contigs"]["name"]
    lost = [contig for contig, one in chromosomes.items() if stray_share(one.placed.gain) > MOST_STRAYS]
    problem = f"most neighbouring markers on {listing([names[at] for at in lost], 10, str)} are not inherited together"
    hint = "check the markers' positions, and that the samples are in one order in every row"
    if len(lost) == len(chromosomes):
        raise EvidenceError(problem, hint)
    if lost:
        warnings.append(f"{problem}, so they are looked for elsewhere; {hint}")
    return {contig: one for contig, one in chromosomes.items() if contig not in lost}


class InheritanceSolver(Solver):
    """Follows each offspring's gametes along the chromosome, then places variants of any dosage in both parents."""

    Options = InheritanceOptions
    follows_gametes = True  # its result has their tables, and it uses an earlier phasing

    def decline(self, problem: Problem) -> str | None:
        graph = cast(MarkerGraph, problem.graph)
        if odd := [ploidy for ploidy in graph.ploidies if ploidy not in PLOIDIES]:
            return f"a parent has ploidy {odd[0]}, but gametes are modelled for ploidy 2, 4, 6 and 8 only"
        if len(graph.samples) < MIN_PROGENY:
            return f"{len(graph.samples)} progeny are too few: at least {MIN_PROGENY} are needed, and 50 do well"
        return None

    def solve(self, problem: Problem) -> Result:
        graph = cast(MarkerGraph, problem.graph)
        contigs, wanted, placed = graph.by_contig(), _segregating(graph), graph.tables["contigs"]["placed"]
        markers = {contig: nodes[wanted[nodes]] for contig, nodes in enumerate(contigs)}
        tags = {contig: len(np.unique(graph.nodes["tag"][nodes])) for contig, nodes in markers.items()}
        tags = {contig: count for contig, count in tags.items() if placed[contig] or len(tags) == 1}
        if max(tags.values(), default=0) < 2:
            problem_text = (
                "no contig has two variants with a position, a heterozygous parent and evidence in the progeny"
            )
            raise EvidenceError(problem_text, "give progeny with AD, PL or GT at the parents' variants")
        markers = {
            contig: markers[contig] for contig, count in tags.items() if count >= min(MIN_TAGS, max(tags.values()))
        }
        warnings = check_parents(graph, np.arange(len(graph))) if self.options.check_samples else []
        family, chromosomes = _learn(Family(graph, np.arange(len(graph.samples)), Noise()), markers, problem)
        chromosomes = _linked(graph, chromosomes, warnings)
        samples = check_progeny(family, list(chromosomes.values()))
        sound = np.flatnonzero(np.array(samples["status"].tolist()) == "ok")
        if self.options.check_samples and len(sound) < len(samples):
            if len(sound) < MIN_PROGENY:
                raise EvidenceError(f"only {len(sound)} samples pass as progeny", "try --set check_samples=false")
            left = [
                f"{name} ({status})"
                for name, status in zip(graph.samples, samples["status"], strict=True)
                if status != "ok"
            ]
            warnings.append(f"left out {len(left)} of the progeny: {listing(left, 10, str)}")
            family, chromosomes = _learn(
                Family(graph, sound, family.noise), {c: markers[c] for c in chromosomes}, problem
            )
        genome = Genome(family, chromosomes)
        with progress("placing variants", len(graph)) as advance:
            calls = genome.call(contigs, problem.threads, advance)
        phasings, loci = {}, genome.loci()
        for parent, name in enumerate(graph.parents):
            phasings[name], blocks = genome.phasing(calls, parent, problem.min_quality)
            loci = loci.with_columns(**{f"blocks{parent}": blocks})
        tables = {"loci": loci, "samples": samples.with_columns(used=np.isin(np.arange(len(samples)), family.progeny))}
        tables |= {f"gametes{parent}": Table({"copies": model.states}) for parent, model in enumerate(family.models)}
        noise = family.noise._asdict() if family.reading.counted else {}
        return Result(phasings, tables=tables, figures=noise, warnings=tuple(warnings))
