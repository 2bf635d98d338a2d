"""A Bloom filter of 32-bit hashes, with both bits of each in one word. Stored indexes depend on its constants."""

from __future__ import annotations

from typing import Any

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase._lanes import LANES, load, narrow, store, wide
from graphphase.graph.columns import Array

SIEVE_BITS_PER_KEY = 16  # lets through about 2% of other k-mers

_FACTOR = np.uint32(0xC2B2AE3D)
_HALF = np.uint64(32)


@inlined
def _word_of(values: Any, words: int) -> Any:
    return narrow(wide(narrow(values * _FACTOR)) * wide(narrow(words)) >> _HALF)


@inlined
def _bits_of(values: Any) -> Any:
    return narrow(1 << (values & 31) | 1 << (values >> 5 & 31))


def empty_sieve(keys: int, bits_per_key: int = SIEVE_BITS_PER_KEY) -> Array:
    return np.zeros(-(-keys * bits_per_key // 32), np.uint32)


@inlined
def add_hash(sieve: Array, value: np.uint32) -> None:
    sieve[_word_of(value, len(sieve))] |= _bits_of(value)


@kernel(allocates=False)
def add_to_sieve(sieve: Array, keys: Array) -> None:
    """Add the upper half of each k-mer's key."""
    for key in keys:
        add_hash(sieve, np.uint32(key >> _HALF))


@kernel(allocates=False)
def try_hashes(sieve: Array, hashes: Array, start: int, count: int, passed: Array) -> None:
    """`passed` gets all ones for each of the `count` hashes from `start` that passes, and up to seven stray results.

    The second loop is kept short, so that it waits for many words of memory at once.
    """
    for at in range(0, count, LANES):
        store(passed, at, _word_of(load(hashes, start + at), len(sieve)))
    for at in range(count):
        passed[at] = sieve[passed[at]]
    for at in range(0, count, LANES):
        bits = _bits_of(load(hashes, start + at))
        store(passed, at, load(passed, at) & bits == bits)
