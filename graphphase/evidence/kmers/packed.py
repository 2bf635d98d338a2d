"""Bases at two bits each, sixteen to a 32-bit word with the first lowest, and the words at any place on both strands.

The codes are A, C, T, G, so flipping the upper bit gives the complement.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase._lanes import (
    BYTE_LANES,
    LANES,
    aligned_zeros,
    as_bits,
    copy_bytes,
    gather,
    in_fours,
    load,
    narrow,
    store,
    wide,
)
from graphphase.graph.columns import Array

WORD = 16  # bases
CASE = 0x20  # the bit that tells a letter's case

_A, _C, _G, _T = b"acgt"
_CODES = 0x06060606  # the two bits of each of four letters that tell the bases apart
_GATHER = 0x00820820  # as a factor, it brings those into the top byte


class Packed(NamedTuple):
    """Room for a stretch of text. `fours` and `forward` are the same memory."""

    letters: Array
    broken: Array  # a bit a base, 32 to a number: set if it is not A, C, G or T
    fours: Array  # four bases a byte
    forward: Array
    backward: Array  # `backward[i + 1]` is `forward[i]` on the other strand
    pairs: Array  # `forward[i]`, and above it `forward[i + 1]`


def packed_room(words: int) -> Packed:
    letters, fours = aligned_zeros(WORD * words, np.uint8), aligned_zeros(4 * words, np.uint8)
    broken, backward = aligned_zeros(2 * words, np.uint32).reshape(2, -1)
    return Packed(letters, broken, fours, fours.view(np.uint32), backward, aligned_zeros(words, np.uint64))


@inlined
def _swapped(words: Any, low: int, bits: int) -> Any:
    return (words & low) << bits | words >> bits & low


@inlined
def _turned(words: Any) -> Any:
    """The same bases on the other strand."""
    by_bytes = _swapped(_swapped(words, 0x0000FFFF, 16), 0x00FF00FF, 8)
    return _swapped(_swapped(by_bytes, 0x0F0F0F0F, 4), 0x33333333, 2) ^ 0xAAAAAAAA


@kernel(allocates=False)
def pack(text: Array, start: int, size: int, room: Packed) -> None:
    """Take `size` bytes from `start`. What `room` has beyond them means nothing."""
    copy_bytes(room.letters, 0, text, start, size)
    for part in range((size + BYTE_LANES - 1) // BYTE_LANES):
        letters = load(room.letters, part * BYTE_LANES) | CASE
        room.broken[part] = ~as_bits((letters == _A) | (letters == _C) | (letters == _G) | (letters == _T))
        store(room.fours, part * LANES, (in_fours(letters) & _CODES) * _GATHER >> 24)
    for at in range(0, (size + WORD - 1) // WORD, LANES):
        words = load(room.forward, at)
        store(room.backward, at + 1, _turned(words))
        store(room.pairs, at, wide(words) | wide(load(room.forward, at + 1)) << 32)


@inlined
def bits_from(words: Array, at: int, skipped: int) -> Any:
    """The lanes from place `at` of 32-bit words, as they would be if the array lacked its first `skipped` bits."""
    at, shift = at + (skipped >> 5), skipped & 31
    return load(words, at) >> shift | load(words, at + 1) << 1 << 31 - shift


@inlined
def ends_in_row(room: Packed, at: int, start: int, size: int) -> tuple[Any, Any]:
    """Each strand's first word, of the `size` bases from place `start` of the words from `at`."""
    mask, end = (1 << 2 * min(size, WORD)) - 1, start + size
    last, shift = at + end // WORD, 2 * (end % WORD)
    other = load(room.backward, last) << shift | load(room.backward, last + 1) >> 1 >> 31 - shift
    return bits_from(room.forward, at, 2 * start) & mask, other & mask


@inlined
def _words_at(room: Packed, places: Any) -> Any:
    return narrow(gather(room.pairs, places >> 4) >> wide((places & 15) << 1))


@inlined
def ends_at(room: Packed, places: Any, size: int) -> tuple[Any, Any]:
    """Each strand's first word, of the `size` bases from each of these places."""
    width = min(size, WORD)
    other = _turned(_words_at(room, places + (size - width))) >> 2 * (WORD - width)
    return _words_at(room, places) & (1 << 2 * width) - 1, other
