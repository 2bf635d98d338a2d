"""A hash table from keys to numbers that costs one cache line a look-up, fetched ahead of its use.

Half of a key's mixed bits choose a bucket and the other half are its fingerprint, so a stranger is mistaken for
a member about once in a billion look-ups. A full bucket overflows into the next.
"""

from __future__ import annotations

import mmap
import sys
from contextlib import suppress
from typing import Any

import numpy as np

from graphphase._jit import kernel
from graphphase.evidence.kmers.machine import flagged, place_in_row, prefetch_row
from graphphase.graph.columns import Array
from graphphase.graph.marker_index import SLOTS

KEYS_PER_BUCKET = 4.8  # one bucket in eight is then full
MOST_KEYS = 2**32 - 1
ABSENT = np.uint32(MOST_KEYS)
MOST_HITS = 2**16 - 1  # where a marker's count stops

_AHEAD = 64  # look-ups between a prefetch and its use: enough to wait out a trip to memory
_LARGE_PAGES, _JOIN_PAGES = 14, 25  # Linux's MADV_HUGEPAGE and MADV_COLLAPSE
_MIXER = np.uint64(0xD6E8FEB86659FD93)
_HALF = np.uint64(32)
_ONE = np.uint64(1)
_WIDTH = np.uint64(SLOTS)


@kernel
def _places(keys: Array, size: int) -> tuple[Array, Array]:
    """Each key's bucket and fingerprint. The buckets run on by `_AHEAD`, for the last prefetches."""
    buckets, fingerprints = np.zeros(len(keys) + _AHEAD, np.uint32), np.empty(len(keys), np.uint32)
    for at in range(len(keys)):
        mixed = (keys[at] ^ keys[at] >> _HALF) * _MIXER
        high = mixed >> _HALF
        buckets[at] = high * np.uint64(size) >> _HALF
        fingerprints[at] = max(np.uint32(mixed ^ high), np.uint32(1))
    return buckets, fingerprints


def empty_table(keys: int) -> Array:
    """Room for this many keys, with each bucket on a cache line of its own."""
    size = 2 * SLOTS * (int(keys / KEYS_PER_BUCKET) + 1)
    memory = np.zeros(size + 2 * SLOTS, np.uint32)
    skip = -memory.ctypes.data % (8 * SLOTS) // 4
    return memory[skip : skip + size].reshape(-1, 2 * SLOTS)


def _advise(memory: mmap.mmap, advice: int) -> None:
    if sys.platform == "linux":
        with suppress(OSError):  # older kernels and some file systems decline
            memory.madvise(advice)


def page_in(table: Array) -> None:
    """Read a memory-mapped table in order, and into large pages where the system has them.

    Look-ups would read it a small page at a time, at random, and then spend half their time translating addresses.
    """
    owner: Any = table
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, mmap.mmap):
        _advise(owner, _LARGE_PAGES)
        table[:: mmap.PAGESIZE // table.strides[0], 0].max()
        _advise(owner, _JOIN_PAGES)


@kernel
def insert(table: Array, keys: Array, numbers: Array) -> None:
    """Store each key with its number. For a key that is there already, `numbers` receives the stored one."""
    buckets, fingerprints = _places(keys, len(table))
    for at in range(len(keys)):
        prefetch_row(table, np.uint64(buckets[at + _AHEAD]))
        bucket = np.uint64(buckets[at])
        while True:
            slot = place_in_row(table, bucket, fingerprints[at])
            if slot < _WIDTH:
                numbers[at] = table[bucket, _WIDTH + slot]
                break
            slot = place_in_row(table, bucket, np.uint32(0))
            if slot < _WIDTH:
                table[bucket, slot], table[bucket, _WIDTH + slot] = fingerprints[at], numbers[at]
                break
            bucket = (bucket + _ONE) % np.uint64(len(table))


@kernel
def look_up(table: Array, keys: Array) -> Array:
    """The number of each key, or `ABSENT`."""
    buckets, fingerprints = _places(keys, len(table))
    numbers, overflowed = np.empty(len(keys), np.uint32), np.empty(len(keys), np.uint8)
    # The first bucket settles most keys, and is searched without a branch that would be mispredicted.
    for at in range(len(keys)):
        prefetch_row(table, np.uint64(buckets[at + _AHEAD]))
        bucket = np.uint64(buckets[at])
        slot = place_in_row(table, bucket, fingerprints[at])
        numbers[at] = table[bucket, _WIDTH + slot % _WIDTH] | np.uint32(-np.int64(slot // _WIDTH))
        overflowed[at] = (slot == _WIDTH) & (table[bucket, SLOTS - 1] != 0)
    rest = np.empty(len(keys), np.uint32)
    rest = rest[: flagged(overflowed, rest)]
    for key in rest:
        prefetch_row(table, np.uint64(buckets[key]) + _ONE)
    for key in rest:
        bucket = np.uint64(buckets[key])
        for _ in range(len(table)):
            bucket = (bucket + _ONE) % np.uint64(len(table))
            slot = place_in_row(table, bucket, fingerprints[key])
            if slot < _WIDTH:
                numbers[key] = table[bucket, _WIDTH + slot]
            if slot < _WIDTH or table[bucket, SLOTS - 1] == 0:
                break
    return numbers


@kernel
def add_hits(hits: Array, numbers: Array) -> None:
    """Count each number that `hits` has a place for."""
    known, kept = np.empty(len(numbers), np.uint8), np.zeros(len(numbers) + 4 * _AHEAD, np.uint32)
    for at in range(len(numbers)):
        known[at] = numbers[at] < len(hits)
    count = flagged(known, kept)
    for at in range(count):
        kept[at] = numbers[kept[at]]
    for at in range(count):
        prefetch_row(hits, np.uint64(kept[at + 4 * _AHEAD]))  # further ahead, as a read's hits share a cache line
        hits[kept[at]] = min(hits[kept[at]] + 1, MOST_HITS)
