"""FASTQ and FASTA, parsed from chunks that may be cut anywhere, so that a read of any length needs no more memory."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase._lanes import BYTE_LANES, as_bits, copy_bytes, load, lowest_bit
from graphphase.errors import FormatError
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import BLOCK_BYTES, Input, line_too_long, text_blocks
from graphphase.graph.columns import Array

END_OF_READ = 10  # a newline
MAX_TITLE_BYTES = 1 << 24

# What the current line is, or what comes next.
_BETWEEN, _NAME, _BASES, _PLUS, _QUALITIES = range(5)
# Places in the state that one chunk leaves for the next.
_PHASE, _IN_LINE, _LINES, _UNMATCHED, _READS, _FAULT = range(6)
_NO_NAME, _NO_PLUS, _LONG_QUALITIES = 1, 2, 3
_FAULTS = {
    _NO_NAME: "a FASTQ record should start here with '@', or the one before has too few qualities",
    _NO_PLUS: "a FASTQ record starts here, but the one before has no '+' line",
    _LONG_QUALITIES: "a FASTQ record has unequal numbers of bases and qualities",
}
_AT, _GREATER, _PLUS_SIGN, _SPACE = b"@>+ "
_SECOND_HALF = np.uint64(BYTE_LANES)
_NO_STARTS = np.empty((0, 2), np.int64)
_BLANK_LINES = re.compile(rb"\n\s*\n")


@inlined
def _find(data: Array, at: int, byte: int) -> int:
    """The next place of a byte, or the end of `data`."""
    while at + 2 * BYTE_LANES <= len(data):
        found = as_bits(load(data, at) == byte) | as_bits(load(data, at + BYTE_LANES) == byte) << _SECOND_HALF
        if found:
            return int(at + lowest_bit(found))
        at += 2 * BYTE_LANES
    while at < len(data) and data[at] != byte:
        at += 1
    return at


@kernel(allocates=False)
def _copy_plain_records(data: Array, at: int, text: Array, written: int) -> tuple[int, int, int]:
    """The quick way through FASTQ records of four tidy lines. Returns the new `at` and `written`, and their number."""
    reads = 0
    while at < len(data) and data[at] == _AT:
        first = _find(data, at, END_OF_READ) + 1
        last = _find(data, first, END_OF_READ)
        end = 2 * last + 3 - first
        if end >= len(data) or data[last + 1] != _PLUS_SIGN or data[last + 2] != END_OF_READ:
            break
        if (
            min(data[last - 1], data[end - 1]) <= _SPACE
            or data[first] <= _AT
            or _find(data, last + 3, END_OF_READ) != end
        ):
            break
        text[written] = END_OF_READ
        copy_bytes(text, written + 1, data, first, last - first)
        at, written, reads = end + 1, written + 1 + last - first, reads + 1
    return at, written, reads


@kernel(allocates=False, compact=True)
def _parse(data: Array, fastq: bool, state: Array, text: Array, starts: Array) -> int:
    """Copy the bases of `data` to `text`, with `END_OF_READ` before each read, and return the bytes written.

    Unless it is empty, `starts` (reads x 2) gets the place of each read in `data` and in `text`.
    """
    phase, in_line, lines, unmatched = state[_PHASE], state[_IN_LINE], state[_LINES], state[_UNMATCHED]
    at = written = reads = fault = 0
    next_title = -1
    while at < len(data):
        if fastq and phase == _BETWEEN and not in_line and not len(starts):
            at, written, plain = _copy_plain_records(data, at, text, written)
            reads, lines = reads + plain, lines + 4 * plain
            if at == len(data):
                break
        end = _find(data, at, END_OF_READ)
        joined = False
        if not fastq and phase == _BASES:  # where files were joined, a title may follow bases on their line
            if next_title < at:
                next_title = _find(data, at, _GREATER)
            if next_title == at:
                in_line = False
            elif next_title < end:
                end, joined = next_title, True
        last = end
        while last > at and data[last - 1] <= _SPACE:
            last -= 1
        if not in_line and last > at and phase != _QUALITIES:
            first = data[at]
            if first == (_AT if fastq else _GREATER):
                fault = _NO_PLUS if fastq and phase == _BASES else 0
                phase = _NAME
                if len(starts):
                    starts[reads, 0], starts[reads, 1] = at, written
                text[written] = END_OF_READ
                written += 1
                reads += 1
            elif phase == _BETWEEN:
                fault = _NO_NAME
            elif fastq and first == _PLUS_SIGN:
                phase = _PLUS
        if phase == _BASES:
            copy_bytes(text, written, data, at, last - at)
            written += last - at
            unmatched += last - at
        elif phase == _QUALITIES:
            unmatched -= last - at
            fault = _LONG_QUALITIES if unmatched < 0 else 0
        if fault:
            break
        if joined:
            at = end
            continue
        in_line = end == len(data)
        if not in_line:
            lines += 1
            if phase == _NAME:
                phase = _BASES
            elif phase >= _PLUS:
                phase = _QUALITIES if unmatched else _BETWEEN
        at = end + 1
    state[_PHASE], state[_IN_LINE], state[_LINES], state[_UNMATCHED] = phase, in_line, lines, unmatched
    state[_READS], state[_FAULT] = reads, fault
    return written


def read_text(stream: Input, path: PathLike, size: int = BLOCK_BYTES) -> tuple[Iterator[bytes], bool]:
    """The text of a file of reads, and whether it is FASTQ rather than FASTA."""
    blocks, head = text_blocks(stream, path, size), b""
    while not head.strip() and (block := next(blocks, None)) is not None:
        head += block
    if (mark := head.lstrip()[:1]) not in b"@>":
        problem = f"not a file of reads: it begins {' '.join(head[:40].decode(errors='replace').split())!r}"
        raise FormatError(path, problem, "give FASTQ, FASTA, BAM or CRAM", 1)
    return chain([head], blocks), mark == b"@"


class TextParser:
    """Takes the chunks of one FASTQ or FASTA file in turn. Bases and qualities may span several lines."""

    def __init__(self, path: PathLike, fastq: bool) -> None:
        self._path, self._fastq = path, fastq
        self._state = np.zeros(_FAULT + 1, np.int64)

    def feed(self, chunk: bytes, starts: Array = _NO_STARTS) -> tuple[Array, int]:
        """The bases in this chunk, and how many reads start in it. `starts` is as in `_parse`."""
        text = np.empty(len(chunk), np.uint8)
        written = _parse(np.frombuffer(chunk, np.uint8), self._fastq, self._state, text, starts)
        if fault := int(self._state[_FAULT]):
            hint = "the file is damaged: copy or make it again"
            raise FormatError(self._path, _FAULTS[fault], hint, int(self._state[_LINES]) + 1)
        return text[:written], int(self._state[_READS])

    def finish(self) -> None:
        phase, unmatched = self._state[_PHASE], self._state[_UNMATCHED]
        if phase == _NAME or (self._fastq and (unmatched or phase == _BASES)):
            line = int(self._state[_LINES] + self._state[_IN_LINE])
            problem = f"the file ends inside a {'FASTQ' if self._fastq else 'FASTA'} record"
            raise FormatError(self._path, problem, "it is truncated: copy it again", line)


class Record(NamedTuple):
    title: bytes  # without its `@` or `>`
    bases: bytes
    text: bytes  # the record's lines, if they were asked for


def _record(lines: list[bytes], bases: list[bytes], fastq: bool, with_text: bool) -> Record:
    text, letters = b"".join(lines), b"".join(bases)
    title = text[1 : text.index(b"\n")]
    if not with_text:
        return Record(title, letters, b"")
    text = text.rstrip() + b"\n"
    if fastq and not letters:  # its lines of bases and of qualities are empty
        return Record(title, letters, _BLANK_LINES.sub(b"\n", text).replace(b"\n", b"\n\n"))
    return Record(title, letters, _BLANK_LINES.sub(b"\n", text))


def text_records(chunks: Iterable[bytes], path: PathLike, fastq: bool, with_text: bool = False) -> Iterator[Record]:
    """Whole records, for what needs their titles."""
    parser = TextParser(path, fastq)
    lines, bases = list[bytes](), list[bytes]()  # of the record in hand, which may span chunks
    for chunk in chunks:
        starts = np.empty((len(chunk) // 2 + 1, 2), np.int64)
        letters, count = parser.feed(chunk, starts)
        text = letters.tobytes()
        borders = [*starts[:count].tolist(), [len(chunk), len(text)]]
        if lines:
            bases.append(text[: borders[0][1]])
            if with_text or b"\n" not in lines[-1]:
                lines.append(chunk[: borders[0][0]])
            if not any(b"\n" in part for part in lines) and sum(map(len, lines)) > MAX_TITLE_BYTES:
                raise line_too_long(path, MAX_TITLE_BYTES, "FASTQ" if fastq else "FASTA")
        for (start, first_base), (end, last_base) in pairwise(borders):
            if lines:
                yield _record(lines, bases, fastq, with_text)
            lines, bases = [chunk[start:end]], [text[first_base + 1 : last_base]]
    parser.finish()
    if lines:
        yield _record(lines, bases, fastq, with_text)
