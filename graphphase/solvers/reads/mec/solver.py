"""Minimum error correction: put each read on one of two haplotypes so that the calls that disagree weigh least.

In a family, a child's haplotypes are also mosaics of its parents', at a cost for each crossover and mutation. Patterson
et al. (wMEC) and Garg et al. (PedMEC) solve both exactly, in time exponential in the coverage; this follows the account
in chapter 2 of Schrinner's thesis.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from graphphase.errors import UsageError
from graphphase.graph.columns import Array, Table
from graphphase.graph.problem import Problem
from graphphase.graph.result import Phasing, Result
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.solvers.reads.base import ReadSolver, empty_phasing, spread
from graphphase.solvers.reads.mec.exact import solve_exactly
from graphphase.solvers.reads.mec.haplotypes import phasings_of
from graphphase.solvers.reads.mec.instance import MAX_ALLELES, Instance, instance_of

MAX_BITS = 22  # of an index into a site's table: one for each read and each meiosis
MAX_MEIOSES = 6  # two parents with three children
MAX_COMBINATIONS = 1 << 16  # of the members' open genotypes at a site, as the exact search lists them all
MAX_COST = 1000  # Phred; sums of costs must fit 32 bits
GENOTYPE_COST = 30  # Phred: one called allele in a thousand is taken to be wrong
MUTATION_COST = 60  # Phred; far likelier than at a random base, as the site is known to vary and may be miscalled


def check_range(options: Any, name: str, least: int, most: int) -> None:
    if not least <= getattr(options, name) <= most:
        raise UsageError(f"{name}={getattr(options, name)} is out of range", f"give {least} to {most}")


@dataclass(frozen=True)
class WmecOptions:
    max_coverage: int = 15  # reads over a site, in the whole family; each one more doubles the time
    genotype_cost: int = GENOTYPE_COST  # of changing one allele of a genotype, when genotypes are distrusted

    def __post_init__(self) -> None:
        check_range(self, "max_coverage", 1, MAX_BITS)
        check_range(self, "genotype_cost", 1, MAX_COST)


@dataclass(frozen=True)
class PedMecOptions(WmecOptions):
    mutation_cost: int = MUTATION_COST  # of an allele that a child does not have from its parent

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range(self, "mutation_cost", 1, MAX_COST)


class MecSolver(ReadSolver):
    """What the exact solvers and the heuristic share: all but the search."""

    corrects_genotypes: ClassVar[bool] = True

    @abstractmethod
    def limits(self, people: int) -> tuple[int, int]:
        """The cap on a family's coverage, and among how many alleles an open genotype is sought."""

    @abstractmethod
    def search(self, instance: Instance) -> tuple[Array, Array]:
        """The haplotype of each read, and the transmission at each site."""

    def decline_early(self, problem: Problem) -> str | None:
        if problem.ploidy != 2:
            return f"this solver phases diploids, not ploidy {problem.ploidy}; use the solver auto"
        return None

    def phase_sample(self, graph: ReadGraph, problem: Problem) -> Phasing:
        return self._phase(graph, np.full((1, 2), -1), problem)[0]

    def phase_family(self, graph: ReadGraph, problem: Problem) -> Result:
        assert problem.pedigree is not None
        return Result(dict(zip(graph.samples, self._phase(graph, problem.pedigree.parents, problem), strict=True)))

    def _phase(self, graph: ReadGraph, parents: Array, problem: Problem) -> list[Phasing]:
        cap, alleles = self.limits(len(parents))
        doubt = int(self.options.genotype_cost) if problem.distrust_genotypes else None
        mutation = int(self.options.mutation_cost) if self.uses_pedigree else 0
        instance = instance_of(graph, parents, cap, mutation, doubt, alleles)
        count = graph.item_count
        parts = (
            phasings_of(instance, *self.search(instance))
            if len(instance.sites)
            else [empty_phasing(0, 2)] * len(parents)
        )
        phasings = []
        for part, is_child in zip(parts, parents.max(1) >= 0, strict=True):
            named = np.zeros(count, bool)
            named[instance.sites] = part.items.get("named", False)
            items = Table({"named": named} if is_child else {})
            phasings.append(replace(spread(part, instance.sites, count), items=items))
        return phasings


class WmecSolver(MecSolver):
    """Exact weighted minimum error correction of a diploid, on reads selected to a coverage cap."""

    Options: ClassVar[type] = WmecOptions

    def limits(self, people: int) -> tuple[int, int]:
        alleles = MAX_ALLELES
        while alleles > 2 and (alleles**2) ** people > MAX_COMBINATIONS:
            alleles -= 1
        return self.options.max_coverage, alleles

    def search(self, instance: Instance) -> tuple[Array, Array]:
        return solve_exactly(instance)


class PedMecSolver(WmecSolver):
    """Exact weighted minimum error correction of a small diploid family, with crossovers and mutations."""

    Options: ClassVar[type] = PedMecOptions
    uses_pedigree: ClassVar[bool] = True

    def decline_early(self, problem: Problem) -> str | None:
        if reason := super().decline_early(problem):
            return reason
        parents = np.full((1, 2), -1) if problem.pedigree is None else problem.pedigree.parents
        meioses = int((parents >= 0).sum())
        if meioses > MAX_MEIOSES or len(parents) > MAX_MEIOSES + 1:
            return (
                f"a family of {len(parents)} with {meioses} parent-child links is too large for pedmec, which takes "
                f"{MAX_MEIOSES + 1} with {MAX_MEIOSES}; use the solver beam"
            )
        if meioses + self.options.max_coverage > MAX_BITS:
            return (
                f"a coverage of {self.options.max_coverage} is too much for pedmec in this family; "
                f"set max_coverage to {MAX_BITS - meioses} or less, or use the solver beam"
            )
        return None
