"""Fragment files, as HapCUT2, flopp and H-PoPG use them: `2 read1 5 01 9 1 III`.

A line gives its number of runs, the read's name, each run's first record (from 1) and alleles, and the qualities.
"""

from __future__ import annotations

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.errors import FormatError
from graphphase.formats.files.fields import NEWLINE, SPACE, gather
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import open_input, text_blocks, whole_lines
from graphphase.graph.columns import Array, Ragged, Table

MAX_ALLELE = 9  # one digit
_ZERO, _HASH, _LOWEST, _HIGHEST = 48, 35, 33, 126
_FAULTS = {
    1: "the line does not start with its number of runs, or lacks some",
    2: "a run is not a record's number followed by alleles, in ascending order",
    3: "the qualities are not one for each allele",
}


@inlined
def _number(data: Array, start: int, end: int) -> int:
    value = 0 if end - start < 18 else -1
    for at in range(start, end):
        digit = int(np.int64(data[at])) - _ZERO
        value = value * 10 + digit if 0 <= digit <= 9 and value >= 0 else -1
    return value


@kernel(allocates=False)
def _parse(data: Array, starts: Array, ends: Array, lines: Array, names: Array, sizes: Array, calls: Array) -> int:
    """`lines` gives each line's first word. Returns 0, or 4 * line + fault."""
    at = 0
    for line in range(len(lines) - 1):
        word, last = lines[line], lines[line + 1] - 1
        runs = _number(data, starts[word], ends[word])
        if runs < 1 or runs > last - word or last - word - 2 * runs not in (2, 5):  # HapCUT2 may add three words
            return 4 * line + 1
        names[line], first = word + 1, at
        for run in range(last - 2 * runs, last, 2):
            record = _number(data, starts[run], ends[run]) - 1
            if record < 0 or (at > first and record <= calls[at - 1, 0]):
                return 4 * line + 2
            for i in range(ends[run + 1] - starts[run + 1]):
                calls[at, 0], calls[at, 1] = record + i, _number(data, starts[run + 1] + i, starts[run + 1] + i + 1)
                if calls[at, 1] < 0:
                    return 4 * line + 2
                at += 1
        if ends[last] - starts[last] != at - first:
            return 4 * line + 3
        for i in range(at - first):
            calls[first + i, 2] = min(data[starts[last] + i], _HIGHEST) - _LOWEST
        sizes[line + 1] = at
    return 0


def read_fragments(path: PathLike) -> Table:
    """Per read its `name`, and per call `record` (from 0), `allele` and `quality`."""
    with open_input(path) as stream:
        lines = whole_lines(path, text_blocks(stream, path), "a fragment file")
        if (head := bytes(next(lines, b""))).startswith((b"@", b">")):
            raise FormatError(
                path, "the reads are not aligned", "align them to the variants' reference, and give the BAM"
            )
        data = np.frombuffer(b"".join([b"\n", head, *lines]), np.uint8)
    borders = np.flatnonzero(np.diff(data > SPACE)) + 1
    starts, ends = borders[::2].copy(), borders[1::2].copy()
    line = np.searchsorted(np.flatnonzero(data == NEWLINE), starts)
    numbers, first = np.unique(line, return_index=True)
    kept = ~np.isin(line, numbers[data[starts[first]] == _HASH])
    starts, ends = starts[kept], ends[kept]
    numbers, first = np.unique(line[kept], return_index=True)
    if not len(first):
        raise FormatError(path, "the file holds no reads", "give a BAM, CRAM or SAM file, or fragments")
    names, offsets = np.zeros(len(first), np.int64), np.zeros(len(first) + 1, np.int64)
    calls = np.empty((len(data), 3), np.int64)
    if fault := _parse(data, starts, ends, np.append(first, len(starts)), names, offsets, calls):
        hint = "give a BAM, CRAM or SAM file, or fragments such as `2 read1 5 01 9 1 III`"
        raise FormatError(path, _FAULTS[fault % 4], hint, int(numbers[fault // 4]))
    record, allele, quality = calls[: offsets[-1]].T
    columns = {"record": record.copy(), "allele": allele.astype(np.int8), "quality": quality.astype(np.uint8)}
    return Table(
        {"name": gather(data, starts[names], ends[names])} | {k: Ragged(v, offsets) for k, v in columns.items()}
    )


@inlined
def _write_number(out: Array, at: int, value: int) -> int:
    digits = 1
    while value >= 10**digits:
        digits += 1
    for digit in range(digits):
        out[at + digits - 1 - digit] = _ZERO + value // 10**digit % 10
    out[at + digits] = SPACE
    return at + digits + 1


@kernel(allocates=False)
def _spell(names: Array, name_offsets: Array, offsets: Array, calls: Array, out: Array) -> int:
    at = 0
    for read in range(len(offsets) - 1):
        first, last = offsets[read], offsets[read + 1]
        runs = 1
        for call in range(first + 1, last):
            runs += calls[call, 0] != calls[call - 1, 0] + 1
        at = _write_number(out, at, runs)
        for i in range(name_offsets[read], name_offsets[read + 1]):
            out[at] = names[i]
            at += 1
        for call in range(first, last):
            if call == first or calls[call, 0] != calls[call - 1, 0] + 1:
                out[at] = SPACE
                at = _write_number(out, at + 1, calls[call, 0] + 1)
            out[at] = _ZERO + calls[call, 1]
            at += 1
        out[at] = SPACE
        for call in range(first, last):
            at += 1
            out[at] = min(_LOWEST + calls[call, 2], _HIGHEST)
        out[at + 1] = NEWLINE
        at += 2
    return at


def fragment_text(reads: Table) -> Array:
    """The lines for a table like that of `read_fragments`. Each read needs a call, and no allele above `MAX_ALLELE`."""
    names, record = reads["name"], reads["record"]
    calls = np.stack([reads[name].values.astype(np.int64) for name in ("record", "allele", "quality")], axis=1)
    out = np.empty(len(names.values) + 24 * (len(reads) + len(calls)), np.uint8)
    return out[: _spell(names.values, names.offsets, record.offsets, calls, out)]
