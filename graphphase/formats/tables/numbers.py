"""Counts in the cells of a table: plain digits at speed, and the forms that spreadsheets give them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from graphphase._jit import kernel
from graphphase.formats.files.fields import NEWLINE, SPACE, TAB
from graphphase.graph.columns import Array

MAX_COUNT = 2**32 - 1
_ROWS_AT_ONCE = 4096
_SPACED = re.compile(r"\d{1,3}([ '\u2019\xa0\u202f\u2009_]\d{3})+([.,]\d+)?")
_GROUPED = re.compile(
    r"(?P<whole>[1-9]\d{0,2}(?:(?P<mark>[.,])\d{3})(?:(?P=mark)\d{3})*)(?P<zeros>(?!(?P=mark))[.,]0+)?"
)
_DECIMAL = re.compile(r"-?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")


@kernel(allocates=False)
def _plain_counts(text: Array, slots: Array, values: Array, plain: Array) -> None:
    """Parse the cells whose column has a slot. A row is plain if they are all digits, perhaps followed by `.0`."""
    row, column, value, digits, found, clean, closed = 0, 0, 0, 0, 0, True, False
    for at in range(len(text)):
        byte = text[at]
        if 48 <= byte <= 57:
            if not closed:
                value, digits = value * 10 + (byte - 48), digits + 1
            elif byte != 48 or text[at - 1] != 46:
                clean = False
        elif byte == TAB or byte == NEWLINE:  # noqa: SIM109
            if column < len(slots) and slots[column] >= 0 and clean and 0 < digits <= 10 and value <= MAX_COUNT:
                values[row, slots[column]] = value
                found += 1
            column, value, digits, clean, closed = column + 1, 0, 0, True, False
            if byte == NEWLINE:
                plain[row] = found == values.shape[1]
                row, column, found = row + 1, 0, 0
        elif byte == SPACE:
            closed = closed or digits > 0
        elif byte == 46 and digits and not closed:
            closed = True
        else:
            clean = False


def plain_counts(rows: list[str], columns: Sequence[int]) -> tuple[Array, Array]:
    """The counts in these columns of tab-separated rows, and per row whether all of them could be read."""
    slots = np.full(max(columns, default=0) + 1, -1)
    slots[list(columns)] = np.arange(len(columns))
    values, plain = np.zeros((len(rows), len(columns)), np.uint32), np.zeros(len(rows), bool)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        text = ("\n".join(rows[part]) + "\n").encode()
        _plain_counts(np.frombuffer(text, np.uint8), slots, values[part], plain[part])
    return values, plain


def parse_count(cell: str, decimal_comma: bool) -> int:
    """A count in any usual spelling, or a `ValueError(problem, hint)`.

    `decimal_comma` says that the file comes from where `1.234` is a thousand and more, as its semicolons show.
    """
    if not cell:
        raise ValueError("is empty", "write 0 where nothing was counted; is the file cut short?")
    text = cell.removeprefix("'").removeprefix("+")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^\d.,]", "", text)
    elif grouped := _GROUPED.fullmatch(text):
        mark = grouped["mark"]
        if text.count(mark) == 1 and not grouped["zeros"] and mark == ("," if decimal_comma else "."):
            raise ValueError(f"has {cell!r}, in which {mark!r} may mark thousands or decimals", "write plain digits")
        text = grouped["whole"].replace(mark, "")
    if not _DECIMAL.fullmatch(text):
        raise ValueError(f"has {cell[:40]!r}, which is not a number", "write a count, or 0 where there is none")
    value = float(text.replace(",", "."))
    if value > MAX_COUNT:
        raise ValueError(f"has {cell[:40]!r}, which is too large", f"counts go up to {MAX_COUNT}")
    if value < 0 or not value.is_integer():
        raise ValueError(f"has {cell[:40]!r}, which is not a count", "give raw counts: whole numbers from 0")
    return int(value)


def parse_position(cell: str, unit: int = 1, decimal_comma: bool = False) -> int:
    """Like `parse_count`, but plain digits may pass `MAX_COUNT`. In kb or Mb (`unit`), decimals are read too."""
    if cell.isdecimal() and len(cell) < 16:
        return int(cell) * unit
    if unit == 1 or not _DECIMAL.fullmatch(cell):
        return parse_count(cell, decimal_comma) * unit
    if unit == 1000 and _GROUPED.fullmatch(cell) and ("." if decimal_comma else ",") in cell:
        return parse_count(cell, decimal_comma) * unit  # `1,200` kb; no chromosome has that many Mb
    bases = float(cell.replace(",", ".")) * unit
    if not 0 <= bases < 1e15:
        raise ValueError(f"has {cell[:40]!r}, which is out of range", "give a place on a chromosome")
    return round(bases)
