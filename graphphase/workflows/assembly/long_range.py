"""Reading the contacts and long reads that `phase` is given."""

from __future__ import annotations

import os

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError, UsageError
from graphphase.evidence.contacts.counting import count_contacts
from graphphase.formats.contacts.gaf import read_walks
from graphphase.formats.contacts.layout import Layout, read_layout
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Ragged, offsets_of
from graphphase.solvers.assembly.settling import LongRange


def check_contact_paths(contacts: list[str], out: str) -> None:
    """Among the contacts may be one folder: the earlier output to whose sequences they were aligned."""
    folders = [path for path in contacts if os.path.isdir(path)]
    if len(folders) > 1 or (folders and len(contacts) == 1):
        raise UsageError(
            f"{folders[-1]} is a folder",
            "give --contacts the files, and at most one output folder to whose sequences they were aligned",
        )
    if folders and os.path.isdir(out) and os.path.samefile(folders[0], out):
        raise UsageError(f"the contacts need {out} as it is", "choose another folder for the output")


def _layout(graph: AssemblyGraph, folders: list[str]) -> Layout:
    names = graph.names.tolist()
    if not folders:
        return Layout.of(names, graph.lengths)
    layout = read_layout(folders[0]).layout
    ours, theirs = (
        list(zip(labels, lengths.tolist(), strict=False))
        for labels, lengths in ((names, graph.lengths), (layout.names, layout.lengths[: layout.nodes]))
    )
    if ours != theirs:
        at = next((at for at, (a, b) in enumerate(zip(ours, theirs, strict=False)) if a != b), -1)
        raise EvidenceError(
            f"{folders[0]} was made of another graph: it has {theirs[at][0]!r} of {theirs[at][1]:,} bases "
            f"where this one has {ours[at][0]!r} of {ours[at][1]:,}",
            "align the contacts to this graph's nodes",
        )
    return layout


def read_long_range(graph: AssemblyGraph, contacts: list[str], alignments: list[str]) -> LongRange | None:
    if not contacts and not alignments:
        return None
    counted = reads = None
    if contacts:
        folders = [path for path in contacts if os.path.isdir(path)]
        counted = count_contacts([path for path in contacts if path not in folders], _layout(graph, folders))
        log.info("%s contacts join two nodes", f"{counted.count[counted.first != counted.second].sum():,.0f}")
    if alignments:
        batches = [batch for path in alignments for batch in read_walks(path, graph)]
        sizes = np.concatenate([batch.sizes for batch in batches])
        reads = Ragged(np.concatenate([batch.values for batch in batches]), offsets_of(sizes))
    return LongRange(counted, reads)
