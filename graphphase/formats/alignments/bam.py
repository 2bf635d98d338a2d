"""BAM records as columns over their raw bytes. pysam would make a Python object of every read and CIGAR operation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import IO, NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.formats.files.bgzf import inflate_blocks
from graphphase.formats.files.fields import gather
from graphphase.graph.columns import Array, Strings

# The columns. NAME, CIGAR and BASES are places in the bytes; the qualities follow the bases.
CONTIG, START, END, FLAG, MAPQ, NAME, NAME_SIZE, NAME_HASH, CIGAR, OPERATIONS, BASES, LENGTH, GROUP = range(13)
MOLECULE, READ_LENGTH = 13, 14  # the hash of the `MI` tag, or 0; the bases of the read, with those clipped off
_COLUMNS = 15
# How much of a record is parsed: where its bases lie; also its name and CIGAR; also its tags.
BASES_ONLY, PLACES, TAGS = range(3)
PAIRED, UNMAPPED, SECONDARY, FAILED, DUPLICATE, SUPPLEMENTARY = 0x1, 0x4, 0x100, 0x200, 0x400, 0x800
FIRST, LAST = 0x40, 0x80  # of two mates
REVERSE = 0x10
INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP = 1, 2, 3, 4, 5
ON_READ, ON_REFERENCE = 0b110010011, 0b110001101  # a bit for each operation that advances there
BATCH_BYTES = 1 << 21
MAX_RECORD_BYTES = 1 << 30

_FIXED = 36  # bytes of a record before the read's name
_TAG_BYTES = np.zeros(256, np.int64)
_TAG_BYTES[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8
_READ_GROUP, _LONG_CIGAR = int.from_bytes(b"RGZ", "little"), int.from_bytes(b"CGB", "little")
_MOLECULE = int.from_bytes(b"MI", "little")
_TEXT, _HEX, _LIST = b"ZHB"


@dataclass(frozen=True)
class Alignments:
    data: Array
    columns: Array  # records x the columns above


class Header(NamedTuple):
    text: str
    contigs: list[str]


@inlined
def little_endian(data: Array, at: int, size: int) -> int:
    value = 0
    for byte in range(size):
        value += int(np.int64(data[at + byte])) << 8 * byte
    return value


@inlined
def _hash(data: Array, start: int, end: int) -> int:
    value = np.uint64(0xCBF29CE484222325)
    for at in range(start, end):
        value = (value ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
    return int(np.int64(value))


@kernel(compact=True)
def hash_names(text: Array, offsets: Array) -> Array:
    """What `NAME_HASH` and `GROUP` would hold for each of these names."""
    hashes = np.empty(len(offsets) - 1, np.int64)
    for row in range(len(hashes)):
        hashes[row] = _hash(text, offsets[row], offsets[row + 1])
    return hashes


def hashes_of(names: Iterable[str]) -> Array:
    texts = Strings.of(names)
    return hash_names(texts.values, texts.offsets)


@inlined
def tag_end(data: Array, at: int, end: int) -> int:
    """Where the tag at `at` ends. If it is damaged, that is past the record's `end`, or right after its type."""
    kind, stop = data[at + 2], at + 3
    if kind == _TEXT or kind == _HEX:  # noqa: SIM109
        while stop < end and data[stop]:
            stop += 1
        return stop + 1
    if kind == _LIST and stop + 5 <= end:
        return int(stop + 5 + _TAG_BYTES[data[stop]] * little_endian(data, stop + 1, 4))
    return int(stop + _TAG_BYTES[kind])


@inlined
def _read_tags(data: Array, at: int, end: int, row: Array) -> bool:
    """Note the read group, the molecule, and the real CIGAR of an alignment that has over 65,535 operations."""
    while at + 3 < end:
        tag, stop = little_endian(data, at, 3), tag_end(data, at, end)
        at += 3
        if stop > end or stop == at:
            return False
        if tag == _READ_GROUP:
            row[GROUP] = _hash(data, at, stop - 1)
        if tag == _LONG_CIGAR and _TAG_BYTES[data[at]] == 4:
            row[CIGAR], row[OPERATIONS] = at + 5, little_endian(data, at + 1, 4)
        if tag & 0xFFFF == _MOLECULE:
            row[MOLECULE] = _hash(data, at, stop)
        at = stop
    return True


@kernel(allocates=False)
def _find_text_tags(data: Array, rows: Array, wanted: int, bounds: Array) -> None:
    for number in range(len(rows)):
        row = rows[number]
        start = row[NAME] - _FIXED
        at, end = row[BASES] + (row[LENGTH] + 1) // 2 + row[LENGTH], start + 4 + little_endian(data, start, 4)
        while at + 3 < end:
            stop = tag_end(data, at, end)
            if stop > end or stop == at + 3:
                break
            if little_endian(data, at, 3) == wanted:
                bounds[0, number], bounds[1, number] = at + 3, stop - 1
            at = stop


def text_tags(data: Array, rows: Array, tag: str) -> Array:
    """Start and end (2 x records) of a text tag's value, or zeros. The `rows` are parsed for their bases only."""
    bounds = np.zeros((2, len(rows)), np.int64)
    _find_text_tags(data, rows, int.from_bytes(f"{tag}Z".encode(), "little"), bounds)
    return bounds


def words_at(data: Array, places: Array) -> Array:
    """The unsigned numbers of four bytes that start at these places."""
    return data[places[:, None] + np.arange(4)].view("<u4")[:, 0].astype(np.int64)


def extents(data: Array, rows: Array) -> tuple[Array, Array]:
    """Where each record starts and ends in the bytes."""
    starts = rows[:, NAME] - _FIXED
    return starts, starts + 4 + words_at(data, starts)


def stored_bases(data: Array, rows: Array) -> Array:
    """How many bases each record holds. `LENGTH` counts them only if a CIGAR describes them."""
    return words_at(data, rows[:, NAME] - _FIXED + 20)


def names_of(data: Array, rows: Array) -> Strings:
    return gather(data, rows[:, NAME], rows[:, NAME] + rows[:, NAME_SIZE])


@inlined
def _measure(data: Array, row: Array) -> None:
    """Fill the columns that follow from the CIGAR."""
    on_read = on_reference = clipped = 0
    for place in range(row[CIGAR], row[CIGAR] + 4 * row[OPERATIONS], 4):
        word = little_endian(data, place, 4)
        on_read += (word >> 4) * (ON_READ >> (word & 15) & 1)
        on_reference += (word >> 4) * (ON_REFERENCE >> (word & 15) & 1)
        clipped += (word >> 4) * (word & 15 == HARD_CLIP)
    if on_read != row[LENGTH]:  # no bases are stored, or the CIGAR does not describe them
        row[LENGTH] = 0
    row[END], row[READ_LENGTH] = row[START] + on_reference, on_read + clipped


@kernel(allocates=False)
def _parse(data: Array, detail: int, columns: Array) -> tuple[int, int]:
    """Fill a row for each whole record. Returns the bytes used (-1 if a record is damaged) and the rows."""
    at = count = 0
    while at + _FIXED <= len(data):
        row, end = columns[count], at + 4 + little_endian(data, at, 4)
        row[NAME], row[NAME_SIZE] = at + _FIXED, np.int64(data[at + 12]) - 1
        row[OPERATIONS], row[FLAG] = little_endian(data, at + 16, 2), little_endian(data, at + 18, 2)
        row[CIGAR], row[LENGTH] = row[NAME] + row[NAME_SIZE] + 1, little_endian(data, at + 20, 4)
        row[BASES] = row[CIGAR] + 4 * row[OPERATIONS]
        tags = row[BASES] + (row[LENGTH] + 1) // 2 + row[LENGTH]
        if tags > end or row[NAME_SIZE] < 0 or end - at > MAX_RECORD_BYTES:
            return -1, count
        if end > len(data):
            break
        if detail != BASES_ONLY:
            row[CONTIG], row[START] = np.int32(little_endian(data, at + 4, 4)), np.int32(little_endian(data, at + 8, 4))
            row[MAPQ], row[GROUP], row[MOLECULE] = data[at + 13], 0, 0
            row[NAME_HASH] = _hash(data, row[NAME], row[NAME] + row[NAME_SIZE])
            stand_in = row[OPERATIONS] == 2 and little_endian(data, row[CIGAR], 4) == row[LENGTH] << 4 | SOFT_CLIP
            if (detail == TAGS or stand_in) and not _read_tags(data, tags, end, row):
                return -1, count
            _measure(data, row)
        at, count = end, count + 1
    return at, count


def split_header(blocks: Iterator[bytes]) -> tuple[Header, Iterator[bytes]]:
    """The header of inflated BAM, and the blocks that follow it. Damage is a `ValueError`."""
    data = bytearray()

    def size_at(at: int) -> int:
        while len(data) < at + 4:
            if (block := next(blocks, None)) is None:
                raise ValueError("the header is cut short")
            data.extend(block)
        return int.from_bytes(data[at : at + 4], "little")

    at = text_end = 8 + size_at(4)
    contigs = []
    for _ in range(size_at(at)):
        name = at + 8
        at = name + size_at(at + 4)
        size_at(at)  # the contig's length, which follows its name
        contigs.append(data[name : at - 1].decode(errors="replace"))
    return Header(data[8:text_end].decode(errors="replace"), contigs), chain([bytes(data[at + 4 :])], blocks)


def parse_records(blocks: Iterator[bytes], detail: int, size: int = BATCH_BYTES) -> Iterator[Alignments]:
    """Batches of about `size` bytes from inflated blocks that start with a record. Damage is a `ValueError`."""
    parts, wanted, ended = list[bytes](), min(size, 1 << 16), False
    while not ended:
        held, ended = 0, True
        for block in blocks:
            parts.append(block)
            if (held := held + len(block)) >= wanted:
                ended = False
                break
        text = b"".join(parts)
        data, columns = np.frombuffer(text, np.uint8), np.empty((len(text) // _FIXED + 1, _COLUMNS), np.int64)
        used, count = _parse(data, detail, columns)
        if used < 0 or (ended and used < len(text)):
            raise ValueError("a record is damaged or cut short")
        yield Alignments(data, columns[:count])
        parts, wanted = [text[used:]], max(min(size, 2 * wanted), len(text) - used)  # a small region reads little


def read_alignments(file: IO[bytes], offset: int, groups: bool, size: int = BATCH_BYTES) -> Iterator[Alignments]:
    """Batches from a virtual offset on, or from the first record if it is 0. Damage is a `ValueError`."""
    blocks = inflate_blocks(file, offset)
    yield from parse_records(blocks if offset else split_header(blocks)[1], TAGS if groups else PLACES, size)
