"""Recognising results that have no record: those of the first release, and copies made without the hidden files.

Nothing shows for certain that such a file is unedited, so it is set aside, never deleted.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from graphphase.errors import FormatError
from graphphase.formats.files.source import open_input

ASIDE = ".graphphase.earlier"
_HEADER_BYTES = 1 << 24
# A copy gives its files new times in any order, so they may be later than the summary by as long as copying takes.
_COPY_SECONDS = 0.05
_COPY_BYTES_PER_SECOND = 2e7
_VCF_MARK = rb"\n##source=graphphase "
_MARKS = {"reads": _VCF_MARK, "progeny": _VCF_MARK, "haplotag": rb"\tDS:haplotag\n", "split": rb"\tDS:split\n"}


def json_object(path: Path) -> dict[str, Any]:
    """Empty if the file is absent or anything else."""
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else None
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def _head(path: Path) -> bytes:
    try:
        with open_input(path, glance=True) as stream:
            return stream.read(_HEADER_BYTES)
    except FormatError:
        return b""


def _last_written(folder: Path, commands: Collection[str]) -> list[Path]:
    """The files with which a run of one of `commands` ended, if their content shows that there was one."""
    summary = json_object(folder / "summary.json")
    if summary.get("command") in list(commands) and "graphphase" in str(summary.get("versions")):
        return [folder / "summary.json"]
    # Snakemake removes the summary before a rerun.
    if json_object(folder / "graphphase_mqc.json").get("id") in [f"graphphase_{name}" for name in commands]:
        return [folder / "graphphase_mqc.json", folder / "report.html"]
    if "plan" in commands and re.match(rb"offspring\tdepth\tgigabases\t", _head(folder / "plan.tsv")):
        return [folder / "plan.tsv", folder / "plan.png"]
    if "simulate" in commands and {"version", "design"} <= json_object(folder / "simulation.json").keys():
        return [folder / "simulation.json", folder / "counts" / "meta.json", *folder.glob("offspring/plant*.fq.gz")]
    return []


def earlier_results(folder: Path, commands: Collection[str], files: Sequence[Path]) -> list[Path]:
    """Those of `files` that were in `folder` when a run of one of `commands` ended there, by their times."""
    if not (last := [path for path in _last_written(folder, commands) if path.is_file()]):
        return []
    copying = _COPY_SECONDS + sum(path.stat().st_size for path in files) / _COPY_BYTES_PER_SECOND
    end = max(path.stat().st_mtime for path in last) + copying
    return [path for path in files if path.stat().st_mtime <= end]


def is_earlier_result(path: Path, command: str) -> bool:
    """Whether the header of a single file says that `command` wrote it."""
    return command in _MARKS and re.search(_MARKS[command], _head(path)) is not None


def set_aside(path: Path, folder: Path) -> None:
    """The new name's ending keeps programs that search a folder, such as MultiQC, from taking it for a result."""
    names = (folder / ASIDE / f"{path.relative_to(folder)}.{number}.old" for number in count(1))
    target = next(name for name in names if not name.exists())
    target.parent.mkdir(parents=True, exist_ok=True)
    path.rename(target)
