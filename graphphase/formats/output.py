"""Writing without loss: an output appears whole or not at all, and never replaces an input."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from graphphase.errors import GraphphaseError

PathLike: TypeAlias = str | os.PathLike[str]

_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


def temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name[:50]}.{secrets.token_hex(4)}.partial")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A binary stream that gets the name `path` once it is complete. A name ending in `.gz` is compressed."""
    path = Path(path)
    if path.is_dir():
        raise GraphphaseError(f"{path} is a folder", "give the name of a file to write")
    if (path.exists() and not path.is_file()) or path.as_posix().startswith(_STREAMS):  # never replace these
        with path.open("ab") as stream:
            yield stream
        return
    compressed, path = path.suffix == ".gz", path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = temporary_name(path)
    try:
        with temporary.open("wb") as stream:
            if compressed:
                from isal import igzip

                with igzip.IGzipFile(filename="", mode="wb", fileobj=stream, mtime=0) as packed:
                    yield packed  # type: ignore[misc]
            else:
                yield stream
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def protect_inputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuse outputs that are, or are folders that contain, an input."""
    existing = [Path(path).resolve() for path in inputs if os.path.exists(path)]
    for output in (Path(path) for path in outputs if os.path.exists(path)):
        for path in existing:
            if output.samefile(path) or output.resolve() in path.parents:
                raise GraphphaseError(f"writing {output} would overwrite the input {path}", "choose another output")
