"""Compiled kernels on disk, one file for each kernel and signature.

numba's own cache serves stale code when a callee or constant in another file changes, and fails the run when one of
its files is damaged or finds no room. Here a file's name is a hash of all that went into its code, and a file that
cannot be read or written is a miss.
"""

from __future__ import annotations

import hashlib
import inspect
import os
import pickle
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.types.containers import BaseTuple

from graphphase._log import log

_DIGEST_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    if chosen := os.environ.get("GRAPHPHASE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "graphphase"


@cache
def _say_compiling() -> None:
    log.info("compiling kernels for this processor; later runs reuse them (`graphphase compile` makes all at once)")


def _names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that a function names, in its inner functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] == "graphphase"


@cache
def _source_of(module: str) -> str:
    """The operators of a type of ours are found by no name, but are defined beside the intrinsics that give it."""
    return inspect.getsource(sys.modules[module]) if _is_ours(module) else ""


@cache
def _own_source() -> list[bytes]:
    """This package decides what code a kernel becomes."""
    return [hashlib.sha256(file.read_bytes()).digest() for file in sorted(Path(__file__).parent.glob("*.py"))]


def _used_by(function: FunctionType) -> list[Any]:
    """The values outside a function that numba freezes into its code."""
    names = list(dict.fromkeys(_names_in(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [value for value in used if isinstance(value, ModuleType) and _is_ours(value.__name__)]
    used += [vars(module)[name] for module in modules for name in names if name in vars(module)]
    return [*used, function.__defaults__, *(cell.cell_contents for cell in function.__closure__ or ())]


def _described(value: Any, seen: set[int]) -> Any:
    """A value as plain data, which changes if code that was compiled from it would. Libraries count by their names."""
    if isinstance(value, list | tuple):
        return [_described(type(value), seen), *(_described(item, seen) for item in value)]
    if isinstance(value, Dispatcher):
        return type(value).__name__, sorted(value.targetoptions.items()), _described(value.py_func, seen)
    if hasattr(value, "_defn"):  # an intrinsic
        return _described(value._defn, seen), _source_of(value._defn.__module__)
    if isinstance(value, FunctionType):
        name = value.__module__, value.__qualname__
        if id(value) in seen or (seen and not _is_ours(value.__module__)):
            return name
        seen.add(id(value))
        return name, _described([value.__code__, *_used_by(value)], seen)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, value.co_argcount, _described(value.co_consts, seen)
    if isinstance(value, EnumMeta):
        return repr(vars(value)["_member_map_"])
    if isinstance(value, type):
        defaults = list(getattr(value, "_field_defaults", {}).items())
        return value.__module__, value.__qualname__, getattr(value, "_fields", ()), repr(defaults)
    if isinstance(value, BaseTuple):  # its own name leaves out the order of a named tuple's fields
        return _described([getattr(value, "instance_class", None), *value.types], seen)
    if isinstance(value, types.Dispatcher):
        return _described(value.dispatcher, seen)
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    return value.__name__ if isinstance(value, ModuleType) else repr(value)


class KernelCache(NullCache):
    """Takes the place of a dispatcher's cache."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher

    def _file(self, signature: Any, codegen: Any) -> Path:
        versions = sys.version, numba.__version__, np.__version__, _own_source()
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        processor = codegen.magic_tuple()  # unlike nodes of a cluster share a home folder
        key = versions, settings, processor, _described([self._dispatcher, signature], set())
        return cache_folder() / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}.kernel"

    def holds(self, signature: Any) -> bool:
        return os.path.isfile(self._file(signature, self._dispatcher.targetctx.codegen()))

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        # Loading needs the runtime alone. numba's own cache also readies the compiler, which takes most of a second.
        rtsys.initialize(context)
        content = b""
        with suppress(OSError, RuntimeError):  # the second, where there is no home folder
            content = self._file(signature, context.codegen()).read_bytes()
        digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
        if hashlib.sha256(code).digest() != digest:
            _say_compiling()
            return None
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: CompileResult) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        code = dumps(compiled._replace(type_annotation=None)._reduce())  # a listing for people, slow to write
        with suppress(OSError, RuntimeError):
            file = self._file(signature, compiled.codegen)
            file.parent.mkdir(parents=True, exist_ok=True)
            temporary = file.with_suffix(f".{secrets.token_hex(4)}")
            try:
                temporary.write_bytes(hashlib.sha256(code).digest() + code)
                temporary.replace(file)
            finally:
                temporary.unlink(missing_ok=True)
