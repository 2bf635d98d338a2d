"""A phased assembly as FASTA, whose names tell the haplotypes. Its bases are kept on disk."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graphphase.errors import FormatError
from graphphase.formats.output import PathLike
from graphphase.formats.reference import fasta_records
from graphphase.graph.columns import Array

MOST_HAPLOTYPES = 12
MIN_N_RUN = 10  # fewer are unknown bases, not a gap
_NAMES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<sample>.+)#(?P<haplotype>\d+)#(?P<chromosome>(?i:chr)[^#]+)\.\d+",
        r"(?P<sample>.+)#(?P<haplotype>\d+)#(?P<chromosome>[^#]+)",
        r"(?P<chromosome>h(?P<haplotype>\d+)tg.+)",  # hifiasm
        r"(?P<chromosome>haplotype(?P<haplotype>\d+)-.+)",  # Verkko
        r"(?P<chromosome>.+)_(?:hap|[hH])?(?P<haplotype>\d+)",
    )
]
_HINT = "name each record SAMPLE#HAPLOTYPE#CHROMOSOME or CHROMOSOME_HAPLOTYPE, with haplotypes from 1"


class Piece(NamedTuple):
    name: str
    haplotype: int  # from 0
    chromosome: str  # within it, a haplotype's number means one molecule
    length: int
    offset: int  # in the spool
    contigs: list[tuple[int, int]]  # the stretches between its gaps


@dataclass(frozen=True)
class SpooledAssembly:
    sample: str
    pieces: list[Piece]
    spool: Path

    @property
    def ploidy(self) -> int:
        return 1 + max(piece.haplotype for piece in self.pieces)

    def letters(self, piece: int, start: int = 0, end: int | None = None) -> Array:
        own = self.pieces[piece]
        return np.fromfile(
            self.spool, np.uint8, (own.length if end is None else end) - start, offset=own.offset + start
        )

    def scaffolds(self) -> dict[tuple[str, int], list[int]]:
        """The pieces of each chromosome and haplotype, in the file's order."""
        found: dict[tuple[str, int], list[int]] = {}
        for index, piece in enumerate(self.pieces):
            found.setdefault((piece.chromosome, piece.haplotype), []).append(index)
        return found


def _contigs(letters: Array) -> list[tuple[int, int]]:
    gaps = np.flatnonzero(np.diff(letters | 0x20 == ord("n"), prepend=False, append=False)).reshape(-1, 2)
    borders = np.r_[0, gaps[gaps[:, 1] - gaps[:, 0] >= MIN_N_RUN].ravel(), len(letters)].reshape(-1, 2)
    return [(start, end) for start, end in borders.tolist() if start < end]


def spool_assembly(path: PathLike, spool: Path) -> SpooledAssembly:
    pieces: dict[str, Piece] = {}
    samples = set()
    with spool.open("wb") as stream:
        for header, letters in fasta_records(path):
            name = "".join(header.split()[:1])
            match = next(filter(None, (pattern.fullmatch(name) for pattern in _NAMES)), None)
            if not match or not 1 <= int(match["haplotype"]) <= MOST_HAPLOTYPES:
                raise FormatError(path, f"the name {name!r} tells no haplotype from 1 to {MOST_HAPLOTYPES}", _HINT)
            if name in pieces:
                raise FormatError(path, f"two records are named {name!r}", "give each a name of its own")
            samples.add(match.groupdict().get("sample", "sample"))
            if len(samples) > 1:
                raise FormatError(path, f"it holds the samples {' and '.join(sorted(samples))}", "give only one")
            if len(letters):
                label = int(match["haplotype"]) - 1, match["chromosome"]
                pieces[name] = Piece(name, *label, len(letters), stream.tell(), _contigs(letters))
                stream.write(letters.data)
    if not any(piece.contigs for piece in pieces.values()):
        raise FormatError(path, "the file holds no sequence", "give the haplotigs as FASTA")
    return SpooledAssembly(samples.pop(), list(pieces.values()), spool)
