"""The one graph store: frozen columns on nodes and edges, and named side tables."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np

from graphphase.graph import convert
from graphphase.graph.columns import Array, Ragged, Table


class Graph:
    """Nodes, edges (`source`, `target`), side tables and JSON attributes. A change returns a new graph."""

    kind: ClassVar[str] = "graph"
    strands: ClassVar[int] = 1  # vertices per node; edges join vertices

    def __init__(
        self,
        nodes: Table | Mapping[str, Any],
        edges: Table | Mapping[str, Any] | None = None,
        tables: Mapping[str, Table] | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> None:
        if edges is None:
            edges = {"source": np.zeros(0, np.int64), "target": np.zeros(0, np.int64)}
        self._nodes = nodes if isinstance(nodes, Table) else Table(nodes)
        self._edges = edges if isinstance(edges, Table) else Table(edges)
        self._tables = dict(tables or {})
        self._attributes = dict(attributes or {})
        self._validate()

    def _validate(self) -> None:
        count = self.strands * len(self)
        for name in ("source", "target"):
            if name not in self._edges:
                raise ValueError(f"edges need a {name!r} column")
            ends = np.asarray(self._edges[name])
            if ends.size and not (ends.ndim == 1 and ends.dtype.kind in "iu" and 0 <= ends.min() <= ends.max() < count):
                raise ValueError(f"an edge's {name} is not a vertex of this graph")
            self._edges = self._edges.with_columns(**{name: ends.astype(np.int64, copy=False)})

    @property
    def nodes(self) -> Table:
        return self._nodes

    @property
    def edges(self) -> Table:
        return self._edges

    @property
    def tables(self) -> Mapping[str, Table]:
        return MappingProxyType(self._tables)

    @property
    def attributes(self) -> Mapping[str, Any]:
        return MappingProxyType(self._attributes)

    def __len__(self) -> int:
        return len(self._nodes)

    @property
    def item_count(self) -> int:
        """The rows that a phasing of this graph has."""
        return len(self)

    def _arcs(self) -> tuple[Array, Array, Array]:
        """Tail, head and edge of every step that can be taken; an edge can be crossed both ways."""
        source, target, edge = self.edges["source"], self.edges["target"], np.arange(len(self.edges))
        turn = self.strands - 1
        back = source != target ^ turn  # else the way back is the same step
        return (
            np.concatenate([source, (target ^ turn)[back]]),
            np.concatenate([target, (source ^ turn)[back]]),
            np.concatenate([edge, edge[back]]),
        )

    @cached_property
    def _adjacency(self) -> tuple[Ragged, Ragged]:
        tail, head, edge = self._arcs()
        order = np.argsort(head, kind="stable")
        count = self.strands * len(self)
        return Ragged.grouped(tail[order], head[order], count), Ragged.grouped(tail[order], edge[order], count)

    @property
    def successors(self) -> Ragged:
        """Per vertex, the vertices one step on, ascending."""
        return self._adjacency[0]

    @property
    def successor_edges(self) -> Ragged:
        """The edge of each entry of `successors`."""
        return self._adjacency[1]

    def _replace(self, **parts: Any) -> Self:
        kept: dict[str, Any] = {name: getattr(self, name) for name in ("nodes", "edges", "tables", "attributes")}
        return type(self)(**(kept | parts))

    def with_nodes(self, **columns: Any) -> Self:
        """This graph with node columns added or replaced."""
        return self._replace(nodes=self._nodes.with_columns(**columns))

    def with_edges(self, **columns: Any) -> Self:
        """This graph with edge columns added or replaced."""
        return self._replace(edges=self._edges.with_columns(**columns))

    def with_tables(self, **tables: Table) -> Self:
        return self._replace(tables=self._tables | tables)

    def with_attributes(self, **attributes: Any) -> Self:
        return self._replace(attributes=self._attributes | attributes)

    def without_edges(self, cut: Array) -> Self:
        """This graph less the edges where the mask `cut` is true."""
        return self._replace(edges=self._edges.take(~cut))

    def to_igraph(self) -> Any:
        """An undirected `igraph.Graph` with a vertex per node; columns become attributes."""
        return convert.to_igraph(self)

    def to_networkx(self) -> Any:
        """A `networkx.MultiGraph` whose nodes are the names, or the numbers where there are none."""
        return convert.to_networkx(self)

    @classmethod
    def from_igraph(cls, graph: Any) -> Self:
        """The graph that `to_igraph` was given, or one made from any `igraph.Graph`."""
        return convert.from_igraph(cls, graph)

    @classmethod
    def from_networkx(cls, graph: Any) -> Self:
        """The graph that `to_networkx` was given, or one made from any networkx graph."""
        return convert.from_networkx(cls, graph)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Graph)
            and self.kind == other.kind
            and (self.nodes, self.edges, self._tables) == (other.nodes, other.edges, other._tables)
            and self._attributes == other._attributes
        )

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self)} nodes, {len(self.edges)} edges)"
