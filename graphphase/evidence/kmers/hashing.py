"""Canonical k-mers of any length as 64-bit keys, and the choice of which to look at.

The upper half of a key is a hash of the first 16 bases of each strand. It alone decides whether a k-mer is chosen,
and nothing in it rolls from base to base, so it is computed for many positions at once in vector registers. The
lower half is a hash of all the bases, computed for the chosen k-mers only.

Stored indexes depend on every constant here. The loops are kept small and apart so that the compiler vectorises
them, and run over blocks that stay in the first-level cache.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from graphphase._jit import kernel
from graphphase.evidence.kmers.machine import flagged
from graphphase.graph.columns import Array, frozen

EVERY_KEY = 2**32  # the threshold that chooses all k-mers
SIEVE_BITS_PER_KEY = 16  # at least; lets through about 2% of other k-mers

_WORD = 16  # bases in 32 bits
_BLOCK = 2048  # k-mers
_ROOM = _BLOCK + 192  # for the bases of the block's last k-mer, and a word beyond
_CASE = 0x20  # the bit that tells a letter's case
_A, _C, _G, _T = b"acgt"
_FIRST, _SECOND, _THIRD = np.uint32(0x9E3779B1), np.uint32(0x85EBCA77), np.uint32(0xC2B2AE3D)
_WIDE = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


def threshold_for(share: float) -> int:
    """The upper half of a key below which this share of all k-mers lies."""
    return round(share * 2**20) << 12


def below(keys: Array, threshold: int) -> Array:
    return keys >> _HALF < threshold


@kernel(inline="always")
def _sieve_word(upper: np.uint32, words: int) -> np.uint32:
    return np.uint32((np.uint64(np.uint32(upper * _THIRD)) * np.uint64(np.uint32(words))) >> _HALF)


@kernel(inline="always")
def _sieve_bits(upper: np.uint32) -> np.uint32:
    return np.uint32(np.uint32(1 << (upper & 31)) | np.uint32(1 << (upper >> 5 & 31)))


def empty_sieve(keys: int) -> Array:
    """A Bloom filter with room for this many keys."""
    return np.zeros(-(-keys * SIEVE_BITS_PER_KEY // 32), np.uint32)


@kernel
def add_to_sieve(sieve: Array, keys: Array) -> None:
    for key in keys:
        upper = np.uint32(key >> _HALF)
        sieve[_sieve_word(upper, len(sieve))] |= _sieve_bits(upper)


@kernel
def _encode(text: Array, codes: Array, broken: Array) -> None:
    """Two bits a base: A, C, T, G. Flipping the upper bit gives the complement."""
    for at in range(len(text)):
        letter = np.uint8(text[at] | _CASE)
        codes[at] = letter >> 1 & 3
        broken[at] = (letter != _A) & (letter != _C) & (letter != _G) & (letter != _T)


@kernel
def _pack(codes: Array, mask: np.uint32, fours: Array, forward: Array, backward: Array) -> None:
    """The word that starts at each code, and the word of the other strand that ends there; first bases lowest."""
    for at in range(len(codes) - 3):
        fours[at] = codes[at] | codes[at + 1] << 2 | codes[at + 2] << 4 | codes[at + 3] << 6
    for at in range(len(codes) - 15):
        forward[at] = (fours[at] | fours[at + 4] << 8 | fours[at + 8] << 16 | fours[at + 12] << 24) & mask
    for at in range(len(codes) - 3):
        fours[at] = (codes[at + 3] | codes[at + 2] << 2 | codes[at + 1] << 4 | codes[at] << 6) ^ 0xAA
    for at in range(len(codes) - 15):
        backward[at] = (fours[at + 12] | fours[at + 8] << 8 | fours[at + 4] << 16 | fours[at] << 24) & mask


@kernel
def _hash_ends(forward: Array, backward: Array, last: np.uint32, uppers: Array, chosen: Array) -> None:
    for at in range(len(uppers)):
        mixed = np.uint32(min(forward[at], backward[at]) * _FIRST)
        mixed = np.uint32(np.uint32((mixed ^ mixed >> 15) + max(forward[at], backward[at])) * _SECOND)
        mixed = np.uint32(np.uint32(mixed ^ mixed >> 13) * _FIRST)
        uppers[at] = upper = np.uint32(mixed ^ mixed >> 16)
        chosen[at] = upper <= last


@kernel
def _sift(uppers: Array, sieve: Array, places: Array, words: Array, chosen: Array) -> None:
    for at in range(len(uppers)):
        places[at] = _sieve_word(uppers[at], len(sieve))
    for at in range(len(uppers)):
        words[at] = sieve[places[at]]
    for at in range(len(uppers)):
        chosen[at] |= np.uint32(_sieve_bits(uppers[at]) & ~words[at]) == 0


@kernel
def _spell_keys(forward: Array, backward: Array, uppers: Array, k: int, places: Array, keys: Array) -> None:
    """Take a word from each strand in turn until they meet; the strand that hashes lower gives the lower half."""
    pairs = np.uint64((k + 2 * _WORD - 1) // (2 * _WORD))
    for at in range(len(places)):
        place = np.uint64(places[at])
        one = other = inward = np.uint64(0)
        for _ in range(pairs):
            ahead, behind = np.uint64(forward[place + inward]), np.uint64(backward[place + np.uint64(k) - inward])
            one = (one ^ one >> _HALF ^ (ahead << _HALF | behind)) * _WIDE
            other = (other ^ other >> _HALF ^ (behind << _HALF | ahead)) * _WIDE
            inward += np.uint64(_WORD)
        lower = min(one, other)
        keys[at] = np.uint64(uppers[place]) << _HALF | ((lower ^ lower >> _HALF) * _WIDE) >> _HALF


@kernel
def _scan(text: Array, k: int, threshold: int, sieve: Array, keys: Array) -> int:
    """Write the chosen keys of `text` to `keys`, which is as long as it, and return their number."""
    narrow, wide = np.zeros((4, _ROOM), np.uint8), np.empty((5, _ROOM), np.uint32)
    codes, fours, broken, chosen = narrow[0], narrow[1], narrow[2], narrow[3]  # unpacking would hide their layout
    forward, backward, uppers, places, words = wide[0], wide[1], wide[2], wide[3], wide[4]
    mask = np.uint32(4 ** min(k, _WORD) - 1)
    found = 0
    for start in range(0, len(text) - k + 1, _BLOCK):
        bases = text[start : start + _BLOCK + k - 1]
        size = len(bases) - k + 1
        # With a code to spare at each end, `forward[i + 1]` starts at base i and `backward[i]` ends before it.
        _encode(bases, codes[1:], broken)
        _pack(codes[: len(bases) + 2], mask, fours, forward, backward[_WORD - 1 :])
        _hash_ends(forward[1:], backward[k:], np.uint32(threshold - 1), uppers[:size], chosen)
        if threshold == 0:
            chosen[:] = 0
        if len(sieve):
            _sift(uppers[:size], sieve, places, words, chosen)
        cleared = 0
        for place in places[: flagged(broken[: len(bases)], places)]:
            spanning = chosen[max(cleared, place - k + 1) : place + 1]
            for at in range(len(spanning)):
                spanning[at] = 0
            cleared = place + 1
        count = flagged(chosen[:size], places)
        _spell_keys(forward[1:], backward, uppers, k, places[:count], keys[found:])
        found += count
    return found


@kernel
def _scan_spans(text: Array, starts: Array, ends: Array, k: int, threshold: int, sieve: Array, keys: Array) -> Array:
    sizes = np.empty(len(starts), np.int64)
    found = 0
    for span in range(len(starts)):
        sizes[span] = _scan(text[starts[span] : ends[span]], k, threshold, sieve, keys[found:])
        found += sizes[span]
    return sizes


@dataclass(frozen=True, eq=False)
class Selector:
    """Chooses the k-mers whose key's upper half is below `threshold` or passes `sieve`. Any byte but ACGT ends a k-mer."""

    k: int
    threshold: int = EVERY_KEY
    sieve: Array = field(default_factory=lambda: empty_sieve(0))

    def keys(self, text: Array, room: Array | None = None) -> Array:
        """The chosen keys of `text`, in order. They are written to `room` if that is as long as `text`."""
        if room is None or len(room) < len(text):
            room = np.empty(len(text), np.uint64)
        return room[: _scan(frozen(text), self.k, self.threshold, frozen(self.sieve), room)]

    def span_keys(self, text: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
        """The chosen keys of each span of `text`, one span after another, and how many each has."""
        room = np.empty(int((ends - starts).sum()), np.uint64)
        rule = (self.k, self.threshold, frozen(self.sieve))
        sizes = _scan_spans(frozen(text), frozen(starts), frozen(ends), *rule, room)
        return room[: sizes.sum()], sizes


@kernel
def compress_runs(text: Array, previous: int) -> int:
    """Collapse each run of one letter in place, and return the new length. `previous` came before `text`."""
    kept = np.uint64(0)
    last = previous | _CASE
    for at in range(len(text)):
        letter = text[at]
        text[kept] = letter
        kept += np.uint64((letter | _CASE) != last)
        last = letter | _CASE
    return int(kept)
