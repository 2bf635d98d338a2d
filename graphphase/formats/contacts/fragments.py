"""Files with an alignment on each line or record: BAM, SAM, PAF and BED. Those of one read follow each other."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphphase.formats.alignments import bam
from graphphase.formats.alignments.htslib import damaged
from graphphase.formats.alignments.spans import IGNORED
from graphphase.formats.contacts.duplicates import RecentReads
from graphphase.formats.contacts.library import ContactBatch, Library
from graphphase.formats.contacts.monomers import are_monomers, cigar_read_lengths, cigar_spans, named_lengths, read_keys
from graphphase.formats.contacts.sequences import MIN_MAPQ, Sequences, check_header, sorted_by_place
from graphphase.formats.contacts.tabbed import Lines, hashes
from graphphase.formats.files.fields import gather
from graphphase.formats.files.source import Input
from graphphase.graph.columns import Array, Strings

MOST_PARTNERS = 16  # later fragments of a concatemer that a fragment is paired with
MIN_SORTED = 1000  # alignments in order of position that show a file to be sorted; a few may be so by chance

_SAM_FIELDS, _PAF_FIELDS = 11, 12  # before the optional ones

Blocks = Iterator[tuple[list[str], Lines]]


class Fragments(NamedTuple):
    """A value per alignment."""

    read: Array  # a number that those of one read share
    sequence: Array  # -1 if it has no unique place
    start: Array
    end: Array
    reverse: Array
    paired: Array  # whether its read is a pair of mates
    marked: Array  # as a duplicate

    def take(self, rows: Array | slice) -> Fragments:
        return Fragments(*(column[rows] for column in self))


def _molecules(lines: Lines, fixed_fields: int) -> Array:
    """Per line the hash of its `MI` tag, or 0."""
    molecules = np.zeros(len(lines), np.int64)
    rows, tags = lines.tag(b"MI", fixed_fields)
    molecules[rows] = hashes(tags)
    return molecules


def _read_names(lines: Lines, column: int) -> tuple[Strings, Array]:
    """The names without `/1` or `/2`, and whether each had that."""
    start, end = lines.bounds(column)
    mate = (end - start > 2) & (lines.data[end - 2] == ord("/")) & np.isin(lines.data[end - 1], list(b"12"))
    return gather(lines.data, start, end - 2 * mate), mate


def _sequence_rows(lines: Lines, column: int, unique: Array, sequences: Sequences) -> Array:
    rows = np.full(len(lines), -1)
    rows[unique] = sequences.find(lines.take(unique).texts(column))
    return rows


def _refuse_if_sorted(batch: Fragments, path: str, *remedy: str) -> None:
    """Only the reads whose ends lie side by side would be found, and no header says so."""
    placed = batch.take(batch.sequence >= 0)
    same = placed.sequence[1:] == placed.sequence[:-1]
    if same.sum() < MIN_SORTED or (np.diff(placed.start)[same] < 0).any():
        return
    scattered = len(np.unique(placed.read)) < 1 + np.count_nonzero(np.diff(placed.read))
    if scattered and len(np.unique(placed.sequence)) == 1 + (~same).sum():
        raise sorted_by_place(path, *remedy)


def from_bed(blocks: Blocks, sequences: Sequences) -> Iterator[Fragments]:
    """As `bedtools bamtobed` writes it. The first lines tell whether there are qualities, strands and monomers."""
    columns, rated, monomers = 0, False, False
    for _, lines in blocks:
        if not len(lines):
            continue
        start, end, (names, mate) = lines.integers(1), lines.integers(2), _read_names(lines, 3)
        lines.refuse(end < start, "the alignment ends before it starts")
        if not columns:
            columns = min(int(lines.width[0]), 6)
            rated = columns > 4 and lines.texts(4)[0] not in (".", "")
            monomers = are_monomers(names, end - start)
        lines.bounds(columns - 1)  # refuses a line that lacks some
        none = np.zeros(len(lines), bool)
        unique = lines.integers(4) >= MIN_MAPQ if rated else ~none
        reads = read_keys(names, named_lengths(names), 0 * start, mate) if monomers else hashes(names)
        reverse = lines.equal(5, b"-") if columns > 5 else none
        batch = Fragments(reads, _sequence_rows(lines, 0, unique, sequences), start, end, reverse, mate, none)
        _refuse_if_sorted(batch, sequences.path, "`sort -k4,4`")
        yield batch


def from_paf(blocks: Blocks, sequences: Sequences) -> Iterator[Fragments]:
    for _, lines in blocks:
        unique = (lines.integers(11) >= MIN_MAPQ) & ~lines.equal(4, b"*")
        sequences.check_lengths(lines.take(unique).texts(5), lines.take(unique).integers(6))
        names, mate = _read_names(lines, 0)
        reads = read_keys(names, lines.integers(1), _molecules(lines, _PAF_FIELDS), mate)
        places = _sequence_rows(lines, 5, unique, sequences), lines.integers(7), lines.integers(8)
        batch = Fragments(reads, *places, lines.equal(4, b"-"), mate, np.zeros(len(lines), bool))
        _refuse_if_sorted(batch, sequences.path, "`sort -k1,1`")
        yield batch


def _is_unique(flags: Array, quality: Array) -> Array:
    return (flags & IGNORED == 0) & (quality >= MIN_MAPQ)


def _flag_columns(flags: Array) -> tuple[Array, Array, Array]:
    return flags & bam.REVERSE != 0, flags & bam.PAIRED != 0, flags & bam.DUPLICATE != 0


def from_sam(blocks: Blocks, sequences: Sequences) -> Iterator[Fragments]:
    for remarks, lines in blocks:
        check_header(remarks, sequences)
        lines.bounds(_SAM_FIELDS - 1)  # refuses a line that lacks some
        flags, start, cigars = lines.integers(1), (lines.integers(3) - 1).clip(0), lines.texts(5)
        lengths = np.where(flags & bam.UNMAPPED, lines.texts(9).sizes, cigar_read_lengths(cigars))
        reads = read_keys(lines.texts(0), lengths, _molecules(lines, _SAM_FIELDS), flags & bam.PAIRED != 0)
        rows = _sequence_rows(lines, 2, _is_unique(flags, lines.integers(4)), sequences)
        batch = Fragments(reads, rows, start, start + cigar_spans(cigars).clip(0, 2**53), *_flag_columns(flags))
        _refuse_if_sorted(batch, sequences.path)
        yield batch


def from_bam(stream: Input, sequences: Sequences, size: int) -> Iterator[Fragments]:
    try:
        header, blocks = bam.split_header(stream.blocks(size))
        check_header(header.text.splitlines(), sequences)
        names = Strings.of(header.contigs)
        row_of_contig = sequences.index.find(names)
        for batch in bam.parse_records(blocks, bam.TAGS):
            found, flags = batch.columns, batch.columns[:, bam.FLAG]
            unique = _is_unique(flags, found[:, bam.MAPQ])
            contig, rows = found[unique, bam.CONTIG], np.full(len(found), -1)
            if ((contig < 0) | (contig >= len(names))).any():
                raise ValueError("a record names no sequence of the header")
            rows[unique] = sequences.tally(row_of_contig[contig], names, contig)
            titles = gather(batch.data, found[:, bam.NAME], found[:, bam.NAME] + found[:, bam.NAME_SIZE])
            lengths = np.where(flags & bam.UNMAPPED, found[:, bam.LENGTH], found[:, bam.READ_LENGTH])
            reads = read_keys(titles, lengths, found[:, bam.MOLECULE], flags & bam.PAIRED != 0)
            yield Fragments(reads, rows, found[:, bam.START], found[:, bam.END], *_flag_columns(flags))
    except ValueError as error:
        raise damaged(sequences.path, error) from error


def _runs(keys: Array) -> Array:
    """Numbers each run of equal keys, from 0."""
    return np.cumsum(np.append(False, keys[1:] != keys[:-1]))[: len(keys)]


def _usable(fragments: Fragments, library: Library, recent: RecentReads) -> Fragments:
    """The placed fragments of the reads that have several and are no duplicates, with those reads numbered."""
    reads = len(np.unique(fragments.read))
    marked = len(np.unique(fragments.read[fragments.marked]))
    placed = fragments.take(fragments.sequence >= 0)
    placed = placed._replace(read=_runs(placed.read))
    placed = placed.take(np.bincount(placed.read)[placed.read] > 1)
    joining = len(np.unique(placed.read))

    # Monomers start at restriction sites, so only mates are unlikely to share their places by chance.
    mates = placed.take(placed.paired)
    read, outer_end = _runs(mates.read), np.where(mates.reverse, mates.end, mates.start)
    repeated = recent.repeats(read, mates.sequence, 2 * outer_end + mates.reverse)
    kept = np.ones(len(placed.read), bool)
    kept[placed.paired] = ~repeated[read]

    library.reads += reads
    library.duplicates += marked + int(repeated.sum())
    library.unplaced += max(0, reads - marked - joining)
    return placed.take(kept)


def _within_reads(fragments: Fragments, library: Library) -> ContactBatch:
    read = fragments.read
    steps = range(1, MOST_PARTNERS + 1)
    firsts = [np.flatnonzero(read[step:] == read[:-step]) for step in steps]
    first = np.concatenate(firsts)
    ends = np.stack([first, first + np.repeat(steps, [len(rows) for rows in firsts])], axis=1)
    partners = (np.bincount(read) - 1)[read[first]]
    weight = partners / np.bincount(read[first])[read[first]]

    mates = fragments.take(ends[(partners == 1) & fragments.paired[first]])
    library.count_close_pairs(mates.sequence, np.where(mates.reverse, mates.end - 1, mates.start), mates.reverse)
    return ContactBatch(fragments.sequence[ends], ((fragments.start + fragments.end) // 2)[ends], weight)


def by_read(batches: Iterator[Fragments], library: Library) -> Iterator[ContactBatch]:
    """The contacts among each read's fragments."""
    recent = RecentReads()
    held = None  # the last read, which the next batch may go on with
    for batch in batches:
        fragments = batch if held is None else Fragments(*map(np.concatenate, zip(held, batch, strict=True)))
        # An alignment without a place may have lost the tag or the length that tell its read, so it ends none.
        placed = np.flatnonzero(fragments.sequence >= 0)
        last_read = (
            fragments.read == fragments.read[placed[-1:]] if len(placed) else np.zeros(len(fragments.read), bool)
        )
        last_read |= fragments.read == fragments.read[-1:]
        held = fragments.take(last_read)
        yield _within_reads(_usable(fragments.take(~last_read), library, recent), library)
    if held is not None:
        yield _within_reads(_usable(held, library, recent), library)
