"""FASTQ and FASTA, parsed from chunks that may be cut anywhere, so that a read of any length needs no more memory."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from graphphase._jit import kernel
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
_NO_STARTS = np.empty((0, 2), np.int64)
_BLANK_LINES = re.compile(rb"\n\s*\n")


@intrinsic
def _find(_: Any, data: Any, start: Any, byte: Any) -> Any:
    """The next place of a byte, or the end of `data`, by the C library's vectorised search."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start = context.make_array(signature.args[0])(context, builder, arguments[0]), arguments[1]
        shape = ir.FunctionType(cgutils.voidptr_t, [cgutils.voidptr_t, cgutils.int32_t, cgutils.intp_t])
        search = cgutils.get_or_insert_function(builder.module, shape, "memchr")
        rest = builder.sub(array.nitems, start)
        found = builder.call(search, [builder.gep(array.data, [start]), arguments[2], rest])
        place = builder.sub(builder.ptrtoint(found, start.type), builder.ptrtoint(array.data, start.type))
        return builder.select(cgutils.is_null(builder, found), array.nitems, place)

    return types.intp(data, types.intp, types.int32), generate


@intrinsic
def _copy(_: Any, target: Any, to: Any, source: Any, start: Any, size: Any) -> Any:
    """`target[to : to + size] = source[start : start + size]`, without the slices' bookkeeping."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = [
            builder.gep(context.make_array(signature.args[i])(context, builder, arguments[i]).data, [arguments[i + 1]])
            for i in (0, 2)
        ]
        cgutils.raw_memcpy(builder, *places, arguments[4], 1)
        return context.get_dummy_value()

    return types.void(target, types.intp, source, types.intp, types.intp), generate


@kernel
def _parse(data: Array, fastq: bool, state: Array, text: Array, starts: Array) -> int:
    """Copy the bases of `data` to `text`, with `END_OF_READ` before each read, and return the bytes written.

    Unless it is empty, `starts` (reads x 2) gets the place of each read in `data` and in `text`.
    """
    phase, in_line, lines, unmatched = state[_PHASE], state[_IN_LINE], state[_LINES], state[_UNMATCHED]
    at = written = reads = fault = 0
    next_title = -1
    while at < len(data):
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
            _copy(text, written, data, at, last - at)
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
