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
_LEAST_FIELDS = 4  # of the narrowest of these formats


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


@kernel(allocates=False)
def _mark_fields(data: Array, marks: Array, ends: Array) -> tuple[int, int]:
    """Note where the tabs and line ends are, and which of those marks end a line. Returns how many of each."""
    marked = lines = 1
    for at in range(len(data)):
        marks[marked] = at  # kept only if it is a mark, which spares a branch that cannot be predicted
        if data[at] == NEWLINE:
            ends[lines] = marked
            lines += 1
        marked += (data[at] == TAB) | (data[at] == NEWLINE)
    return marked, lines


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
        if rows.dtype == bool and rows.all():
            return self
        return replace(self, first=self.first[rows], width=self.width[rows], number=self.number[rows])

    def refuse(self, faulty: Array, problem: str) -> None:
        if faulty.any():
            raise FormatError(self.path, problem, self.hint, int(self.number[faulty.argmax()]))

    def bounds(self, column: int) -> tuple[Array, Array]:
        self.refuse(self.width <= column, f"the line has fewer than {column + 1} tab-separated fields")
        return self.marks[column:].take(self.first) + 1, self.marks[column + 1 :].take(self.first)

    def equal(self, column: int, text: bytes) -> Array:
        """Whether each row has just `text` there."""
        start, end = self.bounds(column)
        same = end - start == len(text)
        for offset, byte in enumerate(text):
            same &= self.data[offset:].take(start, mode="clip") == byte
        return same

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


def _has_single_spaces(text: bytes) -> bool:
    """Whether nothing else parts the fields, as in Juicer's tables."""
    return not text.startswith(b" ") and not any(mark in text for mark in (b"\t", b",", b";", b"  ", b"\n "))


def _cut(path: PathLike, hint: str, text: bytes, comment: bytes, done: int) -> tuple[list[str], Lines, int]:
    """Comments, other lines that are not empty, and the number of all lines."""
    data = np.frombuffer(text, np.uint8)
    marks, ends = (np.empty(np.count_nonzero(kind) + 2, np.int64) for kind in (data <= NEWLINE, data == NEWLINE))
    marks[0], ends[0] = -1, 0
    marked, count = _mark_fields(data, marks, ends)
    marks, ends = marks[:marked], ends[:count]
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
        if _has_single_spaces(text):
            text = text.replace(b" ", b"\t")
        remarks, lines, count = _cut(path, hint, text, comment, done)
        if _is_untidy(text, lines):
            text = b"\n".join([line if line[:1] in comment else tidied(line) for line in text.split(b"\n")])
            remarks, lines, count = _cut(path, hint, text, comment, done)
        done += count
        yield remarks, lines


def hashes(texts: Strings) -> Array:
    return hash_names(texts.values, texts.offsets)


@kernel(allocates=False)
def _find_slots(keys: Array, rows: Array, wanted: Array, slots: Array, add: bool) -> None:
    """The slot of each `wanted` key in an open hash table, or the free one, with row -1, where it would go.

    With `add`, a free slot takes the key and its place in `wanted`.
    """
    last = len(keys) - 1
    for at in range(len(wanted)):
        slot = (wanted[at] ^ (wanted[at] >> 32)) & last
        while rows[slot] >= 0 and keys[slot] != wanted[at]:
            slot = (slot + 1) & last
        if add and rows[slot] < 0:
            keys[slot], rows[slot] = wanted[at], at
        slots[at] = slot


class NameIndex:
    """Finds many names at once."""

    def __init__(self, names: Sequence[str]) -> None:
        size = 4 << len(names).bit_length()  # so that most slots are free
        self._keys, self._rows = np.zeros(size, np.int64), np.full(size, -1, np.int64)
        _find_slots(self._keys, self._rows, hashes(Strings.of(names)), np.empty(len(names), np.int64), True)

    def find(self, texts: Strings) -> Array:
        """The first row with each name, or -1."""
        slots = np.empty(len(texts), np.int64)
        _find_slots(self._keys, self._rows, hashes(texts), slots, False)
        return self._rows[slots]
