"""Count chosen k-mers of a haplotype, and of its variants, in reads and assemblies."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graphphase._threads import ordered_map
from graphphase.evidence.family_sites.texts import CODES, LETTERS, NO_BASE, K, pieces
from graphphase.evidence.kmers.hashing import EVERY, NONE, Selector, add_to_sieve, default_spacing, empty_sieve
from graphphase.evidence.kmers.stream import Probe, tally_reads
from graphphase.evidence.kmers.table import ABSENT, add_hits, empty_table, insert
from graphphase.formats.reads_text import END_OF_READ
from graphphase.graph.columns import Array, frozen, spans

SPACING = default_spacing(K)
OFFSETS = np.arange(0, K, 10)  # of a site in its k-mers; one at each end escapes a neighbouring variant
NO_KEY = np.uint64(0)  # stands for a k-mer with an N
LEAST_DEPTH = 4.0  # hits per copy, below which a lack of hits says nothing
DEPTH_PER_STRAY = 15.0  # sequencing errors may give a k-mer one hit for so many that a copy gives
CLOSE_SITES = 8  # a call is a stray, from another copy of a repeat, unless the read's next or last is so near in rank
_ROWS = 1 << 16


def keys_at(text: Array, starts: Array, offset: int = 0, codes: Array | None = None) -> Array:
    """The keys of the k-mers at `starts`, if need be with the bases `codes` at `offset`."""
    keys = np.full(len(starts), NO_KEY)
    for first in range(0, len(starts), _ROWS):
        rows = slice(first, first + _ROWS)
        words = np.lib.stride_tricks.sliding_window_view(text, K + 1)[starts[rows]]
        words[:, K] = END_OF_READ
        if codes is not None:
            words[:, offset] = LETTERS[codes[rows]]
        keys[rows][(CODES[words[:, :K]] != NO_BASE).all(1)] = Selector(K, SPACING, EVERY).keys(words.reshape(-1))
    return keys


def site_keys(text: Array, substitutions: Array) -> Array:
    """Sites x (the text's allele, the other) x k-mers."""
    keys = np.empty((len(substitutions), 2, len(OFFSETS)), np.uint64)
    for column, offset in enumerate(OFFSETS):
        for allele, codes in enumerate((None, substitutions & 3)):
            keys[:, allele, column] = keys_at(text, (substitutions >> 2) - offset, offset, codes)
    return keys


class Hits(NamedTuple):
    """One member's hits on some k-mers, and how many a single copy gives."""

    counts: Array
    depth: float
    assembled: bool

    @property
    def has(self) -> Array:
        return self.counts >= (1 if self.assembled else max(2, self.depth / 4))

    @property
    def lacks(self) -> Array:
        return (self.counts <= self.depth // DEPTH_PER_STRAY) & (self.assembled or self.depth >= LEAST_DEPTH)


class Calls(NamedTuple):
    """Alleles that reads or contigs show, by read."""

    read: Array
    site: Array
    allele: Array


class Panel:
    """A probe for some keys, which may repeat."""

    def __init__(self, keys: Array) -> None:
        table, sieve, self.numbers = empty_table(len(keys)), empty_sieve(len(keys)), np.arange(len(keys), dtype="u4")
        for start, piece in pieces(keys, 1):
            insert(table, piece, self.numbers[start : start + len(piece)])
        add_to_sieve(sieve, keys)
        self.probe = Probe(Selector(K, SPACING, NONE, sieve), table, len(keys), False)

    def in_files(self, paths: Sequence[Path], label: str, threads: int | None) -> Array:
        return tally_reads(self.probe, paths, label=label, reference=None, threads=threads).hits[self.numbers]

    def in_texts(self, texts: Iterable[Array], threads: int | None) -> Array:
        hits = np.zeros(self.probe.size, np.uint16)
        for numbers in ordered_map(lambda text: self.probe.numbers(self.probe.selector.keys(text)), texts, threads):
            add_hits(hits, numbers)
        return hits[self.numbers]


def call_alleles(keys: Array, texts: Iterable[Array], threads: int | None) -> Calls:
    """The alleles of each read at the sites with these `site_keys`. A key that is `NO_KEY` is not used."""
    used = np.flatnonzero(keys != NO_KEY)
    probe, labels = Panel(keys.reshape(-1)[used]).probe, used // len(OFFSETS)

    def call(text: Array) -> tuple[int, Array, Array]:
        borders = np.concatenate([[0], np.flatnonzero(text == END_OF_READ), [len(text)]])
        found, sizes = probe.selector.span_keys(text, borders[:-1], borders[1:])
        numbers = probe.numbers(found)
        read, label = np.repeat(np.arange(len(sizes)), sizes)[numbers != ABSENT], labels[numbers[numbers != ABSENT]]
        fresh = (np.diff(read, prepend=-1) != 0) | (np.diff(label, prepend=-1) != 0)
        read, label = read[fresh], label[fresh]
        close = np.zeros(len(read) + 1, bool)
        close[1:-1] = (np.diff(read) == 0) & (abs(np.diff(label >> 1)) <= CLOSE_SITES)
        kept = close[1:] | close[:-1]
        read, label = np.divmod(np.unique(read[kept] << 32 | label[kept]), 1 << 32)
        return len(sizes) - 1, read, label

    parts, reads = [(np.zeros(0, np.uint32), np.zeros(0, np.int32), np.zeros(0, np.int8))], 0
    for begun, read, label in ordered_map(call, texts, threads):
        parts.append(((reads + read).astype(np.uint32), (label >> 1).astype(np.int32), (label & 1).astype(np.int8)))
        reads += begun
    return Calls(*map(np.concatenate, zip(*parts, strict=True)))


def unseen_starts(text: Array, paths: Sequence[Path], assembled: bool, label: str, threads: int | None) -> Array:
    """The starts of the k-mers in and around each stretch of `text` whose sampled k-mers the files lack."""
    selector, every = Selector(K, SPACING), Selector(K, SPACING, EVERY)
    table, size = empty_table(sum(len(selector.keys(piece)) for _, piece in pieces(text))), 0
    for _, piece in pieces(text):
        keys = selector.keys(piece)
        insert(table, keys, np.arange(size, size + len(keys), dtype=np.uint32))
        size += len(keys)
    probe = Probe(selector, table, max(size, 1), False)
    hits = tally_reads(probe, paths, label=label, reference=None, threads=threads).hits
    depth = copy_depth(hits[:: size // _ROWS + 1])

    def unseen(item: tuple[int, Array]) -> Array:
        start, piece = item
        keys = selector.keys(piece)
        keys = keys[Hits(hits[probe.numbers(keys)], depth, assembled).lacks]
        if not len(keys):
            return np.zeros(0, np.int64)
        broken = np.concatenate([[0], np.cumsum(CODES[piece] == NO_BASE)])
        wanted = Panel(keys).probe.numbers(every.keys(piece)) != ABSENT
        starts = start + np.flatnonzero(broken[K:] == broken[:-K])[wanted]
        return np.unique(spans(starts - K, np.full(len(starts), 2 * K + 1)))

    return np.unique(np.concatenate(list(ordered_map(unseen, pieces(frozen(text)), threads))))


def copy_depth(hits: Array) -> float:
    """The hits of one copy, from those of ordinary k-mers, most of which a relative has twice."""
    return float(np.median(hits[hits > 0])) / 2 if hits.any() else 0.0
