"""Laying out a chromosome around one end of a node, by the lengths of the nodes along any of its haplotypes."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array


class Roads(NamedTuple):
    """The links that a survey may follow, sorted by the vertex that they leave. All are int64."""

    starts: Array  # per vertex, its first link; one more at the end
    heads: Array  # per link, the vertex that it enters
    advance: Array  # per link, the bases of its gap less those of its overlap
    toll: Array  # per link, the bases that it adds to a detour
    lengths: Array  # per node
    chromosome: Array  # per node; negative if unknown


class Sightings(NamedTuple):
    """Where the ends of vertices lie, seen from the end of one; that with the shortest detour comes first."""

    vertex: Array
    position: Array  # bases ahead
    forward: Array  # whether it points the same way
    detour: Array  # bases walked to get there; the position's error grows with it


@kernel(compact=True)
def _survey(roads: Roads, origin: int, found: Array) -> int:
    """Fill the rows of `found` with vertex, position, direction and detour, and return how many there are."""
    seen = np.zeros(len(roads.starts) - 1, np.bool_)
    home, count = roads.chromosome[origin >> 1], 0
    queue = [(0, origin, 0, 1)]
    while len(queue) and count < len(found):
        detour, end, position, direction = heapq.heappop(queue)
        chromosome = roads.chromosome[end >> 1]
        if seen[end] or (home >= 0 and chromosome >= 0 and chromosome != home):
            continue
        seen[end], home = True, max(home, chromosome)
        found[count, 0], found[count, 1], found[count, 2], found[count, 3] = end, position, direction, detour
        count += 1
        length = roads.lengths[end >> 1]
        if not seen[end ^ 1]:
            heapq.heappush(queue, (detour + length, end ^ 1, position - direction * length, -direction))
        for link in range(roads.starts[end], roads.starts[end + 1]):
            if not seen[roads.heads[link] ^ 1]:
                reached = position + direction * roads.advance[link]
                heapq.heappush(queue, (detour + roads.toll[link], roads.heads[link] ^ 1, reached, -direction))
    return count


def survey(roads: Roads, origin: int, most: int | None = None) -> Sightings:
    """The nearest `most` ends, or all that can be reached. It does not pass from one known chromosome to another."""
    found = np.empty((most or len(roads.starts), 4), np.int64)
    vertex, position, direction, detour = found[: _survey(roads, int(origin), found)].T
    return Sightings(vertex, position, direction > 0, detour)


def apart(position: Array, longest_overlap: int) -> Array:
    """How far two facing ends are from meeting, which they do at any overlap that the graph's links have."""
    return np.maximum(position, -position - longest_overlap).clip(0)


def roads_of(graph: AssemblyGraph, tail: Array, head: Array, chromosome: Array) -> Roads:
    """Over these links of the graph, sorted by `tail`, and without tolls."""
    vertices, arcs = 2 * len(graph), graph.successors
    edge = graph.successor_edges.values[np.searchsorted(arcs.rows * vertices + arcs.values, tail * vertices + head)]
    starts = np.searchsorted(tail, np.arange(vertices + 1))
    columns = starts, head, -graph.overlaps[edge].astype(np.int64), np.zeros(len(head)), graph.lengths, chromosome
    return Roads(*(np.array(column, np.int64) for column in columns))


def links_of(roads: Roads) -> Array:
    """Four rows: the tail, head, advance and toll of each link."""
    tail = np.repeat(np.arange(len(roads.starts) - 1), np.diff(roads.starts))
    return np.array([tail, roads.heads, roads.advance, roads.toll])


def with_links(roads: Roads, links: Array) -> Roads:
    """With these links, as from `links_of`, and their mirror images, in place of its own."""
    mirrored = np.array([flip(links[1]), flip(links[0]), links[2], links[3]])
    both = np.hstack([links, mirrored]).astype(np.int64)
    both = both[:, np.lexsort(both[::-1])]  # `np.unique` along an axis takes ten times as long
    tail, head, advance, toll = np.ascontiguousarray(both[:, np.diff(both, prepend=-1).any(0)])
    starts = np.searchsorted(tail, np.arange(len(roads.starts)))
    return roads._replace(starts=starts, heads=head, advance=advance, toll=toll)


class Stretch(NamedTuple):
    """Vertices that all point one way, and where each ends. They may follow each other or lie side by side."""

    vertex: Array
    end: Array  # in bases


def stretch_around(roads: Roads, node: int, most: int | None = None) -> Stretch:
    """The nodes that a survey finds, each placed by whichever of its ends is seen first. `node` comes first."""
    seen = survey(roads, 2 * node, most)
    first = np.sort(np.unique(seen.vertex >> 1, return_index=True)[1])
    vertex, backward = seen.vertex[first], ~seen.forward[first]
    return Stretch(vertex ^ backward, seen.position[first] + backward * roads.lengths[vertex >> 1])


class Surroundings(NamedTuple):
    """A row for each node and each other that it sees: as a vertex that points the node's way, and where that ends."""

    node: Array
    vertex: Array
    end: Array  # bases ahead of the node's end


@kernel
def _surround(roads: Roads, nodes: Array, found: Array, out: Surroundings) -> int:
    seen_from, rows = np.full(len(roads.lengths), -1), 0
    for node in nodes:
        seen_from[node] = node
        for sighting in range(_survey(roads, 2 * node, found)):
            vertex, position, backward = found[sighting, 0], found[sighting, 1], found[sighting, 2] < 0
            if seen_from[vertex >> 1] != node:
                seen_from[vertex >> 1] = node
                out.node[rows], out.vertex[rows] = node, vertex ^ backward
                out.end[rows] = position + backward * roads.lengths[vertex >> 1]
                rows += 1
    return rows


def surroundings(roads: Roads, nodes: Array, most: int) -> Surroundings:
    """What `stretch_around` finds within `most` ends of each of `nodes`, but for the node itself."""
    out = Surroundings(*np.empty((3, len(nodes) * most), np.int64))
    rows = _surround(roads, nodes.astype(np.int64), np.empty((most, 4), np.int64), out)
    return Surroundings(*(column[:rows] for column in out))


def islands(roads: Roads, nodes: Array) -> list[Stretch]:
    """The connected parts of a chromosome's graph, each laid out around its longest node, from 0."""
    waiting, found = np.isin(np.arange(len(roads.lengths)), nodes), []
    for node in nodes[np.argsort(-roads.lengths[nodes], kind="stable")].tolist():
        if waiting[node]:
            vertex, end = stretch_around(roads, node)
            waiting[vertex >> 1] = False
            found.append(Stretch(vertex, end - (end - roads.lengths[vertex >> 1]).min()))
    return found
