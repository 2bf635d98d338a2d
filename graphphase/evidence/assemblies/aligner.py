"""Aligning long, accurate sequences to an assembly or a reference, with minimap2 (Li 2018) through mappy."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from graphphase._log import log
from graphphase._threads import thread_count
from graphphase.errors import FormatError, GraphphaseError
from graphphase.formats.files.output import PathLike
from graphphase.formats.sequences.reference import fasta_records
from graphphase.graph.columns import Array

MINIMIZER_WINDOW = 50  # minimap2's 19 would take over twice the memory, and near-identical sequences do not need it
MOST_RIVALS, MOST_PIECES = 5, 30
MIN_PIECE, INVERSION_SLACK = 20_000, 1000  # bases
_ALL_CHAINS = 0x800000  # minimap2's -P
LONGEST_CONTIG = 2**31 - 1  # minimap2's limit
CORE, FLANK = 200_000, 50_000  # bases of a window that count, and those on either side that anchor them

# Whatever is no base becomes `n`, which equals nothing in a target, not even its `N`.
_FORWARD, _REVERSE = np.full((2, 256), ord("n"), np.uint8)
_FORWARD[list(b"ACGTacgt")], _REVERSE[list(b"ACGTacgt")] = list(b"ACGTACGT"), list(b"TGCATGCA")


class Alignment(NamedTuple):
    """Positions count from 0, on the forward strands. The cigar and the letters run along the target."""

    contig: int
    start: int
    end: int
    query_start: int
    query_end: int
    reverse: bool
    cigar: Array  # rows of length and operation: 0 aligned, 1 only in the query, 2 only in the target
    target: Array
    query: Array


def as_query(letters: Array, reverse: bool) -> Array:
    """Letters as an `Alignment` holds them."""
    return _REVERSE[letters[::-1]] if reverse else _FORWARD[letters]


def windows(length: int) -> Iterator[tuple[int, int, int, int]]:
    """The start, the core's start and end, and the end of each window of a query.

    Windows bound the memory of a thread, and let each part of a query find its own best place.
    """
    count = max(1, round(length / CORE))
    for index in range(count):
        start, end = length * index // count, length * (index + 1) // count
        yield max(0, start - FLANK), start, end, min(length, end + FLANK)


def _distinct(names: list[tuple[int, str]]) -> list[str]:
    if len({name for _, name in names}) == len(names):
        return [name for _, name in names]
    log.warning("the FASTA files share names, so each name gets its file's number, as in %s", f"1#{names[0][1]}")
    return [f"{file + 1}#{name}" for file, name in names]


def _pieces(hits: list[Any], least: int) -> list[Any]:
    """The long hits and the inversions at their ends, each place once. Other short hits are to copies of repeats."""
    kept: list[Any] = []
    for hit in sorted(hits, key=lambda hit: -hit.mlen):
        near = [(o, min(o.r_en, hit.r_en) - max(o.r_st, hit.r_st)) for o in kept if o.ctg == hit.ctg]
        again = any(2 * shared > hit.r_en - hit.r_st for _, shared in near)
        inverted = any(other.strand != hit.strand and shared > -INVERSION_SLACK for other, shared in near)
        if not again and (inverted or hit.mlen >= least) and len(kept) < MOST_PIECES:
            kept.append(hit)
    return kept


class Target:
    """The contigs of some FASTA files, which are copied to the folder `scratch`. Threads may share it."""

    def __init__(self, paths: Sequence[PathLike], scratch: Path) -> None:
        self._copy = scratch / "target.fa"  # mappy takes one file, and passes over faults in it
        names: list[tuple[int, str]] = []
        lengths = []
        with self._copy.open("wb") as copy:
            for file, path in enumerate(paths):
                first = len(names)
                for header, letters in fasta_records(path):
                    name = "".join(header.split()[:1])
                    if not name or len(letters) > LONGEST_CONTIG:
                        problem = f"{name!r} is longer than 2.1 Gb" if name else "a record has no name"
                        raise FormatError(path, problem, "split it" if name else "name every record")
                    if len(letters):
                        copy.writelines([b">%d\n" % len(names), letters.data, b"\n"])
                        names.append((file, name))
                        lengths.append(len(letters))
                if len(names) == first:
                    raise FormatError(path, "the file holds no sequence", "give the assembly as FASTA")
                (_, name), times = Counter(names[first:]).most_common(1)[0]
                if times > 1:
                    raise FormatError(path, f"{times} records are named {name!r}", "give each a name of its own")
        self.names, self.lengths = _distinct(names), np.array(lengths, np.int64)

    def index(self, threads: int | None, preset: str = "asm5") -> None:
        """Needed before `align`; it is what takes the memory."""
        import mappy

        options = {"w": MINIMIZER_WINDOW, "best_n": MOST_RIVALS, "n_threads": thread_count(threads)}
        self._aligner = mappy.Aligner(os.fspath(self._copy), preset=preset, **options)
        if not self._aligner or self._aligner.n_seq != len(self.names):
            raise GraphphaseError("the assembly could not be indexed", "check that it is FASTA, and the free space")

    def fetch(self, contig: int, start: int, end: int) -> Array:
        """Capital letters, with N for whatever is no base."""
        return np.frombuffer(self._aligner.seq(str(contig), start, end).encode(), np.uint8)

    def align(self, letters: Array, offset: int = 0, *, thorough: bool = False) -> list[Alignment]:
        """The best alignments of each part of a query, and their close rivals. `letters` start at `offset` in it.

        `thorough` is slower, and adds the long pieces of a broken alignment that a whole one would eclipse.
        """
        found, forward = [], _FORWARD[letters]
        hits = list(self._aligner.map(forward.tobytes().decode(), extra_flags=_ALL_CHAINS if thorough else None))
        for hit in _pieces(hits, min(MIN_PIECE, len(letters) // 5)) if thorough else hits:
            contig, part, reverse = int(hit.ctg), forward[hit.q_st : hit.q_en], hit.strand < 0
            place = contig, hit.r_st, hit.r_en, offset + hit.q_st, offset + hit.q_en, reverse
            target, query = self.fetch(contig, hit.r_st, hit.r_en), _REVERSE[part[::-1]] if reverse else part
            found.append(Alignment(*place, np.array(hit.cigar, np.int64), target, query))
        return found
