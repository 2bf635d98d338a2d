"""Counting aligned contacts between windows of nodes."""

from __future__ import annotations

import os
from collections.abc import Sequence

from graphphase._log import log
from graphphase.errors import EvidenceError
from graphphase.evidence.contacts.sums import PairSums
from graphphase.formats.contacts.layout import Layout
from graphphase.formats.contacts.library import Library
from graphphase.formats.contacts.reader import read_contacts
from graphphase.formats.files.output import PathLike
from graphphase.graph.columns import Table
from graphphase.graph.contacts import Contacts, window_at


def distinct_paths(paths: Sequence[str]) -> list[str]:
    """A library that counted twice would seem surer than it is."""
    distinct: dict[str, str] = {}
    for path in paths:
        if os.path.realpath(path) in distinct:
            log.warning("%s is given twice, and counts once", path)
        distinct.setdefault(os.path.realpath(path), path)
    return list(distinct.values())


def count_aligned(paths: Sequence[PathLike], layout: Layout, windows: Table) -> Contacts:
    """The contacts of files that are aligned to any sequences of `layout`, in `windows` of its nodes."""
    sums, gaps, libraries = PairSums(len(windows)), 0, []
    for path in paths:
        joining, example, library = False, "", Library()
        for contacts in read_contacts(path, layout.names, layout.lengths, library=library):
            nodes, along = layout.lift(contacts.sequence, contacts.position)
            kept = (nodes >= 0).all(1)
            nodes, along, gaps = nodes[kept], along[kept], gaps + int((~kept).sum())
            ends = window_at(windows, nodes, along)
            sums.add(ends[:, 0], ends[:, 1], contacts.weight[kept])
            joining |= bool((nodes[:, 0] != nodes[:, 1]).any())
            example = layout.names[nodes[0, 0]] if len(nodes) and not example else example
        if not example:
            raise EvidenceError(f"all contacts of {os.fspath(path)} lie in gaps", "align the reads to this assembly")
        if not joining:
            raise EvidenceError(
                f"all contacts of {os.fspath(path)} lie inside nodes, such as {example!r} with {example!r}, "
                "so they say nothing of phase",
                "align the two ends of a pair independently (`bwa mem -5SP`), and keep the pairs between sequences",
            )
        libraries.append({"file": os.fspath(path), **library.figures()})
    if gaps:
        log.info("skipped %d contacts with an end in no node", gaps)
    named = Table({"name": layout.names[: layout.nodes], "length": layout.lengths[: layout.nodes]})
    return Contacts(named, windows, sums.pairs(), {"parts": libraries})
