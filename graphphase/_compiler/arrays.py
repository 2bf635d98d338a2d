"""An array's elements, rows and sizes. For each, numba would first copy the array's whole description to the stack."""

from __future__ import annotations

from functools import reduce
from typing import Any

from numba.core import cgutils, types
from numba.core.lowering import Lower
from numba.core.types.containers import BaseTuple
from numba.np.arrayobj import fix_integer_index, load_item, store_item

SCALARS = (types.Integer, types.Float, types.Boolean)


def _is_plain(kind: Any) -> bool:
    return type(kind) is types.Array and isinstance(kind.dtype, SCALARS) and kind.ndim > 0


class ArrayLower(Lower):
    def _field(self, array: Any, name: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array.name)]
        return model.get(self.builder, self.loadvar(array.name), name)

    def _per_axis(self, array: Any, name: str) -> list[Any]:
        return list(cgutils.unpack_tuple(self.builder, self._field(array, name)))

    def _axes_picked(self, array: Any, index: Any) -> int:
        """How many leading axes an index of this type fixes; 0 unless it is all integers, and needs no check."""
        if not _is_plain(self.typeof(array.name)) or self.context.enable_boundscheck:
            return 0
        axes = index if isinstance(index, BaseTuple) else [index]
        return len(axes) if all(isinstance(axis, types.Integer) for axis in axes) else 0

    def _address(self, array: Any, index: Any, axes: Any) -> Any:
        """Of the first element that `index`, cast to the type `axes`, picks."""
        context, builder, layout = self.context, self.builder, self.typeof(array.name).layout
        shape, places = self._per_axis(array, "shape"), self._cast_var(index, axes)
        strides = self._per_axis(array, "strides") if layout == "A" else ()
        is_tuple = isinstance(axes, BaseTuple)
        given = zip(axes, cgutils.unpack_tuple(builder, places), strict=True) if is_tuple else [(axes, places)]
        places = [fix_integer_index(context, builder, *place, size) for place, size in zip(given, shape, strict=False)]
        places += [cgutils.intp_t(0)] * (len(shape) - len(places))
        return cgutils.get_item_pointer2(context, builder, self._field(array, "data"), shape, strides, layout, places)

    def _view(self, array: Any, kind: Any, start: Any) -> Any:
        """The array of type `kind` at the address `start`, which has the last axes of `array`."""
        shape, strides = (self._per_axis(array, name)[-kind.ndim :] for name in ("shape", "strides"))
        fields = {name: self._field(array, name) for name in ("meminfo", "parent", "itemsize")} | {
            "data": start,
            "nitems": reduce(lambda product, size: self.builder.mul(product, size, flags=["nsw"]), shape),
            "shape": cgutils.pack_array(self.builder, shape),
            "strides": cgutils.pack_array(self.builder, strides),
        }
        model = self.context.data_model_manager[kind]
        view = cgutils.make_anonymous_struct(self.builder, [fields[name] for name in model._fields])
        self.incref(kind, view)
        return view

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not self._axes_picked(value, signature.args[1]):
            return super().lower_getitem(resty, expr, value, index, signature)
        kind, start = signature.return_type, self._address(value, index, signature.args[1])
        if isinstance(kind, types.Array):
            return self.context.cast(self.builder, self._view(value, kind, start), kind, resty)
        item = load_item(self.context, self.builder, signature.args[0], start)
        return self.context.cast(self.builder, item, signature.args[0].dtype, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, axes, given = signature.args
        if not (0 < self._axes_picked(target, axes) == kind.ndim and isinstance(given, SCALARS)):
            return super().lower_setitem(target, index, value, signature)
        item = self.context.cast(self.builder, self._cast_var(value, given), given, kind.dtype)
        return store_item(self.context, self.builder, kind, item, self._address(target, index, axes))

    def _lower_call_normal(self, fnty: Any, expr: Any, signature: Any) -> Any:
        if getattr(fnty, "typing_key", None) is len and expr.args and _is_plain(self.typeof(expr.args[0].name)):
            return self.builder.extract_value(self._field(expr.args[0], "shape"), 0)
        return super()._lower_call_normal(fnty, expr, signature)
