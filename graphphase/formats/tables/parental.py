"""Maternal and paternal marker counts per node, as Verkko writes them and rukki reads them."""

from __future__ import annotations

import os
import re

import numpy as np

from graphphase._log import log
from graphphase.errors import FormatError
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.counts import NODE_NAMES
from graphphase.formats.tables.table import TextTable, read_table
from graphphase.graph.counts import Counts

_WORDS = {
    "pat": {"pat", "paternal", "father", "dad", "sire", "male"},
    "mat": {"mat", "maternal", "mother", "mom", "mum", "dam", "female"},
}
_HINT = "give a table with the columns node, mat and pat, such as Verkko's assembly.colors.csv"


def _parent_named(name: str) -> str | None:
    """`mat` or `pat`, if a word of the name is that parent's and none is the other's."""
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}
    parents = [parent for parent, own in _WORDS.items() if own & words]
    return parents[0] if len(parents) == 1 else None


def _named_columns(table: TextTable) -> list[int]:
    """The father's and the mother's.

    Verkko heads its two columns `A` and `B`, then `A:B`, after the k-mer databases and in the order in which it was
    given them. So only the names can tell which parent is which.
    """
    header = table.header
    others = [at for at, name in enumerate(header) if at != table.columns["node"] and ":" not in name]
    pair = next(([a, b] for a in others for b in others if a < b and f"{header[a]}:{header[b]}" in header), [])
    found = []
    for parent, words in _WORDS.items():
        exact = [] if pair else [at for at in others if header[at].lower() in words]
        found.append(exact or [at for at in pair or others if _parent_named(header[at]) == parent])
    fathers, mothers = found
    if pair and len(fathers) + len(mothers) == 1:
        (rest,) = set(pair) - {*fathers, *mothers}
        fathers, mothers = fathers or [rest], mothers or [rest]
    if len(fathers) != 1 or len(mothers) != 1:
        if not pair:
            raise FormatError(table.path, "the header names no one maternal and one paternal column", _HINT)
        problem = f"nothing tells which of {header[pair[0]]!r} and {header[pair[1]]!r} is the mother"
        raise FormatError(table.path, problem, "rename her column to mat, and the father's to pat")
    log.info("%s: the father is %r and the mother %r", os.fspath(table.path), header[fathers[0]], header[mothers[0]])
    return [*fathers, *mothers]


def _unnamed_columns(table: TextTable) -> list[int]:
    """As in rukki, the mother comes first."""
    cells = table.cells(0)
    if len(cells) < 3 or not any(cell[:1].isdigit() for cell in cells[1:3]) or cells[0] == "S":
        raise table.error(0, f"no maternal and paternal counts found: the table begins {' '.join(cells)[:60]!r}", _HINT)
    message = (
        "%s has no header, so the mother is taken to come before the father; if not, add the header `node pat mat`"
    )
    log.warning(message, os.fspath(table.path))
    return [2, 1]


def read_parental_counts(path: PathLike) -> Counts:
    """Counts with the samples `paternal` and `maternal`, in that order; a node's markers are the sum of the two."""
    columns = {"node": NODE_NAMES, "mat": (), "pat": ()}
    table = read_table(path, columns, optional=("mat", "pat"), headerless=True, ragged=True).without_summaries()
    if not len(table):
        raise FormatError(path, "the table has no nodes", _HINT)
    if table.separator:
        table.check_widths()
    hits = table.counts(_named_columns(table) if table.separator else _unnamed_columns(table))
    return Counts.from_totals(table.names("node"), hits.sum(1, np.int64), ["paternal", "maternal"], hits)
