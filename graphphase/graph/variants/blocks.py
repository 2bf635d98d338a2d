"""The blocks of a phasing of variants."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, Ragged


@kernel(allocates=False, compact=True)
def _link(offsets: Array, members: Array, root: Array) -> None:
    """Union-find in which the lower root wins, so that one pass upward leaves each item pointing at its root."""
    for group in range(len(offsets) - 1):
        for at in range(offsets[group] + 1, offsets[group + 1]):
            a, b = members[at - 1], members[at]
            while root[a] != a:
                root[a] = root[root[a]]
                a = root[a]
            while root[b] != b:
                root[b] = root[root[b]]
                b = root[b]
            root[max(a, b)] = min(a, b)
    for item in range(len(root)):
        root[item] = root[root[item]]


def lowest_linked(groups: Ragged, count: int) -> Array:
    """For each of `count` items, the lowest item that a chain of groups links it to. Reads are groups of sites."""
    root = np.arange(count)
    _link(groups.offsets, groups.values.astype(np.int64), root)
    return root


def phase_sets(blocks: Array) -> Array:
    """Per variant, the first variant that shares its block on every haplotype; -1 where any has none."""
    order = np.lexsort(blocks.T)
    opens = np.ones(len(order), bool)
    opens[1:] = (np.diff(blocks[order], axis=0) != 0).any(1)
    first = np.empty(len(order), np.int64)
    first[order] = order[opens][np.cumsum(opens) - 1]
    return np.where((blocks >= 0).all(1), first, -1)


def rows_by_block(block: Array) -> Ragged:
    rows = np.flatnonzero(block >= 0)
    return Ragged.grouped(block[rows], rows, int(block.max(initial=-1)) + 1)
