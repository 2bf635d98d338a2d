"""Marker hits per window of a node and per sample."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from graphphase.graph.columns import Array, Strings, Table


@dataclass(frozen=True)
class Counts:
    """How often each sample's reads hit the markers of each window.

    `windows` has a row per stretch of a node and class of marker, sorted by node and start:

    - `node`: a row of `nodes`.
    - `start`, `end`: bases along the node; both are 0 where only the node's total is known.
    - `markers`: k-mers counted.
    - `shared`: whether the other parent has these k-mers too.
    - `hits`: windows x samples.

    `samples` has `name` and, where reads were counted, `reads` and `bases`.
    """

    kind: ClassVar[str] = "counts"

    nodes: Table  # `name`, and `length` where known
    windows: Table
    samples: Table
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        needed = [(self.nodes, "name"), (self.samples, "name")]
        needed += [(self.windows, name) for name in ("node", "start", "end", "markers", "shared", "hits")]
        for table, name in needed:
            if name not in table:
                raise ValueError(f"counts need a {name!r} column")
        if self.hits.shape != (len(self.windows), len(self.samples)):
            raise ValueError("hits must have a row per window and a column per sample")
        node = self.windows["node"]
        if node.size and (node[0] < 0 or node[-1] >= len(self.nodes) or (np.diff(node) < 0).any()):
            raise ValueError("windows must be sorted by node, and name nodes that exist")

    @classmethod
    def from_totals(cls, nodes: list[str], markers: Array, samples: list[str], hits: Array) -> Counts:
        """Counts that know only each node's total: `hits` is nodes x samples."""
        if np.min(hits, initial=0) < 0 or np.max(hits, initial=0) > np.iinfo(np.uint32).max:
            raise ValueError("hits must be from 0 to 4,294,967,295")
        marked = np.flatnonzero(np.asarray(markers) > 0)
        zeros = np.zeros(marked.size, np.int64)
        windows = {
            "node": marked,
            "start": zeros,
            "end": zeros,
            "markers": np.asarray(markers, np.int64)[marked],
            "shared": zeros.astype(bool),
            "hits": np.asarray(hits)[marked].astype(np.uint32),
        }
        return cls(Table({"name": Strings.of(nodes)}), Table(windows), Table({"name": Strings.of(samples)}))

    @property
    def hits(self) -> Array:
        return self.windows["hits"]

    @property
    def sample_names(self) -> list[str]:
        return self.samples["name"].tolist()

    def totals(self) -> tuple[Array, Array]:
        """Markers per node and hits per node and sample, of the markers that the other parent lacks."""
        own = np.flatnonzero(~self.windows["shared"])
        node = self.windows["node"][own]
        markers = np.bincount(node, self.windows["markers"][own], len(self.nodes)).astype(np.int64)
        hits = np.zeros((len(self.nodes), len(self.samples)), np.int64)
        if own.size:
            marked, first = np.unique(node, return_index=True)
            hits[marked] = np.add.reduceat(self.hits[own], first, axis=0, dtype=np.int64)
        return markers, hits

    def take_samples(self, samples: Array) -> Counts:
        """The samples with these indices, or those where a mask is true."""
        windows = self.windows.with_columns(hits=np.ascontiguousarray(self.hits[:, samples]))
        return replace(self, windows=windows, samples=self.samples.take(samples))

    def __repr__(self) -> str:
        return f"Counts({len(self.nodes)} nodes, {len(self.windows)} windows, {len(self.samples)} samples)"
