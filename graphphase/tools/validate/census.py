"""An assembly's k-mers beside those of its reads, in one pass over the reads and in bounded memory.

Both sides are thinned by the same hash. The reads' k-mers that the assembly lacks are mostly errors and have no bound,
so their sample is halved whenever it outgrows its room. What is left does not depend on the order of the reads.

A k-mer that the assembly lacks is *anchored* if the reads that hold it are partly in the assembly, as those of a lost
allele are and those of a contaminant are not.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from graphphase._log import progress
from graphphase._threads import ordered_map
from graphphase.errors import EvidenceError
from graphphase.evidence.kmers.hashing import EVERY, SAMPLED, Selector, default_spacing
from graphphase.evidence.kmers.stream import whole_kmers
from graphphase.evidence.kmers.table import ABSENT, MOST_HITS, add_hits, empty_table, insert, look_up
from graphphase.evidence.kmers.windows import Windows, is_compressed
from graphphase.formats.files.output import PathLike
from graphphase.formats.sequences.fastx import END_OF_READ
from graphphase.formats.sequences.reads import Batch, read_batches
from graphphase.graph.columns import Array, Strings, frozen

MOST_KMERS = 8_000_000  # of the assembly; at QV 50 some 2,500 of them are wrong
MOST_LACKING = 2_000_000  # distinct k-mers that only the reads have
LEAST_READ_KMERS = 5  # sampled ones in a read; with fewer, as in short reads of a large genome, none is called anchored
ANCHORING_SHARE = 0.1  # of a read's k-mers; at 7% divergence a homologue still has that many
ANCHORED_HITS = 0.25  # the share of a k-mer's reads that must be anchored
_FLAG = np.uint64(1)  # a key's last bit, which says here whether its read was anchored
_RANKS = 1 << 32


@dataclass(frozen=True, eq=False)
class Census:
    """A row per sampled position of the assembly. A k-mer is counted in the first row that has it."""

    k: int
    compressed: bool
    sampled_share: float
    offsets: Array  # per sequence, its first row; then the number of rows
    first: Array  # per row, the first row with the same k-mer
    hits: Array  # per row; 0 unless it is a first row
    lacking: Array  # per count in the reads, the k-mers that the assembly lacks, scaled to the assembly's sample
    anchored: Array | None  # the part of `lacking` that is anchored; None if the reads are too short to tell
    reads: int
    bases: int


def _is_kept(keys: Array, limit: int) -> Array:
    return keys.astype(np.uint32) <= limit - 1  # the lower half of a key is a hash of all its bases


class _Lacking:
    """Counts of the keys that rank under `limit`, which falls until they fit."""

    def __init__(self, limit: int) -> None:
        self.limit, self.waiting = limit, 0
        self.keys, self.counts = np.zeros(0, np.uint64), np.zeros(0, np.int64)
        self.pending: list[Array] = []

    def add(self, keys: Array) -> None:
        self.pending.append(keys)
        self.waiting += len(keys)
        if self.waiting > MOST_LACKING:
            self.merge()

    def merge(self) -> None:
        new, counts = np.unique(np.concatenate([self.keys[:0], *self.pending]), return_counts=True)
        self.pending, self.waiting = [], 0
        places = np.searchsorted(self.keys, new)
        known = places < len(self.keys)
        known[known] = self.keys[places[known]] == new[known]
        self.counts[places[known]] += counts[known]
        keys = np.insert(self.keys, places[~known], new[~known])
        counts = np.insert(self.counts, places[~known], counts[~known])
        while (kept := _is_kept(keys, self.limit)).sum() > MOST_LACKING:
            self.limit //= 2
        self.keys, self.counts = keys[kept], counts[kept]

    def spectra(self) -> tuple[Array, Array]:
        """The k-mers by count: all, and the anchored ones."""
        self.merge()
        kmer = np.cumsum(np.diff(self.keys >> _FLAG, prepend=self.keys[:1] >> _FLAG) > 0)
        hits, anchored = (np.bincount(kmer, self.counts * kept) for kept in (1, self.keys & _FLAG > 0))
        counts = hits.clip(0, MOST_HITS).astype(np.int64)
        every, some = (
            np.bincount(own, minlength=MOST_HITS + 1) for own in (counts, counts[anchored >= ANCHORED_HITS * hits])
        )
        return every, some


def _keys_by_read(selector: Selector, text: Array) -> tuple[Array, Array]:
    """The chosen keys, and the read of each."""
    borders = np.r_[0, np.flatnonzero(text == END_OF_READ), len(text)]
    keys, sizes = selector.span_keys(text, borders[:-1], borders[1:])
    return keys, np.repeat(np.arange(len(sizes)), sizes)


def _in_anchored_read(read: Array, found: Array) -> Array:
    return (np.bincount(read, found) >= ANCHORING_SHARE * np.bincount(read))[read]


def _index(sequences: Strings, selector: Selector, limit: int, threads: int | None) -> tuple[Array, Array, Array]:
    """The table, each row's first row, and each sequence's first row."""
    windows, parts = Windows.of(sequences), []
    sizes = np.zeros(len(sequences) + 1, np.int64)
    for rows, keys, found in windows.scan(selector, threads):
        kept = np.flatnonzero(_is_kept(keys, limit))
        np.add.at(sizes, windows.node[rows] + 1, np.diff(np.searchsorted(kept, found.cumsum()), prepend=0))
        parts.append(keys[kept])
    if not (total := int(sizes.sum())):
        raise EvidenceError(f"the assembly has no {selector.k}-mer without N", "check that it has sequence")
    table, first, done = empty_table(total), np.arange(total, dtype=np.uint32), 0
    for keys in parts:
        insert(table, keys, first[done : done + len(keys)])
        done += len(keys)
    return frozen(table), first, sizes.cumsum()


def take_census(
    sequences: Strings, paths: Sequence[Path], k: int, *, reference: PathLike | None = None, threads: int | None = None
) -> Census:
    """Count a sample of the k-mers of `sequences` in the reads, which are compressed if the sequences are."""
    compressed, spacing = is_compressed(sequences), default_spacing(k)
    share = min(1.0, MOST_KMERS / max(1, len(sequences.values)))
    sparse = share * spacing <= 1  # then the engine's own sample is enough, and much faster to take
    selector = Selector(k, spacing, SAMPLED if sparse else EVERY)
    limit = round(_RANKS * share * (spacing if sparse else 1))
    table, first, offsets = _index(sequences, selector, limit, threads)
    hits, lacking, reads, bases = np.zeros(len(first), np.uint16), _Lacking(limit), 0, 0

    def batches() -> Iterator[Batch]:
        for path in paths:
            with closing(whole_kmers(read_batches(path, reference=reference), k, compressed)) as found:
                yield from found

    def can_anchor(reads: int, bases: int) -> bool:
        return share * (bases - reads * (k - 1)) >= LEAST_READ_KMERS * reads

    def scan(batch: Batch) -> tuple[Batch, Array, Array]:
        anchoring = can_anchor(batch.reads, batch.bases)
        keys, read = _keys_by_read(selector, batch.text) if anchoring else (selector.keys(batch.text), None)
        kept = _is_kept(keys, limit)
        keys = keys.compress(kept)
        numbers = look_up(table, keys)
        keys &= ~_FLAG
        if read is not None:
            keys |= _in_anchored_read(read.compress(kept), numbers != ABSENT)
        return batch, numbers, keys.compress((numbers == ABSENT) & _is_kept(keys, lacking.limit))

    with progress("counting the reads' k-mers", sum(path.stat().st_size for path in paths)) as advance:
        for batch, numbers, others in ordered_map(scan, batches(), threads):
            add_hits(hits, numbers)
            lacking.add(others)
            reads, bases = reads + batch.reads, bases + batch.bases
            advance(batch.file_bytes)
    spectrum, anchored = (part * (limit / lacking.limit) for part in lacking.spectra())
    told = anchored if can_anchor(reads, bases) else None
    return Census(k, compressed, share, offsets, first, hits, spectrum, told, reads, bases)
