"""Connected components."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array


def components(count: int, first: Array, second: Array) -> Array:
    """A label from 0 for each of `count` items, the same for items that the pairs `first`, `second` connect."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not count:
        return np.zeros(0, np.int64)
    pairs = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(pairs, directed=False)[1].astype(np.int64)
