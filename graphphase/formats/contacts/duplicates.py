"""Finding PCR duplicates in a stream of alignments, with memory that does not grow."""

from __future__ import annotations

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array

REMEMBERED = 1 << 24  # reads, at four bytes each; a copy that comes much later than this passes for new
_BUCKET = 16  # fingerprints, which fill one cache line


@inlined
def _scramble(value: np.uint64) -> np.uint64:
    """The last step of SplitMix64."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def _repeats(buckets: Array, read: Array, sequence: Array, place: Array) -> Array:
    """`buckets` has fingerprints, newest first, and 0 where it is empty."""
    keys = np.zeros(read[-1] + 1 if len(read) else 0, np.uint64)
    for at in range(len(read)):  # a sum, since either mate may come first
        keys[read[at]] += _scramble(_scramble(np.uint64(sequence[at] + 1)) + np.uint64(place[at]))
    seen = np.zeros(len(keys), np.bool_)
    for row in range(len(keys)):
        bucket = buckets[keys[row] % np.uint64(len(buckets))]
        fingerprint = np.uint32((keys[row] >> np.uint64(32)) | np.uint64(1))
        for slot in range(_BUCKET):
            seen[row] |= bucket[slot] == fingerprint
        if not seen[row]:
            for slot in range(_BUCKET - 1, 0, -1):
                bucket[slot] = bucket[slot - 1]
            bucket[0] = fingerprint
    return seen


class RecentReads:
    """Where the latest reads lay."""

    def __init__(self, size: int = REMEMBERED) -> None:
        self._buckets = np.zeros((size // _BUCKET, _BUCKET), np.uint32)

    def repeats(self, read: Array, sequence: Array, place: Array) -> Array:
        """Per read, whether an earlier one had the same places. `read` numbers each alignment's, rising from 0."""
        return _repeats(self._buckets, *(np.ascontiguousarray(column, np.int64) for column in (read, sequence, place)))
