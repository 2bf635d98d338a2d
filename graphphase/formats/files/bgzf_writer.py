"""Writing BGZF through htslib, as a Python stream."""

from __future__ import annotations

import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pysam

_MODE: Any = "wb1"  # the fastest level


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """pysam's faults have neither a cause nor a file."""
    try:
        yield
    except OSError as error:
        raise OSError(errno.EIO, "writing failed", os.fspath(path)) from error


class _Stream(io.RawIOBase):
    def __init__(self, file: pysam.BGZFile, path: Path) -> None:
        self._file = file
        self._path = path

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        with _naming(self._path):
            return self._file.write(bytes(memoryview(data)))  # pysam misreads any other buffer


@contextmanager
def bgzf_writer(path: Path) -> Iterator[Any]:
    pysam.set_verbosity(0)
    with path.open("ab"):  # pysam crashes on a file that it cannot open
        file = pysam.BGZFile(os.fspath(path.absolute()), _MODE, None)
    try:
        yield _Stream(file, path)
        with _naming(path):
            file.close()
    finally:
        for _ in ("flush", "close"):  # each may fail, and an open file would print a traceback when it is collected
            with suppress(OSError):
                file.close()
