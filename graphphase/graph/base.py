"""The one graph store: frozen columns on nodes and edges, and named side tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from graphphase.errors import UsageError, listing
from graphphase.graph import convert
from graphphase.graph.columns import Array, Ragged, Strings, Table
from graphphase.graph.parts.side_tables import kept_edges, kept_rows, new_numbers

Nodes: TypeAlias = int | str | Iterable[int] | Iterable[str] | Array  # by number or name, or as a mask


def _listed(nodes: Any) -> list[Any]:
    return list(nodes) if isinstance(nodes, Iterable) else [nodes]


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

    def describe_items(self) -> Table:
        """What a `Result` keeps of the graph, to say what each row of its phasings is."""
        return Table({name: self.nodes[name] for name in self.nodes if name == "name"}, len(self))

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

    def _node_names(self) -> Strings:
        if not isinstance(names := self.nodes.columns.get("name"), Strings):
            raise UsageError("the nodes of this graph have no names", "give their numbers")
        return names

    @cached_property
    def _nodes_by_name(self) -> dict[str, int]:
        """-1 for a name that several nodes have."""
        found: dict[str, int] = {}
        for node, name in enumerate(self._node_names()):
            found[name] = -1 if name in found else node
        return found

    def find(self, names: str | Iterable[str]) -> Array:
        """The number of each named node, in the order given. An unknown name is an error."""
        wanted, known = [names] if isinstance(names, str) else list(names), self._nodes_by_name
        if unknown := [name for name in wanted if name not in known]:
            hint = f"its nodes have names such as {next(iter(known))!r}" if known else "it is empty"
            raise UsageError(f"the graph has no node {listing(unknown)}", hint)
        if repeated := [name for name in wanted if known[name] < 0]:
            raise UsageError(f"several nodes are named {listing(repeated)}", "give their numbers")
        return np.array([known[name] for name in wanted], np.int64)

    def _mask(self, nodes: Nodes) -> Array:
        given = np.atleast_1d(nodes if isinstance(nodes, str | np.ndarray) else _listed(nodes))
        if given.dtype.kind in "UO":
            given = self.find(given.tolist())
        if given.dtype == bool:
            if given.shape != (len(self),):
                raise UsageError(f"the mask has {given.size} entries", f"give one for each of the {len(self)} nodes")
            return given.copy()
        if given.size and given.dtype.kind not in "iu":
            raise TypeError(f"nodes are given by number, by name or as a mask, not as {given.dtype}")
        if (outside := given[(given < 0) | (given >= len(self))]).size:
            raise UsageError(f"the graph has no node {outside[0]}", f"its {len(self)} nodes are numbered from 0")
        mask = np.zeros(len(self), bool)
        mask[given.astype(np.int64)] = True
        return mask

    def around(self, nodes: Nodes, steps: int = 1) -> Array:
        """These nodes and all within `steps` edges of them, from either end and in either direction; ascending."""
        if steps < 0:
            raise UsageError(f"{steps} steps are too few", "give 0 or more")
        reached = self._mask(nodes)
        front = np.flatnonzero(reached)
        for _ in range(steps):
            vertices = (self.strands * front[:, None] + np.arange(self.strands)).ravel()
            neighbours = np.unique(self.successors.take(vertices).values // self.strands)
            if not (front := neighbours[~reached[neighbours]]).size:
                break
            reached[front] = True
        return np.flatnonzero(reached)

    def _kept_tables(self, number: Array) -> dict[str, Table]:
        """The side tables of a subgraph; `number` is each node's number there, or -1."""
        return {name: kept_rows(table, number) for name, table in self._tables.items()}

    def subgraph(self, nodes: Nodes) -> Self:
        """These nodes, numbered anew in the order of this graph, with their edges and all that is known of them."""
        kept = self._mask(nodes)
        number = new_numbers(kept)
        edges = kept_edges(self._edges, number, self.strands)
        return self._replace(nodes=self._nodes.take(kept), edges=edges, tables=self._kept_tables(number))

    def components(self) -> Array:
        """Per node, its connected component. They are numbered from 0, those with the most nodes first."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        ends = self.edges["source"] // self.strands, self.edges["target"] // self.strands
        links = coo_array((np.ones(len(self.edges), bool), ends), shape=(len(self), len(self)))
        _, labels = connected_components(links, directed=False)
        return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]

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
