"""Locks that keep two runs from one output. The system frees them when a process ends, however it ends."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from graphphase.errors import GraphphaseError


@contextmanager
def locked(path: Path, output: Path) -> Iterator[bool]:
    """Hold the empty file `path` on behalf of `output`, and remove it afterwards. Yields whether it could be had."""
    from filelock import FileLock, Timeout  # slow to import, and a command that only prints needs none

    lock = FileLock(path, blocking=False, fallback_to_soft=False)  # a soft lock would outlive a killed run
    try:
        lock.acquire()
    except Timeout:
        raise GraphphaseError(f"{output} is being written by another run", "wait, or choose another output") from None
    except PermissionError:  # another user's file, which is not ours to remove
        yield False
        return
    except OSError:  # some cluster file systems have no locks
        pass
    try:
        yield lock.is_locked
    finally:
        with suppress(OSError):
            if not path.lstat().st_size:
                path.unlink()  # while it is held: whoever opened it meanwhile sees that it is gone
        lock.release()
