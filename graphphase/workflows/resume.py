"""Tell whether what an earlier run left was made from the present inputs."""

from __future__ import annotations

import hashlib
import json
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from graphphase._log import log
from graphphase.formats.store import StoreDamagedError, StoreTooOldError, is_store, load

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


def earlier_store(path: Path, kind: str) -> Any:
    """What is stored at `path`, or None if it is absent or damaged. Anything else there is an error."""
    if not is_store(path):
        return None
    try:
        return load(path, kind=kind)
    except (StoreDamagedError, StoreTooOldError) as error:
        log.warning("%s: %s; making it again", path, error.problem)
        return None
