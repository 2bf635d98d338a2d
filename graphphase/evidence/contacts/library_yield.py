"""What became of a library's molecules, and whether they are ligations of the graph's own individual."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from graphphase._log import log

MOST_ABSENT_VARIANTS = 0.08  # of those checked; an assembly's own errors make far fewer absent
MOST_ABSENT_STRETCHES = 0.05  # a plant that shares most of its founders with the graph's still lacks twice as many
LEAST_ABSENT_VARIANTS, LEAST_ABSENT_STRETCHES = 30, 5  # fewer may be chance, or one faulty node
LEAST_LIGATED = 0.05  # of the placed molecules; errors make about 1% of shotgun pairs look ligated
POOR_LIGATED = 0.2  # a library below it is mostly shotgun reads
POOR_DUPLICATES = 0.5  # of the ligated molecules; sequencing more of such a library adds little
LEAST_JUDGED = 100  # molecules, for any of these shares to be told


@dataclass
class LibraryYield:
    """A molecule is a pair of mates, or a long read. It is placed if it is `unligated` or `ligated`."""

    files: list[str]
    long_reads: bool = False
    molecules: int = 0
    unligated: int = 0  # placed from end to end, at one place
    duplicates: int = 0  # ligated, and the same as an earlier molecule
    inside_nodes: int = 0
    between_nodes: int = 0
    variants_checked: int = 0  # these four are from `absence`
    variants_absent: int = 0
    stretches_checked: int = 0
    stretches_absent: int = 0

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

    def figures(self) -> dict[str, Any]:
        """For the summary and the report, in the words that they use of alignments."""
        counts = {name: getattr(self, name) for name in ("unligated", "duplicates", "inside_nodes", "between_nodes")}
        unplaced = self.molecules - self.placed
        return {"file": self.name, "reads": self.molecules, "unplaced": unplaced, **counts}

    def _lacked(self) -> str:
        if self.stretches_absent >= max(LEAST_ABSENT_STRETCHES, MOST_ABSENT_STRETCHES * self.stretches_checked):
            return f"{self.stretches_absent / self.stretches_checked:.0%} of its haplotypes' stretches"
        if self.variants_absent >= max(LEAST_ABSENT_VARIANTS, MOST_ABSENT_VARIANTS * self.variants_checked):
            return f"{self.variants_absent / self.variants_checked:.0%} of its variants"
        return ""

    def fault(self) -> str:
        """Why the library's contacts would mislead, and the remedy; or nothing."""
        if lacked := self._lacked():
            return (
                f"the reads of {self.name} are of another individual than the graph: they lack {lacked} "
                "where they are deep enough to show them; give reads of the individual that was assembled"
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


def library_attributes(records: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Of the contacts of these libraries. A record has the fields of a `LibraryYield`, and any others."""
    libraries = [LibraryYield.of(record) for record in records]
    attributes: dict[str, Any] = {"libraries": list(records), "parts": [one.figures() for one in libraries]}
    if all(one.fault() for one in libraries):
        attributes["unusable"] = libraries[0].fault()
    return attributes


def report_libraries(attributes: Mapping[str, Any]) -> None:
    """Print the yield of each library in the attributes of contacts, and warn of its faults."""
    for record in attributes.get("libraries", []):
        library = LibraryYield.of(record)
        log.info("%s", library.describe())
        faults = [f"no contacts are taken, as {library.fault()}"] if library.fault() else library.weaknesses()
        for warning in (*record.get("warnings", []), *faults):
            log.warning("%s", warning)
