"""Locks that keep two runs from one output. The system frees them when a process ends, however it ends."""

from __future__ import annotations

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from graphphase.errors import GraphphaseError


def _names(path: Path, handle: int) -> bool:
    try:
        return os.path.samestat(os.lstat(path), os.fstat(handle))
    except FileNotFoundError:
        return False


def _take(path: Path, output: Path) -> int | None:
    """The handle of a new, locked file; None where files cannot be locked, as on some cluster file systems."""
    while True:
        try:
            handle, new = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666), True
        except FileExistsError:
            try:
                handle, new = os.open(path, os.O_RDWR | os.O_NOFOLLOW), False
            except FileNotFoundError:
                continue
            except OSError:  # another user's, or not a file
                return None
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(handle)
            if isinstance(error, BlockingIOError):
                raise GraphphaseError(
                    f"{output} is being written by another run", "wait, or choose another output"
                ) from None
            if new:
                path.unlink(missing_ok=True)
            return None
        if (current := _names(path, handle)) and new:
            return handle
        try:
            if current:  # left by a run that was killed
                path.unlink()
        except PermissionError:
            return None
        finally:
            os.close(handle)


@contextmanager
def locked(path: Path, output: Path) -> Iterator[bool]:
    """Hold the empty file `path` on behalf of `output`, and remove it afterwards. Yields whether it could be had."""
    handle = _take(path, output)
    try:
        yield handle is not None
    finally:
        if handle is not None:
            with suppress(OSError):
                if _names(path, handle):
                    path.unlink()
            os.close(handle)
