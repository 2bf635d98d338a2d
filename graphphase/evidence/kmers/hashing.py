"""Canonical k-mers of any length as 64-bit keys, and the choice of which to look at.

A k-mer's key is the smaller of two polynomial hashes modulo 2**64, one of each strand. It rolls in constant time
whatever k is. Stored indexes depend on every constant here.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, frozen

RADIX = 0x9E3779B97F4A7C15
# A, C, G and T. They differ modulo 4, so a substitution changes all but the lowest bit or two of a hash.
BASE_VALUES = (0x3C8BFBB395C60474, 0x3193C18562A02B4D, 0x20323ED082572326, 0x295549F54BE24457)
EVERY_KEY = 2**64 - 1  # the threshold that selects all k-mers
SIEVE_BITS_PER_KEY = 16  # at least; lets through under 2% of other k-mers

_FORWARD = np.uint64(RADIX)
_BACKWARD = np.uint64(pow(RADIX, -1, 2**64))
_ONE = np.uint64(1)
_CASE = 0x20  # the bit that tells a letter's case


@cache
def _terms(k: int) -> Array:
    """Per byte: what it adds to each strand's hash on entering a k-mer, and takes away on leaving. 0 if no base."""
    terms = np.zeros((256, 4), np.uint64)
    for letter, own, paired in zip(b"ACGT", BASE_VALUES, BASE_VALUES[::-1], strict=True):
        row = (own, paired * RADIX ** (k - 1), own * RADIX**k, paired * int(_BACKWARD))
        terms[letter] = terms[letter | _CASE] = np.array([value % 2**64 for value in row], np.uint64)
    return frozen(terms)


def threshold_for(share: float) -> int:
    """The key below which this share of all k-mers lies; a key is the smaller of two uniform numbers."""
    return min(EVERY_KEY, round((1 - math.sqrt(1 - share)) * 2**20) << 44)


@kernel(inline="always")
def _sieve_place(key: np.uint64, mask: np.uint64) -> tuple[np.uint64, np.uint64]:
    low, high = (key >> np.uint64(22)) & np.uint64(63), (key >> np.uint64(28)) & np.uint64(63)
    return (key >> np.uint64(34)) & mask, (_ONE << low) | (_ONE << high)


def empty_sieve(keys: int) -> Array:
    """A Bloom filter with room for this many keys."""
    return np.zeros(1 << (keys * SIEVE_BITS_PER_KEY // 64).bit_length() if keys else 0, np.uint64)


@kernel
def add_to_sieve(sieve: Array, keys: Array) -> None:
    for key in keys:
        word, bits = _sieve_place(key, np.uint64(len(sieve) - 1))
        sieve[word] |= bits


@kernel
def _scan(text: Array, k: int, terms: Array, threshold: np.uint64, sieve: Array, keys: Array) -> int:
    """Write the chosen keys of `text` to `keys`, which is as long as it, and return their number.

    Each key is stored and then kept or not by arithmetic: a branch on a hash would be mispredicted.
    Unsigned indices spare the test for negative ones.
    """
    size, width = np.uint64(len(text)), np.uint64(k)
    if size < width:
        return 0
    forward = backward = found = np.uint64(0)
    whole_at = width - _ONE  # the first position at which k bases in a row have been seen
    for i in range(width):
        new = text[i]
        forward = forward * _FORWARD + terms[new, 0]
        backward = backward * _BACKWARD + terms[new, 1]
        if terms[new, 0] == 0:
            whole_at = np.uint64(i) + width
    mask, sieving = np.uint64(len(sieve) - 1), len(sieve) > 0
    at = width - _ONE
    while True:
        key = min(forward, backward)
        keys[found] = key
        chosen = key < threshold
        if sieving:
            word, bits = _sieve_place(key, mask)
            chosen |= (sieve[word] & bits) == bits
        found += np.uint64(chosen & (at >= whole_at))
        at += _ONE
        if at == size:
            return int(np.int64(found))
        new, old = text[at], text[at - width]
        forward = forward * _FORWARD + (terms[new, 0] - terms[old, 2])
        backward = backward * _BACKWARD + (terms[new, 1] - terms[old, 3])
        if terms[new, 0] == 0:
            whole_at = at + width


@kernel
def _scan_spans(
    text: Array, starts: Array, ends: Array, k: int, terms: Array, threshold: np.uint64, sieve: Array, keys: Array
) -> Array:
    sizes = np.empty(len(starts), np.int64)
    found = 0
    for span in range(len(starts)):
        sizes[span] = _scan(text[starts[span] : ends[span]], k, terms, threshold, sieve, keys[found:])
        found += sizes[span]
    return sizes


@dataclass(frozen=True, eq=False)
class Selector:
    """Chooses the k-mers whose key is below `threshold` or passes `sieve`. Any byte but ACGT ends a k-mer."""

    k: int
    threshold: int = EVERY_KEY
    sieve: Array = field(default_factory=lambda: empty_sieve(0))

    def keys(self, text: Array, room: Array | None = None) -> Array:
        """The chosen keys of `text`, in order. They are written to `room` if that is as long as `text`."""
        if room is None or len(room) < len(text):
            room = np.empty(len(text), np.uint64)
        return room[: _scan(frozen(text), self.k, _terms(self.k), np.uint64(self.threshold), frozen(self.sieve), room)]

    def span_keys(self, text: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
        """The chosen keys of each span of `text`, one span after another, and how many each has."""
        room = np.empty(int((ends - starts).sum()), np.uint64)
        rule = (self.k, _terms(self.k), np.uint64(self.threshold), frozen(self.sieve))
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
