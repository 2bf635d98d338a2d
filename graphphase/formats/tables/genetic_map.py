"""Genetic maps, in the layouts of PLINK, SHAPEIT, WhatsHap, RFMix and Eagle."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from graphphase.errors import FormatError, listing
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.cells import are_row_numbers, bases_per_unit, column_key, is_error_value, is_index_name
from graphphase.formats.tables.table import TextTable, read_rows
from graphphase.graph.columns import Array, Ragged

ANY_CONTIG = ""
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"\d{1,3}([,. '\xa0\u202f]\d{3})+")
_LAYOUTS = "PLINK (chrom id cM bp), SHAPEIT (bp chrom cM), WhatsHap (bp rate cM), RFMix (chrom bp cM) or Eagle"
_UNITS = "give bases and cM, or state the units in a header such as `chrom,position (Mb),cM`"
_BULK_ROWS = 10  # fewer are too few to tell a unit from a hot or a cold spot
MOST_CM = 2000  # per contig; the longest chromosomes have a few hundred, and inflated linkage maps a thousand
MOST_CM_PER_MB = 500  # budding yeast has 350; a plant's or an animal's map in kb would have more
LEAST_CM_PER_MB = 0.05  # wheat and conifers have 0.1 to 0.2; a map in Morgans would mostly have less
LEAST_CM = 5  # a whole chromosome has at least 50 cM, and hardly 5 Morgans
LONG_CONTIG = 10**7  # bases; a shorter stretch may lie within a centromere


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


def _key(name: str) -> str:
    """`c.M.` must not pass for Morgans."""
    return re.sub(r"(?<![a-z])c_m(?![a-z])", "cm", column_key(name))


def _named_columns(header: list[str]) -> tuple[int | None, int, int] | None:
    keys = [_key(cell) for cell in header]
    cm = [at for at, key in enumerate(keys) if re.search(r"cm|genetic|morgan", key) and not re.search("rate|mb", key)]
    cm.sort(key=lambda at: not re.search("av(era)?g|mean", keys[at]))  # before the map of either sex
    bp = [at for at, key in enumerate(keys) if re.match(r"physical|pos|[km]?bp|[km]b$", key) and at not in cm]
    contig = [at for at, key in enumerate(keys) if re.match(r"chr|chm|contig|lg$|linkage_group", key)]
    return (contig[0] if contig else None, bp[0], cm[0]) if cm and bp else None


def _without_row_numbers(table: TextTable) -> TextTable:
    if not table.header or not is_index_name(table.header[0]) or not are_row_numbers(table.texts(0)):
        return table
    return replace(table, header=table.header[1:], rows=[row.partition("\t")[2] for row in table.rows])


def _guessed_columns(table: TextTable) -> tuple[int | None, int, int]:
    """The columns of the contig, the position and cM, where no header tells: by what most rows hold."""
    rows = [row.split("\t") for row in table.rows[:1000]]
    widths = [row.rstrip().count("\t") + 1 for row in table.rows[:1000]]
    width = int(np.bincount(widths).argmax())
    if width not in (3, 4) or min(map(len, rows)) < width:
        row = next((row for row, cells in enumerate(rows) if len(cells) < width), 0)
        raise table.error(row, f"the row has {widths[row]} columns", f"use the layout of {_LAYOUTS}")

    def size(column: int) -> float:
        """The upper median of a column of mostly whole numbers; else -1."""
        cells = [re.sub(r"\.0+$", "", row[column].strip()) for row in rows]
        whole = [cell for cell in cells if len(cell) < 30 and (cell.isdecimal() or _GROUPED.fullmatch(cell))]
        values = sorted(int(re.sub(r"\D", "", cell)) for cell in whole)
        return values[len(values) // 2] if 2 * len(values) > len(rows) else -1

    if width == 4:
        return (0, 3, 2) if size(3) >= size(1) else (0, 1, 3)
    if size(1) > size(0) or _BULK_ROWS * len({row[0] for row in rows}) <= len(rows):
        return 0, 1, 2
    # A second column that comes in runs of one name is SHAPEIT's chromosome; a rate is a decimal.
    names = [row[1].strip() for row in rows]
    named = 2 * sum(not _NUMBER.fullmatch(name) or bool(re.fullmatch(r"[1-9]\d*", name)) for name in names) > len(rows)
    return 1 if named and (len(set(names)) == 1 or 10 * len(set(names)) < len(rows)) else None, 0, 2


def _positions(table: TextTable, column: int) -> Array:
    """In bases, from the unit that the header states."""
    unit = bases_per_unit(table.header[column]) if table.header else 1
    if unit > 1:
        return replace(table, columns={"position": column}).bases("position").astype(float)
    positions = _numbers(table, column, whole=True)
    if 4 * np.count_nonzero(broken := positions % 1) > len(table):
        row = int(broken.nonzero()[0][0])
        raise table.error(
            row, f"the positions have decimals, such as {positions[row]:g}, so they are not bases", _UNITS
        )
    return positions


def _check_scale(table: TextTable, points: Mapping[str, tuple[Array, Array]], stated: bool) -> None:
    """Refuse lengths and rates that no genome has. `stated` says that a header gives the genetic unit."""
    bases, lengths = (np.array([np.ptp(own[axis]) for own in points.values()]) for axis in (0, 1))
    rate = 1e6 * lengths.sum() / max(bases.sum(), 1)
    if lengths.max() > MOST_CM:
        problem = f"a contig is {lengths.max():,.0f} cM long, and the mean rate {rate:,.0f} cM/Mb"
        cause = "the cM are bases" if rate > 1e5 else "a cM is mistyped, or the column is in another unit"
    elif len(table) >= _BULK_ROWS and lengths.max() > LEAST_CM and rate > MOST_CM_PER_MB:
        problem, cause = f"the mean rate is {rate:,.0f} cM/Mb", "the positions are kb or Mb"
    elif len(table) >= _BULK_ROWS and bases.max() > LONG_CONTIG and not lengths.any():
        raise FormatError(table.path, "the map has no genetic distances", "give one that has, or leave the map out")
    elif len(table) >= _BULK_ROWS and bases.max() > LONG_CONTIG and lengths.max() < LEAST_CM and not stated:
        if rate >= LEAST_CM_PER_MB:
            return
        problem, cause = f"the mean rate is {rate:.2g} cM/Mb", "the cM are Morgans"
    else:
        return
    raise FormatError(table.path, f"{problem}: it seems that {cause}", _UNITS)


def read_genetic_map(path: PathLike) -> GeneticMap:
    """A map without a column of contigs serves every contig."""
    table = read_rows(path, lambda cells: sum(bool(_NUMBER.fullmatch(c) or _GROUPED.fullmatch(c)) for c in cells) > 1)
    if not len(table):
        raise FormatError(path, "the genetic map has no row of numbers", f"use the layout of {_LAYOUTS}")
    if any(_NUMBER.fullmatch(cell) for cell in table.header):
        problem = f"the line above, {' '.join(table.header)[:60]!r}, is neither a header nor a row of numbers"
        raise table.error(0, problem, "mend or remove it")
    table = _without_row_numbers(table)
    contig, bp, cm = _named_columns(table.header) or _guessed_columns(table)
    genetic = _key(table.header[cm]) if table.header else ""
    in_morgans = bool(re.search(r"(^|_)(m|morgans?)$", genetic)) and "centi" not in genetic
    positions, distances = _positions(table, bp), _numbers(table, cm) * (100 if in_morgans else 1)
    names, group = np.unique([ANY_CONTIG] * len(table) if contig is None else table.texts(contig), return_inverse=True)
    for at, name in enumerate(names.tolist()):
        if contig is not None and (not name or is_error_value(name)):
            raise table.error(int(np.argmax(group == at)), "the row has no contig", "fill it in, or remove the row")
    keys, key = np.unique([contig_key(name) for name in names.tolist()], return_inverse=True)
    points = {}
    for name, rows in zip(keys.tolist(), Ragged.grouped(key[group], np.arange(len(table)), len(keys)), strict=True):
        rows = rows[np.lexsort((distances[rows], positions[rows]))]
        if (falls := np.diff(distances[rows]) < -1e-9).any():
            hint = "cM must rise with the position; is it a map of several contigs, or are these rates?"
            raise table.error(rows[1:][falls][0], "the genetic position falls", hint)
        points[name] = positions[rows], distances[rows]
    _check_scale(table, points, in_morgans or bool(re.search("cm|centi", genetic)))
    return GeneticMap(path, points)
