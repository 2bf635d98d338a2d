"""Cutting fields out of a block of text, many lines at a time."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, Strings, frozen, offsets_of

TAB, NEWLINE, SPACE = 9, 10, 32
_NUMBER_WIDTH = 32  # bytes; longer text is no number that anyone wrote on purpose


@kernel(allocates=False)
def _gather(data: Array, starts: Array, ends: Array, out: Array) -> None:
    at = 0
    for row in range(len(starts)):
        source = data[starts[row] : ends[row]]
        target = out[at : at + len(source)]
        for i in range(len(source)):
            target[i] = source[i]
        at += len(source)


def gather(data: Array, starts: Array, ends: Array) -> Strings:
    """The stretches `data[start:end]`."""
    offsets = offsets_of(ends - starts)
    out = np.empty(offsets[-1], np.uint8)
    _gather(frozen(data), np.array(starts, np.int64), np.array(ends, np.int64), out)
    return Strings(out, offsets)


def byte_rows(texts: Strings) -> list[bytes]:
    """The rows as they are stored, whether or not they are UTF-8."""
    data, ends = texts.values.tobytes(), texts.offsets.tolist()
    return [data[start:end] for start, end in pairwise(ends)]


def from_byte_rows(rows: list[bytes]) -> Strings:
    return Strings(np.frombuffer(b"".join(rows), np.uint8), offsets_of(np.fromiter(map(len, rows), np.int64)))


def split_entries(data: Array, starts: Array, ends: Array, mark: int) -> tuple[Strings, Array]:
    """The entries that `mark` parts within the stretches `data[start:end]`, and how many each has: one at least."""
    texts = gather(data, starts, ends)
    marks = np.flatnonzero(texts.values == mark)
    marks_before = np.searchsorted(marks, texts.offsets)
    borders = np.concatenate([texts.offsets - marks_before, marks - np.arange(len(marks))])
    return Strings(np.delete(texts.values, marks), np.sort(borders)), np.diff(marks_before) + 1


def numbers(data: Array, starts: Array, ends: Array) -> Array:
    """The stretches `data[start:end]` as floats; NaN where one is empty or no finite number."""
    values = np.full(len(starts), np.nan)
    rows = np.flatnonzero((ends > starts) & (ends - starts <= _NUMBER_WIDTH))
    if not rows.size:
        return values
    texts = gather(data, starts[rows], ends[rows])
    width = int(texts.sizes.max())
    padded = np.zeros((rows.size, width), np.uint8)
    padded[np.arange(width) < texts.sizes[:, None]] = texts.values
    cells = padded.view(f"S{width}").ravel()
    try:
        values[rows] = cells.astype(np.float64)
    except ValueError:
        distinct, inverse = np.unique(cells, return_inverse=True)
        values[rows] = np.array([_number(cell) for cell in distinct.tolist()])[inverse]
    return np.where(np.isfinite(values), values, np.nan)


def _number(text: bytes) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


class GrowingStrings:
    """A `Strings` column that is built in place, so that a genome is never held twice."""

    def __init__(self) -> None:
        self.data = bytearray()  # grows by remapping its pages, not by copying them
        self.sizes = [np.zeros(0, np.int64)]

    def extend(self, texts: Strings) -> None:
        self.data += texts.values.data
        self.sizes.append(texts.sizes)

    def finish(self) -> Strings:
        return Strings(np.frombuffer(self.data, np.uint8), offsets_of(np.concatenate(self.sizes)))
