"""The one rule for output: a run records what it wrote, and a later run replaces or removes only that.

A command claims its names before it starts work, and any clash is refused then. While the claim lasts,
`atomic_name` hands it each finished file, whose checksum is recorded before the file gets its name. So wherever a
run is killed, the record vouches for all that it left. Records hold no times and no absolute paths: a copy of a
folder is as good as the folder.
"""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from graphphase._log import log
from graphphase.errors import GraphphaseError
from graphphase.formats.files.checksums import file_checksum
from graphphase.formats.files.indexes import check_renewable, index_names, indexes_beside, renew_index
from graphphase.formats.files.locks import locked
from graphphase.formats.files.output import CLAIMS, PathLike, hidden_name, is_stream, protect_inputs, write_json
from graphphase.formats.files.unrecorded import ASIDE, earlier_results, is_earlier_result, json_object, set_aside

NUMBER = "{n}"  # in a claimed name, stands for any digits
SUMMARY = "summary.json"  # written last and removed first, so that it says that the other files are one run's
_HINT = "move or delete it, or choose another output"


def _state(path: Path) -> tuple[int, ...]:
    status = path.lstat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _checksums(part: object) -> dict[str, list[str]]:
    """Of a record that may be damaged. No entry can lead out of the folder."""
    entries = part.items() if isinstance(part, dict) else ()
    return {name: sums for name, sums in entries if isinstance(sums, list) and not re.search(r"^/|\.\./", name)}


class Claim:
    """The `names` below `folder` that a run of `command` may write, and the `record` of what such runs have written."""

    def __init__(self, folder: Path, names: Collection[str], command: str, record: Path) -> None:
        self.folder = folder
        self.names = names
        self.command = command
        self.warnings: list[str] = []  # that are true of the files, and go into the record
        self._place = folder.resolve()
        self._pattern = re.compile("|".join(re.escape(name).replace(re.escape(NUMBER), r"\d+") for name in names))
        self._record = record
        self._lock = threading.Lock()
        earlier = json_object(record)
        if "files" not in earlier and record.exists() and record.stat().st_size:
            raise GraphphaseError(f"{record} is damaged, or is not graphphase's record", _HINT)
        self._has_record = bool(earlier)
        self._writer = earlier.get("command", command)
        self._files = _checksums(earlier.get("files"))  # a name has two checksums while it is being replaced
        self._unsure = _checksums(earlier.get("unsure"))  # results that had no record
        self._checked: dict[str, tuple[int, ...]] = {}  # the state in which a file was found to be ours
        self._stale: set[str] = set()  # earlier results that this run has not replaced yet
        self._set_aside = 0

    def name_of(self, path: Path) -> str | None:
        """None unless `path`, which is absolute, is claimed."""
        name = path.relative_to(self._place).as_posix() if path.is_relative_to(self._place) else ""
        return name if self._pattern.fullmatch(name) else None

    def _present(self) -> list[str]:
        """The claimed names that are taken."""
        found = [name for name in self.names if NUMBER not in name]
        for name in set(self.names) - set(found):
            found += [path.relative_to(self.folder).as_posix() for path in self.folder.glob(name.replace(NUMBER, "*"))]
        return sorted({name for name in found if self._pattern.fullmatch(name) and os.path.lexists(self.folder / name)})

    def _indexes(self, name: str) -> list[Path]:
        """Those that are not results themselves."""
        return [index for index in indexes_beside(self._place / name) if self.name_of(index) is None]

    def _check_file(self, name: str) -> None:
        path = self.folder / name
        for index in self._indexes(name):
            check_renewable(index, path)
        if not os.path.lexists(path) or self._checked.get(name) == _state(path):
            return
        if path.is_symlink():
            raise GraphphaseError(f"{path} is a link to {path.readlink()}, which would be overwritten", _HINT)
        if path.is_dir():
            raise GraphphaseError(f"{path} is a folder, but a file is to be written", "choose another output")
        state = _state(path)
        if path.stat().st_size:  # an empty file, as from `mktemp`, holds nothing to lose
            if not (known := self._files.get(name, []) + self._unsure.get(name, [])):
                raise GraphphaseError(f"{path} exists, and is not recorded as a result of this command", _HINT)
            if self._writer != self.command:
                raise GraphphaseError(f"{path} is a result of `{self._writer}`, which would be lost", _HINT)
            if file_checksum(path) not in known:
                raise GraphphaseError(f"{path} has been changed since graphphase wrote it", _HINT)
        self._checked[name] = state

    def adopt_unrecorded(self, commands: Collection[str] = ()) -> None:
        """Recognise earlier results by content: in a folder those of `commands`, or else a single file."""
        if self._has_record:
            return
        files = [path for name in self._present() if (path := self.folder / name).is_file()]
        if commands:
            files = earlier_results(self.folder, commands, files)
        else:
            files = [path for path in files if is_earlier_result(path, self.command)]
        self._unsure = {path.relative_to(self.folder).as_posix(): [file_checksum(path)] for path in files}

    def check(self, inputs: Sequence[PathLike]) -> None:
        """Refuse if writing every name, and removing what else the last run wrote, could lose anything."""
        present = self._present()
        names = sorted({*present, *(name for name in self.names if NUMBER not in name)})
        protect_inputs([self.folder / name for name in present], inputs)
        for source in inputs:
            for index in index_names(Path(source).parent.resolve() / Path(source).name):
                if self.name_of(index) is not None:
                    raise GraphphaseError(f"{index} is the name of the input's index", "choose another output")
        for parent in {(self.folder / name).parent for name in self.names} - {self.folder}:
            if parent.is_symlink() or parent.is_file():
                raise GraphphaseError(f"{parent} is a file or a link, but a folder is to be written", _HINT)
        used = [path for path in inputs if os.path.exists(path)]
        for name in sorted({*names, *self._files, *self._unsure}):
            path = self.folder / name
            if is_stream(path) or (path.exists() and any(map(path.samefile, used))):
                continue
            if name in names or os.path.lexists(path):
                self._check_file(name)
            if name in self._checked and (name in self._files or name in self._unsure):
                self._stale.add(name)

    def _save(self) -> None:
        content = {"command": self.command, "files": dict(sorted(self._files.items()))}
        further = {"unsure": self._unsure, "warnings": self.warnings}
        write_json(self._record, content | {key: value for key, value in further.items() if value})

    def _keep_if_unsure(self, name: str, successor: str | None) -> None:
        """Set a result without a record aside, unless the file that takes its place has the same checksum."""
        path = self.folder / name
        if name in self._unsure and path.exists():
            found = file_checksum(path)
            if found != successor and found not in self._files.get(name, []):
                set_aside(path, self.folder)
                self._set_aside += 1

    def _remove(self, name: str) -> None:
        self._check_file(name)
        for index in self._indexes(name):
            index.unlink()
        self._keep_if_unsure(name, None)
        (self.folder / name).unlink(missing_ok=True)
        self._stale.discard(name)

    def remove_stale(self) -> None:
        """Remove the earlier results that this run has not replaced."""
        if self._stale:
            self._save()
        for name in sorted(self._stale):
            self._remove(name)

    def publish(self, name: str, finished: Path) -> None:
        """Give the file `finished` the claimed name."""
        path, checksum = self._place / name, file_checksum(finished)
        with self._lock:
            self._check_file(name)  # again, since the work may have taken days
            self._files[name] = [*self._files.get(name, []), checksum]
            self._save()
            self._keep_if_unsure(name, checksum)
            self._stale.discard(name)
            if name == SUMMARY:
                self.remove_stale()
            elif SUMMARY in self._stale:
                self._remove(SUMMARY)
            for index in (indexes := self._indexes(name)):
                index.unlink()
            finished.replace(path)
            self._files[name] = [checksum]
            self._unsure.pop(name, None)
        for index in indexes:
            renew_index(index, path)

    def _finish(self) -> None:
        self.remove_stale()
        self._files, self._unsure = (
            {name: sums for name, sums in part.items() if (self.folder / name).exists()}
            for part in (self._files, self._unsure)
        )
        if self._files:
            self._save()
        if self._set_aside:
            message = "no record showed the earlier results to be unedited, so %d are kept in %s, which you may delete"
            log.warning(message, self._set_aside, self.folder / ASIDE)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """While this lasts, `atomic_name` publishes through the claim."""
        CLAIMS.append(self)
        try:
            yield
        finally:
            CLAIMS.remove(self)
        self._finish()


@contextmanager
def made_folder(folder: Path) -> Iterator[None]:
    """A folder that can be written. One that is made for a run that fails goes again, if it is empty."""
    made = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise GraphphaseError(f"{folder} cannot be written", "choose another folder for the output")
    try:
        yield
    except BaseException:
        if made:
            with suppress(OSError):
                folder.rmdir()
        raise


@contextmanager
def output_files(
    command: str, outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]
) -> Iterator[list[Claim]]:
    """Claim single files. Each has a record and a lock of its own, so that many runs can share a folder."""
    paths = [Path(path) for path in outputs if path is not None and os.fspath(path) != "-" and not is_stream(path)]
    sources = [path for path in inputs if path is not None]
    places = [path.resolve() for path in paths]
    if twice := next((place for place in places if places.count(place) > 1), None):
        raise GraphphaseError(f"two outputs are both named {twice}", "give each a name of its own")
    protect_inputs(paths, sources)
    with ExitStack() as stack:
        claims = []
        for path in paths:
            if path.is_dir():
                raise GraphphaseError(f"{path} is a folder", "give the name of a file to write")
            if any(claim.name_of(path.resolve()) for claim in tuple(CLAIMS)):
                raise GraphphaseError(f"{path} is the name of another output", "give each a name of its own")
            stack.enter_context(made_folder(path.parent))
            stack.enter_context(locked(hidden_name(path, "claim"), path))
            claims.append(claim := Claim(path.parent, [path.name], command, hidden_name(path, "record")))
            claim.adopt_unrecorded()
            claim.check(sources)
            stack.enter_context(claim.writing())
        yield claims


def folder_record(folder: Path, command: str) -> Path:
    return folder / f".graphphase.{command}.record"


def recorded_warnings(path: Path, command: str) -> list[str]:
    """What was true of a file when it was written, alone or into a folder of `command`."""
    path = path.resolve()
    for record in map(json_object, (hidden_name(path, "record"), folder_record(path.parent, command))):
        known = _checksums(record.get("files")).get(path.name)
        if record.get("warnings") and known and path.is_file() and file_checksum(path) in known:
            return list(record["warnings"])
    return []
