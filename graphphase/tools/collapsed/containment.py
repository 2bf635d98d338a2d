"""Where a contig aligns to longer ones of its assembly, with minimap2 (Li 2018) through mappy.

`evidence.assemblies.aligner` keeps the best places of near-identical sequence. Here the best place is always the
contig itself, and the others may differ by a seventh.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from graphphase._threads import thread_count
from graphphase.errors import FormatError, GraphphaseError
from graphphase.evidence.assemblies.aligner import LONGEST_CONTIG
from graphphase.formats.sequences.fasta import write_records
from graphphase.graph.columns import Array, spans
from graphphase.tools.collapsed.contigs import CAPITALS, Contigs

LONGEST_MASKED_INDEL = 50  # bases; a longer one is not explained by a small variant beside it
UNKNOWN = 4
CODES = np.full(256, UNKNOWN, np.uint8)
CODES[list(b"ACGTacgt")] = [0, 1, 2, 3] * 2
_LETTERS = np.frombuffer(b"ACGTN", np.uint8)
_FLAGS = 0x1 | 0x2 | 0x800000  # minimap2's -D, --dual=no and -P: every chain, but only to names that sort later


class Hit(NamedTuple):
    """`query_start` and `query_end` count along the query's aligned strand. N counts nowhere."""

    target: int
    reverse: bool
    query_start: int
    query_end: int
    start: int
    end: int
    aligned: int  # bases of the query that face one of the target, or are a known insertion
    matches: int  # those of them that agree, or lie in a known variant
    skipped: int  # bases of the target that the query lacks


def count_columns(cigar: Array, query: Array, target: Array, masks: tuple[Array, Array]) -> tuple[int, int, int]:
    """`aligned`, `matches` and `skipped`, from the codes and the masks of both sequences along an alignment."""
    size, kind = cigar.T
    on_query, on_target = (np.cumsum(size * (kind != other)) - size * (kind != other) for other in (2, 1))
    q, t = spans(on_query[kind == 0], size[kind == 0]), spans(on_target[kind == 0], size[kind == 0])
    known = (query[q] != UNKNOWN) & (target[t] != UNKNOWN)
    agree = known & ((query[q] == target[t]) | masks[0][q] | masks[1][t])
    # An indel is known if its padding base is masked; which side that is on depends on the strand.
    excused = np.zeros(len(size), bool)
    for mask, starts, own in ((masks[0], on_query, 1), (masks[1], on_target, 2)):
        excused |= mask.take(starts - 1, mode="clip") | mask.take(starts + size * (kind == own), mode="clip")
    excused &= size <= LONGEST_MASKED_INDEL
    inserted, lost = int(size[excused & (kind == 1)].sum()), ~excused & (kind == 2)
    skipped = (target[spans(on_target[lost], size[lost])] != UNKNOWN).sum()
    return int(known.sum()) + inserted, int(agree.sum()) + inserted, int(skipped)


class SelfAligner:
    """Aligns each of `rows` to those before it. `mask` has a bit for each base. Threads may share it."""

    def __init__(self, contigs: Contigs, rows: list[int], mask: Array, scratch: Path, threads: int | None) -> None:
        import mappy

        if contigs.lengths[rows].max() > LONGEST_CONTIG:
            raise FormatError(contigs.path, "a contig is longer than 2.1 Gb", "split it")
        self._contigs, self._mask = contigs, mask
        self._names = {row: f"{len(rows) - rank:010}" for rank, row in enumerate(rows)}
        self._rows = {name: row for row, name in self._names.items()}
        write_records(copy := scratch / "contigs.fa", ((self._names[row], CAPITALS[contigs[row]]) for row in rows))
        self._aligner = mappy.Aligner(os.fspath(copy), "map-ont", n_threads=thread_count(threads), extra_flags=_FLAGS)
        if not self._aligner or self._aligner.n_seq != len(rows):
            raise GraphphaseError("the assembly could not be indexed", "check that it is FASTA, and the free space")

    def _part(self, row: int, start: int, end: int) -> tuple[Array, Array]:
        first = int(self._contigs.offsets[row]) + start
        bits = np.unpackbits(self._mask[first >> 3 : (first + end - start + 7) >> 3], bitorder="little")
        return CODES[self._contigs[row][start:end]], bits[first & 7 :][: end - start].astype(bool)

    def _hit(self, row: int, found: Any) -> Hit:
        target, reverse, length = self._rows[found.ctg], found.strand < 0, int(self._contigs.lengths[row])
        query, mask = self._part(row, found.q_st, found.q_en)
        if reverse:
            query, mask = np.where(query == UNKNOWN, query, query ^ 3)[::-1], mask[::-1]
        other, other_mask = self._part(target, found.r_st, found.r_en)
        counts = count_columns(np.array(found.cigar, np.int64), query, other, (mask, other_mask))
        start, end = (length - found.q_en, length - found.q_st) if reverse else (found.q_st, found.q_en)
        return Hit(target, reverse, start, end, found.r_st, found.r_en, *counts)

    def hits(self, row: int) -> list[Hit]:
        name, text = self._names[row], _LETTERS[CODES[self._contigs[row]]].tobytes().decode()
        return [self._hit(row, found) for found in self._aligner.map(text, name=name) if found.ctg > name]
