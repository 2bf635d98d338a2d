"""The heuristic for wMEC and PedMEC of Schrinner's thesis, chapter 2: the same model, but only the best partial
solutions are kept, so that time is polynomial in the coverage and in the number of children.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from graphphase.graph.columns import Array
from graphphase.graph.problem import Problem
from graphphase.solvers.reads.beam.search import search_beam
from graphphase.solvers.reads.mec.instance import MAX_ALLELES, Instance
from graphphase.solvers.reads.mec.solver import GENOTYPE_COST, MAX_COST, MUTATION_COST, MecSolver, check_range

MAX_MEIOSES = 62  # a transmission is one integer
MAX_PARENTS = 12  # at worst, all combinations of their genotypes are tried
MAX_WIDTH = 1 << 16  # time and memory grow with the width, and this is 256 times the default


@dataclass(frozen=True)
class BeamOptions:
    width: int = 256  # partial solutions kept
    max_coverage: int = 30  # reads over a site, per member; deeper piles crowd the beam with near copies
    genotype_cost: int = GENOTYPE_COST  # of changing one allele of a genotype, when genotypes are distrusted
    mutation_cost: int = MUTATION_COST  # of an allele that a child does not have from its parent

    def __post_init__(self) -> None:
        check_range(self, "width", 1, MAX_WIDTH)
        for name in ("max_coverage", "genotype_cost", "mutation_cost"):
            check_range(self, name, 1, MAX_COST)


class BeamSolver(MecSolver):
    """Minimum error correction by beam search, for diploids at deep coverage and in large families."""

    Options: ClassVar[type] = BeamOptions
    uses_pedigree: ClassVar[bool] = True

    def limits(self, people: int) -> tuple[int, int]:
        return self.options.max_coverage * people, MAX_ALLELES

    def search(self, instance: Instance) -> tuple[Array, Array]:
        return search_beam(instance, self.options.width)

    def decline_early(self, problem: Problem) -> str | None:
        if problem.pedigree is not None:
            givers = problem.pedigree.edges["source"]
            if len(givers) > MAX_MEIOSES or len(np.unique(givers)) > MAX_PARENTS:
                return (
                    f"a family with {len(np.unique(givers))} parents and {len(givers)} parent-child links is too large "
                    f"for beam, which takes {MAX_PARENTS} and {MAX_MEIOSES}; split the pedigree into smaller families"
                )
        return super().decline_early(problem)
