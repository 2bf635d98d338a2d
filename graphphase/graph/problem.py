"""The question that a solver is asked."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from graphphase.errors import UsageError
from graphphase.graph.base import Graph

MAX_PLOIDY = 12
MIN_QUALITY = 13.0  # Phred: one chance in twenty of being wrong
MAX_QUALITY = 60.0


def check_ploidy(ploidy: int) -> None:
    if not 1 <= ploidy <= MAX_PLOIDY:
        raise UsageError(f"ploidy {ploidy} is out of range", f"give a ploidy from 1 to {MAX_PLOIDY}")


@dataclass(frozen=True)
class Problem:
    """A graph that carries its evidence, and what is known of the organism."""

    graph: Graph
    ploidy: int
    _: KW_ONLY
    sample: str = "parent"  # whose haplotypes are wanted
    selfed: bool = False  # the offspring have both gametes from `sample`
    chromosomes: int | None = None  # a hint
    min_quality: float = MIN_QUALITY  # what is less sure will be reported as unknown
    seed: int = 0
    threads: int | None = None  # never changes the answer

    def __post_init__(self) -> None:
        check_ploidy(self.ploidy)
        if not 0 <= self.min_quality <= MAX_QUALITY:
            raise UsageError(f"a quality of {self.min_quality} is out of range", f"give 0 to {MAX_QUALITY:.0f}")
        if self.chromosomes is not None and self.chromosomes < 1:
            raise UsageError(f"{self.chromosomes} chromosomes are too few", "give 1 or more, or no hint")
