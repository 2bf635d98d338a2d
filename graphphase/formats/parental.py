"""Maternal and paternal marker counts per node, as Verkko writes them and rukki reads them."""

from __future__ import annotations

import numpy as np

from graphphase.errors import FormatError
from graphphase.formats.counts import NODE_NAMES, node_counts
from graphphase.formats.output import PathLike
from graphphase.formats.table import read_table
from graphphase.graph.counts import Counts

# Without a header the mother comes first, as in Verkko.
_COLUMNS = {
    "node": NODE_NAMES,
    "mat": ("maternal", "mother", "mom", "mum", "dam"),
    "pat": ("paternal", "father", "dad", "sire"),
}


def read_parental_counts(path: PathLike) -> Counts:
    """Counts with the samples `paternal` and `maternal`, in that order; a node's markers are the sum of the two."""
    table = read_table(path, _COLUMNS, headerless=True, ragged=True)
    hint = "give a table with the columns node, mat and pat, such as Verkko's unitigs.colors.csv"
    if not len(table):
        raise FormatError(path, "the table has no nodes", hint)
    if table.separator:
        table.check_widths()
    elif not any(cell[:1].isdigit() for cell in table.cells(0)[1:3]) or table.cells(0)[0] == "S":
        begins = " ".join(table.cells(0))[:60]
        raise table.error(0, f"no maternal and paternal counts found: the table begins {begins!r}", hint)
    nodes, hits = node_counts(table, ["pat", "mat"])
    return Counts.from_totals(nodes, hits.sum(1, np.int64), ["paternal", "maternal"], hits)
