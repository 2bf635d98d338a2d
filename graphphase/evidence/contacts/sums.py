"""Adding up contacts by pair of windows. Memory follows the distinct pairs, not the contacts."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array, Table

MIN_PENDING = 1 << 20  # contacts held before they are added to the sums; fewer would spend the time on merging
PENDING_SHARE = 4  # and up to one for this many pairs, so that merging costs each contact a constant


class PairSums:
    """The total weight of each unordered pair of `windows` windows, from batches of contacts in any order."""

    def __init__(self, windows: int) -> None:
        self._windows = windows
        self._keys = np.zeros(0, np.int64)  # sorted: `first * windows + second`
        self._sums = np.zeros(0)
        self._batches: list[tuple[Array, Array]] = []
        self._pending = 0

    def add(self, one: Array, other: Array, weight: Array | float = 1.0) -> None:
        """Contacts between the windows `one` and `other`."""
        keys = np.minimum(one, other).astype(np.int64) * self._windows + np.maximum(one, other)
        self._batches.append((keys, np.full(len(keys), weight, np.float64)))
        self._pending += len(keys)
        if self._pending > max(MIN_PENDING, len(self._keys) // PENDING_SHARE):
            self._merge()

    def _merge(self) -> None:
        if not self._batches:
            return
        keys, weights = map(np.concatenate, zip(*self._batches, strict=True))
        self._batches, self._pending = [], 0
        keys, row = np.unique(keys, return_inverse=True)
        sums = np.bincount(row, weights, len(keys))
        place = np.searchsorted(self._keys, keys)
        known = place < len(self._keys)
        known[known] = self._keys[place[known]] == keys[known]
        self._sums[place[known]] += sums[known]
        self._keys = np.insert(self._keys, place[~known], keys[~known])
        self._sums = np.insert(self._sums, place[~known], sums[~known])

    def pairs(self) -> Table:
        """The sums so far, as `Contacts.pairs` has them, sorted."""
        self._merge()
        first = (self._keys // self._windows).astype(np.int32)
        second = (self._keys % self._windows).astype(np.int32)
        return Table({"first": first, "second": second, "count": self._sums.astype(np.float32)})


def pairs_of_nodes(windows: Table, pairs: Table) -> Table:
    """`pairs` with each window replaced by its node, and summed."""
    node = windows["node"]
    sums = PairSums(int(node.max(initial=0)) + 1)
    for start in range(0, len(pairs), MIN_PENDING):
        rows = slice(start, start + MIN_PENDING)
        sums.add(node[pairs["first"][rows]], node[pairs["second"][rows]], pairs["count"][rows])
    return sums.pairs()
