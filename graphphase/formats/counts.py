"""Marker counts: as text (`node`, `markers`, then a column per sample), or as a store."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from graphphase._log import log
from graphphase.errors import FormatError, GraphphaseError
from graphphase.formats.output import PathLike
from graphphase.formats.store import META, is_store, load
from graphphase.formats.table import TextTable, column_key, read_table, write_table
from graphphase.graph.columns import Array
from graphphase.graph.counts import Counts

NODE_NAMES = ("nodes", "node_name", "node_id", "segment", "unitig", "contig", "name")
_COLUMNS = {"node": NODE_NAMES, "markers": ("marker",)}
_NUMBER = re.compile(r"['+-]?\d")


def read_counts(path: PathLike) -> Counts:
    """Read a table of counts, a store of counts, or the counts in a folder that `phase` wrote."""
    folder = Path(path).parent if Path(path).name == META else Path(path)
    if folder.is_dir():
        if not is_store(folder) and (folder / "counts").is_dir():
            return load(folder / "counts", kind=Counts.kind)
        if not is_store(folder) and (folder / "counts.tsv").is_file():
            return read_counts(folder / "counts.tsv")
        return load(folder, kind=Counts.kind)
    table = read_table(path, _COLUMNS)
    if not len(table):
        raise FormatError(path, "the table has a header but no nodes", "give one row per node")
    samples = _sample_columns(table)
    nodes, values = node_counts(table, ["markers", *samples])
    markers, hits = values[:, 0], values[:, 1:]
    if (stray := np.flatnonzero((markers == 0) & hits.any(1))).size:
        message = "%s: ignored the hits of %d nodes that have no markers, first on line %d"
        log.warning(message, os.fspath(path), stray.size, table.lines[stray[0]])
    return Counts.from_totals(nodes, markers, [table.header[at] for at in samples], hits)


def node_counts(table: TextTable, columns: Sequence[str | int]) -> tuple[list[str], Array]:
    """The nodes and their counts, without the row of sums that a spreadsheet may have put below them."""
    table = table.without_sums("node")
    values = table.counts(columns)
    return table.names("node"), values


def _holds_numbers(table: TextTable, column: int) -> bool:
    return bool(_NUMBER.match(table.cells(0)[column])) or any(map(_NUMBER.match, table.texts(column)))


def _sample_columns(table: TextTable) -> list[int]:
    others = [at for at in range(len(table.header)) if at not in table.columns.values()]
    for at in others:
        # Left of the nodes, a column without a name is the row number that pandas and R add.
        if not table.header[at] and at > table.columns["node"] and any(table.texts(at)):
            raise FormatError(table.path, f"column {at + 1} has no name", "give its sample's name in the header")
    samples = [at for at in others if table.header[at]]
    if notes := [at for at in samples if not _holds_numbers(table, at)]:
        names = ", ".join(repr(table.header[at]) for at in notes)
        log.warning("%s: left out columns that hold no number: %s", os.fspath(table.path), names)
        samples = sorted(set(samples) - set(notes))
    if not samples:
        raise FormatError(table.path, "the table has no samples", "add a column of hits per sample")
    name, times = Counter(table.header[at] for at in samples).most_common(1)[0]
    if times > 1:
        raise FormatError(table.path, f"sample {name!r} has {times} columns", "give each sample one column")
    return samples


def write_counts(counts: Counts, path: PathLike) -> None:
    """Write each node's total as text. Windows, and markers that the other parent shares, are only in a store."""
    names = counts.sample_names
    for name, times in Counter(names).items():
        if times > 1 or column_key(name) in _COLUMNS:
            raise GraphphaseError(f"two columns of the counts would be named {name!r}", "rename that sample")
    markers, hits = counts.totals()
    write_table(path, {"node": counts.nodes["name"], "markers": markers} | dict(zip(names, hits.T, strict=True)))
