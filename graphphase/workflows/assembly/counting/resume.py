"""Tell whether what an earlier run left was made from the present inputs."""

from __future__ import annotations

import hashlib
import json
import secrets
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from graphphase._log import log
from graphphase.errors import FormatError
from graphphase.formats.alignments.htslib import check_end
from graphphase.formats.files.checksums import file_checksum
from graphphase.formats.store.folders import META, StoreDamagedError, StoreTooOldError, is_store, load

END_BYTES = 1 << 16  # hashed at each end of a file; a gzip file ends in a checksum of its content


def _file_state(path: Path) -> str:
    if not path.is_file():
        return secrets.token_hex()  # a pipe is never the same twice
    status = path.stat()
    with path.open("rb") as stream:
        ends = stream.read(END_BYTES)
        stream.seek(max(0, status.st_size - END_BYTES))
        ends += stream.read(END_BYTES)
    return f"{status.st_size} {status.st_mtime_ns} {hashlib.sha256(ends).hexdigest()}"


def fingerprint(files: Iterable[Path], *settings: Any) -> str:
    """Changes with the settings and with any file's size, time or ends, but not with the files' names or order."""
    return hashlib.sha256(json.dumps([sorted(map(_file_state, files)), settings]).encode()).hexdigest()[:32]


def change_times(files: Iterable[Path]) -> str:
    """A digest of the times that the system sets on any change to a file, and that no program can set back."""
    times = sorted(path.stat().st_ctime_ns for path in files if path.is_file())
    return hashlib.sha256(json.dumps(times).encode()).hexdigest()[:16]


def content_checksum(files: Iterable[Path]) -> str:
    checksums = sorted(file_checksum(path) for path in files if path.is_file())
    return hashlib.sha256(json.dumps(checksums).encode()).hexdigest()[:16]


def seal_of(files: Sequence[Path], times: str, content: str) -> str:
    """For files that have just been read, from their `change_times` before that and their `content_checksum`."""
    return f"{times} {content if change_times(files) == times else ''}"


def verified_seal(files: Sequence[Path], seal: str | None, saved: Path) -> str | None:
    """The present seal of files that have an earlier `fingerprint`; None if they have changed in the middle.

    Renaming a file or changing its rights also sets its change time, so then the content decides.
    The first release kept no seal: the files must not have changed since the store or file `saved` was written.
    """
    now = change_times(files)
    if seal is None:
        try:
            for path in files:
                check_end(path)
        except FormatError:  # that release counted a file that was cut short as far as it went
            return None
        written = (saved / META if saved.is_dir() else saved).stat().st_ctime_ns
        return f"{now} " if all(path.stat().st_ctime_ns <= written for path in files) else None
    times, _, content = seal.partition(" ")
    return f"{now} {content}" if times == now or (content and content == content_checksum(files)) else None


def repeat_warnings(warnings: Iterable[str]) -> None:
    """Those that were true of a store when it was made."""
    for warning in dict.fromkeys(warnings):
        log.warning("%s", warning)


def earlier_store(path: Path, kind: str) -> Any:
    """What is stored at `path`, or None if it is absent or damaged. Anything else there is an error."""
    if not is_store(path):
        return None
    try:
        return load(path, kind=kind)
    except (StoreDamagedError, StoreTooOldError) as error:
        log.warning("%s: %s; making it again", path, error.problem)
        return None
