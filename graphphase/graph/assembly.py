"""The assembly graph: unitigs with two strands each, joined by overlaps and jumps."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np

from graphphase.errors import EvidenceError, check_type
from graphphase.graph.base import Graph
from graphphase.graph.columns import Array, Ragged, Strings, Table
from graphphase.graph.contacts import Contacts
from graphphase.graph.counts import Counts
from graphphase.graph.parts.side_tables import kept_assembly_tables
from graphphase.graph.walks import Walks

UNKNOWN = -1


def flip(vertex: Any) -> Any:
    """The same node on its other strand. A vertex is `2 * node + strand`, and strand 0 is `+`."""
    return vertex ^ 1


class AssemblyGraph(Graph):
    """Nodes are segments; an edge leads from the end of vertex `source` to the start of vertex `target`.

    A link and its mirror image are one edge.

    Node columns: `name`, `length`, and optionally `sequence` (`Strings`; empty where unknown), `depth` (NaN where
    unmeasured), `dosage` (-1 where unknown), `dosage_cost`, `flags` and `markers`.
    Edge columns: `source`, `target`, and optionally `overlap` (bases) and `jump`.
    Readers add columns and tables of their own, so that a file survives a round trip.
    """

    kind: ClassVar[str] = "assembly_graph"
    strands: ClassVar[int] = 2

    def _validate(self) -> None:
        super()._validate()
        if "name" not in self.nodes or "length" not in self.nodes or not isinstance(self.names, Strings):
            raise ValueError("the nodes of an assembly graph need a 'name' and a 'length'")
        if (self.lengths < 0).any():
            raise ValueError("a node's length is negative")

    @property
    def names(self) -> Strings:
        return self.nodes["name"]

    @property
    def lengths(self) -> Array:
        return self.nodes["length"]

    @property
    def sequences(self) -> Strings:
        return self.nodes["sequence"] if "sequence" in self.nodes else Strings.empty(len(self))

    @property
    def has_sequence(self) -> bool:
        return self.sequences.values.size > 0

    @property
    def depth(self) -> Array:
        return self.nodes.get("depth", np.nan)

    @property
    def dosage(self) -> Array:
        return self.nodes.get("dosage", UNKNOWN)

    @property
    def flags(self) -> Array:
        return self.nodes.get("flags", 0)

    @property
    def overlaps(self) -> Array:
        """Per edge, never more than the shorter of its nodes."""
        shorter = np.minimum(self.lengths[self.edges["source"] >> 1], self.lengths[self.edges["target"] >> 1])
        return np.clip(self.edges.get("overlap", 0), 0, shorter)

    @property
    def jumps(self) -> Array:
        """Per edge, whether it spans a gap (a J line) rather than an overlap."""
        return self.edges.get("jump", False)

    @property
    def cuts(self) -> set[tuple[int, int]]:
        """The steps, in both directions, that a user has ruled out; they are not taken for missing links either."""
        table = self.tables.get("cuts")
        steps = list(zip(table["source"].tolist(), table["target"].tolist(), strict=True)) if table else []
        return {*steps, *((flip(head), flip(tail)) for tail, head in steps)}

    def end_overlaps(self) -> Array:
        """Per vertex, the longest overlap at its end."""
        longest = np.zeros(2 * len(self), np.int64)
        np.maximum.at(longest, self.successors.rows, self.overlaps[self.successor_edges.values])
        return longest

    def own_lengths(self) -> Array:
        """Per node, the bases that lie in no overlap."""
        return np.maximum(0, self.lengths - self.end_overlaps().reshape(-1, 2).sum(1))

    @property
    def main_evidence(self) -> str:
        """What a node is taken to be placed by, if the solver names no source; in the words of `nodes.tsv`."""
        carried = {"markers": self.counts, "contacts": self.contacts, "reads": self.walks}
        return next((word for word, evidence in carried.items() if evidence is not None), "topology")

    def describe_items(self) -> Table:
        known = ("name", "length", "depth", "dosage", "markers", "flags")
        columns = {name: self.nodes[name] for name in known if name in self.nodes}
        return Table(columns | {"main_evidence": Strings.of([self.main_evidence] * len(self))})

    def _kept_tables(self, number: Array) -> dict[str, Table]:
        return super()._kept_tables(number) | kept_assembly_tables(self.tables, number, self.names.take(number >= 0))

    def bubbles(self) -> Table:
        """A row for each superbubble: a stretch without cycles or dead ends in which the ways part and meet again.

        `source` and `sink` are the nodes at its ends, walked on `source_strand` and `sink_strand` (0 is `+`). `nodes`
        has those between, each after all that lead to it. A bubble within another has a row of its own too.
        """
        from graphphase.graph.parts.bubbles import superbubbles  # numba is slow to import

        source, sink, inner = superbubbles(self.successors)
        # Each is found on both strands. One that is its own mirror image is a hairpin, not a choice of branches.
        rows = np.flatnonzero(source < flip(sink))
        rows = rows[np.argsort(source[rows])]
        source, sink, inner = source[rows], sink[rows], inner.take(rows)
        nodes = {"source": source >> 1, "sink": sink >> 1, "nodes": Ragged(inner.values >> 1, inner.offsets)}
        return Table(nodes | {"source_strand": source & 1, "sink_strand": sink & 1})

    def __repr__(self) -> str:
        evidence = "".join(f", {kind}" for kind in ("counts", "contacts", "walks") if kind in self.attributes)
        return f"AssemblyGraph({len(self)} nodes, {len(self.edges)} edges, {self.lengths.sum():,} bases{evidence})"

    @property
    def _named_nodes(self) -> Table:
        """What evidence keeps of the nodes, so that it can be told from that of another graph."""
        return Table({"name": self.names, "length": self.lengths})

    @property
    def counts(self) -> Counts | None:
        """The counts attached by `with_counts`, with this graph's node numbers."""
        if "windows" not in self.tables:
            return None
        return Counts(
            self._named_nodes, self.tables["windows"], self.tables["samples"], self.attributes.get("counts", {})
        )

    def with_counts(self, counts: Counts) -> Self:
        """This graph with marker counts. Nodes that the counts leave out have no markers."""
        check_type(counts, Counts, "count_markers or read_counts")
        node = self._match(counts.nodes, "counts")[counts.windows["node"]]
        windows = counts.windows.with_columns(node=node)
        if (np.diff(node) < 0).any():
            windows = windows.take(np.argsort(node, kind="stable"))
        markers = np.bincount(windows["node"], windows["markers"] * ~windows["shared"], len(self)).astype(np.int64)
        graph = self.with_nodes(markers=markers).with_tables(windows=windows, samples=counts.samples)
        return graph.with_attributes(counts=dict(counts.attributes))

    @property
    def contacts(self) -> Contacts | None:
        """The contacts attached by `with_contacts`, with this graph's node numbers."""
        if "contact_pairs" not in self.tables:
            return None
        tables = self.tables["contact_windows"], self.tables["contact_pairs"]
        return Contacts(self._named_nodes, *tables, self.attributes.get("contacts", {}))

    def with_contacts(self, contacts: Contacts) -> Self:
        """This graph with Hi-C, Pore-C or CiFi contacts, in place of any that it had."""
        check_type(contacts, Contacts, "read_contacts")
        node = self._match(contacts.nodes, "contacts")[contacts.windows["node"]]
        windows, pairs = contacts.windows.with_columns(node=node), contacts.pairs
        if (np.diff(node) < 0).any():
            order = np.argsort(node, kind="stable")
            ends = np.sort(np.argsort(order).astype(np.int32)[np.stack([pairs["first"], pairs["second"]])], axis=0)
            windows, pairs = windows.take(order), pairs.with_columns(first=ends[0], second=ends[1])
        graph = self.with_tables(contact_windows=windows, contact_pairs=pairs)
        return graph.with_attributes(contacts=dict(contacts.attributes))

    @property
    def walks(self) -> Walks | None:
        """The long reads attached by `with_walks`, with this graph's node numbers."""
        if "walks" not in self.tables or "walks" not in self.attributes:  # a user's own table may have that name
            return None
        return Walks(self._named_nodes, self.tables["walks"], self.attributes.get("walks", {}))

    def with_walks(self, walks: Walks) -> Self:
        """This graph with the walks of long reads, in place of any that it had."""
        check_type(walks, Walks, "read_walks")
        steps = walks.reads["nodes"]
        reads = walks.reads.with_columns(nodes=Ragged(self._match(walks.nodes, "walks")[steps.values], steps.offsets))
        return self.with_tables(walks=reads).with_attributes(walks=dict(walks.attributes))

    def _match(self, nodes: Table, evidence: str) -> Array:
        """This graph's number for each of the nodes that some evidence names."""
        names = nodes["name"]
        rows = self.names.find(names)
        hint = "they were made for another graph: use that graph, or count again with this one"
        if (rows < 0).any():
            ours = np.setdiff1d(np.arange(len(self)), rows)
            example = f" (the graph has {self.names[ours[0] if ours.size else 0]!r})" if len(self) else ""
            raise EvidenceError(
                f"{(rows < 0).sum()} of the {evidence}' {len(rows)} nodes are not in the graph, "
                f"such as {names[int(np.argmin(rows))]!r}{example}",
                hint,
            )
        if len(np.unique(rows)) < len(rows):
            twice = self.names[int(np.bincount(rows).argmax())]
            raise EvidenceError(f"the {evidence} list node {twice!r} more than once", "keep one row for each node")
        if "length" in nodes and (differs := np.flatnonzero(nodes["length"] != self.lengths[rows])).size:
            row = differs[0]
            raise EvidenceError(
                f"node {names[row]!r} has {nodes['length'][row]} bases in the {evidence} "
                f"but {self.lengths[rows[row]]} in the graph",
                hint,
            )
        return rows
