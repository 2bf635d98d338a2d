"""Loops over a `range` with a step of one, in a third of the instructions that numba writes for any step."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from llvmlite.ir import IntType
from numba.core import cgutils, types
from numba.core.lowering import Lower

_RANGE, _ITERATOR = types.range_state64_type, types.range_iter64_type
_ONE = IntType(64)(1)


class RangeLower(Lower):
    @cached_property
    def _bounds(self) -> dict[Any, tuple[Any, Any]]:
        """The start and stop of each range with a step of one, by its value in LLVM."""
        return {}

    def _lower_call_normal(self, fnty: Any, expr: Any, signature: Any) -> Any:
        is_range = getattr(fnty, "typing_key", None) is range and signature.return_type == _RANGE
        if not (is_range and len(expr.args) == len(signature.args) < 3):
            return super()._lower_call_normal(fnty, expr, signature)
        start, stop = [_ONE.type(0), *(self._cast_var(bound, types.int64) for bound in expr.args)][-2:]
        made = cgutils.make_anonymous_struct(self.builder, [start, stop, _ONE])
        self._bounds[made] = start, stop
        return made

    def _iterator(self, start: Any, stop: Any) -> Any:
        """As numba lays it out, with the next value and the number of values left on the stack."""
        following, left = (cgutils.alloca_once(self.builder, _ONE.type) for _ in range(2))
        self.builder.store(start, following)
        self.builder.store(self.builder.sub(stop, start), left)
        return cgutils.make_anonymous_struct(self.builder, [following, stop, _ONE, left])

    def _advance(self, iterator: Any) -> Any:
        """The next value and whether there is one, for any step."""
        builder, model = self.builder, self.context.data_model_manager[_ITERATOR]
        following, step, left = (model.get(builder, iterator, name) for name in ("iter", "step", "count"))
        value, count = builder.load(following), builder.load(left)
        builder.store(builder.add(value, step), following)
        builder.store(builder.sub(count, _ONE, flags=["nsw"]), left)
        return cgutils.make_anonymous_struct(builder, [value, builder.icmp_signed(">", count, _ONE.type(0))])

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if expr.op == "getiter" and resty == _ITERATOR and (bounds := self._bounds.get(self.loadvar(expr.value.name))):
            return self._iterator(*bounds)
        if expr.op == "iternext" and self.typeof(expr.value.name) == _ITERATOR and resty.first_type == types.int64:
            return self._advance(self.loadvar(expr.value.name))
        return super().lower_expr(resty, expr)
