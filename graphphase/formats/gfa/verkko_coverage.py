"""Verkko's table of each node's depth, `assembly.hifi-coverage.csv`. Its graph with sequence has no depth tags."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np

from graphphase.errors import FormatError, listing
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.counts import NODE_NAMES
from graphphase.formats.tables.table import TextTable, read_table
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array

SUFFIX = ".hifi-coverage.csv"
MOST_MISMATCHED = 0.1  # share of the nodes whose length differs; curation changes a few, another run nearly all
_COLUMNS = {"node": NODE_NAMES, "coverage": ("depth",), "length": ()}
_GRAPH_ENDING = re.compile(r"(\.homopolymer-compressed|\.noseq)*\.gfa(\.\w+)?$", re.IGNORECASE)
_TABLE_ENDING = re.compile(r"\.(csv|tsv|txt)(\.\w+)?$", re.IGNORECASE)
_OTHER_RUN = "give the table of the Verkko run that made this graph"


def is_coverage_table(path: PathLike) -> bool:
    """Whether a file that was given for depth is such a table, and not reads."""
    if not _TABLE_ENDING.search(os.fspath(path)) or not os.path.isfile(path):
        return False
    try:
        read_table(path, _COLUMNS, optional=["length"], most=1)
    except FormatError:
        return "coverage" in Path(path).name  # then the reader's message is the one that helps
    return True


def coverage_beside(graph_path: PathLike) -> Path | None:
    """The table that Verkko wrote for a graph of this name, if it is there."""
    table = Path(graph_path).with_name(_GRAPH_ENDING.sub("", Path(graph_path).name) + SUFFIX)
    return table if table.is_file() else None


def _depths(table: TextTable) -> Array:
    depths = np.empty(len(table))
    for row, text in enumerate(table.texts("coverage")):
        try:
            depths[row] = float(text.replace(",", ".") if table.separator == ";" else text or 0)
        except ValueError:
            depths[row] = -1
        if depths[row] < 0 or depths[row] == np.inf:
            raise table.error(row, f"the coverage is {text!r}", "give a number such as 27.5, or 0 if it is unknown")
    return depths


def read_coverage(path: PathLike, graph: AssemblyGraph) -> Array:
    """The depth of each node; NaN where the table has none, 0, or that of a node of another length."""
    table = read_table(path, _COLUMNS, optional=["length"]).without_summaries()
    table.check_widths()
    names, node_of = table.names("node"), {name: node for node, name in enumerate(graph.names)}
    nodes = np.array([node_of.get(name, -1) for name in names], np.int64)
    used = nodes >= 0
    if not used.any():
        problem = f"it has {listing(names, 2) or 'no node'}, but the graph has {listing(list(node_of), 2)}"
        raise FormatError(path, problem, _OTHER_RUN)
    if "length" in table.columns:  # every run of Verkko uses the same names
        lengths = table.counts(["length"])[:, 0]
        differs = used & (lengths != graph.lengths[nodes])
        if differs.sum() > max(1, MOST_MISMATCHED * used.sum()) or differs[used].all():
            row = int(differs.argmax())
            problem = f"{names[row]!r} has {lengths[row]} bases here, but {graph.lengths[nodes[row]]} in the graph"
            raise table.error(row, problem, _OTHER_RUN)
        used &= ~differs
    depth = np.full(len(graph), np.nan)
    depth[nodes[used]] = _depths(table)[used]
    return np.where(depth > 0, depth, np.nan)
