"""Work on any `concurrent.futures.Executor`, whose workers may be other processes or machines.

A task writes nothing and depends only on its arguments, so an executor may run it again when a worker is lost.
Workers open input files themselves; of a memory-mapped store only the place is sent.
"""

from __future__ import annotations

import io
import os
import pickle
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from graphphase._log import collect_warnings, log
from graphphase._threads import ordered_map, thread_count
from graphphase._version import __version__
from graphphase.errors import GraphphaseError, UsageError

Item = TypeVar("Item")
Value = TypeVar("Value")

IN_FLIGHT = 64  # of a stream of tasks; an executor does not tell how many workers it has

_maps: WeakValueDictionary[tuple[Any, ...], Any] = WeakValueDictionary()  # the files that running tasks have mapped
_maps_lock = threading.Lock()


def require_shared(path: str | os.PathLike[str]) -> None:
    """On a worker, for a file that the calling process has."""
    if not os.path.exists(path):
        hint = "every worker needs the inputs, the output folder and TMPDIR under the same paths"
        raise GraphphaseError(f"a worker on {socket.gethostname()} cannot see {os.fspath(path)}", hint)


def _whole_map(path: str) -> Any:
    """One for all threads of a process. Each further map would count again towards a worker's memory limit."""
    with _maps_lock, open(path, "rb") as file:
        status = os.fstat(file.fileno())
        key = path, status.st_ino, status.st_size, status.st_mtime_ns
        if (whole := _maps.get(key)) is None:
            whole = _maps[key] = np.memmap(file, np.uint8, "r")
        return whole


def _mapped(path: str, offset: int, dtype: Any, shape: tuple[int, ...], ends: bytes) -> Any:
    require_shared(path)
    if os.path.getsize(path) >= offset + np.dtype(dtype).itemsize * np.prod(shape):
        array: Any = np.ndarray(shape, dtype, _whole_map(path), offset)
        if _ends(array) == ends:
            return array
    raise GraphphaseError(f"{path} was replaced while it was in use", "run again")


def _ends(array: Any) -> bytes:
    return array.reshape(-1)[:256].tobytes() + array.reshape(-1)[-256:].tobytes()


class _Packer(pickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        owner = thing
        while isinstance(owner, np.ndarray) and isinstance(owner.base, np.ndarray):
            owner = owner.base
        if isinstance(owner, np.memmap) and owner.mode == "r" and owner.filename and thing.flags.c_contiguous:
            offset = owner.offset + thing.ctypes.data - owner.ctypes.data
            if thing.size and os.path.exists(owner.filename):
                return _mapped, (os.fspath(owner.filename), offset, thing.dtype, thing.shape, _ends(thing))
        return NotImplemented


def _packed(thing: Any) -> bytes:
    stream = io.BytesIO()
    try:
        _Packer(stream, 5).dump(thing)  # the first protocol that keeps arrays read-only
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        hint = "define the solver at the top level of a module that the workers can import"
        raise UsageError(f"the work cannot be sent to another process ({error})", hint) from error
    return stream.getvalue()


def _process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def _run(version: str, caller: tuple[str, int], work: bytes, item: bytes) -> tuple[bytes, list[str]]:
    if version != __version__:
        problem = f"a worker on {socket.gethostname()} has graphphase {__version__}, not {version}"
        raise GraphphaseError(problem, "install one version everywhere")
    with collect_warnings() as warnings:
        value = pickle.loads(work)(pickle.loads(item))
    return pickle.dumps(value, 5), [] if caller == _process() else warnings


@contextmanager
def _sending(
    work: Callable[[Item], Value], executor: Executor
) -> Iterator[tuple[Callable[[Item], Future[Any]], Callable[[Future[Any]], Value]]]:
    """`submit(item)` and `result(future)`. Whatever is left unfinished is cancelled."""
    if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are of another kind
        executor = executor.get_executor(pure=False)
    if not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}")
    local, unfinished, warned = isinstance(executor, ThreadPoolExecutor), set[Future[Any]](), set[str]()
    remote = None if local else partial(_run, __version__, _process(), _packed(work))

    def submit(item: Item) -> Future[Any]:
        future: Future[Any] = executor.submit(remote, _packed(item)) if remote else executor.submit(work, item)
        unfinished.add(future)
        return future

    def result(future: Future[Any]) -> Value:
        value = future.result()
        unfinished.discard(future)
        if local:
            return value
        for warning in value[1]:
            if warning not in warned:  # the threads of one worker overhear each other
                warned.add(warning)
                log.warning("%s", warning)
        return pickle.loads(value[0])

    try:
        yield submit, result
    except BrokenExecutor as error:
        raise GraphphaseError("a worker died, and its executor with it", "it may need more memory") from error
    finally:
        for future in unfinished:
            future.cancel()


def ordered_tasks(
    work: Callable[[Item], Value], items: Iterable[Item], threads: int | None, executor: Executor | None
) -> Iterator[Value]:
    """Like `map`: on the executor if there is one, else on threads. `work` and the items must pickle."""
    if executor is None:
        yield from ordered_map(work, items, threads)
        return
    with _sending(work, executor) as (submit, result):
        pending: deque[Future[Any]] = deque()
        for item in items:
            pending.append(submit(item))
            if len(pending) >= max(IN_FLIGHT, 2 * thread_count(threads)):
                yield result(pending.popleft())
        while pending:
            yield result(pending.popleft())


def run_tasks(
    work: Callable[[Item], Value], items: Iterable[Item], executor: Executor, finished: Callable[[int, Value], None]
) -> None:
    """Call `finished(number, value)` as each item is done.

    The items before a bad one are still finished, so which fault is reported does not depend on timing.
    """
    with _sending(work, executor) as (submit, result):
        numbers = {submit(item): number for number, item in enumerate(items)}
        left, faults = set(numbers.values()), dict[int, Exception]()
        for future in as_completed(numbers):
            left.remove(number := numbers[future])
            try:
                value = result(future)
            except (GraphphaseError, OSError) as fault:
                faults[number] = fault
            else:
                finished(number, value)
            if faults and min(faults) < min(left, default=len(numbers)):
                raise faults[min(faults)]
