"""Shorter LLVM code for a kernel's commonest steps. It means the same as numba's, and so there is less to tidy."""

from __future__ import annotations

import operator
from typing import Any

from numba.core import cgutils, types
from numba.core.lowering import Lower
from numba.core.types.containers import BaseTuple
from numba.np.arrayobj import fix_integer_index, load_item, store_item

_SCALARS = (types.Integer, types.Float, types.Boolean)


class BriefLower(Lower):
    def _is_element(self, array: Any, index: Any) -> bool:
        """Whether these types pick one number of an array, and no bounds are to be checked."""
        if type(array) is not types.Array or not isinstance(array.dtype, _SCALARS) or self.context.enable_boundscheck:
            return False
        axes = index if isinstance(index, BaseTuple) else [index]
        return len(axes) == array.ndim > 0 and all(isinstance(axis, types.Integer) for axis in axes)

    def _element_address(self, array: Any, index: Any, signature: Any) -> Any:
        """numba would first copy the whole array's description to the stack."""
        context, builder, (kind, axes, *_) = self.context, self.builder, signature.args
        whole, model, places = self.loadvar(array.name), context.data_model_manager[kind], self._cast_var(index, axes)
        shape = cgutils.unpack_tuple(builder, model.get(builder, whole, "shape"))
        strides = cgutils.unpack_tuple(builder, model.get(builder, whole, "strides")) if kind.layout == "A" else ()
        is_tuple = isinstance(axes, BaseTuple)
        given = zip(axes, cgutils.unpack_tuple(builder, places), strict=True) if is_tuple else [(axes, places)]
        places = [fix_integer_index(context, builder, *place, size) for place, size in zip(given, shape, strict=True)]
        data = model.get(builder, whole, "data")
        return cgutils.get_item_pointer2(context, builder, data, shape, strides, kind.layout, places)

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        if not self._is_element(self.typeof(value.name), signature.args[1]):
            return super().lower_getitem(resty, expr, value, index, signature)
        item = load_item(self.context, self.builder, signature.args[0], self._element_address(value, index, signature))
        return self.context.cast(self.builder, item, signature.args[0].dtype, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        kind, axes, given = signature.args
        if not (self._is_element(self.typeof(target.name), axes) and isinstance(given, _SCALARS)):
            return super().lower_setitem(target, index, value, signature)
        item = self.context.cast(self.builder, self._cast_var(value, given), given, kind.dtype)
        return store_item(self.context, self.builder, kind, item, self._element_address(target, index, signature))

    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """numba would first look for special code for constant operands, which among numbers only powers have."""
        signature = self.fndesc.calltypes[expr]
        if op in (operator.pow, operator.ipow) or not all(isinstance(kind, _SCALARS) for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        operands = self._cast_var(expr.lhs, signature.args[0]), self._cast_var(expr.rhs, signature.args[1])
        result = self.context.get_function(op, signature)(self.builder, operands)
        return self.context.cast(self.builder, result, signature.return_type, resty)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op not in ("pair_first", "pair_second"):
            return super().lower_expr(resty, expr)
        part = self.builder.extract_value(self.loadvar(expr.value.name), int(expr.op == "pair_second"))
        self.incref(resty, part)
        return part

    def delvar(self, name: str) -> None:
        """numba would load and clear even a variable that holds no memory."""
        if self.context.enable_nrt and self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo():
            super().delvar(name)
