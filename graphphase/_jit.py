"""The one place that decides how kernels are compiled.

numba's own cache misses changes to a callee or constant in another file, so the cache folder is keyed on a
kernel's source file and all that it imports from this package.
"""

from __future__ import annotations

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from graphphase((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel_sources(path: Path) -> list[Path]:
    """`path` and the package's modules that it imports at top level, directly or not."""
    found, queue = {path}, [path]
    while queue:
        for module, names in _IMPORT.findall(queue.pop().read_text(encoding="utf-8")):
            place = PACKAGE.joinpath(*module.split("."))
            within = [place / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))]
            for source in (place.with_suffix(".py"), *within):
                if source not in found and source.is_file():
                    found.add(source)
                    queue.append(source)
    return sorted(found)


@cache
def cache_folder(source: str) -> str | None:
    """A writable folder for the kernels of one source file, or None if there is none."""
    try:
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in kernel_sources(Path(source))))
        home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "graphphase"
        folder = Path(os.environ.get("GRAPHPHASE_CACHE") or home) / digest.hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder)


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
    folder = cache_folder(function.__code__.co_filename)
    config = cast(Any, numba.config)
    previous, config.CACHE_DIR = config.CACHE_DIR, folder or ""
    try:
        return numba.njit(nogil=True, error_model="numpy", cache=folder is not None, **options)(function)
    finally:
        config.CACHE_DIR = previous


def inlined(function: Function) -> Function:
    """A small helper of kernels that makes no array."""
    return kernel(allocates=False, forceinline=True)(function)
