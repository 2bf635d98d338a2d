"""A hash table from keys to numbers that costs one cache line a look-up, fetched ahead of its use.

Half of a key's mixed bits choose a bucket and the other half are its fingerprint, so a stranger is mistaken for
a member about once in a billion look-ups. A full bucket overflows into the next.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.graph.markers import SLOTS

KEYS_PER_BUCKET = 4.8  # one bucket in eight is then full
MOST_KEYS = 2**32 - 1
MOST_HITS = 2**16 - 1  # where a marker's count stops

_AHEAD = 32  # look-ups between a prefetch and its use: about the misses that a core keeps in flight
_MIXER = np.uint64(0xD6E8FEB86659FD93)
_HALF = np.uint64(32)
_ONE = np.uint64(1)


def _bucket_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(table.data, [builder.mul(arguments[1], arguments[1].type(2 * SLOTS))])


@intrinsic
def _prefetch(_: Any, table: Any, bucket: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_bucket_address(context, builder, signature, arguments), cgutils.voidptr_t)
        flag = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, in every cache, as data
        return context.get_dummy_value()

    return types.void(table, types.uint64), generate


@intrinsic
def _slot_of(_: Any, table: Any, bucket: Any, fingerprint: Any) -> Any:
    """The first slot of a bucket with this fingerprint, or `SLOTS`: one vector comparison."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lane = ir.IntType(32)
        vector = ir.VectorType(lane, SLOTS)
        address = builder.bitcast(_bucket_address(context, builder, signature, arguments), vector.as_pointer())
        wanted = builder.insert_element(vector(None), arguments[2], lane(0))
        wanted = builder.shuffle_vector(wanted, wanted, vector(None))
        equal = builder.bitcast(builder.icmp_unsigned("==", builder.load(address, align=4), wanted), ir.IntType(SLOTS))
        return builder.zext(builder.cttz(equal, cgutils.false_bit), ir.IntType(64))

    return types.uint64(table, types.uint64, types.uint32), generate


@kernel(inline="always")
def _place(key: np.uint64, buckets: np.uint64) -> tuple[np.uint64, np.uint32]:
    mixed = (key ^ (key >> _HALF)) * _MIXER
    high = mixed >> _HALF
    return (high * buckets) >> _HALF, max(np.uint32(mixed ^ high), np.uint32(1))


def empty_table(keys: int) -> Array:
    """Room for this many keys, with each bucket on a cache line of its own."""
    size = 2 * SLOTS * (int(keys / KEYS_PER_BUCKET) + 1)
    memory = np.zeros(size + 2 * SLOTS, np.uint32)
    skip = -memory.ctypes.data % (8 * SLOTS) // 4
    return memory[skip : skip + size].reshape(-1, 2 * SLOTS)


@kernel
def insert(table: Array, keys: Array, numbers: Array) -> None:
    """Store each key with its number. For a key that is there already, `numbers` receives the stored one."""
    buckets = np.uint64(len(table))
    for at in range(len(keys)):
        if at + _AHEAD < len(keys):
            _prefetch(table, _place(keys[at + _AHEAD], buckets)[0])
        bucket, fingerprint = _place(keys[at], buckets)
        while True:
            slot = _slot_of(table, bucket, fingerprint)
            if slot < SLOTS:
                numbers[at] = table[bucket, slot + np.uint64(SLOTS)]
                break
            slot = _slot_of(table, bucket, np.uint32(0))
            if slot < SLOTS:
                table[bucket, slot] = fingerprint
                table[bucket, slot + np.uint64(SLOTS)] = numbers[at]
                break
            bucket = (bucket + _ONE) % buckets


@kernel
def look_up(table: Array, keys: Array) -> Array:
    """The numbers of those keys that are in the table. `keys` is used up as scratch space."""
    numbers = np.empty(len(keys) + 1, np.uint32)
    buckets, width = np.uint64(len(table)), np.uint64(SLOTS)
    found = np.uint64(0)
    waiting = len(keys)
    # Keys that meet a full bucket wait for the next round, so that no branch hangs on a cache miss.
    for step in range(len(table)):
        count, waiting = waiting, 0
        for at in range(count):
            if at + _AHEAD < count:
                _prefetch(table, _place(keys[at + _AHEAD], buckets)[0] + np.uint64(step))
            key = keys[at]
            bucket, fingerprint = _place(key, buckets)
            bucket += np.uint64(step)
            if bucket >= buckets:
                bucket -= buckets
            slot = _slot_of(table, bucket, fingerprint)
            numbers[found] = table[bucket, width + slot % width]
            found += np.uint64(slot < width)
            keys[np.uint64(waiting)] = key
            waiting += (slot == width) & (table[bucket, SLOTS - 1] != 0)
        if not waiting:
            break
    return numbers[: np.int64(found)]


@kernel
def add_hits(hits: Array, numbers: Array) -> None:
    for number in numbers:
        if number < len(hits):  # a damaged index file must not write outside the array
            hits[number] = min(hits[number] + 1, MOST_HITS)
