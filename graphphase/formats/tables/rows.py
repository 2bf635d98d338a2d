"""Tables too long to hold, and tables whose layout other programs have fixed: a row at a time."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from graphphase._log import log
from graphphase.errors import FormatError
from graphphase.formats.files.output import PathLike, atomic_write
from graphphase.formats.files.source import open_input
from graphphase.formats.tables.cells import escape_formulas, is_summary_row
from graphphase.formats.tables.decoding import text_lines
from graphphase.formats.tables.table import HEADER_SEARCH_LINES, report_skipped, tabbed_rows

_DIGIT = re.compile(r"\d")

RowWriter = Callable[[Iterable[Iterable[object]]], None]


def _cells(path: PathLike, last: str) -> Iterator[tuple[int, list[str]]]:
    with open_input(path) as stream:
        for number, line in enumerate(text_lines(path, stream), 1):
            if line[:1].isalnum() and "\t" in line and '\t"' not in line:
                yield number, list(map(str.strip, line.split("\t")))
            elif last and line.startswith(last):
                return
            else:
                for _, row in tabbed_rows(path, iter([(number, line.lstrip("\ufeff"))]), "", 2):
                    yield number, list(map(str.strip, row.split("\t")))


def _without_totals(path: PathLike, rows: Iterator[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    totals = []
    for number, cells in rows:
        # Nearly every read and contig is one word with a digit, which spares long files the full test.
        if (" " in cells[0] or not _DIGIT.search(cells[0])) and is_summary_row("\t".join(cells), True):
            totals.append(number)
        else:
            yield number, cells
    if totals:
        report_skipped(path, totals, "totals")


def stream_rows(
    path: PathLike,
    is_data: Callable[[list[str]], bool],
    hint: str,
    last: str = "",
    on_title: Callable[[list[str]], None] | None = None,
) -> Iterator[tuple[int, list[str]]]:
    """Line numbers and cells, from the first row that `is_data` accepts up to a line that begins with `last`.

    What stands above is a title or a header: `on_title` is shown it, and it is skipped again where joined files
    repeat it. Rows of totals are skipped.
    """
    rows, above = _without_totals(path, _cells(path, last)), list[tuple[int, list[str]]]()
    for number, cells in rows:
        if is_data(cells):
            for line, other in above:
                if len(other) >= len(cells) and any(cell.isdecimal() for cell in other):  # no title, but a faulty row
                    raise FormatError(path, f"the row is not understood: {' '.join(other)[:60]!r}", hint, line)
            if above:
                log.info("%s: skipped %d lines above the first row on line %d", os.fspath(path), len(above), number)
            yield number, cells
            headers = [cells for _, cells in above]
            yield from (row for row in rows if row[1] not in headers)
            return
        above.append((number, cells))
        if on_title:
            on_title(cells)
        if len(above) > HEADER_SEARCH_LINES:
            break
    if above:
        number, cells = above[0]
        raise FormatError(path, f"no row is understood: the file begins {' '.join(cells)[:60]!r}", hint, number)


@contextmanager
def row_writer(path: PathLike | None, header: Iterable[str] = (), *, verbatim: bool = False) -> Iterator[RowWriter]:
    """Yield a function that writes rows with tabs, unquoted and unrounded. Without `path` it does not look at them.

    Under a header they are a table, in which formulas are escaped, unless programs need the names `verbatim`.
    """
    if path is None:
        yield lambda rows: None
        return
    names = list(header)
    with atomic_write(path) as stream:

        def write(rows: Iterable[Iterable[object]]) -> None:
            text = "".join(["\t".join(map(str, row)) + "\n" for row in rows])
            stream.write((escape_formulas(text) if names and not verbatim else text).encode(errors="replace"))

        if names:
            write([[f"#{names[0]}", *names[1:]]])
        yield write
