"""Shorter LLVM code for a kernel's commonest steps. It means the same as numba's, and so there is less to tidy."""

from __future__ import annotations

import operator
from typing import Any

from graphphase._compiler.arrays import SCALARS, ArrayLower
from graphphase._compiler.ranges import RangeLower
from graphphase._compiler.variables import VariableLower


class BriefLower(VariableLower, ArrayLower, RangeLower):
    def lower_binop(self, resty: Any, expr: Any, op: Any) -> Any:
        """numba would first look for special code for constant operands, which among numbers only powers have."""
        signature = self.fndesc.calltypes[expr]
        if op in (operator.pow, operator.ipow) or not all(isinstance(kind, SCALARS) for kind in signature.args):
            return super().lower_binop(resty, expr, op)
        operands = self._cast_var(expr.lhs, signature.args[0]), self._cast_var(expr.rhs, signature.args[1])
        result = self.context.get_function(op, signature)(self.builder, operands)
        return self.context.cast(self.builder, result, signature.return_type, resty)

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        """numba would copy an iterator's pair of value and flag to the stack to read either."""
        if expr.op not in ("pair_first", "pair_second"):
            return super().lower_expr(resty, expr)
        part = self.builder.extract_value(self.loadvar(expr.value.name), int(expr.op == "pair_second"))
        self.incref(resty, part)
        return part
