"""Canonical k-mers of any length as 64-bit keys, and the choice of which to look at.

A k-mer is sampled if the word at its centre hashes lower than the words on either side (an open syncmer).
That depends on the k-mer alone and not on its strand, and spaces the sample evenly, so it
misses as few variants as a random sample of twice the size.

The upper half of a key is a hash of the first 16 bases of each strand, by which a sieve can choose further k-mers.
The lower half is a hash of all the bases, computed for the chosen k-mers only; its last bit says if it is sampled.

`scan.py` has the kernel.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass, field

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.evidence.kmers.packed import CASE
from graphphase.evidence.kmers.scan import EVERY, NONE, SAMPLED, Rule, mark_anchors, new_room, scan
from graphphase.evidence.kmers.sieve import empty_sieve
from graphphase.graph.columns import Array, frozen

__all__ = ["EVERY", "NONE", "SAMPLED", "Selector", "compress_runs", "default_spacing", "is_sampled"]

ANCHOR_BITS_PER_KEY = 32  # a k-mer has about three


class _Scratch(threading.local):
    def __init__(self) -> None:
        self.room = new_room()


_scratch = _Scratch()


def default_spacing(k: int) -> int:
    """Two sampled k-mers for the k that span a variant, which leaves about one in 200 without any."""
    return k // 4 * 2 + 1


@inlined
def is_sampled(key: np.uint64) -> bool:
    return bool(key & np.uint64(1))


@dataclass(frozen=True, eq=False)
class Selector:
    """Chooses the k-mers that are `wanted` or pass `sieve`. Any byte but ACGT, in either case, ends a k-mer."""

    k: int  # 9 or more, so that a text has room for its keys and for the lanes that `scan` writes past them
    spacing: int  # one k-mer in so many is sampled: an odd number from 3 to k
    wanted: int = SAMPLED
    sieve: Array = field(default_factory=lambda: empty_sieve(0))
    anchors: Array = field(default_factory=lambda: empty_sieve(0))  # of all the sieve's k-mers, or empty

    def _scan(
        self, text: Array, starts: Array, ends: Array, keys: Array, key_starts: Array, strides: Array | int = 1
    ) -> tuple[int, Array]:
        rule = Rule(int(self.k), int(self.spacing), self.wanted, frozen(self.sieve), frozen(self.anchors))
        spans, sizes = np.empty((len(ends), 3), np.int64), np.empty(len(ends), np.int64)
        spans[:, 0], spans[:, 1], spans[:, 2] = starts, ends, strides
        return scan(frozen(text), spans, rule, _scratch.room, keys, key_starts, sizes), sizes

    def add_anchors(self, text: Array, starts: Array) -> None:
        """Those of the k-mers that start at these places of `text`."""
        mark_anchors(self.anchors, frozen(text), starts, self.k, self.spacing, _scratch.room)

    def keys(self, text: Array, room: Array | None = None) -> Array:
        """The chosen keys of `text`, in order. They are written to `room` if that is as long as `text`."""
        if room is None or len(room) < len(text):
            room = np.empty(len(text), np.uint64)
        return room[: self._scan(text, *_whole(text), room, np.empty(0, np.int64))[0]]

    def placed_keys(self, text: Array) -> tuple[Array, Array]:
        """The chosen keys of `text`, in order, and where each starts."""
        return self.placed_span_keys(text, *_whole(text))[:2]

    def span_keys(self, text: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
        """The chosen keys of each span of `text`, one span after another, and how many each has."""
        room = np.empty(int((ends - starts).sum()), np.uint64)
        found, sizes = self._scan(text, starts, ends, room, np.empty(0, np.int64))
        return room[:found], sizes

    def placed_span_keys(
        self, text: Array, starts: Array, ends: Array, strides: Array | int = 1
    ) -> tuple[Array, Array, Array]:
        """Every so many of the chosen keys of each span, where each starts in `text`, and how many each span has."""
        room = np.empty(int((ends - starts).sum()), np.uint64)
        key_starts = np.empty(len(room), np.int64)
        found, sizes = self._scan(text, starts, ends, room, key_starts, strides)
        return room[:found], key_starts[:found], sizes


def _whole(text: Array) -> tuple[Array, Array]:
    return np.zeros(1, np.int64), np.full(1, len(text), np.int64)


@kernel(allocates=False)
def compress_runs(text: Array, previous: int) -> int:
    """Collapse each run of one letter in place, and return the new length. `previous` came before `text`."""
    kept = np.uint64(0)
    last = previous | CASE
    for at in range(len(text)):
        letter = text[at]
        text[kept] = letter
        kept += np.uint64((letter | CASE) != last)
        last = letter | CASE
    return int(kept)
