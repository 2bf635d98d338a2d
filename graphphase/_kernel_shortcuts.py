"""Quicker stand-ins for parts of numba, which give the same code. They are in place only while a kernel is compiled."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import transforms, types
from numba.core.postproc import PostProcessor, VariableLifetime
from numba.core.targetconfig import TargetConfig
from numba.core.typed_passes import NativeLowering
from numba.core.typing.npydecl import NumpyRulesArrayOperator
from numba.extending import register_jitable
from numba.np import arrayobj

from graphphase._kernel_lowering import BriefLower


@register_jitable
def _refuse_shapes(source: Any, target: Any) -> None:
    """numba's own error for `a[:] = b` spells out both shapes, and string formatting takes seconds to compile."""
    raise ValueError("cannot assign slice from input of different size")


def _post_process(self: Any, emit_dels: bool = False, extend_lifetimes: bool = False) -> None:
    """After most passes numba lists the variables that live in each block, which only generators and objects need."""
    code = self.func_ir
    if code.is_generator:
        return _usual_post_process(self, emit_dels, extend_lifetimes)
    code.blocks = transforms.canonicalize_cfg(code.blocks)
    code.variable_lifetime, code.generator_info = VariableLifetime(code.blocks), None
    if emit_dels:
        self._insert_var_dels(extend_lifetimes=extend_lifetimes)


def _type_array_operator(self: Any, args: Any, kws: Any) -> Any:
    """numba looks for a ufunc before it notices that no operand is an array."""
    has_array = any(isinstance(kind, types.ArrayCompatible) for kind in args)
    return _usual_type_array_operator(self, args, kws) if has_array else None


def _same_flags(self: Any, other: Any) -> Any:
    return (type(other) is type(self) and self._values == other._values) or _usual_same_flags(self, other)


_usual_post_process = PostProcessor.run
_usual_type_array_operator = NumpyRulesArrayOperator.generic
_usual_same_flags = TargetConfig.__eq__
_STAND_INS = {
    (arrayobj, "raise_with_shape_context"): _refuse_shapes,
    (NativeLowering, "lowering_class"): BriefLower,
    (PostProcessor, "run"): _post_process,
    (NumpyRulesArrayOperator, "generic"): _type_array_operator,
    (TargetConfig, "__eq__"): _same_flags,
}


@contextmanager
def shortcuts(more: dict[tuple[Any, str], Any]) -> Iterator[None]:
    """`more` has further values, by owner and name. numba holds a global lock, so nothing else is compiled."""
    changes = _STAND_INS | more
    usual = {place: getattr(*place) for place in changes}
    try:
        for (owner, name), value in changes.items():
            setattr(owner, name, value)
        yield
    finally:
        for (owner, name), value in usual.items():
            setattr(owner, name, value)
