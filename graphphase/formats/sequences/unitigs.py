"""The real sequences of a homopolymer-compressed graph's nodes, as FASTA."""

from __future__ import annotations

import os

import numpy as np

from graphphase._log import log
from graphphase.errors import FormatError
from graphphase.formats.files.output import PathLike
from graphphase.formats.sequences.reference import fasta_records
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Strings, offsets_of

SLACK = 0.05  # of a node's length, by which its consensus may differ once compressed


def run_starts(letters: Array) -> Array:
    """Whether each letter differs from the one before."""
    starts = np.ones(len(letters), bool)
    starts[1:] = (letters[1:] ^ letters[:-1]) & ~np.uint8(0x20) > 0
    return starts


def read_unitigs(path: PathLike, graph: AssemblyGraph) -> Strings:
    """A row of letters for each node, empty for those that the file lacks."""
    node_of = {name: node for node, name in enumerate(graph.names)}
    rows: list[Array | None] = [None] * len(graph)
    hint, others = "give the unitigs of this graph, named as its nodes", 0
    for header, letters in fasta_records(path):
        if (node := node_of.get(name := "".join(header.split()[:1]))) is None:
            others += 1
            continue
        if rows[node] is not None:
            raise FormatError(path, f"two records are named {name!r}", hint)
        runs, length = int(run_starts(letters).sum()), int(graph.lengths[node])
        if len(letters) != length and abs(runs - length) > 20 + SLACK * length:
            raise FormatError(path, f"{name!r} has {runs:,} bases once compressed, but its node has {length:,}", hint)
        rows[node] = letters
    if not (found := [row for row in rows if row is not None]):
        raise FormatError(path, "no record is named like a node of the graph", hint)
    if others or len(found) < len(graph):
        lacking = len(graph) - len(found)
        log.warning("%s lacks %d nodes, and has %d other records", os.fspath(path), lacking, others)
    offsets = offsets_of([0 if row is None else len(row) for row in rows])
    values = np.empty(offsets[-1], np.uint8)
    del found
    for node, row in enumerate(rows):  # one at a time, or the genome would be held twice
        values[offsets[node] : offsets[node + 1]], rows[node] = () if row is None else row, None
    return Strings(values, offsets)
