"""Long tab-separated files of alignments, a block of lines at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphphase._jit import kernel
from graphphase.errors import FormatError
from graphphase.formats.alignments.bam import hash_names
from graphphase.formats.files.fields import NEWLINE, SPACE, TAB, gather, numbers
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import whole_lines
from graphphase.graph.columns import Array, Strings, spans

_ZERO = 48
_LEAST_FIELDS = 5  # of pairs, the narrowest of these formats


@kernel(allocates=False)
def _plain_integers(data: Array, starts: Array, ends: Array, values: Array) -> bool:
    """False unless every stretch is 1 to 15 digits."""
    for row in range(len(values)):
        value, plain = 0, 0 < ends[row] - starts[row] < 16
        for at in range(starts[row], ends[row] if plain else 0):
            digit = int(np.int64(data[at])) - _ZERO
            value, plain = value * 10 + digit, plain and 0 <= digit <= 9
        if not plain:
            return False
        values[row] = value
    return True


@dataclass(frozen=True)
class Lines:
    """Field `i` of a row lies between `marks[first + i]` and the next mark."""

    path: PathLike
    hint: str  # the remedy for a line that cannot be read
    data: Array
    marks: Array
    first: Array
    width: Array
    number: Array  # in the file

    def __len__(self) -> int:
        return len(self.first)

    def take(self, rows: Array) -> Lines:
        return replace(self, first=self.first[rows], width=self.width[rows], number=self.number[rows])

    def refuse(self, faulty: Array, problem: str) -> None:
        if faulty.any():
            raise FormatError(self.path, problem, self.hint, int(self.number[faulty.argmax()]))

    def bounds(self, column: int) -> tuple[Array, Array]:
        self.refuse(self.width <= column, f"the line has fewer than {column + 1} tab-separated fields")
        return self.marks[self.first + column] + 1, self.marks[self.first + column + 1]

    def texts(self, column: int) -> Strings:
        return gather(self.data, *self.bounds(column))

    def tag(self, name: bytes, after: int) -> tuple[Array, Strings]:
        """The rows that have an optional field such as `MI:Z:x` beyond their first `after` fields, and its text."""
        counts = np.maximum(self.width - after, 0)
        fields, rows = spans(self.first + after, counts), np.repeat(np.arange(len(self)), counts)
        start, end = self.marks[fields] + 1, self.marks[fields + 1]
        found = np.flatnonzero(end - start > len(name))
        for offset, byte in enumerate(name + b":"):
            found = found[self.data[start[found] + offset] == byte]
        return rows[found], gather(self.data, start[found], end[found])

    def integers(self, column: int) -> Array:
        start, end = self.bounds(column)
        if _plain_integers(self.data, start, end, plain := np.empty(len(self), np.int64)):
            return plain
        values = numbers(self.data, start, end)
        self.refuse(~((values >= 0) & (values < 2**53)), f"field {column + 1} is not a number from 0 up")
        whole, grouped = values.astype(np.int64), (end - start > 4) & (self.data[np.maximum(end - 4, 0)] == ord("."))
        self.refuse((whole != values) | grouped, f"field {column + 1} has decimals, or a point between thousands")
        return whole


def tidied(line: bytes) -> bytes:
    """A line as an editor or a spreadsheet saved it, with single tabs between bare fields."""
    separator = next((mark for mark in (b"\t", b",", b";") if line.count(mark) >= _LEAST_FIELDS - 1), None)
    return b"\t".join([field.strip(b' "') for field in line.split(separator)]) if line.strip(b' \t,;"\x1a') else b""


def _is_untidy(text: bytes, lines: Lines) -> bool:
    data, starts = lines.data, lines.marks[lines.first] + 1
    if (lines.width == 1).any() or np.isin(data[starts], list(b' \t"')).any():
        return True
    if not len(lines) or text.find(b" ", starts[0]) < 0:
        return False
    tabs = lines.marks[lines.first[0] + 1 : -1]
    return bool((data[tabs + 1] == SPACE).any() or (data[tabs - 1] == SPACE).any())


def _cut(path: PathLike, hint: str, text: bytes, comment: bytes, done: int) -> tuple[list[str], Lines, int]:
    """Comments, other lines that are not empty, and the number of all lines."""
    data = np.frombuffer(text, np.uint8)
    marks = np.append(-1, np.flatnonzero((data == TAB) | (data == NEWLINE)))
    ends = np.append(0, np.flatnonzero(data[marks[1:]] == NEWLINE) + 1)
    lines = Lines(path, hint, data, marks, ends[:-1], np.diff(ends), done + np.arange(1, len(ends)))
    start, end = marks[ends[:-1]] + 1, marks[ends[1:]]
    remark = np.isin(data[start], list(comment))
    return gather(data, start[remark], end[remark]).tolist(), lines.take(~remark & (end > start)), len(lines)


def tabbed_lines(
    blocks: Iterable[bytes], path: PathLike, hint: str, comment: bytes = b"#"
) -> Iterator[tuple[list[str], Lines]]:
    """Per block of text, the lines that start with a byte of `comment`, and the others that are not empty."""
    done = 0
    for text in whole_lines(path, blocks, "a file of alignments"):
        remarks, lines, count = _cut(path, hint, text, comment, done)
        if _is_untidy(text, lines):
            text = b"\n".join([line if line[:1] in comment else tidied(line) for line in text.split(b"\n")])
            remarks, lines, count = _cut(path, hint, text, comment, done)
        done += count
        yield remarks, lines


def hashes(texts: Strings) -> Array:
    return hash_names(texts.values, texts.offsets)


class NameIndex:
    """Finds many names at once."""

    def __init__(self, names: Sequence[str]) -> None:
        keys = hashes(Strings.of(names))
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]

    def find(self, texts: Strings) -> Array:
        """The first row with each name, or -1."""
        keys = hashes(texts)
        at = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[at] == keys, self._order[at], -1)
