"""Hi-C and Pore-C contacts from 4DN pairs, BAM, SAM or PAF. The alignments of one read are in contact."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import NamedTuple

import numpy as np

from graphphase._log import log, progress
from graphphase.errors import EvidenceError, FormatError
from graphphase.formats.alignments import bam
from graphphase.formats.alignments.htslib import damaged
from graphphase.formats.alignments.spans import IGNORED
from graphphase.formats.contacts.monomers import cigar_read_lengths, read_keys
from graphphase.formats.contacts.tabbed import Lines, NameIndex, hashes, tabbed_lines, tidied
from graphphase.formats.files.fields import gather
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import BLOCK_BYTES, Input, open_input, text_blocks
from graphphase.graph.columns import Array, Strings

MIN_MAPQ = 10  # below it, an alignment may as well lie on a homologue
MOST_PARTNERS = 16  # later fragments of a concatemer that a fragment is paired with

_HEAD_BYTES = 1 << 16  # the format is told from this much text
_FORMATS = "give contacts as 4DN pairs, BAM, SAM or PAF"
_PAF = re.compile(rb"[^\t\n]+\t\d+\t\d+\t\d+\t[-+*]\t")
_SAM = re.compile(rb"@(HD|SQ|RG|PG|CO)\t")
_PAIRS = re.compile(rb"[^\t\n]*(\t[^\t\n]+\t\d[^\t\n]*){2}")
_SIZE = re.compile(r"(?:#chromsize:\s+|@SQ\tSN:)(\S+)\s+(?:LN:)?(\d+)")
_SAM_FIELDS, _PAF_FIELDS = 11, 12  # before the optional ones
_READ, _SEQUENCE, _POSITION = range(3)


class Contacts(NamedTuple):
    """`sequence` and `position` (from 0) are contacts x 2. A read of `n` fragments weighs `n - 1` in all."""

    sequence: Array
    position: Array
    weight: Array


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
        if self.foreign > self.known:
            raise self._mismatch(f"it names {self.stranger!r}, and this one has names like {self.names[0]!r}")
        if self.foreign:
            text = "%s: skipped %d of %d alignments, to sequences such as %r that the assembly lacks"
            log.warning(text, self.path, self.foreign, self.foreign + self.known, self.stranger)


def _sorted_by_place(path: PathLike) -> FormatError:
    hint = "bring each read's alignments together with `samtools collate` or `samtools sort -n`"
    return FormatError(path, "the alignments are sorted by position", hint)


def _check_header(remarks: list[str], sequences: Sequences) -> None:
    if any(line.startswith("@HD") and "SO:coordinate" in line for line in remarks):
        raise _sorted_by_place(sequences.path)
    if sizes := [found for line in remarks if (found := _SIZE.match(line))]:
        lengths = np.array([float(size[2]) for size in sizes]).clip(max=2**53).astype(np.int64)
        sequences.check_lengths(Strings.of(size[1] for size in sizes), lengths)


def _pairs(blocks: Iterator[tuple[list[str], Lines]], sequences: Sequences) -> Iterator[Contacts]:
    columns: list[str] = []
    for remarks, lines in blocks:
        _check_header(remarks, sequences)
        columns = next((line.split()[1:] for line in remarks if line.startswith("#columns:")), columns)
        kept = np.ones(len(lines), bool)
        for side in (1, 3):  # `!` is the sequence of an end without a unique place
            start, end = lines.bounds(side)
            kept &= (end - start != 1) | (lines.data[start] != ord("!"))
        for name in {"mapq1", "mapq2"}.intersection(columns):
            kept &= lines.integers(columns.index(name)) >= MIN_MAPQ
        if "pair_type" in columns:
            kept &= lines.data[lines.bounds(columns.index("pair_type"))[0]] != ord("D")  # duplicates
        lines = lines.take(kept)
        rows = np.stack([sequences.find(lines.texts(side)) for side in (1, 3)], axis=1)
        positions = np.stack([lines.integers(side) - 1 for side in (2, 4)], axis=1).clip(0)
        known = (rows >= 0).all(1)
        yield Contacts(rows[known], positions[known], np.ones(known.sum()))


def _molecules(lines: Lines, fixed_fields: int) -> Array:
    """Per line the hash of its `MI` tag, or 0."""
    molecules = np.zeros(len(lines), np.int64)
    rows, tags = lines.tag(b"MI", fixed_fields)
    molecules[rows] = hashes(tags)
    return molecules


def _paf(blocks: Iterator[tuple[list[str], Lines]], sequences: Sequences) -> Iterator[Array]:
    for _, lines in blocks:
        lines = lines.take((lines.integers(11) >= MIN_MAPQ) & (lines.data[lines.bounds(4)[0]] != ord("*")))
        names = lines.texts(5)
        sequences.check_lengths(names, lines.integers(6))
        middle = (lines.integers(7) + lines.integers(8)) // 2
        start, end = lines.bounds(0)
        mate = (end - start > 2) & (lines.data[end - 2] == ord("/")) & np.isin(lines.data[end - 1], list(b"12"))
        reads = gather(lines.data, start, end - 2 * mate)
        keys = read_keys(reads, lines.integers(1), _molecules(lines, _PAF_FIELDS), mate)
        yield np.stack([keys, sequences.find(names), middle], axis=1)


def _sam(blocks: Iterator[tuple[list[str], Lines]], sequences: Sequences) -> Iterator[Array]:
    for remarks, lines in blocks:
        _check_header(remarks, sequences)
        lines.bounds(_SAM_FIELDS - 1)  # refuses a line that lacks some
        lines = lines.take((lines.integers(1) & IGNORED == 0) & (lines.integers(4) >= MIN_MAPQ))
        start = (lines.integers(3) - 1).clip(0)
        paired = lines.integers(1) & bam.PAIRED != 0
        keys = read_keys(lines.texts(0), cigar_read_lengths(lines.texts(5)), _molecules(lines, _SAM_FIELDS), paired)
        yield np.stack([keys, sequences.find(lines.texts(2)), start], axis=1)


def _bam(stream: Input, sequences: Sequences, size: int) -> Iterator[Array]:
    try:
        header, blocks = bam.split_header(iter(lambda: stream.read(size), b""))
        _check_header(header.text.splitlines(), sequences)
        names = Strings.of(header.contigs)
        rows = sequences.index.find(names)
        for batch in bam.parse_records(blocks, bam.TAGS):
            found = batch.columns
            found = found[(found[:, bam.FLAG] & IGNORED == 0) & (found[:, bam.MAPQ] >= MIN_MAPQ)]
            contig = found[:, bam.CONTIG]
            if ((contig < 0) | (contig >= len(rows))).any():
                raise ValueError("a record names no sequence of the header")
            reads = gather(batch.data, found[:, bam.NAME], found[:, bam.NAME] + found[:, bam.NAME_SIZE])
            paired = found[:, bam.FLAG] & bam.PAIRED != 0
            keys = read_keys(reads, found[:, bam.READ_LENGTH], found[:, bam.MOLECULE], paired)
            middle = (found[:, bam.START] + found[:, bam.END]) // 2
            yield np.stack([keys, sequences.tally(rows[contig], names, contig), middle], axis=1)
    except ValueError as error:
        raise damaged(sequences.path, error) from error


def _within_reads(fragments: Array) -> Contacts:
    read = np.cumsum(np.append(False, fragments[1:, _READ] != fragments[:-1, _READ]))[: len(fragments)]
    steps = range(1, MOST_PARTNERS + 1)
    firsts = [np.flatnonzero(read[step:] == read[:-step]) for step in steps]
    first = np.concatenate(firsts)
    ends = np.stack([first, first + np.repeat(steps, [len(rows) for rows in firsts])], axis=1)
    weight = (np.bincount(read)[read[first]] - 1) / np.bincount(read[first])[read[first]]
    return Contacts(fragments[ends, _SEQUENCE], fragments[ends, _POSITION], weight)


def _by_read(batches: Iterator[Array]) -> Iterator[Contacts]:
    held = np.zeros((0, 3), np.int64)  # the last read, which the next batch may go on with
    for batch in batches:
        fragments = np.concatenate([held, batch[batch[:, _SEQUENCE] >= 0]])
        cut = np.flatnonzero(fragments[1:, _READ] != fragments[:-1, _READ]).max(initial=-1) + 1
        held = fragments[cut:]
        yield _within_reads(fragments[:cut])
    yield _within_reads(held)


def _parsed(stream: Input, sequences: Sequences, size: int) -> Iterator[Contacts]:
    path = sequences.path
    if stream.peek(4).startswith(b"BAM\x01"):
        return _by_read(_bam(stream, sequences, size))
    if stream.peek(4).startswith(b"CRAM"):
        raise FormatError(path, "contacts are not read from CRAM", "convert it with `samtools view -b`")
    blocks, head = text_blocks(stream, path, size), b""
    while len(head) < _HEAD_BYTES and (block := next(blocks, None)) is not None:
        head += block
    blocks, top = chain([head], blocks), head[:_HEAD_BYTES].split(b"\n")
    number, first = next(((n, row) for n, row in enumerate(map(tidied, top), 1) if row and row[:1] != b"#"), (0, b""))
    if _SAM.match(head.lstrip()):
        return _by_read(_sam(tabbed_lines(blocks, path, "check that it is whole SAM", b"@"), sequences))
    if _PAF.match(first):
        return _by_read(_paf(tabbed_lines(blocks, path, "check that it is whole PAF"), sequences))
    if head.lstrip().startswith(b"#") or _PAIRS.match(first):
        hint = "a pairs file has the columns readID, chrom1, pos1, chrom2 and pos2"
        return _pairs(tabbed_lines(blocks, path, hint), sequences)
    if first.startswith((b"@", b">")):
        raise FormatError(path, "these reads are not aligned", f"align them, and {_FORMATS}")
    if not first:
        raise FormatError(path, "the file is empty", _FORMATS)
    begins = " ".join(first[:60].decode(errors="replace").split())
    raise FormatError(path, f"the format is not known: the file begins {begins!r}", _FORMATS, number)


@contextmanager
def reading(path: PathLike) -> Iterator[tuple[Input, Callable[[int], None]]]:
    """The open file, and a function that shows progress up to a byte of it."""
    with open_input(path) as stream, progress(f"reading {os.fspath(path)}", os.path.getsize(path)) as advance:
        done = 0

        def reach(position: int) -> None:
            nonlocal done
            advance(max(0, position - done))
            done = max(done, position)

        yield stream, reach


def read_contacts(path: PathLike, names: Sequence[str], lengths: Array, size: int = BLOCK_BYTES) -> Iterator[Contacts]:
    """Batches of the contacts whose two ends have a unique place on the named sequences."""
    sequences, count = Sequences(path, names, lengths), 0
    with reading(path) as (stream, reach):
        for contacts in _parsed(stream, sequences, size):
            sequences.check_positions(contacts.sequence.ravel(), contacts.position.ravel())
            count += len(contacts.weight)
            reach(stream.consumed)
            yield contacts
    sequences.finish()
    if not count:
        raise EvidenceError(
            f"{sequences.path} has no read with two alignments of mapping quality {MIN_MAPQ} or more",
            "give Hi-C or Pore-C alignments in which those of one read have one name and follow each other",
        )
