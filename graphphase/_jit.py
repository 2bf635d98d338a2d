"""The one place that decides how kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, overload

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from graphphase._kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _SelfContainedLibrary(JITCodeLibrary):
    """A kernel's machine code, which calls its own copies of other kernels.

    numba copies each callee into its caller and optimises it again, which under `fastmath` can change its rounding.
    It leaves the copy a weak symbol, so that whichever version the process has loaded first is called: the callee's own
    in the run that compiles it, and the copy in a run from the cache. The two runs would give different results.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            # Functions compiled from Python have mangled names. Those of numba's runtime do not, and stay shared.
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                function.linkage = "internal"


class _Compiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _SelfContainedLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function of arrays and scalars to run without the GIL. `options` go to `numba.njit`.

    With `allocates=False` it can neither make nor return an array, and is spared the atomic reference count of each
    row or slice that it takes, which can be most of an inner loop's time.
    """
    if function is None:
        return partial(kernel, **options)
    options["_nrt"] = options.pop("allocates", True)
    options.setdefault("fastmath", False)  # or it would take after whichever kernel called it first
    compiled = numba.njit(nogil=True, error_model="numpy", pipeline_class=_Compiler, **options)(function)
    compiled._cache = KernelCache(compiled)
    return compiled


def inlined(function: Function) -> Function:
    """A small helper of kernels that makes no array."""
    return kernel(allocates=False, forceinline=True)(function)
