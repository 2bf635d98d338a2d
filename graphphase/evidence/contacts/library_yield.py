"""What became of a library's molecules, and whether they are ligations of the graph's own individual."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from graphphase._log import log

MOST_ABSENT_VARIANTS = 0.2  # of those checked; cut restriction sites and assembly errors may make a tenth seem absent
ODD_ABSENT_VARIANTS = 0.08  # worth a warning, as a related plant may lack no more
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
    at_node_ends: int = 0  # ligated, unless it is a piece of the genome that runs from one node into the next
    variants_checked: int = 0  # these four are from `absence`
    variants_absent: int = 0
    stretches_checked: int = 0
    stretches_absent: int = 0

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> LibraryYield:
        return cls(**{field.name: record[field.name] for field in fields(cls) if field.name in record})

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
        """In the words that are used of alignments."""
        return {
            "file": ", ".join(self.files),
            "reads": self.molecules,
            "unplaced": self.molecules - self.placed,
            "unligated": self.unligated,
            "duplicates": self.duplicates,
            "ligated": self.inside_nodes + self.between_nodes,
            "inside_nodes": self.inside_nodes,
            "between_nodes": self.between_nodes,
        }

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
        if self.placed >= LEAST_JUDGED and self.ligated - self.at_node_ends < LEAST_LIGATED * self.placed:
            share = (self.unligated + self.at_node_ends) / self.placed
            return (
                f"the reads of {self.name} are shotgun reads: {share:.1%} of the placed "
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
        found = [f"the library {self.name} is poor: {one}; a new one will give more than deeper reads" for one in found]
        if self.variants_absent >= max(LEAST_ABSENT_VARIANTS, ODD_ABSENT_VARIANTS * self.variants_checked):
            found.append(
                f"the reads of {self.name} lack {self.variants_absent / self.variants_checked:.0%} of the graph's "
                "variants where they are deep enough to show them; check that they are of the assembled individual"
            )
        return found


def library_attributes(records: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Of the contacts of these libraries. A record has the fields of a `LibraryYield`, and any others."""
    libraries = [LibraryYield.of(record) for record in records]
    attributes: dict[str, Any] = {"libraries": list(records)}
    if all(one.fault() for one in libraries):
        attributes["unusable"] = libraries[0].fault()
    return attributes


def library_figures(attributes: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Of each library in the attributes of contacts, whether it came as reads or as alignments."""
    if "parts" not in attributes and "libraries" not in attributes:
        return [attributes] if attributes else []
    of_reads = [LibraryYield.of(record).figures() for record in attributes.get("libraries", [])]
    return [*of_reads, *(library for part in attributes.get("parts", []) for library in library_figures(part))]


def report_libraries(attributes: Mapping[str, Any]) -> None:
    """Print the yield of each library in the attributes of contacts, and warn of its faults."""
    for record in attributes.get("libraries", []):
        library = LibraryYield.of(record)
        log.info("%s", library.describe())
        faults = [f"no contacts are taken, as {library.fault()}"] if library.fault() else library.weaknesses()
        for warning in (*record.get("warnings", []), *faults):
            log.warning("%s", warning)
