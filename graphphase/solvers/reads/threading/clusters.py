"""Clusters of reads, and how much of each site they cover (sections 3.2 and 3.3.4)."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array, Ragged, Table, offsets_of, spans
from graphphase.graph.variants.read_pairs import score_pairs
from graphphase.models.cluster_editing import edit_clusters

# These three are the thesis's, which sets them to keep the number of states down.
SPARE = 2  # clusters per site that threads may use, beyond the ploidy
REACH = 5  # sites to each side over which a cluster's coverage is judged
FAINTEST = 8  # a cluster must somewhere in that reach have one part in this many of a haplotype's share of the calls

HASH_RANGE = 2**63  # of a call's random code: so wide that reads with different calls do not sum alike by chance


def _twins(reads: Table) -> tuple[Array, Array]:
    """The first of each group of reads that have the same calls, ascending, and the group of each read."""
    site = reads["site"]
    allele = reads["allele"].values
    codes = np.random.default_rng(0).integers(0, HASH_RANGE, (site.values.max() + 1, int(allele.max()) + 1))
    hashes = np.add.reduceat(codes[site.values, allele], site.offsets[:-1])
    _, first, group = np.unique(hashes, return_index=True, return_inverse=True)
    return np.unique(first[group], return_inverse=True)


def cluster_reads(reads: Table, genotypes: Array, min_overlap: int) -> Array:
    """A cluster for each read. Twins are one node, which spares short reads most of their pairs."""
    first, group = _twins(reads)
    edges = score_pairs(reads.take(first), genotypes[:, None], min_overlap)
    size = np.bincount(group)
    source, target = edges["source"], edges["target"]
    return edit_clusters(len(first), source, target, edges["score"] * size[source] * size[target])[group]


def eligible_clusters(sites: Ragged, cluster: Array, count: int, ploidy: int) -> tuple[Array, Array]:
    """Per site, the clusters that threads may use, ascending and padded with -1, and the calls of each."""
    of_call = np.repeat(cluster, sites.sizes)
    start = np.full(cluster.max() + 1, count)
    end = np.zeros(cluster.max() + 1, np.int64)
    np.minimum.at(start, cluster, sites.firsts)
    np.maximum.at(end, cluster, sites.lasts + 1)
    # A cell is a cluster at a site of its span.
    site = spans(start, end - start)
    owner = np.repeat(np.arange(len(end)), end - start)
    borders = offsets_of(end - start)
    depth = np.bincount((borders[:-1] - start)[of_call] + sites.values, minlength=len(site))
    share = depth / np.maximum(np.bincount(sites.values, minlength=count), 1)[site]
    # Each cell's highest and summed share of the calls, within reach.
    peak, around = share.copy(), share.copy()
    for step in range(1, REACH + 1):
        inside = owner[step:] == owner[:-step]
        for here, there in ((slice(step, None), slice(-step)), (slice(-step), slice(step, None))):
            peak[here] = np.maximum(peak[here], share[there] * inside)
            around[here] += share[there] * inside
    # Drop the faint cells, and keep the best of each site.
    cells = np.flatnonzero(peak >= 1 / (FAINTEST * ploidy))
    cells = cells[np.lexsort((-around[cells], site[cells]))]
    cells = np.sort(cells[_rank(site[cells]) < ploidy + SPARE])
    cells = cells[np.argsort(site[cells], kind="stable")]
    clusters = np.full((count, ploidy + SPARE), -1)
    depths = np.zeros((count, ploidy + SPARE))
    place = site[cells], _rank(site[cells])
    clusters[place], depths[place] = owner[cells], depth[cells]
    return clusters, depths


def _rank(ascending: Array) -> Array:
    """How many equal values come before each."""
    return np.arange(len(ascending)) - np.searchsorted(ascending, ascending)
