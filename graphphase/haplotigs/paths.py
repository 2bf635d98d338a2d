"""Haplotigs as walks through the graph."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, overload

from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array
from graphphase.graph.labels import chromosome_name

MIN_GAP = 100  # Ns in a gap whose size is small or unknown


class Step(NamedTuple):
    """A vertex, and how it is reached from the step before."""

    vertex: int
    overlap: int = 0  # bases that the step before has already spelled
    gap: int = 0  # unknown bases in between
    jump: bool = False  # not along a link


Walk = list[Step]


def reverse(walk: Sequence[Step]) -> Walk:
    arrivals = [Step(0), *walk[:0:-1]]
    return [how._replace(vertex=flip(step.vertex)) for step, how in zip(walk[::-1], arrivals, strict=True)]


def spelled_length(lengths: Array, walk: Sequence[Step], trim: tuple[int, int]) -> int:
    return sum(int(lengths[step.vertex >> 1]) - step.overlap + step.gap for step in walk) - sum(trim)


@dataclass(frozen=True)
class Haplotig:
    """A stretch of one haplotype. Those of one haplotype are numbered and oriented along the chromosome."""

    sample: str
    chromosome: int  # from 0
    haplotype: int  # from 0
    piece: int  # from 0
    steps: tuple[Step, ...]
    length: int
    trim: tuple[int, int] = (0, 0)  # bases left off the first and the last node, where those are misjoined
    cm: tuple[float, float] = (float("nan"), float("nan"))
    oriented: bool = False  # whether its direction along the chromosome is known
    follows: str = "uncertain"  # what puts it after the piece before: `graph`, `map`, `contacts` or `uncertain`
    quality: float = float("nan")  # Phred, of that join; only where there are contacts
    localised: bool = True  # if not, it is a scaffold of its own, and `piece` counts among its like

    @property
    def molecule(self) -> str:
        return f"{self.sample}#{self.haplotype + 1}#{chromosome_name(self.chromosome)}"

    @property
    def name(self) -> str:
        return f"{self.molecule}.{'' if self.localised else 'u'}{self.piece + 1}"

    @property
    def scaffold(self) -> str:
        return self.molecule if self.localised else self.name

    def __repr__(self) -> str:
        return f"Haplotig({self.name!r}, {self.length:,} bases, {len(self.steps)} nodes)"


@dataclass(frozen=True)
class Haplotigs(Sequence[Haplotig]):
    """All haplotigs of a graph, by chromosome, haplotype and piece; a haplotype's unlocalised ones come last."""

    graph: AssemblyGraph
    items: tuple[Haplotig, ...]

    def __len__(self) -> int:
        return len(self.items)

    @overload
    def __getitem__(self, index: int) -> Haplotig: ...
    @overload
    def __getitem__(self, index: slice) -> Haplotigs: ...
    def __getitem__(self, index: int | slice) -> Haplotig | Haplotigs:
        return Haplotigs(self.graph, self.items[index]) if isinstance(index, slice) else self.items[index]

    def molecules(self) -> Iterator[tuple[str, list[Haplotig]]]:
        """The pieces of each haplotype of each chromosome, unlocalised or not."""
        return ((name, list(pieces)) for name, pieces in groupby(self.items, lambda haplotig: haplotig.molecule))

    def scaffolds(self) -> Iterator[tuple[str, list[Haplotig]]]:
        return ((name, list(pieces)) for name, pieces in groupby(self.items, lambda haplotig: haplotig.scaffold))

    def __repr__(self) -> str:
        return f"Haplotigs({len(self)}, {sum(haplotig.length for haplotig in self)} bases)"
