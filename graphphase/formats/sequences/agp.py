"""Writing AGP 2.1."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.rows import row_writer

# Evidence for a join. Only pairs tell the size of its gap.
PAIRS, MAP, CONTACTS, UNLINKED = "paired-ends", "map", "proximity_ligation", "na"


class Component(NamedTuple):
    """A whole sequence, and the gap before it unless it is the first."""

    name: str
    length: int
    strand: str  # +, - or ?
    gap: int
    evidence: str


def mapped(name: str, length: int, gap: int, oriented: bool, follows: str) -> Component:
    """A component that is used forwards. `follows` is what put it there, as `scaffolds.tsv` has it."""
    evidence = {"uncertain": UNLINKED, "contacts": CONTACTS}.get(follows, MAP)
    return Component(name, length, "+" if oriented else "?", gap, evidence)


def write_agp(path: PathLike, scaffolds: Mapping[str, Sequence[Component]]) -> None:
    with row_writer(path) as write:
        write([("##agp-version", "2.1")])
        for scaffold, components in scaffolds.items():
            end = 0
            for at, (name, length, strand, gap, evidence) in enumerate(components):
                if at:
                    kind = "N" if evidence == PAIRS else "U"
                    link = ("contig", "no") if evidence == UNLINKED else ("scaffold", "yes")
                    write([(scaffold, end + 1, end := end + gap, 2 * at, kind, gap, *link, evidence)])
                strand = "+" if strand == "?" and len(components) == 1 else strand
                write([(scaffold, end + 1, end := end + length, 2 * at + 1, "W", name, 1, length, strand)])
