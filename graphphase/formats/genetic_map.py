"""Genetic maps, in the layouts of PLINK, SHAPEIT, WhatsHap, RFMix and Eagle."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from graphphase.errors import FormatError, listing
from graphphase.formats.output import PathLike
from graphphase.formats.table import TextTable, column_key, read_rows
from graphphase.graph.columns import Array, Ragged

ANY_CONTIG = ""
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"\d{1,3}([,. '\xa0\u202f]\d{3})+")
_LAYOUTS = "PLINK (chrom id cM bp), SHAPEIT (bp chrom cM), WhatsHap (bp rate cM), RFMix (chrom bp cM) or Eagle"


def contig_key(name: str) -> str:
    """The same for `chr1`, `Chr01`, `1`, and the `1.0` that a spreadsheet or pandas makes of it."""
    return re.sub(r"^(chr(omosome)?_?)?0*(?=.)", "", re.sub(r"^(\d+)[.,]0+$", r"\1", name.lower()))


@dataclass(frozen=True)
class GeneticMap:
    path: PathLike
    points: Mapping[str, tuple[Array, Array]]  # per contig key: ascending positions, and cM

    def at(self, contig: str, positions: Array) -> Array:
        """cM at these positions. Beyond the map's ends its mean rate holds."""
        points = self.points.get(contig_key(contig)) or self.points.get(ANY_CONTIG)
        if points is None:
            problem = f"the map has no contig {contig!r}, only {listing(list(self.points))}"
            raise FormatError(self.path, problem, "give a map that covers it, or leave the contig out")
        bp, cm = points
        rate = (cm[-1] - cm[0]) / (bp[-1] - bp[0]) if bp[-1] > bp[0] else cm[0] / max(bp[0], 1)
        return np.interp(positions, bp, cm) + rate * (positions - np.clip(positions, bp[0], bp[-1]))


def _numbers(table: TextTable, column: int, whole: bool = False) -> Array:
    cells = table.texts(column)
    if whole:
        cells = [re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell for cell in cells]
    try:
        values = np.array("\t".join(cells).replace(",", ".").split("\t"), float)
    except ValueError:
        values = np.array([float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else np.nan for cell in cells])
    if not np.isfinite(values).all():
        row = int(np.argmin(np.isfinite(values)))
        raise table.error(row, f"{cells[row][:30]!r} is not a number", f"use the layout of {_LAYOUTS}")
    return values


def _named_columns(header: list[str]) -> tuple[int | None, int, int] | None:
    keys = [column_key(cell) for cell in header]
    cm = [at for at, key in enumerate(keys) if re.search(r"cm|genetic", key) and not re.search("rate|mb", key)]
    bp = [at for at, key in enumerate(keys) if re.match(r"(physical_?)?(pos|bp)", key) and at not in cm]
    contig = [at for at, key in enumerate(keys) if re.match(r"chr|chm|contig", key)]
    return (contig[0] if contig else None, bp[0], cm[0]) if cm and bp else None


def _guessed_columns(table: TextTable) -> tuple[int | None, int, int]:
    """The columns of the contig, the position and cM, where no header tells."""
    rows = [row.split("\t") for row in table.rows[:1000]]
    width = len(table.rows[0].rstrip().split("\t"))
    if width not in (3, 4) or any(len(row) < width for row in rows):
        raise table.error(0, f"the map has {width} columns, or its rows differ", f"use the layout of {_LAYOUTS}")

    def highest(column: int) -> float:
        """Of a column of whole numbers; else -1."""
        cells = [re.sub(r"\.0+$", "", row[column].strip()) for row in rows]
        whole = all(len(cell) < 30 and (cell.isdecimal() or _GROUPED.fullmatch(cell)) for cell in cells)
        return max(int(re.sub(r"\D", "", cell)) for cell in cells) if whole else -1

    if width == 4:
        return (0, 3, 2) if highest(3) >= highest(1) else (0, 1, 3)
    if highest(1) > highest(0):
        return 0, 1, 2
    # A second column that comes in runs of one name is SHAPEIT's chromosome; a rate is a decimal.
    named = all(not _NUMBER.fullmatch(row[1].strip()) or re.fullmatch(r"[1-9]\d*", row[1].strip()) for row in rows)
    names = [row[1] for row in rows]
    return 1 if named and (len(set(names)) == 1 or 10 * len(set(names)) < len(rows)) else None, 0, 2


def read_genetic_map(path: PathLike) -> GeneticMap:
    """A map without a column of contigs serves every contig."""
    table = read_rows(path, lambda cells: sum(bool(_NUMBER.fullmatch(c) or _GROUPED.fullmatch(c)) for c in cells) > 1)
    if not len(table):
        raise FormatError(path, "the genetic map has no row of numbers", f"use the layout of {_LAYOUTS}")
    if any(_NUMBER.fullmatch(cell) for cell in table.header):
        problem = f"the line above, {' '.join(table.header)[:60]!r}, is neither a header nor a row of numbers"
        raise table.error(0, problem, "mend or remove it")
    contig, bp, cm = _named_columns(table.header) or _guessed_columns(table)
    positions, distances = _numbers(table, bp, whole=True), _numbers(table, cm)
    names, group = np.unique([ANY_CONTIG] * len(table) if contig is None else table.texts(contig), return_inverse=True)
    keys, key = np.unique([contig_key(name) for name in names.tolist()], return_inverse=True)
    points = {}
    for name, rows in zip(keys.tolist(), Ragged.grouped(key[group], np.arange(len(table)), len(keys)), strict=True):
        rows = rows[np.lexsort((distances[rows], positions[rows]))]
        if (falls := np.diff(distances[rows]) < -1e-9).any():
            hint = "cM must rise with the position; is it a map of several contigs, or are these rates?"
            raise table.error(rows[1:][falls][0], "the genetic position falls", hint)
        points[name] = positions[rows], distances[rows]
    return GeneticMap(path, points)
