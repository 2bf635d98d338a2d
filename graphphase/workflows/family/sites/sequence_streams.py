"""Reads, assemblies and haplotigs alike as streams of text."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from graphphase._log import progress
from graphphase.evidence.kmers.stream import whole_kmers
from graphphase.formats.sequences.fastx import END_OF_READ
from graphphase.formats.sequences.reads import BATCH_BYTES, read_batches
from graphphase.graph.columns import Array, frozen, offsets_of

K = 31
MARGIN = 2 * K  # around each haplotig, so that no window about a position reaches another or leaves the text
LONG_READ = 1000  # mean bases, from which a file's reads link sites
LETTERS = np.frombuffer(b"ACTG", np.uint8)  # by code; flipping a code's upper bit gives the complement
NO_BASE = 4
CODES = np.full(256, NO_BASE, np.uint8)
CODES[LETTERS] = CODES[LETTERS | 0x20] = np.arange(4)


class Haplotype:
    """Haplotigs end to end. A place is an index into `text`."""

    def __init__(self, haplotigs: Mapping[str, Array]) -> None:
        gap = np.full(MARGIN, END_OF_READ, np.uint8)
        self.names = list(haplotigs)
        self.text = frozen(np.concatenate([gap, *(part for letters in haplotigs.values() for part in (letters, gap))]))
        self.starts = offsets_of([len(letters) + MARGIN for letters in haplotigs.values()]) + MARGIN

    def haplotig(self, places: Array | int) -> Array:
        return np.asarray(np.searchsorted(self.starts, places, "right") - 1)

    def locate(self, place: int) -> tuple[str, int]:
        at = int(self.haplotig(place))
        return self.names[at], int(place - self.starts[at])


def pieces(text: Array, k: int = K) -> Iterator[tuple[int, Array]]:
    """Stretches of `text` with their starts. Each k-mer is in exactly one."""
    return ((start, text[start : start + BATCH_BYTES + k - 1]) for start in range(0, len(text), BATCH_BYTES))


def file_texts(paths: Sequence[Path], label: str) -> Iterator[Array]:
    """The files' bases, with a newline before each read. Each k-mer is in exactly one text."""
    with progress(label, sum(Path(path).stat().st_size for path in paths)) as advance:
        for path in paths:
            with closing(whole_kmers(read_batches(path), K, False)) as batches:
                for batch in batches:
                    yield frozen(batch.text)
                    advance(batch.file_bytes)


def has_long_reads(path: Path) -> bool:
    with closing(read_batches(path)) as batches:
        first = next(batches, None)
    return first is not None and first.bases >= LONG_READ * first.reads
