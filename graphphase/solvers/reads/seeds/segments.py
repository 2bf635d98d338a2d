"""The segment graph. Segment `s` of block `b` is node `b * ploidy + s`; an edge weighs the reads that two share."""

from __future__ import annotations

import heapq
from itertools import combinations

import numpy as np

from graphphase.graph.columns import Array, spans

WINDOW = 4  # neighbouring blocks among which triangles are sought


def shared_reads(node: Array, read: Array) -> Array:
    """Rows of (node, higher node, number of reads in both)."""
    order = np.lexsort((node, read))
    node, read = node[order], read[order]
    later = np.searchsorted(read, read, side="right") - np.arange(len(read)) - 1
    count = int(node.max(initial=0)) + 1
    pairs = np.repeat(node, later) * count + node[spans(np.arange(len(read)) + 1, later)]
    pairs, weights = np.unique(pairs, return_counts=True)
    return np.column_stack([pairs // count, pairs % count, weights])


class SegmentGraph:
    """Merges nodes, adding up their edges, but never two segments of one block."""

    def __init__(self, edges: Array, blocks: int, ploidy: int) -> None:
        self.parent = list(range(blocks * ploidy))
        self.blocks = [{node // ploidy} for node in self.parent]
        self.edges: list[dict[int, int]] = [{} for _ in self.parent]
        for a, b, weight in edges.tolist():
            self.edges[a][b] = self.edges[b][a] = weight

    def find(self, node: int) -> int:
        while self.parent[node] != node:
            node = self.parent[node]
        return node

    def can_merge(self, *nodes: int) -> bool:
        return all(self.blocks[a].isdisjoint(self.blocks[b]) for a, b in combinations(nodes, 2))

    def merge(self, a: int, b: int) -> tuple[int, list[int]]:
        """The merged node, and the neighbours to which its edges changed."""
        if len(self.blocks[a]) < len(self.blocks[b]):
            a, b = b, a
        self.parent[b] = a
        self.blocks[a] |= self.blocks[b]
        moved = self.edges[b]
        self.edges[b] = {}
        for node, weight in moved.items():
            del self.edges[node][b]
            if node != a:
                self.edges[a][node] = self.edges[node][a] = self.edges[a].get(node, 0) + weight
        return a, [node for node in moved if node != a]

    def merge_triangles(self, nodes: range, window: range, least: int) -> None:
        """Those with a corner in `nodes` and the others in `window`, the heaviest first."""
        while True:
            near = sorted({self.find(node) for node in window})
            triangles = [
                (self.edges[a][b] + self.edges[a][c] + self.edges[b][c], a, b, c)
                for a in map(self.find, nodes)
                for b, c in combinations([node for node in near if self.edges[a].get(node, 0) >= least], 2)
                if self.edges[b].get(c, 0) >= least and self.can_merge(a, b, c)
            ]
            if not triangles:
                return
            _, a, b, c = max(triangles)
            self.merge(self.merge(a, b)[0], c)

    def merge_edges(self, least: int) -> None:
        """The heaviest first."""
        heap = [(-weight, a, b) for a, edges in enumerate(self.edges) for b, weight in edges.items() if a < b]
        heapq.heapify(heap)
        while heap and -heap[0][0] >= least:
            weight, a, b = heapq.heappop(heap)
            if self.edges[a].get(b) == -weight and self.can_merge(a, b):
                merged, neighbours = self.merge(a, b)
                for node in neighbours:
                    heapq.heappush(heap, (-self.edges[merged][node], merged, node))


def join_segments(edges: Array, blocks: int, ploidy: int, least: int) -> Array:
    """Blocks, in the order of their starts, x segments: a number for each haplotype that merged segments make."""
    graph = SegmentGraph(edges, blocks, ploidy)
    nodes = range(blocks * ploidy)
    for first in nodes[::ploidy]:
        graph.merge_triangles(nodes[first : first + ploidy], nodes[first + ploidy : first + WINDOW * ploidy], least)
    graph.merge_edges(least)
    for a, b in np.unique(edges[:, :2] // ploidy, axis=0).tolist():
        one, other = ({graph.find(node) for node in nodes[block * ploidy : (block + 1) * ploidy]} for block in (a, b))
        if len(one ^ other) == 2 and graph.can_merge(*(one ^ other)):  # all but one are paired, and so is that one
            graph.merge(*sorted(one ^ other))
    return np.array([graph.find(node) for node in nodes], np.int64).reshape(blocks, ploidy)


def lay_out(haplotypes: Array) -> tuple[Array, Array]:
    """Give each segment a column of the phasing, and a label that is shared where haplotype and column continue."""
    blocks, ploidy = haplotypes.shape
    columns = np.full((blocks, ploidy), -1)
    last = dict[int, int]()
    known: dict[frozenset[int], dict[int, int]] = {}
    for block, row in enumerate(haplotypes.tolist()):
        # A haplotype keeps its last column if it can, and the others take the columns that are left.
        if frozenset(row) not in known:
            kept = {last[haplotype]: haplotype for haplotype in row if haplotype in last}
            others = [haplotype for haplotype in row if haplotype not in kept.values()]
            kept |= zip([column for column in range(ploidy) if column not in kept], others, strict=True)
            known[frozenset(row)] = {haplotype: column for column, haplotype in kept.items()}
        last |= known[frozenset(row)]
        columns[block] = [last[haplotype] for haplotype in row]
    return columns, haplotypes * ploidy + columns
