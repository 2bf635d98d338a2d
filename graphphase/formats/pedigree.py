"""Pedigrees: PED (family, individual, father, mother, ...) or three columns (father, mother, child)."""

from __future__ import annotations

import re

from graphphase.errors import FormatError, GraphphaseError
from graphphase.formats.output import PathLike
from graphphase.formats.table import column_key, read_table, warn_of_case
from graphphase.graph.pedigree import Pedigree

MAX_INDIVIDUALS = 100_000
_COLUMNS = {
    "family": ("fid", "family_id", "familyid", "fam"),
    "individual": ("iid", "individual_id", "id", "sample", "sample_id", "child", "offspring", "progeny", "name"),
    "father": ("pat", "pid", "paternal_id", "father_id", "sire", "parent1", "parent_1"),
    "mother": ("mat", "mid", "maternal_id", "mother_id", "dam", "parent2", "parent_2"),
    "sex": ("gender",),
}
_SEXES = {"1": 1, "m": 1, "male": 1, "2": 2, "f": 2, "female": 2}
_UNKNOWN = {"", "0", "0.0", ".", "-", "-9", "na", "n/a"}


def _is_row(cells: list[str], others: list[str]) -> bool:
    """Samples are often named `child`, `father` and `mother`, as the columns are."""
    if any(column_key(cell) in ("individual", "iid", "individual_id", "sample_id") for cell in cells):
        return False
    rows = [re.split(r"[\s,;]+", line.strip()) for line in others]
    named = {cell for row in rows if len(row) == len(cells) for cell in row}
    parents = [
        cell for cell in cells if column_key(cell) in ("father", "mother", *_COLUMNS["father"], *_COLUMNS["mother"])
    ]
    return any(cell.isdigit() for cell in cells) or not named.isdisjoint(parents) or (not rows and "child" in cells)


def read_pedigree(path: PathLike) -> Pedigree:
    """A header is optional; with one, the columns may stand in any order."""
    table = read_table(
        path, _COLUMNS, optional=("family", "sex"), headerless=True, ragged=True, is_row=_is_row, most=MAX_INDIVIDUALS
    )
    if len(table) > MAX_INDIVIDUALS:
        raise FormatError(path, f"the pedigree has over {MAX_INDIVIDUALS:,} rows", "keep the families that you need")
    rows = [table.cells(row) for row in range(len(table))]
    widths = [max((at + 1 for at, cell in enumerate(cells) if cell), default=0) for cells in rows]
    places = [table.columns[name] for name in ("individual", "father", "mother")]
    if not table.separator and max(widths, default=0) == 3:
        places = [2, 0, 1]
    parents: dict[str, tuple[str | None, str | None]] = {}
    sexes = {}
    for row, cells in enumerate(rows):
        if not table.separator and widths[row] <= max(places) and table.rows[row].count("\t") < max(places):
            hint = "give family, individual, father and mother, with 0 for an unknown parent"
            raise table.error(row, f"the row has {widths[row]} columns", hint)
        child, father, mother = (None if cells[at].lower() in _UNKNOWN else cells[at] for at in places)
        if child is None:
            raise table.error(row, "the row names no individual", "fill it in, or remove the row")
        if parents.setdefault(child, (father, mother)) != (father, mother):
            raise table.error(row, f"{child!r} is listed twice, with different parents", "give each a name of its own")
        sexes[child] = _SEXES.get(cells[table.columns["sex"]].lower(), 0) if "sex" in table.columns else 0
    if not parents:
        raise FormatError(path, "the pedigree is empty", "give a row for each child")
    try:
        pedigree = Pedigree.of(parents)
    except GraphphaseError as error:
        raise FormatError(path, error.problem, error.hint) from None
    warn_of_case(path, pedigree.names, "individuals")
    return pedigree.with_nodes(sex=[sexes.get(name, 0) for name in pedigree.names]) if any(sexes.values()) else pedigree
