"""What became of a library's molecules, and whether they are ligations of the graph's own individual."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from graphphase._jit import kernel
from graphphase.evidence.contacts.fragments import MarkerMap
from graphphase.graph.columns import Array

WELL_SEEN = 4  # hits on a marker, at which a neighbour that the individual has is more often hit once than never
NEIGHBOUR_BASES = 80  # so near that half of the reads on one marker hold the other
STRAY_HITS = 20  # a marker with one hit for more than so many of its neighbour's has them from sequencing errors
MOST_ABSENT = 0.08  # of the variants checked; an assembly's own errors make far fewer absent
LEAST_CHECKED = 200  # variants, below which chance could reach that share
LEAST_LIGATED = 0.05  # of the placed molecules; errors make about 1% of shotgun pairs look ligated
POOR_LIGATED = 0.2  # a library below it is mostly shotgun reads
POOR_DUPLICATES = 0.5  # of the ligated molecules; sequencing more of such a library adds little
LEAST_JUDGED = 100  # molecules, for any of these shares to be told


@kernel
def _neighbour_hits(markers: MarkerMap, hits: Array) -> Array:
    """For the well-seen markers that have another variant near by: how many have it hit never, once, and more often."""
    found = np.zeros(3, np.int64)
    for row in range(len(markers.node)):
        one = markers.first_marker[row]
        for other in range(one + 1, markers.first_marker[row + 1]):
            apart = np.int64(markers.place[other] >> 1) - np.int64(markers.place[one] >> 1)
            if 0 <= apart < markers.k:  # it may be of the same variant
                continue
            if 0 <= apart <= max(NEIGHBOUR_BASES, 2 * markers.k):
                for seen, neighbour in ((hits[one], hits[other]), (hits[other], hits[one])):
                    if seen >= WELL_SEEN:
                        found[0 if neighbour * STRAY_HITS < seen else min(neighbour, 2)] += 1
            one = other
    return found


def count_absent(markers: MarkerMap, hits: Array) -> tuple[int, int]:
    """How many variants were checked, and how many of them the reads' individual lacks, from the `hits` per marker.

    Hi-C covers a genome unevenly, so a marker without hits says little. But depth hardly changes within the length of
    a read. Beside a well-seen marker, chance leaves no more markers without a hit than with one; the rest are absent.
    """
    never, once, more = _neighbour_hits(markers, hits).tolist()
    return never + once + more, max(0, never - once)


@dataclass
class LibraryYield:
    """A molecule is a pair of mates, or a long read. Those that no number from `one_end` on holds were not placed."""

    files: list[str]
    long_reads: bool = False
    molecules: int = 0
    one_end: int = 0
    unligated: int = 0  # placed from end to end, at one place
    duplicates: int = 0  # ligated, and the same as an earlier molecule
    inside_nodes: int = 0
    between_nodes: int = 0
    variants_checked: int = 0  # see `count_absent`
    variants_absent: int = 0

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> LibraryYield:
        return cls(**{field.name: record[field.name] for field in fields(cls)})

    @property
    def ligated(self) -> int:
        return self.duplicates + self.inside_nodes + self.between_nodes

    @property
    def placed(self) -> int:
        return self.unligated + self.ligated

    @property
    def name(self) -> str:
        return " and ".join(self.files)

    @property
    def _unit(self) -> str:
        return "reads" if self.long_reads else "pairs"

    def describe(self) -> str:
        placed = f"{self.placed:,} placed ({self.placed / max(1, self.molecules):.1%})"
        parts = f"{self.unligated:,} unligated, {self.duplicates:,} duplicates, "
        parts += f"{self.inside_nodes:,} inside nodes, {self.between_nodes:,} between nodes"
        return f"{self.name}: {self.molecules:,} {self._unit}, {placed}: {parts}"

    def fault(self) -> str:
        """Why the library's contacts would mislead, and the remedy; or nothing."""
        if self.variants_checked >= LEAST_CHECKED and self.variants_absent > MOST_ABSENT * self.variants_checked:
            share = self.variants_absent / self.variants_checked
            return (
                f"the reads of {self.name} are of another individual than the graph: they lack {share:.0%} of its "
                "variants where they are deep enough to show them; give reads of the individual that was assembled"
            )
        if not self.placed:
            return (
                f"none of the {self.molecules:,} {self._unit} of {self.name} has markers at both ends: they are of "
                "another species, too few, or shorter than k; give reads of the individual that was assembled"
            )
        if self.placed >= LEAST_JUDGED and self.ligated < LEAST_LIGATED * self.placed:
            return (
                f"the reads of {self.name} are shotgun reads: {self.unligated / self.placed:.1%} of the placed "
                f"{self._unit} lie at one place, with no ligation; give Hi-C, Pore-C or CiFi reads"
            )
        return ""

    def weaknesses(self) -> list[str]:
        """Of a library that has no fault."""
        found = []
        if self.placed >= LEAST_JUDGED and self.ligated < POOR_LIGATED * self.placed:
            found.append(f"{self.unligated / self.placed:.0%} of its placed {self._unit} show no ligation")
        if self.ligated >= LEAST_JUDGED and self.duplicates > POOR_DUPLICATES * self.ligated:
            found.append(f"{self.duplicates / self.ligated:.0%} of its ligated {self._unit} are duplicates")
        return [f"the library {self.name} is poor: {one}; a new one will give more than deeper reads" for one in found]
