"""Tables with a contact on each line: 4DN pairs, BEDPE, and those of HiC-Pro and Juicer.

The pipelines that write them remove or mark duplicates, and some round positions, so equal lines all count.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from graphphase.formats.contacts.library import ContactBatch, Library
from graphphase.formats.contacts.sequences import MIN_MAPQ, Sequences, check_header
from graphphase.formats.contacts.tabbed import Lines
from graphphase.formats.files.fields import numbers
from graphphase.graph.columns import Array

_FIELDS = {
    "read": rb"[^\t]*",
    "sequence": rb"[^\t]+",
    "text": rb"[^\t]*",
    "position": rb"\d[^\t]*",  # what is wrong with one such as 1.5 is said when it is read
    "start": rb"(\d+|-1)",
    "end": rb"(\d+|-1)",
    "strand": rb"[-+.]",
    "flag": rb"-?\d+",  # Juicer's strand: 0 is forward, and all else reverse
    "fragment": rb"-?\d+",
    "quality": rb"\d+",
    "score": rb"[\d.][\d.eE+-]*",
}


@dataclass(frozen=True)
class PairTable:
    """A layout. Each tuple has the columns of one kind, from 0, and is empty if the layout has none."""

    hint: str
    shape: re.Pattern[bytes]  # of a line
    sequence: tuple[int, ...]
    position: tuple[int, ...]
    origin: int  # the position of a sequence's first base
    strand: tuple[int, ...]
    forward: bytes
    quality: tuple[int, ...]
    score: tuple[int, ...]
    unmapped: bytes  # the sequence of an end without a place
    pair_type: tuple[int, ...] = ()

    @classmethod
    def of(cls, name: str, columns: str, unmapped: bytes = b"*", more: bool = False) -> PairTable:
        """`more` allows further columns."""
        kinds = columns.split()

        def where(*wanted: str) -> tuple[int, ...]:
            return tuple(at for at, kind in enumerate(kinds) if kind in wanted)

        return cls(
            hint=f"it is read as {name}, with the columns {', '.join(kinds)}",
            shape=re.compile(b"\t".join(_FIELDS[kind] for kind in kinds) + (rb"(\t|$)" if more else rb"\t*$")),
            sequence=where("sequence"),
            position=where("position", "start"),
            origin=0 if "start" in kinds else 1,
            strand=where("strand", "flag"),
            forward=b"0" if "flag" in kinds else b"+",
            quality=where("quality"),
            score=where("score"),
            unmapped=unmapped,
        )


_PAIRS = "read sequence position sequence position"
_HIC_PRO = "read sequence position strand sequence position strand"
_JUICER = "flag sequence position fragment flag sequence position fragment"
_BEDPE = "sequence start end sequence start end"

PAIRS = PairTable.of("4DN pairs", _PAIRS, b"!", more=True)
# Of two that fit a file equally well, the first is taken.
TABLES = (
    PairTable.of("HiC-Pro's valid pairs", f"{_HIC_PRO} text text text quality quality", more=True),
    PairTable.of("HiC-Pro's valid pairs", _HIC_PRO, more=True),
    PairTable.of("Juicer's long format", f"{_JUICER} quality text text quality", more=True),
    PairTable.of("Juicer's medium format", f"read {_JUICER} quality quality"),
    PairTable.of("Juicer's short format", f"{_JUICER} score"),
    PairTable.of("Juicer's short format", _JUICER),
    PairTable.of("BEDPE", f"{_BEDPE} read quality strand strand", b".", more=True),
    PairTable.of("BEDPE", _BEDPE, b".", more=True),
    PairTable.of("4DN pairs", f"{_PAIRS} strand strand", b"!", more=True),
    PAIRS,
    PairTable.of("Juicer's extra short format", "sequence position sequence position score"),
    PairTable.of("Juicer's extra short format", "sequence position sequence position"),
)


def _with_named_columns(table: PairTable, remarks: list[str]) -> PairTable:
    """The optional columns of 4DN pairs are those that its header names."""
    names = next((line.lower().split()[1:] for line in remarks if line.lower().startswith("#columns:")), None)
    if names is None:
        return table

    def where(*wanted: str) -> tuple[int, ...]:
        return tuple(names.index(name) for name in wanted if name in names)

    strand = where("strand1", "strand2") if {"strand1", "strand2"} <= set(names) else ()
    return replace(table, strand=strand, quality=where("mapq1", "mapq2"), pair_type=where("pair_type"))


def _scores(lines: Lines, table: PairTable) -> Array:
    """How many contacts each line stands for."""
    if not table.score:
        return np.ones(len(lines))
    scores = numbers(lines.data, *lines.bounds(table.score[0]))
    lines.refuse(~((scores >= 0) & (scores < 2**31)), f"field {table.score[0] + 1} is no count of contacts")
    return scores


def table_contacts(
    blocks: Iterator[tuple[list[str], Lines]], table: PairTable, sequences: Sequences, library: Library
) -> Iterator[ContactBatch]:
    for remarks, lines in blocks:
        check_header(remarks, sequences)
        table = _with_named_columns(table, remarks)
        library.reads += len(lines)
        for column in table.pair_type:
            duplicate = lines.equal(column, b"DD")
            library.duplicates += int(duplicate.sum())
            lines = lines.take(~duplicate)
        distinct = len(lines)

        for column in table.sequence:
            lines = lines.take(~lines.equal(column, table.unmapped))
        for column in table.quality:
            lines = lines.take(lines.integers(column) >= MIN_MAPQ)
        rows = np.stack([sequences.find(lines.texts(column)) for column in table.sequence], axis=1)
        positions = np.stack([lines.integers(column) - table.origin for column in table.position], axis=1).clip(0)
        if not (known := (rows[:, 0] >= 0) & (rows[:, 1] >= 0)).all():
            lines, rows, positions = lines.take(known), rows[known], positions[known]
        library.unplaced += distinct - len(lines)

        if table.strand:
            reverse = np.stack([~lines.equal(column, table.forward) for column in table.strand], axis=1)
            library.count_close_pairs(rows, positions, reverse)
        yield ContactBatch(rows, positions, _scores(lines, table))
