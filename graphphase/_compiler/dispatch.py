"""numba's compiler, without the work that graphphase has no use for.

numba treats every function that a kernel calls, down to its own `np.full` and `int`, as if Python were to call it too:
each gets wrappers, is optimised and becomes machine code, and is then copied into its caller and optimised again.
Here only what Python calls becomes machine code.
"""

from __future__ import annotations

import gc
from functools import cached_property
from types import SimpleNamespace
from typing import Any

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from graphphase._compiler.passes import pipeline
from graphphase._compiler.shortcuts import shortcuts

_PYTHON_WRAPPER, _C_WRAPPER = "wrapper", "cfunc_wrapper"  # numba's names for the modules that hold them
_MANGLED = "_ZN"  # how the names of functions compiled from Python start; those of numba's runtime do not


class _Library(JITCodeLibrary):
    """The code of one function. Unless Python can call it, it is only kept to be copied into its callers."""

    _is_whole = False

    def add_ir_module(self, module: Any) -> None:
        self._is_whole |= module.name == _PYTHON_WRAPPER
        if module.name != _C_WRAPPER:
            super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """A light first pass. With less than this, inner loops come out half as fast."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        if not self._is_whole:
            return
        # A copy is a weak symbol, so whichever the process had loaded first would be called. Under `fastmath` copies
        # can round differently, and a run that compiles would differ from one that uses the cache.
        # An `internal` one would keep its name, and other users' code would then call it by the wrong convention.
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith(_MANGLED):
                function.linkage = "private"
        super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        if self._is_whole:
            super()._finalize_final_module()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """numba asks it to tie machine code to a Python environment."""
        return self._codegen if self._is_whole else SimpleNamespace(set_env=lambda name, environment: None)


class _CompactLibrary(_Library):
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)


class _Compiler(Compiler):
    library_class = _Library

    def define_pipelines(self) -> list[Any]:
        return [pipeline(self.state)]

    def compile_extra(self, function: Any) -> Any:
        collects = gc.isenabled()
        gc.disable()  # the compiler's millions of objects would be searched again and again
        try:
            with shortcuts({(self.state.targetctx.codegen(), "_library_class"): self.library_class}):
                return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


class _CompactCompiler(_Compiler):
    library_class = _CompactLibrary


class _Callee(CPUDispatcher):
    """A kernel as other kernels call it."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile it anew for each constant that it is given."""
        plain = {name: unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(unliteral, args)), plain)


class Kernel(CPUDispatcher):
    """A function that is compiled when it is first called."""

    _pipeline = _Compiler

    def __init__(self, function: Any, local_types: Any, options: dict[str, Any]) -> None:
        super().__init__(function, local_types, options | {"no_cfunc_wrapper": True}, self._pipeline)

    @cached_property
    def _callee(self) -> _Callee:
        return _Callee(self.py_func, self.locals, self.targetoptions | {"no_cpython_wrapper": True}, _Compiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)


class CompactKernel(Kernel):
    """One whose loops, and those of the callees that it absorbs, are neither unrolled nor vectorised."""

    _pipeline = _CompactCompiler
