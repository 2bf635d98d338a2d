"""Telling which molecules were seen before, in memory that depends on the graph alone."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array

LEAST_WORDS = 1 << 21  # 16 MB
BASES_PER_WORD = 64  # of the graph: a bit each
MOLECULES_PER_WORD = 4  # when the filter is full; it then takes one new molecule in 200 for a duplicate
_BITS_PER_MOLECULE = 5
_HALF, _ONE, _BIT, _SHIFT = np.uint64(32), np.uint64(1), np.uint64(63), np.uint64(6)


@kernel(allocates=False)
def _sift(words: Array, held: int, signatures: Array, is_new: Array) -> int:
    """Fill `is_new`, and return the number of molecules that the filter then holds."""
    for at, signature in enumerate(signatures):
        if held >= MOLECULES_PER_WORD * len(words):
            words[:] = 0
            held = 0
        word = (signature >> _HALF) * np.uint64(len(words)) >> _HALF
        bits, rest = np.uint64(0), signature
        for _ in range(_BITS_PER_MOLECULE):
            bits |= _ONE << (rest & _BIT)
            rest >>= _SHIFT
        is_new[at] = words[word] & bits != bits
        words[word] |= bits
        held += is_new[at]
    return held


class DuplicateFilter:
    """A Bloom filter. Once full it starts afresh: some duplicates then pass, rather than new molecules be lost."""

    def __init__(self, words: int) -> None:
        self._words = np.zeros(words, np.uint64)
        self._held = 0

    @classmethod
    def for_graph(cls, bases: int) -> DuplicateFilter:
        return cls(max(LEAST_WORDS, bases // BASES_PER_WORD))

    def are_new(self, signatures: Array) -> Array:
        """Which of these 64-bit hashes come for the first time."""
        is_new = np.empty(len(signatures), np.bool_)
        self._held = _sift(self._words, self._held, signatures, is_new)
        return is_new
