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

from graphphase._jit import inlined, kernel
from graphphase._lanes import aligned_zeros, as_bits, load, lowest_bit, prefetch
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
_WIDTH, _BUCKET = np.uint64(SLOTS), np.uint64(2 * SLOTS)  # a bucket has its fingerprints, and then their numbers


@kernel
def _places(keys: Array, size: int) -> tuple[Array, Array]:
    """Each key's bucket and fingerprint. The buckets run on by `_AHEAD`, for the last prefetches."""
    buckets, fingerprints = np.empty(len(keys) + _AHEAD, np.uint64), np.empty(len(keys), np.uint32)
    for at in range(len(keys)):
        mixed = (keys[at] ^ keys[at] >> _HALF) * _MIXER
        high = mixed >> _HALF
        buckets[at] = high * np.uint64(np.uint32(size)) >> _HALF
        fingerprints[at] = max(np.uint32(mixed ^ high), np.uint32(1))
    return buckets, fingerprints


@inlined
def _next_bucket(table: Array, bucket: np.uint64) -> np.uint64:
    return bucket + _ONE if bucket + _ONE < np.uint64(len(table)) else np.uint64(0)


@inlined
def _slot_of(table: Array, bucket: np.uint64, fingerprint: np.uint32) -> np.uint64:
    """Its place in the bucket, or `SLOTS`."""
    return np.uint64(lowest_bit(as_bits(load(table, bucket * _BUCKET) == fingerprint) | _ONE << _WIDTH))


def empty_table(keys: int) -> Array:
    """Room for this many keys, with each bucket on a cache line of its own."""
    return aligned_zeros(2 * SLOTS * (int(keys / KEYS_PER_BUCKET) + 1), np.uint32).reshape(-1, 2 * SLOTS)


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


@kernel(compact=True)
def insert(table: Array, keys: Array, numbers: Array) -> None:
    """Store each key with its number. For a key that is there already, `numbers` receives the stored one."""
    buckets, fingerprints = _places(keys, len(table))
    for at in range(len(keys)):
        prefetch(table, buckets[at + _AHEAD] * _BUCKET)
        bucket = buckets[at]
        while True:
            slot = _slot_of(table, bucket, fingerprints[at])
            if slot < _WIDTH:
                numbers[at] = table[bucket, _WIDTH + slot]
                break
            slot = _slot_of(table, bucket, np.uint32(0))
            if slot < _WIDTH:
                table[bucket, slot], table[bucket, _WIDTH + slot] = fingerprints[at], numbers[at]
                break
            bucket = _next_bucket(table, bucket)


@kernel
def look_up(table: Array, keys: Array) -> Array:
    """The number of each key, or `ABSENT`."""
    buckets, fingerprints = _places(keys, len(table))
    numbers, unsettled = np.empty(len(keys), np.uint32), np.empty(len(keys) + _AHEAD, np.uint32)
    for at in range(len(unsettled)):
        unsettled[at] = at
    count = len(keys)
    # A round searches one bucket for each key, without a branch that would be mispredicted.
    for _ in range(len(table)):
        left = np.uint64(0)
        for at in range(count):
            prefetch(table, buckets[unsettled[at + _AHEAD]] * _BUCKET)
            key = unsettled[at]
            bucket = buckets[key]
            slot = _slot_of(table, bucket, fingerprints[key])
            numbers[key] = table[bucket, _WIDTH + slot % _WIDTH] | np.uint32(-np.int64(slot // _WIDTH))
            unsettled[left] = key
            left += slot // _WIDTH & np.uint64(table[bucket, _WIDTH - _ONE] != 0)
        if not left:
            break
        count = int(np.int64(left))
        for at in range(count):
            buckets[unsettled[at]] = _next_bucket(table, buckets[unsettled[at]])
    return numbers


@kernel(compact=True)
def add_hits(hits: Array, numbers: Array) -> None:
    """Count each number that `hits` has a place for."""
    kept, count = np.empty(len(numbers) + 4 * _AHEAD, np.uint32), np.uint64(0)
    for number in numbers:
        kept[count] = number
        count += np.uint64(number < len(hits))
    for at in range(np.int64(count)):
        prefetch(hits, kept[at + 4 * _AHEAD])  # further ahead, as a read's hits share a cache line
        hits[kept[at]] += hits[kept[at]] < MOST_HITS
