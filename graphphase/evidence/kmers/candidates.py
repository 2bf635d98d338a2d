"""The k-mers that may become markers, and how often the graph holds each.

Sampled candidates are those that their hash selects. Extra candidates are the others of marker-poor nodes.
Neither kind keeps its keys, which are eight bytes each: scanning the graph again gives them in the same order.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.errors import GraphphaseError
from graphphase.evidence.kmers.hashing import EVERY, NONE, Selector, is_sampled
from graphphase.evidence.kmers.sieve import add_to_sieve, empty_sieve
from graphphase.evidence.kmers.stream import Probe
from graphphase.evidence.kmers.table import MOST_KEYS, add_hits, empty_table, insert
from graphphase.evidence.kmers.windows import Windows
from graphphase.graph.columns import Array, offsets_of


class Batch(NamedTuple):
    windows: Array
    keys: Array  # of their candidates
    sizes: Array  # how many each window has
    starts: Array  # of each candidate, in the graph's text


@kernel(allocates=False, compact=True)
def _keep_extras(keys: Array, starts: Array, sizes: Array) -> int:
    """Move the keys that are not sampled to the front, and return their number.

    `sizes` is left with how many each window keeps.
    """
    first = kept = 0
    for window in range(len(sizes)):
        before = kept
        for at in range(first, first + sizes[window]):
            keys[kept], starts[kept] = keys[at], starts[at]
            kept += not is_sampled(keys[at])
        first += sizes[window]
        sizes[window] = kept - before
    return kept


@dataclass(frozen=True, eq=False)
class Source:
    """Candidates in graph order: those that `selector` chooses or, given `strides`, every so many of the rest."""

    graph: Windows
    selector: Selector
    rows: Array  # the windows to take them from
    strides: Array | None  # per row
    threads: int | None

    def batches(self) -> Iterator[Batch]:
        selector = self.selector if self.strides is None else replace(self.selector, wanted=EVERY)

        def scan(rows: slice, starts: Array, ends: Array) -> Batch:
            strides = 1 if self.strides is None else self.strides[rows]
            keys, starts, sizes = selector.placed_span_keys(self.graph.sequences.values, starts, ends, strides)
            kept = len(keys) if self.strides is None else _keep_extras(keys, starts, sizes)
            return Batch(self.rows[rows], keys[:kept], sizes, starts[:kept])

        return self.graph.take(self.rows).map_batches(selector.k, scan, self.threads)

    def offsets(self) -> Array:
        """Per window of the graph, the number of its first candidate; then the number of all."""
        sizes = np.zeros(len(self.graph), np.int64)
        for batch in self.batches():
            sizes[batch.windows] = batch.sizes
        return offsets_of(sizes)

    def probe(self, size: int, compressed: bool) -> tuple[Probe, Array]:
        """A probe for the `size` candidates, and which of them occur once in the whole graph; it may miss others.

        Two k-mers that the table cannot tell apart both count as repeated, so none is wrongly called unique.
        """
        if size > MOST_KEYS:
            raise GraphphaseError(f"the graph has {size:,} k-mers to index, over {MOST_KEYS:,}", "use a larger k")
        table = empty_table(size)
        unique = np.ones(size, bool)
        first = 0
        for _, keys, _, _ in self.batches():
            own = np.arange(first, first + len(keys), dtype=np.uint32)
            stored = own.copy()
            insert(table, keys, stored)
            again = stored != own
            unique[own[again]] = unique[stored[again]] = False
            first += len(keys)
        if self.strides is None:
            return Probe(self.selector, table, size, compressed), unique
        # Other copies of an extra candidate need not be candidates themselves.
        probe = Probe(self._sifting(unique), table, size, compressed)
        copies = np.zeros(size, np.uint16)
        for _, keys, _ in self.graph.scan(probe.selector, self.threads):
            add_hits(copies, probe.numbers(keys))
        unique &= copies == 1
        return probe, unique

    def _sifting(self, wanted: Array) -> Selector:
        """Chooses these candidates. Repeats would be most of the look-ups, and would swell the sieve."""
        sieve, first = empty_sieve(int(wanted.sum())), 0
        for _, keys, _, _ in self.batches() if sieve.size else ():
            add_to_sieve(sieve, keys[wanted[first : first + len(keys)]])
            first += len(keys)
        return replace(self.selector, wanted=NONE, sieve=sieve)


def strides_within(sizes: Array, budget: int, longest: int) -> Array:
    """Strides of at most `longest` that thin the largest `sizes` first, until the sum is within `budget`."""

    def strides(most: int) -> Array:
        return np.clip(-(-sizes // most), 1, longest)

    low, high = 1, max(1, int(sizes.max(initial=1)))
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if (-(-sizes // strides(middle))).sum() <= budget else (low, middle - 1)
    return strides(low)
