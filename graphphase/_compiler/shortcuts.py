"""Quicker stand-ins for parts of numba, which give the same code. They are in place only while a kernel is compiled."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import transforms, types
from numba.core.postproc import PostProcessor, VariableLifetime
from numba.core.targetconfig import TargetConfig
from numba.core.typed_passes import NativeLowering
from numba.core.types.containers import UniTuple
from numba.core.typing.npydecl import NumpyRulesArrayOperator
from numba.extending import register_jitable
from numba.np import arrayobj

from graphphase._compiler.arrays import SCALARS
from graphphase._compiler.lowering import BriefLower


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


def _type_call(self: Any, context: Any, args: Any, kws: Any) -> Any:
    """numba tries every meaning of an operator anew, at each use and in each round of inference."""
    key = self, tuple(args)
    if kws or not all(isinstance(kind, _PLAIN) for kind in args):
        return _usual_type_call(self, context, args, kws)
    if key not in _typed_calls:
        signature = _usual_type_call(self, context, args, kws)
        if signature is None or self.get_impl_key(signature) is not self.typing_key:
            return signature  # an overload, which is compiled for the options of its caller
        _typed_calls[key] = signature
    return _typed_calls[key]


def _same_flags(self: Any, other: Any) -> Any:
    return (type(other) is type(self) and self._values == other._values) or _usual_same_flags(self, other)


_PLAIN = (*SCALARS, types.Array, UniTuple)
_typed_calls: dict[Any, Any] = {}
_usual_type_call = types.Function.get_call_type
_usual_post_process = PostProcessor.run
_usual_type_array_operator = NumpyRulesArrayOperator.generic
_usual_same_flags = TargetConfig.__eq__
_STAND_INS = {
    (arrayobj, "raise_with_shape_context"): _refuse_shapes,
    (NativeLowering, "lowering_class"): BriefLower,
    (PostProcessor, "run"): _post_process,
    (NumpyRulesArrayOperator, "generic"): _type_array_operator,
    (types.Function, "get_call_type"): _type_call,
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
