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
def atomic_name(path: PathLike) -> Iterator[Path]:
    """A name to write to, which becomes `path` if all goes well. A device or a pipe is written in place."""
    path = Path(path)
    if path.is_dir():
        raise GraphphaseError(f"{path} is a folder", "give the name of a file to write")
    if (path.exists() and not path.is_file()) or path.as_posix().startswith(_STREAMS):  # never replace these
        yield path
        return
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = temporary_name(path)
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A binary stream that gets the name `path` once it is complete. A name ending in `.gz` or `.bgz` is bgzipped."""
    with atomic_name(path) as name, name.open("ab") as stream:
        if Path(path).suffix.lower() in (".gz", ".bgz"):
            from graphphase.formats.bgzf import BlockWriter

            with BlockWriter(stream) as packed:
                yield packed  # type: ignore[misc]
        else:
            yield stream


def protect_inputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuse outputs that are, or are folders that contain, an input."""
    existing = [Path(path).resolve() for path in inputs if os.path.exists(path)]
    for output in (Path(path) for path in outputs if os.path.exists(path)):
        for path in existing:
            if output.samefile(path) or output.resolve() in path.parents:
                raise GraphphaseError(f"writing {output} would overwrite the input {path}", "choose another output")


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """`protect_inputs` for a command whose files are optional; two outputs cannot share a name either."""
    named = [path for path in outputs if path is not None and not os.fspath(path).startswith("/dev/")]
    protect_inputs(named, [path for path in inputs if path is not None])
    places = [Path(path).resolve() for path in named]
    if twice := next((path for path in places if places.count(path) > 1), None):
        raise GraphphaseError(f"two outputs are both named {twice}", "give each a name of its own")
