"""Room in the temporary folder (`TMPDIR`). A full one is named, and a run removes what a killed one left."""

from __future__ import annotations

import io
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from graphphase.errors import GraphphaseError
from graphphase.formats.files.output import NO_ROOM

_PREFIX = "graphphase-"
_LOCK = ".lock"


def no_room(what: str, reason: str) -> GraphphaseError:
    problem = f"the temporary folder {tempfile.gettempdir()} has no room for {what} ({reason})"
    return GraphphaseError(problem, "free some space there, or set TMPDIR to a larger folder")


def _mark() -> str:
    """The file that shows a folder to be ours, and locked. It names the machine, as a lock may not reach others."""
    return f".in-use-on-{platform.node()}"


def _remove_abandoned() -> None:
    """The system frees a lock when its process ends, however it ends."""
    from filelock import FileLock

    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # in use, or just removed by another run
            if not folder.is_symlink() and folder.stat().st_uid == os.getuid() and (folder / _mark()).exists():
                with FileLock(folder / _LOCK, timeout=0):
                    shutil.rmtree(folder)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A private folder, for files that need a name."""
    from filelock import FileLock

    _remove_abandoned()
    with tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as name:
        lock = FileLock(Path(name, _LOCK), thread_local=False)
        with suppress(OSError, NotImplementedError):  # where files cannot be locked, the folder stays unmarked
            lock.acquire(timeout=0)
            Path(name, _mark()).touch()
        try:
            yield Path(name)
        except OSError as error:
            if error.errno in NO_ROOM and str(error.filename).startswith((name, os.path.realpath(name))):
                raise no_room("this run's files", os.strerror(error.errno)) from error
            raise
        finally:
            shutil.rmtree(name, ignore_errors=True)  # while it is still locked
            lock.release()


class _ScratchFile(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno in NO_ROOM:
                raise no_room("this run's files", os.strerror(error.errno)) from error
            raise


def scratch_file() -> BinaryIO:
    """A file without a name, which the system removes when it is closed or its process ends."""
    with tempfile.TemporaryFile(prefix=_PREFIX) as file:
        return io.BufferedRandom(_ScratchFile(os.dup(file.fileno()), "r+"))
