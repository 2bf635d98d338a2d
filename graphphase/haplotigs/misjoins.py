"""Cutting misjoined nodes into their parts, so that each part can be walked on its own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Strings, Table
from graphphase.graph.result import Phasing


@dataclass(frozen=True)
class Cut:
    """A graph without sequence in which parts of nodes follow the whole nodes and have taken over their links."""

    graph: AssemblyGraph
    phasing: Phasing
    node: Array  # the original of each node
    trim: Array  # per vertex, the bases of the original that lie beyond its end


def cut_misjoins(graph: AssemblyGraph, phasing: Phasing, parts: Table | None) -> Cut:
    """`parts` has `node`, `start`, `end`, `chromosome`, `mask` and `quality`, and may have `cm` and `cm_span`."""
    count = len(graph)
    if parts is not None:  # a node that the user has pinned stays whole
        parts = parts.take(phasing.masks[parts["node"]] == 0)
    if parts is None or not len(parts):
        return Cut(graph, phasing, np.arange(count), np.zeros(2 * count, np.int64))
    node = np.concatenate([np.arange(count), parts["node"]])
    beyond = np.stack([graph.lengths[parts["node"]] - parts["end"], parts["start"]], axis=1).reshape(-1)
    heir = np.arange(2 * count)  # of each vertex's end
    outer = np.flatnonzero(beyond == 0)
    heir[2 * parts["node"][outer >> 1] + (outer & 1)] = 2 * count + outer

    def extended(whole: Array, name: str, default: float) -> Array:
        return np.concatenate([whole, parts.get(name, default)])

    nodes = {
        "name": Strings.empty(len(node)),
        "length": np.concatenate([graph.lengths, parts["end"] - parts["start"]]),
        "dosage": graph.dosage[node],
        "flags": extended(graph.flags | phasing.items.get("flags", 0), "flags", 0),
    }
    edges = graph.edges.with_columns(source=heir[graph.edges["source"]], target=heir[graph.edges["target"] ^ 1] ^ 1)
    labels = Phasing.from_masks(
        phasing.ploidy,
        extended(phasing.block, "chromosome", -1),
        extended(phasing.masks, "mask", 0),
        extended(phasing.quality, "quality", np.nan),
        extended(phasing.partial, "partial", False),
        **{name: extended(phasing.items.get(name, np.nan), name, np.nan) for name in ("cm", "cm_span")},
    )
    return Cut(
        AssemblyGraph(nodes, edges, graph.tables), labels, node, np.concatenate([np.zeros(2 * count, np.int64), beyond])
    )
