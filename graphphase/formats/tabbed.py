"""Long tab-separated files of alignments, a block of lines at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from graphphase.errors import FormatError
from graphphase.formats.bam import hash_names
from graphphase.formats.fields import NEWLINE, TAB, gather, numbers
from graphphase.formats.output import PathLike
from graphphase.formats.source import BLOCK_BYTES, Input, text_blocks
from graphphase.graph.columns import Array, Strings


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

    def integers(self, column: int) -> Array:
        values = numbers(self.data, *self.bounds(column))
        self.refuse(~((values >= 0) & (values < 2**53)), f"field {column + 1} is not a number from 0 up")
        return values.astype(np.int64)


def tabbed_lines(
    stream: Input, path: PathLike, hint: str, comment: bytes = b"#", size: int = BLOCK_BYTES
) -> Iterator[tuple[list[str], Lines]]:
    """Per block, the lines that start with `comment`, and the others that are not empty."""
    pending, done, blocks = b"", 0, text_blocks(stream, path, size)
    while text := pending + (block := next(blocks, b"\n" if pending else b"")):
        if b"\n" not in block:
            pending = text
            continue
        cut = text.rfind(b"\n") + 1
        data, pending = np.frombuffer(text, np.uint8, cut), text[cut:]
        marks = np.append(-1, np.flatnonzero((data == TAB) | (data == NEWLINE)))
        ends = np.append(0, np.flatnonzero(data[marks[1:]] == NEWLINE) + 1)
        lines = Lines(path, hint, data, marks, ends[:-1], np.diff(ends), done + np.arange(1, len(ends)))
        done, start, end = done + len(lines), marks[ends[:-1]] + 1, marks[ends[1:]]
        remark = data[start] == comment[0]
        remarks = gather(data, start[remark], end[remark]).tolist()
        yield remarks, lines.take(~remark & (end > start))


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
