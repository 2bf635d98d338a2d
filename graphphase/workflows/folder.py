"""The folder that a command writes its results into."""

from __future__ import annotations

import json
import os
import platform
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from graphphase._version import __version__
from graphphase.errors import GraphphaseError
from graphphase.formats.locks import locked
from graphphase.formats.output import PathLike, check_outputs, write_json
from graphphase.formats.store import is_store

SUMMARY = "summary.json"  # written last and removed first, so that it says that the other files are one run's
LOCK, SCRATCH = ".graphphase.lock", ".graphphase.scratch"
PHASING = ("phase", "family")  # these write the same files
OTHERS = ("ancestry", "annotate", "progeny", "purge", "scaffold", "tree", "validate", "variants")


def read_summary(folder: Path) -> dict[str, Any]:
    """Empty unless a run has finished there."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) else {}


def versions(*further: str) -> dict[str, str]:
    """For a summary: ours, and those of the libraries that a result may depend on."""
    libraries = {name: version(name) for name in ("numpy", "numba", "scipy", *further)}
    return {"graphphase": __version__, "python": platform.python_version(), **libraries}


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    write_json(folder / SUMMARY, summary)


def _check_owner(folder: Path, command: str) -> None:
    owner = read_summary(folder).get("command") or ("phase" if (folder / "phased.gfa").exists() else command)
    if owner in (*PHASING, *OTHERS) and owner != command and not {owner, command} <= set(PHASING):
        raise GraphphaseError(f"{folder} holds the results of `{owner}`, which would be lost", "choose another output")


@contextmanager
def output_folder(
    out: PathLike, command: str, files: Iterable[str], inputs: Iterable[PathLike | None]
) -> Iterator[Path]:
    """Make sure, before any long work, that `files` can be written in `out`, and keep other runs out meanwhile."""
    folder, hint = Path(out), "choose another folder for the output"
    if folder.exists() and not folder.is_dir():
        raise GraphphaseError(f"{folder} is a file", "give a folder for the output")
    if is_store(folder):  # a store is replaced whole, with all that is in it
        raise GraphphaseError(f"{folder} holds stored counts, markers or a graph", hint)
    if SUMMARY in (files := list(files)):
        _check_owner(folder, command)
    check_outputs([folder / name for name in files], inputs)
    made = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise GraphphaseError(f"{folder} cannot be written", hint)
    try:
        with locked(folder / LOCK, folder):
            yield folder
    except BaseException:
        if made:
            with suppress(OSError):
                folder.rmdir()
        raise


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """Within an `output_folder`, since the system's temporary folder may be small, or held in memory."""
    shutil.rmtree(scratch := folder / SCRATCH, ignore_errors=True)
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
