"""Thinning reads where they pile up, as on an amplicon or an organelle. Some solvers compare all pairs of reads."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.graph.variants.read_graph import ReadGraph

MAX_DEPTH = 1000  # reads of one sample at a site: over 80 for each haplotype at the highest ploidy
ENOUGH = 100  # a read stays, whatever the depth, if it has a site with fewer reads, or fewer that lead on from it
TOO_DEEP = f"reads beyond a depth of {MAX_DEPTH:,}"


@kernel(allocates=False)
def _choose(order: Array, offsets: Array, cells: Array, depth: Array, onward: Array, kept: Array) -> None:
    """Decides `kept` for each read, in `order`. `cells` has each call's sample and site as one number.

    Per cell, `depth` counts the kept reads, and `onward` those of them that have a later call.
    """
    for read in order:
        first = offsets[read]
        last = offsets[read + 1] - 1
        full = needed = False
        for call in range(first, last + 1):
            full |= depth[cells[call]] >= MAX_DEPTH
            needed |= (onward if call < last else depth)[cells[call]] < ENOUGH
        kept[read] = needed or not full
        if not kept[read]:
            continue
        for call in range(first, last + 1):
            depth[cells[call]] += 1
            onward[cells[call]] += call < last


def thin_reads(graph: ReadGraph) -> ReadGraph:
    """The graph itself if no site is too deep. Reads are drawn blindly, so that no haplotype is favoured."""
    sites = graph.nodes["site"]
    if len(graph) <= MAX_DEPTH or np.bincount(sites.values).max() <= MAX_DEPTH:
        return graph
    cells = np.repeat(graph.nodes["sample"].astype(np.int64) * len(graph.variants), sites.sizes) + sites.values
    depth, onward = np.zeros((2, len(graph.samples) * len(graph.variants)), np.int32)
    kept = np.zeros(len(graph), bool)
    _choose(np.random.default_rng(0).permutation(len(graph)), sites.offsets, cells, depth, onward, kept)
    return graph if kept.all() else graph.with_reads(graph.nodes.take(kept))
