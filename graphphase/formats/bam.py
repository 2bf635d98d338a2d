"""BAM records as columns over their raw bytes. pysam would make a Python object of every read and CIGAR operation."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.formats.bgzf import inflate_blocks
from graphphase.formats.reads_aligned import MAX_RECORD_BYTES, little_endian
from graphphase.graph.columns import Array, Strings

# The columns. NAME, CIGAR and BASES are places in the bytes; the qualities follow the bases.
CONTIG, START, END, FLAG, MAPQ, NAME, NAME_SIZE, NAME_HASH, CIGAR, OPERATIONS, BASES, LENGTH, GROUP = range(13)
PAIRED, UNMAPPED, SECONDARY, FAILED, DUPLICATE, SUPPLEMENTARY = 0x1, 0x4, 0x100, 0x200, 0x400, 0x800
FIRST, LAST = 0x40, 0x80  # of two mates
INSERTION, DELETION, SKIP, SOFT_CLIP = 1, 2, 3, 4
ON_READ, ON_REFERENCE = 0b110010011, 0b110001101  # a bit for each operation that advances there
BATCH_BYTES = 1 << 21

_FIXED = 36
_TAG_BYTES = np.zeros(256, np.int64)
_TAG_BYTES[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8
_READ_GROUP, _LONG_CIGAR = int.from_bytes(b"RGZ", "little"), int.from_bytes(b"CGB", "little")
_TEXT, _HEX, _LIST = b"ZHB"


@dataclass(frozen=True)
class Alignments:
    data: Array
    columns: Array  # records x the columns above


@inlined
def _hash(data: Array, start: int, end: int) -> int:
    value = np.uint64(0xCBF29CE484222325)
    for at in range(start, end):
        value = (value ^ np.uint64(data[at])) * np.uint64(0x100000001B3)
    return int(np.int64(value))


@kernel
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
def _read_tags(data: Array, at: int, end: int, row: Array) -> bool:
    """Note the read group, and the real CIGAR of an alignment that has over 65,535 operations."""
    while at + 3 < end:
        tag, kind = little_endian(data, at, 3), data[at + 2]
        at = stop = at + 3
        if kind == _TEXT or kind == _HEX:  # noqa: SIM109
            while stop < end and data[stop]:
                stop += 1
            if tag == _READ_GROUP:
                row[GROUP] = _hash(data, at, stop)
            stop += 1
        elif kind == _LIST and at + 5 <= end:
            stop += 5 + _TAG_BYTES[data[at]] * little_endian(data, at + 1, 4)
            if tag == _LONG_CIGAR and _TAG_BYTES[data[at]] == 4:
                row[CIGAR], row[OPERATIONS] = at + 5, little_endian(data, at + 1, 4)
        else:
            stop += _TAG_BYTES[kind]
        if stop > end or stop == at:
            return False
        at = stop
    return True


@kernel(allocates=False)
def _parse(data: Array, groups: bool, columns: Array) -> tuple[int, int]:
    """Fill a row for each whole record. Returns the bytes used (-1 if a record is damaged) and the rows."""
    at = count = 0
    while at + _FIXED <= len(data):
        row, end = columns[count], at + 4 + little_endian(data, at, 4)
        row[CONTIG], row[START] = np.int32(little_endian(data, at + 4, 4)), np.int32(little_endian(data, at + 8, 4))
        row[NAME], row[NAME_SIZE], row[MAPQ] = at + _FIXED, np.int64(data[at + 12]) - 1, data[at + 13]
        row[OPERATIONS], row[FLAG] = little_endian(data, at + 16, 2), little_endian(data, at + 18, 2)
        row[CIGAR], row[LENGTH], row[GROUP] = row[NAME] + row[NAME_SIZE] + 1, little_endian(data, at + 20, 4), 0
        row[BASES] = row[CIGAR] + 4 * row[OPERATIONS]
        tags = row[BASES] + (row[LENGTH] + 1) // 2 + row[LENGTH]
        if tags > end or row[NAME_SIZE] < 0 or end - at > MAX_RECORD_BYTES:
            return -1, count
        if end > len(data):
            break
        stand_in = row[OPERATIONS] == 2 and little_endian(data, row[CIGAR], 4) == row[LENGTH] << 4 | SOFT_CLIP
        if (groups or stand_in) and not _read_tags(data, tags, end, row):
            return -1, count
        on_read = on_reference = 0
        for place in range(row[CIGAR], row[CIGAR] + 4 * row[OPERATIONS], 4):
            word = little_endian(data, place, 4)
            on_read += (word >> 4) * (ON_READ >> (word & 15) & 1)
            on_reference += (word >> 4) * (ON_REFERENCE >> (word & 15) & 1)
        if on_read != row[LENGTH]:  # no bases are stored, or the CIGAR does not describe them
            row[LENGTH] = 0
        row[END], row[NAME_HASH] = row[START] + on_reference, _hash(data, row[NAME], row[NAME] + row[NAME_SIZE])
        at, count = end, count + 1
    return at, count


def _after_header(blocks: Iterator[bytes]) -> bytes:
    data = bytearray()

    def size_at(at: int) -> int:
        while len(data) < at + 4:
            if (block := next(blocks, None)) is None:
                raise ValueError("the header is cut short")
            data.extend(block)
        return int.from_bytes(data[at : at + 4], "little")

    at = 8 + size_at(4)
    for _ in range(size_at(at)):
        at += 8 + size_at(at + 4)
    size_at(at)
    return bytes(data[at + 4 :])


def read_alignments(file: BinaryIO, offset: int, groups: bool, size: int = BATCH_BYTES) -> Iterator[Alignments]:
    """Batches from a virtual offset on, or from the first record if it is 0. Damage is a `ValueError`."""
    blocks = inflate_blocks(file, offset)
    parts, wanted, ended = [b"" if offset else _after_header(blocks)], min(size, 1 << 16), False
    while not ended:
        held, ended = 0, True
        for block in blocks:
            parts.append(block)
            if (held := held + len(block)) >= wanted:
                ended = False
                break
        text = b"".join(parts)
        data, columns = np.frombuffer(text, np.uint8), np.empty((len(text) // _FIXED + 1, GROUP + 1), np.int64)
        used, count = _parse(data, groups, columns)
        if used < 0 or (ended and used < len(text)):
            raise ValueError("a record is damaged or cut short")
        yield Alignments(data, columns[:count])
        parts, wanted = [text[used:]], max(min(size, 2 * wanted), len(text) - used)  # a small region reads little
