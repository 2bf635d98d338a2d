"""The one writer of tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from types import NoneType
from typing import Any

import numpy as np

from graphphase.formats.files.output import PathLike, atomic_write
from graphphase.formats.tables.cells import is_formula
from graphphase.formats.tables.table import UNKNOWN

_WRITE_CELLS = 1 << 18  # formatted at a time


def _figure(value: float) -> str:
    return f"{value:.6g}" if abs(value) < 1e5 else UNKNOWN if math.isnan(value) else f"{value:.0f}"


def _cell(value: Any, separator: str, first: bool) -> str:
    if value is None:
        return UNKNOWN
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return _figure(float(value))
    text = str(value)
    if is_formula(text):
        # Our CSV is for Bandage, which finds the node of the first column under this prefix too.
        text = f"NODE_{text}" if first and separator == "," else f"'{text}"
    if separator in text or '"' in text or "\n" in text or "\r" in text or (first and text.startswith("#")):
        return '"' + text.replace('"', '""') + '"'
    return text


def _cells(values: Any, separator: str, first: bool) -> list[str]:
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        return list(map(str, values.tolist()))
    # Long tables repeat their rounded figures and their names, so each is spelled once.
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        distinct, row = np.unique(values + 0.0, return_inverse=True)
        return np.array(list(map(_figure, distinct.tolist())), object)[row].tolist()
    if isinstance(values, np.ndarray) and values.dtype.kind in "bU":
        values = values.tolist()
    if set(map(type, values)) <= {str, np.str_, bool, NoneType}:
        spelled = {value: _cell(value, separator, first) for value in set(values)}
        return [spelled[value] for value in values]
    return [_cell(value, separator, first) for value in values]


def write_table(path: PathLike, columns: Mapping[str, Any], *, separator: str = "\t") -> None:
    """Write columns of one length under a header. None and NaN become `.`, and floats keep six digits.

    Text that a spreadsheet would run as a formula gets a `'` before it, which the reader takes off again.
    """
    write_table_parts(path, [columns], separator=separator)


def write_table_parts(path: PathLike, tables: Iterable[Mapping[str, Any]], *, separator: str = "\t") -> None:
    """As `write_table`, for one too long to hold: `tables` have the same columns, and are its rows in turn."""
    with atomic_write(path) as stream:
        for number, columns in enumerate(tables):
            parts = [column if isinstance(column, np.ndarray) else list(column) for column in columns.values()]
            if len({len(part) for part in parts}) > 1:
                raise ValueError("a table's columns must have one length")
            if not number:
                names = (_cell(name, separator, not at) for at, name in enumerate(columns))
                stream.write((separator.join(names) + "\n").encode())
            step = max(1, _WRITE_CELLS // max(1, len(parts)))
            for start in range(0, len(parts[0]) if parts else 0, step):
                cells = [_cells(part[start : start + step], separator, not at) for at, part in enumerate(parts)]
                text = "".join([separator.join(row) + "\n" for row in zip(*cells, strict=True)])
                stream.write(text.encode(errors="replace"))
