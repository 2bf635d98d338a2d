"""The kernel that chooses a text's k-mers and spells their keys. Stored indexes depend on every constant here.

A block of text lies in sixteen *rows*: row j has the places j, j + 16, j + 32 and so on, each in a *lane*. A row's
words are the packed words shifted by one amount, and its neighbours are another row, so each step takes eight lanes at
once. What is true of a lane's sixteen k-mers is kept as sixteen bits.

Trying every k-mer in the sieve would take longer than all the rest. A k-mer's *anchors* are the lowest hashes of each
run of half its central words. One run in every few places is tried in a filter of anchors, which is enough for each
k-mer to hold one, and only the k-mers around a run that passes go to the sieve.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase._lanes import (
    LANES,
    aligned_zeros,
    as_bits,
    bit_count,
    gather,
    greater,
    lesser,
    load,
    lowest_bit,
    store,
    wide,
)
from graphphase.evidence.kmers.packed import WORD, Packed, bits_from, ends_at, ends_in_row, pack, packed_room
from graphphase.evidence.kmers.sieve import add_hash, try_hashes
from graphphase.graph.columns import Array

NONE, SAMPLED, EVERY = range(3)  # the k-mers that are wanted, besides those that pass a sieve

_BLOCK = 128  # lanes; a block's rows then stay in the first-level cache
_ROOM = _BLOCK + 32  # also for the bases of its last k-mer, and for whole steps of lanes past them
_FIRST, _SECOND, _THIRD = 0x9E3779B1, 0x85EBCA77, 0xC2B2AE3D
_WIDE = np.uint64(0x9E3779B97F4A7C15)
_ONE, _ALL = np.uint64(1), np.uint64(2**64 - 1)
_COUNTING = np.arange(LANES, dtype=np.uint32)


class Rule(NamedTuple):
    k: int
    spacing: int
    wanted: int
    sieve: Array
    anchors: Array


class Room(NamedTuple):
    """Scratch for one block."""

    text: Packed
    rows: Array  # three sets of rows, each one row after another
    places: Array  # in the block
    passed: Array  # by hashes that were tried in a filter
    sampled: Array  # marks: sixteen bits a lane
    chosen: Array
    anchored: Array
    lane_bits: Array  # marks, with no gaps
    bits: Array  # the same memory, as 64 places a word


def new_room() -> Room:
    rows = aligned_zeros(3 * WORD * _ROOM, np.uint32)
    places, passed = aligned_zeros(2 * WORD * _ROOM, np.uint32).reshape(2, -1)
    sampled, chosen, anchored = aligned_zeros(3 * _ROOM, np.uint32).reshape(3, -1)
    bits = aligned_zeros(_ROOM // 4, np.uint64)
    return Room(packed_room(_ROOM), rows, places, passed, sampled, chosen, anchored, bits.view(np.uint16), bits)


@inlined
def _mix(values: Any, factor: int) -> Any:
    return (values ^ values >> 15) * factor


@inlined
def _hash_word(strands: tuple[Any, Any]) -> Any:
    """From a word on both strands."""
    return _mix((lesser(strands[0], strands[1]) ^ _THIRD) * _FIRST, _SECOND)


@inlined
def _hash_ends(ends: tuple[Any, Any]) -> Any:
    """The upper half of a key, from the first word of each strand."""
    mixed = _mix(_mix(lesser(ends[0], ends[1]) * _FIRST, _SECOND) + greater(ends[0], ends[1]), _FIRST)
    return mixed ^ mixed >> 16


@inlined
def _central_words(k: int, spacing: int) -> tuple[int, int]:
    """Where in a k-mer the first of the `spacing` compared words starts, and their width: as odd as k."""
    width = min(k - spacing + 1, WORD - k % 2)
    return (k - width - spacing + 1) // 2, width


@inlined
def _slot(place: int, lanes: int) -> int:
    """Where a set of rows holds the value of this place, which those of every sixteenth place after it follow."""
    return place % WORD * lanes + place // WORD


@kernel(allocates=False)
def _lowest_of_runs(rows: Array, lanes: int, reach: int) -> int:
    """Where `rows` then have the lowest of `reach` hashes from each place. They are found by doubling."""
    held, span = 0, 1
    while span < reach:
        step, out = min(span, reach - span), WORD * _ROOM * (1 + (held == WORD * _ROOM))
        turn = WORD - step % WORD  # from this row on, the place `step` further is in the next lane
        for first, last in ((0, turn), (turn, WORD)):
            further = _slot(first + step, lanes) - first * lanes
            for at in range(first * lanes, last * lanes, LANES):
                store(rows, out + at, lesser(load(rows, held + at), load(rows, held + further + at)))
        held, span = out, span + step
    return held


@kernel(allocates=False)
def _sample(rule: Rule, room: Room, lanes: int) -> int:
    """Mark the k-mers whose central word hashes below the `reach` words on each side. Returns `_lowest_of_runs`."""
    (first, width), rows, reach = _central_words(rule.k, rule.spacing), room.rows, rule.spacing // 2
    for row in range(WORD):
        for lane in range(0, lanes, LANES):
            store(rows, row * lanes + lane, _hash_word(ends_in_row(room.text, lane, first + row, width)))
    lowest = _lowest_of_runs(rows, lanes, reach)
    for row in range(WORD - 1, -1, -1):
        before, centre, after = _slot(row, lanes), _slot(row + reach, lanes), _slot(row + reach + 1, lanes)
        for lane in range(0, lanes, LANES):
            around = lesser(load(rows, lowest + before + lane), load(rows, lowest + after + lane))
            store(room.sampled, lane, load(room.sampled, lane) << 1 | (load(rows, centre + lane) < around) & 1)
    return lowest


@kernel(allocates=False)
def _list_marked(marks: Array, size: int, room: Room) -> int:
    """Write those of the first `size` places that are marked and start a k-mer to `room.places`; return how many."""
    words, broken, count = (size + 63) // 64, room.text.broken, 0
    for lane in range(0, 4 * words, LANES):
        store(room.lane_bits, lane, load(marks, lane))
    room.bits[words - 1] &= _ALL >> np.uint64(-size % 64)
    for word in range(words):
        bits = room.bits[word] & ~(wide(broken[2 * word]) | wide(broken[2 * word + 1]) << wide(32))
        end = count + bit_count(bits)
        while True:  # eight are written whether they are there or not, as a branch for each would be mispredicted
            for at in range(8):
                room.places[np.uint64(count + at)] = 64 * word + lowest_bit(bits)
                bits &= bits - _ONE
            count += 8
            if count >= end:
                break
        count = end
    return count


@kernel(allocates=False)
def _spread_breaks(broken: Array, size: int, k: int) -> None:
    """Afterwards a place among the first `size` is broken if one of the k from it was."""
    span = 1
    while span < k:
        step = min(span, k - span)
        for at in range(0, (size + 31) // 32, LANES):
            store(broken, at, load(broken, at) | bits_from(broken, at, step))
        span += step


@kernel(allocates=False)
def _sift_all(rule: Rule, room: Room, lanes: int) -> None:
    """Choose the k-mers that pass the sieve."""
    for row in range(WORD):
        for lane in range(0, lanes, LANES):
            store(room.rows, lane, _hash_ends(ends_in_row(room.text, lane, row, rule.k)))
        try_hashes(rule.sieve, room.rows, 0, lanes, room.passed)
        for lane in range(0, lanes, LANES):
            store(room.chosen, lane, load(room.chosen, lane) | load(room.passed, lane) & 1 << row)


@kernel(allocates=False)
def _sift_anchored(rule: Rule, room: Room, lanes: int, lowest: int, size: int) -> None:
    """The same, trying only those around an anchor. The k-mer at place p holds the runs from p to p + reach + 1."""
    step = WORD
    while step > rule.spacing // 2 + 2:
        step //= 2
    for row in range(WORD - 1, -1, -step):
        try_hashes(rule.anchors, room.rows, lowest + row * lanes, lanes, room.passed)
        for lane in range(0, lanes, LANES):
            store(room.anchored, lane, load(room.anchored, lane) << step | load(room.passed, lane) & (1 << step) - 1)
    count = _list_marked(room.anchored, size, room)
    for at in range(0, count, LANES):
        store(room.rows, at, _hash_ends(ends_at(room.text, load(room.places, at), rule.k)))
    try_hashes(rule.sieve, room.rows, 0, count, room.passed)
    for at in range(0, count, LANES):
        found = as_bits(load(room.passed, at) & (load(_COUNTING, 0) < count - at))
        while found:
            place = room.places[at + lowest_bit(found)]
            room.chosen[place >> 4] |= 1 << (place & 15)
            found &= found - _ONE


@kernel(allocates=False)
def _spell_keys(room: Room, k: int, count: int, keys: Array, first_key: int) -> None:
    """Take a word from each strand in turn until they meet; the strand that hashes lower gives the lower half."""
    for at in range(0, count, LANES):
        places = load(room.places, at)
        first, last = ends = ends_at(room.text, places, k)
        one, other = (wide(first) << 32 | wide(last)) * _WIDE, (wide(last) << 32 | wide(first)) * _WIDE
        for inward in range(WORD, (k + 1) // 2, WORD):
            ahead = wide(ends_at(room.text, places + inward, WORD)[0])
            behind = wide(ends_at(room.text, places, k - inward)[1])
            one = (one ^ one >> 32 ^ (ahead << 32 | behind)) * _WIDE
            other = (other ^ other >> 32 ^ (behind << 32 | ahead)) * _WIDE
        lower = lesser(one, other)
        is_sampled = gather(room.sampled, places >> 4) >> (places & 15) & 1
        lower = (lower ^ lower >> 32) * _WIDE >> 33 << 1 | wide(is_sampled)
        store(keys, first_key + at, wide(_hash_ends(ends)) << 32 | lower)


@kernel(allocates=False)
def scan(text: Array, spans: Array, rule: Rule, room: Room, keys: Array, key_starts: Array, sizes: Array) -> int:
    """Write the chosen keys of each span of `text` to `keys`, and how many it has to `sizes`. Returns their sum.

    A row of `spans` is a start, an end and a stride: of the chosen k-mers, only every so many are taken.
    Unless it is empty, `key_starts` gets the place of each in `text`. Both need room for `LANES` more.
    """
    k, places, found = rule.k, room.places, 0
    beyond = (rule.spacing + WORD - 2) // WORD  # lanes, for the further words of the last k-mers
    block = WORD * (_BLOCK - beyond)
    if_sampled, always = 0xFFFF * (rule.wanted == SAMPLED), 0xFFFF * (rule.wanted == EVERY)
    for span in range(len(spans)):
        before, stride, skipped = found, spans[span, 2], 0
        for start in range(spans[span, 0], spans[span, 1] - k + 1, block):
            size = min(block, spans[span, 1] - k + 1 - start)
            lanes = ((size + WORD - 1) // WORD + beyond + LANES - 1) // LANES * LANES
            pack(text, start, size + k - 1, room.text)
            _spread_breaks(room.text.broken, size + k - 1, k)
            lowest = _sample(rule, room, lanes)
            for lane in range(0, lanes, LANES):
                store(room.chosen, lane, load(room.sampled, lane) & if_sampled | always)
            if len(rule.sieve) and len(rule.anchors):
                _sift_anchored(rule, room, lanes, lowest, size)
            elif len(rule.sieve):
                _sift_all(rule, room, lanes)
            count = _list_marked(room.chosen, size, room)
            if stride > 1:
                taken = max(0, -((skipped - count) // stride))
                for at in range(taken):
                    places[at] = places[skipped + at * stride]
                count, skipped = taken, skipped + taken * stride - count
            _spell_keys(room, k, count, keys, found)
            for at in range(0, count if len(key_starts) else 0, LANES):
                store(key_starts, found + at, wide(load(places, at)) + start)
            found += count
        sizes[span] = found - before
    return found


@kernel(allocates=False, compact=True)
def mark_anchors(anchors: Array, text: Array, starts: Array, k: int, spacing: int, room: Room) -> None:
    """Add those of the k-mers that start at these places of `text` to a Bloom filter."""
    (first, width), hashes, reach = _central_words(k, spacing), room.rows, spacing // 2
    for start in starts:
        pack(text, start, k, room.text)
        for at in range(0, spacing, LANES):
            store(hashes, at, _hash_word(ends_at(room.text, load(_COUNTING, 0) + (first + at), width)))
        for run in range(0, reach + 2, LANES):
            lowest = load(hashes, run)
            for at in range(run + 1, run + reach):
                lowest = lesser(lowest, load(hashes, at))
            store(hashes, run, lowest)
        for run in range(reach + 2):
            add_hash(anchors, hashes[run])
