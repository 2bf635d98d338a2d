"""The contacts that `validate` is given, in windows of the assembly's nodes."""

from __future__ import annotations

import os

import numpy as np

from graphphase.errors import EvidenceError, UsageError
from graphphase.evidence.contacts.aligned import count_aligned, distinct_paths
from graphphase.evidence.contacts.sums import PairSums
from graphphase.formats.contacts.layout import Layout, PhasedLayout
from graphphase.formats.store.folders import is_store, load
from graphphase.graph.columns import Array, Strings, Table, spans
from graphphase.graph.contacts import Contacts, contact_windows, window_at
from graphphase.report.contact_map import Stretches

MAP_WINDOWS = 4  # to each of those that are judged, since a map shows more detail than a test can use


def map_windows(windows: Table, window: int) -> Table:
    """Finer windows that nest in these."""
    parts = contact_windows(windows["end"] - windows["start"], -(-window // MAP_WINDOWS), least=1)
    start = windows["start"][parts["node"]]
    return Table({"node": windows["node"][parts["node"]], "start": start + parts["start"], "end": start + parts["end"]})


def in_windows(parts: list[Contacts], layout: Layout, windows: Table) -> Contacts:
    """The sum of `parts`, each of whose windows goes to the one of `windows` that holds its middle."""
    names, sums = Strings.of(layout.names[: layout.nodes]), PairSums(len(windows))
    for part in parts:
        node = names.find(part.nodes["name"])[part.windows["node"]]
        row = window_at(windows, node, (part.windows["start"] + part.windows["end"]) // 2)
        sums.add(row[part.pairs["first"]], row[part.pairs["second"]], part.pairs["count"])
    nodes = Table({"name": names, "length": layout.lengths[: layout.nodes]})
    return Contacts(nodes, windows, sums.pairs(), {"parts": [dict(part.attributes) for part in parts]})


def _stored(path: str, layout: Layout) -> Contacts:
    if not is_store(path):
        raise UsageError(f"{path} is a folder, but no store of contacts", "give files of alignments, or OUT/contacts")
    contacts: Contacts = load(path, kind=Contacts.kind)
    rows = Strings.of(layout.names[: layout.nodes]).find(contacts.nodes["name"])
    if (foreign := np.flatnonzero((rows < 0) | (layout.lengths[rows] != contacts.nodes["length"]))).size:
        name, length = contacts.nodes["name"][foreign[0]], contacts.nodes["length"][foreign[0]]
        ours = max(0, rows[foreign[0]])
        raise EvidenceError(
            f"{path} belongs to another assembly: it has {name!r} of {length:,} bases, "
            f"and this one has {layout.names[ours]!r} of {layout.lengths[ours]:,}",
            "stored contacts lie on a graph's nodes, so give the folder that `phase` made of that graph",
        )
    return contacts


def count_given(paths: list[str], layout: Layout, windows: Table) -> Contacts:
    """Each path is a file of alignments or a store."""
    paths = distinct_paths(paths)
    parts = [_stored(path, layout) for path in paths if os.path.isdir(path)]
    if aligned := [path for path in paths if not os.path.isdir(path)]:
        parts.append(count_aligned(aligned, layout, windows))
    return parts[0] if aligned == paths else in_windows(parts, layout, windows)


def layout_stretches(phased: PhasedLayout) -> Stretches:
    layout = phased.layout
    chromosome, haplotype, sequence = np.array(phased.molecules, np.int64).reshape(-1, 3).T
    first, last = (np.searchsorted(layout.sequence, sequence, side) for side in ("left", "right"))
    rows, molecule = spans(first, last - first), np.repeat(np.arange(len(first)), last - first)
    node, reverse = np.divmod(layout.vertex[rows], 2)
    size = layout.lengths[node]

    def on_node(position: Array) -> Array:
        along = (position[rows] - layout.origin[rows]) * layout.scale[rows]
        return np.where(reverse, size - along, along)

    # Of a misjoined node only a part lies here. What others lack is an overlap, which is theirs as well.
    low, high = np.sort([on_node(layout.start), on_node(layout.end)], axis=0)
    low, high = np.where(phased.misjoined[node], low, 0), np.where(phased.misjoined[node], high, size)
    length = (layout.end - layout.start)[rows].clip(0)
    return Stretches(chromosome[molecule], haplotype[molecule], node, reverse, low, high, length)
