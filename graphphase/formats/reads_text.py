"""FASTQ and FASTA, parsed from chunks that may be cut anywhere, so that a read of any length needs no more memory."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from graphphase._jit import kernel
from graphphase.errors import FormatError
from graphphase.formats.output import PathLike
from graphphase.graph.columns import Array

END_OF_READ = 10  # a newline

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


@intrinsic
def _line_end(_: Any, data: Any, start: Any) -> Any:
    """The place of the next newline, or the end of `data`, by the C library's vectorised search."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start = context.make_array(signature.args[0])(context, builder, arguments[0]), arguments[1]
        shape = ir.FunctionType(cgutils.voidptr_t, [cgutils.voidptr_t, cgutils.int32_t, cgutils.intp_t])
        search = cgutils.get_or_insert_function(builder.module, shape, "memchr")
        rest = builder.sub(array.nitems, start)
        found = builder.call(search, [builder.gep(array.data, [start]), cgutils.int32_t(END_OF_READ), rest])
        place = builder.sub(builder.ptrtoint(found, start.type), builder.ptrtoint(array.data, start.type))
        return builder.select(cgutils.is_null(builder, found), array.nitems, place)

    return types.intp(data, types.intp), generate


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
def _parse(data: Array, fastq: bool, state: Array, text: Array) -> int:
    """Copy the bases of `data` to `text`, with `END_OF_READ` before each read, and return the bytes written."""
    phase, in_line, lines, unmatched = state[_PHASE], state[_IN_LINE], state[_LINES], state[_UNMATCHED]
    at = written = reads = fault = 0
    while at < len(data):
        end = last = _line_end(data, at)
        while last > at and data[last - 1] <= _SPACE:
            last -= 1
        if not in_line and last > at and phase != _QUALITIES:
            first = data[at]
            if first == (_AT if fastq else _GREATER):
                fault = _NO_PLUS if fastq and phase == _BASES else 0
                phase = _NAME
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


class TextParser:
    """Takes the chunks of one FASTQ or FASTA file in turn. Bases and qualities may span several lines."""

    def __init__(self, path: PathLike, fastq: bool) -> None:
        self._path, self._fastq = path, fastq
        self._state = np.zeros(_FAULT + 1, np.int64)

    def feed(self, chunk: bytes) -> tuple[Array, int]:
        """The bases in this chunk, and how many reads start in it."""
        text = np.empty(len(chunk), np.uint8)
        written = _parse(np.frombuffer(chunk, np.uint8), self._fastq, self._state, text)
        if fault := int(self._state[_FAULT]):
            hint = "the file is damaged: copy or make it again"
            raise FormatError(self._path, _FAULTS[fault], hint, int(self._state[_LINES]) + 1)
        return text[:written], int(self._state[_READS])

    def finish(self) -> None:
        if self._fastq and (self._state[_UNMATCHED] or self._state[_PHASE] in (_NAME, _BASES)):
            line = int(self._state[_LINES] + self._state[_IN_LINE])
            raise FormatError(self._path, "the file ends inside a FASTQ record", "it is truncated: copy it again", line)
