"""Tangles: the knots of short nodes that satellite repeats leave in a graph, as at centromeres."""

from __future__ import annotations

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array
from graphphase.graph.topology.components import components

FEWEST_CYCLES = 8  # a few bubbles in a row make as many


def find_tangles(graph: AssemblyGraph) -> Array:
    """Per node, the number of its tangle, or -1. Its nodes are no longer than two overlaps, and densely linked."""
    source, target = graph.edges["source"] >> 1, graph.edges["target"] >> 1
    overlaps = graph.overlaps[graph.overlaps > 0]
    short = graph.lengths <= (2 * np.median(overlaps) if len(overlaps) else 0)
    inside = short[source] & short[target]
    knot = components(len(graph), source[inside], target[inside])
    nodes = np.bincount(knot)
    cycles = np.bincount(knot[source[inside]], minlength=len(nodes)) - nodes + 1
    tangled = (cycles >= FEWEST_CYCLES) & (2 * cycles >= nodes)  # a chain of bubbles has a cycle for three nodes
    return np.where(tangled[knot], np.cumsum(tangled)[knot] - 1, -1)


def tangles_ahead(graph: AssemblyGraph) -> Array:
    """Per vertex, the tangle that its end leads into, or -1."""
    ahead = np.full(2 * len(graph), -1)
    np.maximum.at(ahead, graph.successors.rows, find_tangles(graph)[graph.successors.values >> 1])
    return ahead
