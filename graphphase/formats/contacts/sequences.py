"""The sequences that reads were aligned to, and the checks that a file of alignments is about them."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError, FormatError
from graphphase.formats.contacts.tabbed import NameIndex
from graphphase.formats.files.output import PathLike
from graphphase.graph.columns import Array, Strings

MIN_MAPQ = 10  # below it, an alignment may as well lie on a homologue

_SIZE = re.compile(r"(?:#chromsize:\s+|@SQ\tSN:)(\S+)\s+(?:LN:)?(\d+)")


class Sequences:
    """What reads may have been aligned to. It keeps count of the alignments to anything else."""

    def __init__(self, path: PathLike, names: Sequence[str], lengths: Array) -> None:
        self.path, self.names, self.lengths, self.index = os.fspath(path), names, lengths, NameIndex(names)
        self.known = self.foreign = 0
        self.stranger = ""

    def _mismatch(self, problem: str) -> EvidenceError:
        return EvidenceError(f"{self.path} belongs to another assembly: {problem}", "align the reads to this one")

    def check_lengths(self, names: Strings, lengths: Array) -> None:
        rows = self.index.find(names)
        if (differs := np.flatnonzero((rows >= 0) & (self.lengths[rows] != lengths))).size:
            at = differs[0]
            raise self._mismatch(f"{names[at]!r} has {lengths[at]:,} bases there but {self.lengths[rows[at]]:,} here")

    def tally(self, rows: Array, names: Strings, which: Array | None = None) -> Array:
        """Count `rows`, which were found for `names`, or for those of them that `which` lists."""
        missing = np.flatnonzero(rows < 0)
        self.known, self.foreign = self.known + len(rows) - len(missing), self.foreign + len(missing)
        if missing.size and not self.stranger:
            self.stranger = names[missing[0] if which is None else which[missing[0]]]
        return rows

    def find(self, names: Strings) -> Array:
        return self.tally(self.index.find(names), names)

    def check_positions(self, rows: Array, positions: Array) -> None:
        if (beyond := np.flatnonzero(positions >= self.lengths[rows])).size:
            name, length = self.names[rows[beyond[0]]], self.lengths[rows[beyond[0]]]
            raise self._mismatch(f"it has position {positions[beyond[0]] + 1:,} on {name!r}, of {length:,} bases here")

    def finish(self) -> None:
        if self.foreign and self.foreign >= self.known:
            raise self._mismatch(f"it names {self.stranger!r}, and this one has names like {self.names[0]!r}")
        if self.foreign:
            text = "%s: skipped %d of %d alignments, to sequences such as %r that the assembly lacks"
            log.warning(text, self.path, self.foreign, self.foreign + self.known, self.stranger)


def sorted_by_place(path: PathLike, remedy: str = "`samtools collate` or `samtools sort -n`") -> FormatError:
    hint = f"bring each read's alignments together with {remedy}"
    return FormatError(path, "the alignments are sorted by position", hint)


def check_header(remarks: list[str], sequences: Sequences) -> None:
    if any(line.startswith("@HD") and "SO:coordinate" in line for line in remarks):
        raise sorted_by_place(sequences.path)
    if sizes := [found for line in remarks if (found := _SIZE.match(line))]:
        lengths = np.array([float(size[2]) for size in sizes]).clip(max=2**53).astype(np.int64)
        sequences.check_lengths(Strings.of(size[1] for size in sizes), lengths)
