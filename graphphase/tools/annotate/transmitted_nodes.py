"""Reading which nodes a child got from its parents, from the `nodes.tsv` of `family`."""

from __future__ import annotations

import re

import numpy as np

from graphphase.errors import FormatError
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.table import read_table
from graphphase.graph.columns import Strings, Table


def read_transmitted(path: PathLike) -> Table:
    """Every node's `name`, `origin` (1 paternal, 2 maternal, 3 both, 0 neither) and `transmissions` (0 if unknown).

    Without that column, each node of the child's has been transmitted once.
    """
    table = read_table(path, dict.fromkeys(("node", "haplotypes", "transmissions"), ()), optional=["transmissions"])
    table = table.without_summaries()
    if not len(table):
        raise FormatError(path, "the table has no nodes", "run `graphphase family` again")
    counts = table.texts("transmissions") if "transmissions" in table.columns else ["1"] * len(table)
    origin, transmissions = np.zeros((2, len(table)), np.int64)
    for row, (haplotypes, count) in enumerate(zip(table.texts("haplotypes"), counts, strict=True)):
        hint = "run `graphphase family` again"
        if not re.fullmatch(r"\.|[0-9]+(,[0-9]+)*", haplotypes):
            raise table.error(row, f"{haplotypes!r} is no list of haplotypes", hint)
        if not re.fullmatch(r"\.|[0-9]{1,9}", count):
            raise table.error(row, f"{count!r} is no number of transmissions", hint)
        origin[row] = ("1" in haplotypes.split(",")) + 2 * ("2" in haplotypes.split(","))
        transmissions[row] = 0 if count == "." else int(count)
    return Table({"name": Strings.of(table.names("node")), "origin": origin, "transmissions": transmissions})
