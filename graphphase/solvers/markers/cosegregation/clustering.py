"""Clusters of one contig's marker alleles, found a part at a time so that memory does not grow with its length."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from graphphase.graph.columns import Array, offsets_of
from graphphase.models.cluster_editing import edit_clusters

Edges = tuple[Array, Array, Array]  # source, target, score
# Edges that vote on whether two clusters continue each other: many outvote a bad marker, few suit sparse markers.
NEAREST = (24, 4)
AGREEING = 0.75  # the share of those that must be positive


def _between_alleles(edges: Edges, first: Array, start: int, stop: int) -> Edges:
    """Both alleles of a duplex marker take all its edges, and may not be joined. `first` is each marker's first."""
    source, target, score = edges
    duplex = np.diff(first) == 2
    twins = first[start:stop][duplex[start:stop]]
    second_source, second_target = duplex[source], duplex[target]  # never both
    source, target = first[source], first[target]
    return (
        np.concatenate([source, source[second_source] + 1, source[second_target], twins]),
        np.concatenate([target, target[second_source], target[second_target] + 1, twins + 1]),
        np.concatenate([score, score[second_source], score[second_target], np.full(len(twins), -np.inf)]),
    )


def _sum_parallel_edges(source: Array, target: Array, score: Array, count: int) -> Edges:
    apart = source != target
    pairs, pair = np.unique(source[apart] * count + target[apart], return_inverse=True)
    return pairs // count, pairs % count, np.bincount(pair, score[apart], len(pairs))


def _shortest_edges(pair: Array, distance: Array, count: int) -> Array:
    """For each pair of clusters, the rows of its `count` shortest edges and of all that are as short."""
    order = np.argsort(pair * (distance.max(initial=0) + 1) + distance)
    _, first, size = np.unique(pair[order], return_index=True, return_counts=True)
    return order[distance[order] <= np.repeat(distance[order[first + np.minimum(size, count) - 1]], size)]


def _rejoin_clusters(cluster: Array, edges: Edges, distance: Array) -> Array:
    """Crossovers turn the scores of far markers against their haplotype, and can split it. The nearest pairs tell."""
    rows = np.arange(len(distance))
    for nearest in NEAREST:
        count = -1
        while count != cluster.max() + 1:
            count = int(cluster.max()) + 1
            source, target = cluster[edges[0][rows]], cluster[edges[1][rows]]
            pair = (np.minimum(source, target) * count + np.maximum(source, target))[source != target]
            rows = rows[source != target]
            kept = _shortest_edges(pair, distance[rows], nearest)
            rows, pair = rows[kept], pair[kept]  # the rest can never be nearest again
            votes = np.where(edges[2][rows] == -np.inf, -np.inf, (edges[2][rows] > 0) - AGREEING)
            cluster = edit_clusters(count, pair // count, pair % count, votes)[cluster]
    return cluster


def cluster_alleles(copies: Array, edges_to: Callable[[int, int], Edges], window: int, part: int) -> Array:
    """For each copy of each marker, the first copy in its cluster.

    `edges_to(start, stop)` gives the edges to those markers from up to `window` markers before them. A cluster that a
    part can reach enters it as one node, with the summed scores to other such clusters.
    """
    first = offsets_of(copies)
    root = np.arange(first[-1])
    carried: Edges = (root[:0], root[:0], np.zeros(0))
    for start in range(0, len(copies), part):
        stop = min(start + part, len(copies))
        low, high = first[max(0, start - window)], first[stop]
        names, node = np.unique(root[low:high], return_inverse=True)
        source, target, score = _between_alleles(edges_to(start, stop), first, start, stop)
        # Scores between the clusters of earlier parts still count, as the most distant edges.
        reached = np.isin(carried[0], names) & np.isin(carried[1], names)
        distance = np.append(target - source, np.full(reached.sum(), high))
        source = np.append(node[source - low], np.searchsorted(names, carried[0][reached]))
        target = np.append(node[target - low], np.searchsorted(names, carried[1][reached]))
        score = np.append(score, carried[2][reached])
        distance[score == -np.inf] = 0
        cluster = _rejoin_clusters(edit_clusters(len(names), source, target, score), (source, target, score), distance)
        # A cluster is named by its first copy.
        name = names[np.unique(cluster, return_index=True)[1]][cluster]
        root[names], root[low:high] = name, name[node]
        if stop < len(copies):
            carried = _sum_parallel_edges(name[source], name[target], score, len(root))
    while (root[root] != root).any():
        root = root[root]
    return root
