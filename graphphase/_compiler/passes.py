"""Which passes a kernel goes through."""

from __future__ import annotations

from types import CodeType
from typing import Any

import numpy as np
from numba.core import ir, typed_passes, untyped_passes
from numba.core.compiler import DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import get_definition, guard

from graphphase._compiler.builtins import IN_PLACE

_UNUSED = (
    untyped_passes.WithLifting,
    untyped_passes.LiteralUnroll,
    typed_passes.NopythonRewrites,  # it fuses arithmetic on whole arrays, which is rare in kernels
)


def _named(code: Any, step: Any) -> Any:
    """The value of a global or of an attribute of numpy; None for any other step."""
    if isinstance(step, ir.Expr) and step.op == "getattr":
        return vars(np).get(step.attr) if _named(code, guard(get_definition, code, step.value)) is np else None
    return step.value if isinstance(step, ir.Global) else None


@register_pass(mutates_CFG=False, analysis_only=False)
class _CallsInPlace(FunctionPass):
    _name = "graphphase_calls_in_place"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        steps = {step.target.name: step for block in code.blocks.values() for step in block.find_insts(ir.Assign)}
        for call in (call for block in code.blocks.values() for call in block.find_exprs("call")):
            if call.kws or call.vararg or len(code._definitions[call.func.name]) != 1:
                continue
            step = steps[call.func.name]
            called = _named(code, step.value) if call.func.is_temp else None
            for (usual, arguments), plain in IN_PLACE.items():
                if called is usual and len(call.args) == arguments:
                    step.value = ir.Global(plain.__name__, plain, step.loc)
                    code._definitions[call.func.name] = [step.value]
        return True


def pipeline(state: Any) -> Any:
    has_inner_function = any(isinstance(constant, CodeType) for constant in state.func_id.code.co_consts)
    unused = _UNUSED if has_inner_function else (*_UNUSED, untyped_passes.InlineClosureLikes)
    manager = DefaultPassBuilder.define_nopython_pipeline(state)
    manager.add_pass_after(_CallsInPlace, untyped_passes.IRProcessing)
    manager.passes = [(step, purpose) for step, purpose in manager.passes if step not in unused]
    manager.finalize()
    return manager
