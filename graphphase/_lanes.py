"""Numbers side by side in the processor's vector registers, for the kernels that the compiler vectorises badly.

In a kernel, `load` gives *lanes*: eight unsigned numbers, or 32 bytes. `+ * & | ^ << >>` and `lesser` and `greater`
work on each lane, with other lanes or with one number, and wrap around. `<` and `==` give all ones where they hold.
The few other instructions that numba has no words for are here too. LLVM spells each for whichever processor it runs
on. As elsewhere, places are checked only under `NUMBA_BOUNDSCHECK`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
BYTE_LANES = 32

_LINE_BYTES = 64


def aligned_zeros(size: int, dtype: Any) -> np.ndarray:
    """Zeros that start on a cache line. Lanes that straddle two take twice as long."""
    width = np.dtype(dtype).itemsize
    memory = np.zeros(size + _LINE_BYTES // width, dtype)
    return memory[-memory.ctypes.data % _LINE_BYTES // width :][:size]


class Lanes(types.Type):
    def __init__(self, bits: int, count: int = LANES) -> None:
        self.bits, self.count = bits, count
        super().__init__(f"Lanes({count} x {bits})")

    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(ir.IntType(self.bits), self.count)


register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _resized(builder: Any, value: Any, before: int, after: int) -> Any:
    kind = ir.IntType(after)
    kind = ir.VectorType(kind, value.type.count) if isinstance(value.type, ir.VectorType) else kind
    return value if before == after else (builder.zext if before < after else builder.trunc)(value, kind)


def _in_all(builder: Any, number: Any, lanes: Lanes) -> Any:
    number = _resized(builder, number, number.type.width, lanes.bits)
    first = builder.insert_element(lanes.vector(None), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, Lanes(32, lanes.count).vector(None))


def _define(function: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    def typed(one: Any, other: Any) -> Lanes | None:
        lanes = {kind for kind in (one, other) if not isinstance(kind, types.Integer)}
        return kind if len(lanes) == 1 and isinstance(kind := lanes.pop(), Lanes) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type
        both = (value if value.type == lanes.vector else _in_all(builder, value, lanes) for value in arguments)
        return build(builder, *both)

    type_callable(function)(lambda context: typed)
    for kinds in ((Lanes, Lanes), (Lanes, types.Integer), (types.Integer, Lanes)):
        lower_builtin(function, *kinds)(generate)


def lesser(one: Any, other: Any) -> Any:
    return np.minimum(one, other)


def greater(one: Any, other: Any) -> Any:
    return np.maximum(one, other)


for _function, _build in {
    operator.add: ir.IRBuilder.add,
    operator.mul: ir.IRBuilder.mul,
    operator.and_: ir.IRBuilder.and_,
    operator.or_: ir.IRBuilder.or_,
    operator.xor: ir.IRBuilder.xor,
    operator.lshift: ir.IRBuilder.shl,
    operator.rshift: ir.IRBuilder.lshr,
    operator.lt: lambda builder, one, other: builder.sext(builder.icmp_unsigned("<", one, other), one.type),
    operator.eq: lambda builder, one, other: builder.sext(builder.icmp_unsigned("==", one, other), one.type),
    lesser: lambda builder, one, other: builder.select(builder.icmp_unsigned("<", one, other), one, other),
    greater: lambda builder, one, other: builder.select(builder.icmp_unsigned(">", one, other), one, other),
}.items():
    _define(_function, _build)


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any, count: Any = None) -> Any:
    """Of `count` numbers from `place`."""
    array = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck and count is not None:
        for border in (place, builder.add(place, count)):
            cgutils.do_boundscheck(context, builder, border, builder.add(array.nitems, cgutils.intp_t(1)))
    return builder.gep(array.data, [place])


@intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    """The lanes from this place of a contiguous array, counted as if it were flat."""
    lanes = Lanes(array.dtype.bitwidth, BYTE_LANES if array.dtype.bitwidth == 8 else LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[0], arguments[1], cgutils.intp_t(lanes.count))
        return builder.load(builder.bitcast(address, lanes.vector.as_pointer()), align=1)

    return lanes(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    """Write lanes from this place on, each cut or padded to the size of the array's numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = _resized(builder, arguments[2], lanes.bits, array.dtype.bitwidth)
        address = _address(context, builder, array, arguments[0], arguments[1], cgutils.intp_t(lanes.count))
        builder.store(values, builder.bitcast(address, values.type.as_pointer()), align=1)
        return context.get_dummy_value()

    return types.void(array, types.intp, lanes), generate


@intrinsic
def gather(_: Any, array: Any, places: Any) -> Any:
    """`array[places]`"""
    lanes = Lanes(array.dtype.bitwidth)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = lanes.vector(None)
        for lane in map(cgutils.int32_t, range(LANES)):
            place = _resized(builder, builder.extract_element(arguments[1], lane), places.bits, 64)
            value = builder.load(_address(context, builder, array, arguments[0], place, cgutils.intp_t(1)))
            values = builder.insert_element(values, value, lane)
        return values

    return lanes(array, places), generate


def _resizer(kind: Any, bits: int) -> Any:
    before = kind.bits if isinstance(kind, Lanes) else kind.bitwidth
    result = Lanes(bits) if isinstance(kind, Lanes) else types.Integer.from_bitwidth(bits, signed=False)
    return result(kind), lambda context, builder, signature, arguments: _resized(builder, arguments[0], before, bits)


@intrinsic
def narrow(_: Any, values: Any) -> Any:
    """Eight lanes, or one number, as 32 bits."""
    return _resizer(values, 32)


@intrinsic
def wide(_: Any, values: Any) -> Any:
    """Eight lanes, or one number, as 64 bits."""
    return _resizer(values, 64)


@intrinsic
def in_fours(_: Any, lanes: Any) -> Any:
    """32 bytes as eight numbers."""
    words = Lanes(32)
    return words(lanes), lambda context, builder, signature, arguments: builder.bitcast(arguments[0], words.vector)


@intrinsic
def as_bits(_: Any, lanes: Any) -> Any:
    """The outcome of a comparison as a bit for each lane, the first lowest."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        holds = builder.icmp_signed("<", arguments[0], lanes.vector(None))
        return builder.zext(builder.bitcast(holds, ir.IntType(lanes.count)), ir.IntType(64))

    return types.uint64(lanes), generate


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The place of a word's lowest bit that is set, or 64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.intp(types.uint64), generate


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    return types.intp(types.uint64), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Start to fetch a place, counted as in `load`, into the cache. One that does not exist does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, array, *arguments), cgutils.voidptr_t)
        flag = cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, in every cache, as data
        return context.get_dummy_value()

    return types.void(array, types.uint64), generate


@intrinsic
def copy_bytes(_: Any, target: Any, to: Any, source: Any, start: Any, size: Any) -> Any:
    """`target[to : to + size] = source[start : start + size]`, without the slices' bookkeeping."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = _address(context, builder, target, arguments[0], arguments[1], arguments[4])
        cgutils.raw_memcpy(builder, first, _address(context, builder, source, *arguments[2:]), arguments[4], 1)
        return context.get_dummy_value()

    return types.void(target, types.intp, source, types.intp, types.intp), generate
