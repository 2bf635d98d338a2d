"""The contigs of an assembly that is to be written again: headers and small letters are kept."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import numpy as np

from graphphase.errors import EvidenceError, FormatError
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.scratch import scratch_file
from graphphase.formats.sequences.reference import fasta_records
from graphphase.formats.vcf.reader import REF, open_vcf
from graphphase.graph.columns import Array, offsets_of, spans

CAPITALS = np.frombuffer(bytes(range(256)).upper(), np.uint8)
MOST_WRONG_REF = 0.05  # a few records may predate a polishing; another assembly differs at three in four
_IS_BASE = np.isin(np.arange(256), list(b"ACGT"))


class Contigs:
    """The letters wait in a mapped file. `numbers` gives each name's row."""

    def __init__(self, path: PathLike, spool: IO[bytes]) -> None:
        self.path, self.headers, self.numbers = os.fspath(path), list[str](), dict[str, int]()
        lengths: list[int] = []
        for header, letters in fasta_records(path):
            if not header:
                raise FormatError(path, "a record has no name", "name every record")
            if (name := header.split()[0]) in self.numbers:
                raise FormatError(path, f"two records are named {name!r}", "give each a name of its own")
            if not len(letters):
                raise FormatError(path, f"{name!r} has no sequence", "remove the record")
            self.numbers[name] = len(lengths)
            self.headers.append(header)
            lengths.append(len(letters))
            spool.write(letters.data)
        spool.flush()
        self.names, self.lengths, self.offsets = list(self.numbers), np.array(lengths, np.int64), offsets_of(lengths)
        self.letters = np.asarray(np.memmap(spool, np.uint8, "r"))

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, row: int) -> Array:
        return self.letters[self.offsets[row] : self.offsets[row + 1]]

    def misfit(self, name: str, length: int) -> str:
        """Why a contig that another file names is none of these, if it is not. A length of 0 is unknown."""
        if name not in self.numbers:
            return f"{self.path} has no contig {name!r}"
        own = self.lengths[self.numbers[name]]
        return f"{name!r} has {length} bases there, but {own} in {self.path}" if length not in (0, own) else ""


@contextmanager
def open_contigs(path: PathLike) -> Iterator[Contigs]:
    with scratch_file() as spool:
        yield Contigs(path, spool)


def variant_places(path: PathLike, contigs: Contigs) -> Iterator[Array]:
    """Batches of the places in `contigs.letters` that the variants' REF alleles take. Refuses another assembly's."""

    def foreign(reason: str) -> EvidenceError:
        problem = f"the variants of {os.fspath(path)} belong to another assembly: {reason}"
        return EvidenceError(problem, "call them on this one")

    seen = wrong = 0
    with open_vcf(path) as reader:
        for name, length in reader.header.contigs.items():
            if name in contigs.numbers and (reason := contigs.misfit(name, length)):
                raise foreign(reason)
        for records in reader:
            if reason := contigs.misfit(records.contig, 0):
                raise foreign(reason)
            row, alleles = contigs.numbers[records.contig], records.text(REF)
            if (
                outside := (records.position < 1) | (records.position + alleles.sizes - 1 > contigs.lengths[row])
            ).any():
                raise foreign(f"{records.contig}:{records.position[outside][0]} lies outside its contig")
            places = spans(contigs.offsets[row] + records.position - 1, alleles.sizes)
            stated, found = CAPITALS[alleles.values], CAPITALS[contigs.letters[places]]
            differs = (stated != found) & _IS_BASE[stated] & _IS_BASE[found]
            seen, wrong = seen + len(records), wrong + len(np.unique(alleles.rows[differs]))
            yield places[np.repeat(records.alleles().sizes > alleles.sizes, alleles.sizes)]  # those with an ALT
    if wrong > MOST_WRONG_REF * seen:
        raise foreign(f"REF differs from {contigs.path} at {wrong} of {seen}")
