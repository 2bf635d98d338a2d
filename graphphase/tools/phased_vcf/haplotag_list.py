"""The list of reads and their haplotypes, held as a hash and a number for each read."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np

from graphphase._log import log
from graphphase.errors import FormatError
from graphphase.formats.alignments.bam import hashes_of
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.rows import stream_rows
from graphphase.graph.columns import Array, lowest_per_group

COLUMNS = ("readname", "haplotype", "phaseset", "chromosome")
UNKNOWN, UNTAGGED = -1, 0
_ROWS_AT_ONCE = 1 << 16
_HINT = "each row needs a read's name and then H1, H2, ... or none, as `haplotag --output-haplotag-list` writes"


@cache
def _haplotype(text: str) -> int:
    found = re.fullmatch(r"[Hh]([1-9]\d{0,2})", text)
    return int(found[1]) if found else UNTAGGED if text.lower() == "none" else UNKNOWN


@dataclass(frozen=True)
class HaplotagList:
    keys: Array  # sorted
    haplotypes: Array

    def _find(self, names: Sequence[str]) -> Array:
        keys = hashes_of(names)
        at = np.searchsorted(self.keys, keys).clip(0, len(self.keys) - 1)
        return np.where(self.keys[at] == keys, self.haplotypes[at], UNKNOWN)

    def haplotypes_of(self, names: Sequence[str]) -> Array:
        """From 1, or `UNTAGGED`, or `UNKNOWN`. Aligners drop the `/1` and `/2` that mates have in FASTQ."""
        found = self._find(names)
        mates = [row for row in np.flatnonzero(found == UNKNOWN).tolist() if names[row].endswith(("/1", "/2"))]
        found[mates] = self._find([names[row][:-2] for row in mates])
        return found


def _entries(path: PathLike, blocks: dict[tuple[str, str], int] | None) -> Iterator[tuple[str, int, int]]:
    """Each row's name, haplotype and block. `blocks`, if they are wanted, numbers each chromosome and phase set."""
    for number, cells in stream_rows(path, lambda row: len(row) > 1 and _haplotype(row[1]) != UNKNOWN, _HINT):
        haplotype, block = _haplotype(cells[1]) if len(cells) > 1 else UNKNOWN, 0
        if haplotype == UNKNOWN or not cells[0]:
            raise FormatError(path, f"the row is {' '.join(cells)[:80]!r}", _HINT, number)
        if blocks is not None and haplotype:
            if len(cells) < 4 or not (cells[2] and cells[3]):
                hint = "--only-largest-block needs all four columns of `haplotag --output-haplotag-list`"
                raise FormatError(path, "the row has no phase set and chromosome", hint, number)
            block = blocks.setdefault((cells[3], cells[2]), len(blocks))
        yield cells[0], haplotype, block


def read_haplotag_list(path: PathLike, only_largest_block: bool = False) -> HaplotagList:
    """A read that is listed with two haplotypes is untagged. The largest block is the one with the most rows."""
    blocks: dict[tuple[str, str], int] = {}
    entries, parts = _entries(path, blocks if only_largest_block else None), []
    while rows := list(islice(entries, _ROWS_AT_ONCE)):
        names, tags, numbers = zip(*rows, strict=True)
        parts.append((hashes_of(names), np.array(tags, np.int16), np.array(numbers, np.int32)))
    if not parts:
        raise FormatError(path, "the list is empty", _HINT)
    keys, haplotypes, block = map(np.concatenate, zip(*parts, strict=True))
    del parts
    if blocks:
        chromosome = np.unique([name for name, _ in blocks], return_inverse=True)[1]
        largest = lowest_per_group(chromosome, -np.bincount(block[haplotypes > 0]))
        haplotypes[~np.isin(block, largest)] = UNTAGGED
    order = np.argsort(keys)
    keys, haplotypes = keys[order], haplotypes[order]
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    highest = np.maximum.reduceat(haplotypes, firsts)
    torn = np.minimum.reduceat(np.where(haplotypes > 0, haplotypes, highest.max()), firsts) < highest
    if torn.any():
        log.info("%d reads are listed with two haplotypes, and count as untagged", torn.sum())
    return HaplotagList(keys[firsts], highest * ~torn)
