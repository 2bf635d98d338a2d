"""Exchange with igraph and networkx.

Both get an undirected multigraph with one vertex per node, so that components and degrees mean what they should.
Neither keeps the order of an undirected edge's ends, so `from_node` names the first; a graph with strands also has
`from_strand` and `to_strand`. What has no place on vertices or edges travels in the graph attribute `graphphase`.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from graphphase._log import log
from graphphase.errors import GraphphaseError
from graphphase.graph.columns import Column, Ragged, Strings, Table, offsets_of
from graphphase.graph.kinds import class_of

LUGGAGE = "graphphase"
Attributes = dict[str, list[Any]]


def _labels(names: list[Any] | None, count: int) -> list[Any]:
    """What identifies each node: its name, if all have one of their own, or else its number."""
    named = names is not None and all(isinstance(name, str) for name in names) and len(set(names)) == count
    return names if names and named else list(range(count))


def _export(graph: Any) -> tuple[list[Any], list[tuple[int, int]], Attributes, Attributes, dict[str, Any]]:
    nodes = {name: column.tolist() for name, column in graph.nodes.columns.items()}
    edges = {name: c.tolist() for name, c in graph.edges.columns.items() if name not in ("source", "target")}
    labels = _labels(nodes.get("name"), len(graph))
    source, source_strand = np.divmod(graph.edges["source"], graph.strands)
    target, target_strand = np.divmod(graph.edges["target"], graph.strands)
    edges["from_node"] = [labels[node] for node in source.tolist()]
    if graph.strands == 2:
        edges["from_strand"] = ["+-"[strand] for strand in source_strand.tolist()]
        edges["to_strand"] = ["+-"[strand] for strand in target_strand.tolist()]
    none = np.zeros(0, np.int64)
    luggage = {"kind": graph.kind, "labels": labels, "nodes": graph.nodes.take(none), "edges": graph.edges.take(none)}
    luggage |= {"tables": dict(graph.tables), "attributes": dict(graph.attributes)}
    return labels, list(zip(source.tolist(), target.tolist(), strict=True)), nodes, edges, luggage


def _column(values: list[Any], like: Column | None) -> Column | None:
    """Attribute values as a column, of the type of `like` if that is known; None if they cannot be one."""
    given = [value for value in values if value is not None]
    if isinstance(like, Strings) or (given and all(isinstance(value, str) for value in given)):
        return Strings.of("" if value is None else str(value) for value in values)
    if isinstance(like, Ragged):
        rows: list[Any] = [[] if row is None else row for row in values]
        flat = np.array([value for row in rows for value in row], like.values.dtype)
        return Ragged(flat.reshape(-1, *like.values.shape[1:]), offsets_of([len(row) for row in rows]))
    if like is not None:
        blank = np.full(like.shape[1:], np.nan if like.dtype.kind == "f" else 0).tolist()
        filled = [blank if value is None else value for value in values]
        column = np.array(filled, like.dtype).reshape(len(values), *like.shape[1:])
        # A caller may have put fractions into a column of integers.
        return column if like.dtype.kind == "f" or column.tolist() == filled else np.array(filled)
    if given and all(isinstance(value, Real | np.bool_) for value in given):
        column = np.array([np.nan if value is None else value for value in values])
        return column if column.dtype.kind in "biuf" else None
    return None


def _columns(attributes: Attributes, like: Table, count: int) -> dict[str, Any]:
    if not count:
        return like.columns
    columns = {name: _column(values, like.columns.get(name)) for name, values in attributes.items()}
    if lost := [name for name, column in columns.items() if column is None]:
        log.warning("left out attributes that are neither all numbers nor all text: %s", ", ".join(lost))
    return {name: column for name, column in columns.items() if column is not None}


def _strands(edges: Attributes, name: str, count: int) -> Any:
    signs = edges.pop(name, [None] * count)
    if odd := [sign for sign in signs if sign not in ("+", "-", None)]:
        raise GraphphaseError(f"an edge's {name} is {odd[0]!r}", "give '+' or '-'")
    return np.array([sign == "-" for sign in signs], np.int64)


def _import(cls: Any, labels: list[Any], pairs: Any, nodes: Attributes, edges: Attributes, luggage: Any) -> Any:
    luggage = luggage if isinstance(luggage, Mapping) else {}
    if (stored := class_of(luggage.get("kind", cls.kind))) and issubclass(stored, cls):
        cls = stored
    ends = np.array(pairs, np.int64).reshape(-1, 2)
    firsts = edges.pop("from_node", [None] * len(ends))
    turned = np.array([first == labels[b] for first, (_, b) in zip(firsts, pairs, strict=True)], bool)
    ends[turned] = ends[turned, ::-1]
    source, target = ends.T * cls.strands
    if cls.strands == 2:
        source, target = (
            source + _strands(edges, "from_strand", len(ends)),
            target + _strands(edges, "to_strand", len(ends)),
        )
        nodes["name"] = [str(a if b is None else b) for a, b in zip(labels, nodes.get("name", labels), strict=True)]
        sequences, lengths = (nodes.get(name, [None] * len(labels)) for name in ("sequence", "length"))
        nodes["length"] = [len(s or "") if n is None else n for s, n in zip(sequences, lengths, strict=True)]
    tables = luggage.get("tables", {})
    if tables and luggage["labels"] != labels:  # side tables refer to nodes by number
        if filled := [name for name, table in tables.items() if len(table)]:
            log.warning("the nodes have changed, so these side tables were left out: %s", ", ".join(filled))
        tables = {}
    unnamed = Table({"name": Strings.empty(0), "length": np.zeros(0, np.int64)} if cls.strands == 2 else {})
    node_table = Table(_columns(nodes, luggage.get("nodes", unnamed), len(labels)), len(labels))
    edge_columns = _columns(edges, luggage.get("edges", Table()), len(ends)) | {"source": source, "target": target}
    return cls(node_table, edge_columns, tables, luggage.get("attributes"))


def to_igraph(graph: Any) -> Any:
    import igraph

    _, pairs, nodes, edges, luggage = _export(graph)
    return igraph.Graph(len(graph), pairs, graph_attrs={LUGGAGE: luggage}, vertex_attrs=nodes, edge_attrs=edges)


def from_igraph(cls: Any, graph: Any) -> Any:
    nodes = {name: graph.vs[name] for name in graph.vs.attributes()}
    edges = {name: graph.es[name] for name in graph.es.attributes()}
    luggage = graph[LUGGAGE] if LUGGAGE in graph.attributes() else None
    return _import(cls, _labels(nodes.get("name"), graph.vcount()), graph.get_edgelist(), nodes, edges, luggage)


def to_networkx(graph: Any) -> Any:
    """An edge's key is its number."""
    import networkx

    labels, pairs, nodes, edges, luggage = _export(graph)
    result = networkx.MultiGraph()
    result.graph[LUGGAGE] = luggage
    result.add_nodes_from((label, {k: v[row] for k, v in nodes.items()}) for row, label in enumerate(labels))
    result.add_edges_from(
        (labels[a], labels[b], row, {k: v[row] for k, v in edges.items()}) for row, (a, b) in enumerate(pairs)
    )
    return result


def _transposed(records: Iterable[Mapping[Any, Any]]) -> Attributes:
    rows = list(records)
    return {str(name): [row.get(name) for row in rows] for name in dict.fromkeys(key for row in rows for key in row)}


def from_networkx(cls: Any, graph: Any) -> Any:
    labels, luggage = list(graph.nodes), graph.graph.get(LUGGAGE)
    number = {label: row for row, label in enumerate(labels)}
    nodes = _transposed(data for _, data in graph.nodes(data=True))
    if "name" not in nodes and labels != list(range(len(labels))):
        nodes["name"] = [str(label) for label in labels]
    elif "name" in nodes:
        nodes["name"] = [str(a) if b is None else b for a, b in zip(labels, nodes["name"], strict=True)]
    links = list(graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True))
    if luggage and all(isinstance(link[2], int) for link in links):
        links.sort(key=lambda link: link[2])
    pairs = [(number[link[0]], number[link[1]]) for link in links]
    return _import(cls, labels, pairs, nodes, _transposed(link[-1] for link in links), luggage)
