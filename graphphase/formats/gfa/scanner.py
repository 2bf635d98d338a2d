"""The streaming half of the GFA 1 reader: blocks of text in, columns out.

Names get provisional numbers as they are met, because a link may come before its segments.
"""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import count
from typing import Any

import numpy as np

from graphphase._jit import kernel
from graphphase._log import log
from graphphase.errors import FormatError
from graphphase.formats.files.fields import NEWLINE, SPACE, TAB, GrowingStrings, byte_rows, gather
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import line_too_long
from graphphase.graph.columns import Array, Strings

MAX_LINE_BYTES = 1 << 30  # not counting a segment's bases; a path of a hundred million steps fits
_FIELDS = 6  # of the longest record that is cut up here, the link
_SEGMENT_HEAD = re.compile(rb"S(?:\t[^\t]+\t| +\S+ +)(?=[A-Za-z])")
_SPACED = re.compile(rb"[A-Za-z] ")
_BASES = re.compile(rb"[ACGTNacgtn]+(\t|$)")


class Breaches:
    """Departures from the specification that leave the graph clear. They make one warning between them."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[int, str]] = {}
        self.translated = False  # from GFA 2, so that line numbers are not the user's

    def add(self, what: str, first: str, number: int = 1) -> None:
        before, first = self._found.get(what, (0, "" if self.translated and first.startswith("line ") else first))
        self._found[what] = before + number, first

    def add_lines(self, what: str, lines: Array) -> None:
        if len(lines):
            self.add(what, f"line {lines[0]}", len(lines))

    def warn(self, path: PathLike) -> None:
        if self._found:
            found = [f"{what} ({n}{first and ', first: '}{first})" for what, (n, first) in self._found.items()]
            log.warning("%s was read despite %s", os.fspath(path), "; ".join(found))


@kernel(allocates=False, compact=True)
def _cut_fields(data: Array, breaks: Array, starts: Array, ends: Array) -> None:
    """Fill lines x fields `starts` and `ends` from the positions of tabs and newlines.

    The last field takes the rest of its line, a field that is missing is empty, and spaces around a field go.
    """
    line, field, begin, first = 0, 0, 0, 0
    last = starts.shape[1] - 1
    for at in breaks:
        if data[at] == TAB and field < last:
            starts[line, field], ends[line, field] = begin, at
            field, begin = field + 1, at + 1
        elif data[at] == NEWLINE:
            stop = at
            while stop > first and data[stop - 1] <= SPACE:
                stop -= 1
            for i in range(last + 1):
                starts[line, i] = min(stop, starts[line, i] if i < field else begin if i == field else at)
                ends[line, i] = min(stop, ends[line, i] if i < field else at)
                while starts[line, i] < ends[line, i] and data[starts[line, i]] == SPACE:
                    starts[line, i] += 1
                while starts[line, i] < ends[line, i] and data[ends[line, i] - 1] == SPACE:
                    ends[line, i] -= 1
            line, field, begin, first = line + 1, 0, at + 1, at + 1


@kernel(allocates=False)
def _capitalise(bases: Array) -> bool:
    """Turn bases into capitals, in place; false if some byte is no base."""
    bad = False
    for i in range(len(bases)):
        base = bases[i]
        letter = (base & 0xDF >= 65) & (base & 0xDF <= 90)
        bad |= not (letter | (base == 61) | (base == 46))
        bases[i] = base & 0xDF if letter else base
    return not bad


class Lines:
    """Whole lines, cut into fields."""

    def __init__(self, text: bytes) -> None:
        self.text = text
        self.data = np.frombuffer(text, np.uint8)
        breaks = np.flatnonzero(self.data <= NEWLINE)
        shape = (np.count_nonzero(self.data[breaks] == NEWLINE), _FIELDS + 1)
        self.starts, self.ends = np.empty(shape, np.int64), np.empty(shape, np.int64)
        _cut_fields(self.data, breaks, self.starts, self.ends)
        self.sizes = self.ends - self.starts
        self.kinds = np.where(self.sizes[:, 0] == 1, self.data[self.starts[:, 0]], 0)

    def rows(self, kinds: bytes) -> Array:
        return np.flatnonzero(np.isin(self.kinds, list(kinds)))

    def field(self, rows: Array, field: int) -> Strings:
        return gather(self.data, self.starts[rows, field], self.ends[rows, field])

    def rest(self, rows: Array, field: int) -> Strings:
        """From this field to the end of the line."""
        return gather(self.data, self.starts[rows, field], self.ends[rows, -1])

    def line(self, row: int) -> bytes:
        return self.text[self.starts[row, 0] : self.ends[row, -1]]


def shown(text: bytes) -> str:
    return repr(text[:40].decode(errors="replace") + "..." * (len(text) > 40))


class Scan:
    """What the lines of a GFA 1 file hold, before names are resolved."""

    def __init__(self, path: PathLike, keep_sequence: bool, breaches: Breaches) -> None:
        self.path, self.keep_sequence, self.breaches = path, keep_sequence, breaches
        self.ids: dict[bytes, int] = defaultdict(count().__next__)
        self.texts: dict[str, GrowingStrings] = defaultdict(GrowingStrings)
        self.paths: list[tuple[int, bytes]] = []
        self.others: list[bytes] = []
        self.ends_in_newline = True
        self._numbers: dict[str, list[Array]] = defaultdict(list)
        self._line = 1
        self._early_bases = 0  # of the unfinished line, already stored

    def column(self, name: str) -> Array:
        return np.concatenate(self._numbers.pop(name, []) or [np.zeros(0, np.int64)])

    def read(self, blocks: Iterable[bytes]) -> None:
        pending: list[bytes] = []
        for block in blocks:
            if sum(map(len, pending)) > MAX_LINE_BYTES:
                raise line_too_long(self.path, MAX_LINE_BYTES, "GFA", self._line)
            end = block.rfind(b"\n") + 1
            if end:
                self._read_lines(b"".join([*pending, memoryview(block)[:end]]))
                pending = [block[end:]]
            elif len(pending) <= 1:
                pending = self._store_early(b"".join([*pending, block]))
            else:
                pending.append(block)
        if any(pending):
            self.ends_in_newline = False
            self._read_lines(b"".join([*pending, b"\n"]))

    def _store_early(self, unfinished: bytes) -> list[bytes]:
        """Store the bases of an S line that is longer than a block, and return what is left of the line."""
        head = _SEGMENT_HEAD.match(unfinished)
        if not head or unfinished.find(b"\t", head.end()) >= 0 or unfinished.find(b" ", head.end()) >= 0:
            return [unfinished, b""]
        bases = np.frombuffer(unfinished, np.uint8)[head.end() : -1]
        self._store_bases(Strings(bases, [0, len(bases)]), np.array([self._line]))
        self._early_bases += len(bases)
        return [head[0] + unfinished[-1:]]

    def _store_bases(self, sequences: Strings, lines: Array) -> None:
        bases = sequences.values.copy()
        if not _capitalise(bases):
            at = int(np.argmin(np.isin(bases, list(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ=."))))
            line = int(lines[np.searchsorted(sequences.offsets, at, "right") - 1])
            problem = f"the segment's sequence holds {chr(bases[at])!r}, which is no base"
            raise FormatError(self.path, problem, "write `S name sequence` with tabs, and `*` for no sequence", line)
        if self.keep_sequence:
            self.texts["sequence"].data += bases.data

    def _read_lines(self, text: bytes) -> None:
        lines = Lines(text)
        odd = (lines.kinds == 0) & (lines.ends[:, -1] > lines.starts[:, 0])
        if (odd & (lines.data[lines.starts[:, 0]] != ord("#"))).any():
            lines = Lines(self._with_tabs(text))
        self._segments(lines, lines.rows(b"Ss"))
        self._links(lines, lines.rows(b"LlJ"))
        self._layout(lines, lines.rows(b"Aa"))
        self.paths += [(self._line + row, lines.line(row)) for row in lines.rows(b"PW").tolist()]
        self._others(lines)
        self._line += len(lines.kinds)

    def _with_tabs(self, text: bytes) -> bytes:
        rows = [row.lstrip().removeprefix(b"\xef\xbb\xbf") for row in text.split(b"\n")]
        for number, row in enumerate(rows):
            if _SPACED.match(row):
                rows[number] = b"\t".join(row.split())
                self.breaches.add("lines with spaces for tabs", f"line {self._line + number}")
        return b"\n".join(rows)

    def _require(self, good: Any, rows: Array, problem: str, hint: str) -> None:
        if not good.all():
            raise FormatError(self.path, problem, hint, self._line + int(rows[np.argmin(good)]))

    def _number(self, names: Strings) -> Array:
        return np.fromiter(map(self.ids.__getitem__, byte_rows(names)), np.int64, len(names))

    def _keep(self, **columns: Array | Strings) -> None:
        for name, column in columns.items():
            if isinstance(column, Strings):
                self.texts[name].extend(column)
            else:
                self._numbers[name].append(column)

    def _segments(self, lines: Lines, rows: Array) -> None:
        hint = "write `S name sequence` with tabs, and `*` for no sequence; is the file cut short?"
        whole = (lines.sizes[rows, 1] > 0) & (lines.ends[rows, -1] > lines.starts[rows, 2])
        self._require(whole, rows, "the S line lacks a name or a sequence", hint)
        starts, ends = lines.starts[rows, 2], lines.ends[rows, 2]
        absent = (ends - starts == 1) & (lines.data[starts] == ord("*"))
        sequences = gather(lines.data, starts, np.where(absent, starts, ends))
        self._store_bases(sequences, self._line + rows)
        bases = sequences.sizes
        bases[:1] += self._early_bases
        self._early_bases = 0
        self.texts["sequence"].sizes.append(bases * self.keep_sequence)
        names = lines.field(rows, 1)
        self._keep(name=names, segment=self._number(names), bases=bases, segment_line=self._line + rows)
        self._keep(segment_tags=lines.rest(rows, 3))

    def _links(self, lines: Lines, rows: Array) -> None:
        hint = "write `L from + to - overlap` with tabs"
        whole = (lines.sizes[rows, 1:5] > 0).all(1)
        self._require(whole, rows, "the link lacks a segment or a strand", f"{hint}; is the file cut short?")
        for column, field in (("source", 1), ("target", 3)):
            sign = lines.data[lines.starts[rows, field + 1]]
            good = (lines.sizes[rows, field + 1] == 1) & np.isin(sign, list(b"+-"))
            self._require(good, rows, "the link's strand is neither + nor -", hint)
            self._keep(**{column: 2 * self._number(lines.field(rows, field)) + (sign == ord("-"))})
        self._keep(jump=lines.kinds[rows] == ord("J"), link_line=self._line + rows)
        self._keep(link_rest=lines.rest(rows, 5), link_size=lines.sizes[rows, 5], link_tags=lines.rest(rows, 6))

    def _layout(self, lines: Lines, rows: Array) -> None:
        self._keep(layout_node=self._number(lines.field(rows, 1)).astype(np.int32))
        self._keep(layout_record=lines.kinds[rows].astype(np.uint8), layout_fields=lines.rest(rows, 2))

    def _others(self, lines: Lines) -> None:
        other = ~np.isin(lines.kinds, list(b"SsLlJAaPW")) & (lines.ends[:, -1] > lines.starts[:, 0])
        for row in np.flatnonzero(other).tolist():
            line, number = lines.line(row), self._line + row
            if line.startswith(b"#") or (line[:1].isalpha() and line[1:2] == b"\t") or line == b"H":
                self.others.append(line)
            elif _BASES.match(line):
                hint = "a sequence must not be wrapped: put each S line on one line"
                raise FormatError(self.path, f"bases outside an S line, {shown(line)}", hint, number)
            else:
                self.breaches.add("lines that are no GFA records, left out", f"line {number}")
