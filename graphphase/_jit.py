"""The one place that decides how kernels are compiled."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, overload

from numba import config

from graphphase._compiler.cache import KernelCache
from graphphase._compiler.dispatch import CompactKernel, Kernel

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """Compile a function of arrays and scalars to run without the GIL. `options` are those of `numba.njit`.

    With `allocates=False` it can neither make nor return an array, and is spared the atomic reference count of each
    row or slice that it takes, which can be most of an inner loop's time.
    `compact=True` makes a first run shorter, and suits a kernel whose time goes to branches and look-ups, not to sums.
    """
    if function is None:
        return partial(kernel, **options)
    if config.DISABLE_JIT:
        return function
    options["_nrt"] = options.pop("allocates", True)
    options.setdefault("fastmath", False)  # or it would take after whichever kernel called it first
    kind = CompactKernel if options.pop("compact", False) else Kernel
    compiled = kind(function, {}, {"nopython": True, "nogil": True, "error_model": "numpy", **options})
    compiled._cache = KernelCache(compiled)
    return compiled


def inlined(function: Function) -> Function:
    """A small helper of kernels that makes no array."""
    return kernel(allocates=False, forceinline=True)(function)
