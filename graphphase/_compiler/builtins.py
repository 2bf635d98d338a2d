"""The library calls that nearly every kernel makes, written in place.

numba would compile each as a function, for each set of types and of options.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.extending import intrinsic
from numba.np.arrayobj import _empty_nd_impl, _parse_empty_args


def _extreme(beats: Callable[[Any, Any], bool]) -> Any:
    """`min` or `max` of two numbers. As in Python, the first stands unless the second beats it."""

    @intrinsic
    def extreme(typing: Any, first: Any, second: Any) -> Any:
        kind = typing.unify_types(first, second)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            compare = context.get_function(beats, types.boolean(kind, kind))
            return builder.select(compare(builder, values[::-1]), values[1], values[0])

        return (kind(kind, kind), generate) if isinstance(kind, types.Number | types.Boolean) else None

    return extreme


def _new_arrays(function: Any, zeroed: bool) -> dict[tuple[Any, int], Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = _empty_nd_impl(context, builder, *_parse_empty_args(context, builder, signature, arguments))
        if zeroed:
            cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
        return array._getvalue()

    @intrinsic
    def of_floats(_: Any, shape: Any) -> Any:
        return types.Array(types.float64, parse_shape(shape), "C")(shape), generate

    @intrinsic
    def of_type(_: Any, shape: Any, dtype: Any) -> Any:
        if (kind := parse_dtype(dtype)) is None:
            raise TypingError("in a kernel, give a new array one of numpy's types, such as np.float64")
        return types.Array(kind, parse_shape(shape), "C")(shape, dtype), generate

    return {(function, 1): of_floats, (function, 2): of_type}


# By the function and its number of arguments, none of them named.
IN_PLACE = {
    (min, 2): _extreme(operator.lt),
    (max, 2): _extreme(operator.gt),
    **_new_arrays(np.empty, zeroed=False),
    **_new_arrays(np.zeros, zeroed=True),
}
