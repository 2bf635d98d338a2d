"""The one format on disk: a folder with `meta.json` and a memory-mappable `.npy` file per array.

It holds any `Graph`, a `Result`, and any dataclass of `graphphase.graph` that has a `kind` and whose fields are
`Table`s and `attributes`. `meta.json` has a checksum of each array and of itself, which `load` verifies; the first
release wrote none, and does not mind them.
"""

from __future__ import annotations

import dataclasses
import json
import math
import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._version import __version__
from graphphase.errors import FormatError, GraphphaseError
from graphphase.formats.files.checksums import bytes_checksum, file_checksum
from graphphase.formats.files.output import PathLike, temporary_name, write_npy
from graphphase.formats.store.checks import check_content
from graphphase.formats.store.results import result_from_parts, result_parts
from graphphase.graph.base import Graph
from graphphase.graph.columns import Array, Column, Ragged, Strings, Table
from graphphase.graph.kinds import class_of
from graphphase.graph.result import Result

FORMAT = "graphphase"
VERSION = 1  # rises only when an older reader would misread a newer store
OLDEST_VERSION = 1
META = "meta.json"
_OWN_CHECKSUM = "graphphase_checksum"
MAP_BYTES = 1 << 20  # smaller arrays are read, since every map holds a file open
_SIDE = "tables."  # sets a graph's side tables apart from its nodes and edges
_AGAIN = "copy it again, or make it anew"
_NPY_HEADER = re.compile(
    rb"\{'descr': '[<>|][biuf](?P<width>1|2|4|8|16)', 'fortran_order': (False|True), "
    rb"'shape': \((?P<shape>(0|[1-9]\d{0,12}),( (0|[1-9]\d{0,12}),?)*)\), \} *\n"
)
_MOST_ROWS = 1 << 32  # of a table without columns, which no file vouches for


class StoreTooNewError(FormatError):
    """Written in a later format than this release reads."""


class StoreTooOldError(FormatError):
    """Written in a format that this release no longer reads."""


class StoreDamagedError(FormatError):
    """A file of the store is missing, cut short or altered."""


class StoreKindError(FormatError):
    """A sound store of something else."""


def _parts(stored: Any) -> tuple[dict[str, Table], Mapping[str, Any]]:
    """The tables, and the attributes."""
    if isinstance(stored, Graph | Result):
        side = {_SIDE + name: table for name, table in stored.tables.items()}
        if isinstance(stored, Graph):
            return {"nodes": stored.nodes, "edges": stored.edges} | side, stored.attributes
        tables, attributes = result_parts(stored)
        return tables | side, attributes
    if dataclasses.is_dataclass(stored) and hasattr(stored, "kind"):
        fields = {field.name: getattr(stored, field.name) for field in dataclasses.fields(stored)}
        attributes = fields.pop("attributes")
        return fields, attributes
    raise TypeError(f"a {type(stored).__name__} cannot be saved: give a graph, a marker index, evidence or a result")


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"attributes must be JSON values, not {type(value).__name__}")


def _meta_checksum(meta: Mapping[str, Any]) -> str:
    return bytes_checksum(json.dumps({key: meta[key] for key in meta if key != _OWN_CHECKSUM}).encode())


def _write(stored: Any, folder: Path, command: str) -> None:
    files: dict[str, int] = {}

    def write_array(label: str, array: Array) -> str:
        # The number keeps names apart that differ only in case or in characters that a file name cannot have.
        name = f"{len(files):02d}.{re.sub(r'[^A-Za-z0-9_.]', '_', label)[:100]}.npy"
        with (folder / name).open("wb") as stream:
            write_npy(stream, array)
        files[name] = (folder / name).stat().st_size
        return name

    def write_column(label: str, column: Column) -> dict[str, str]:
        if not isinstance(column, Ragged):
            return {"type": "array", "values": write_array(label, column)}
        return {
            "type": "strings" if isinstance(column, Strings) else "ragged",
            "values": write_array(label, column.values),
            "offsets": write_array(f"{label}.offsets", column.offsets),
        }

    parts, attributes = _parts(stored)
    tables = {
        name: {"rows": len(table), "columns": {c: write_column(f"{name}.{c}", table[c]) for c in table.columns}}
        for name, table in parts.items()
    }
    meta = {"format": FORMAT, "version": VERSION, "kind": stored.kind, "written_by": __version__}
    meta |= {"attributes": attributes, "tables": tables, "files": files}
    meta |= {"command": command, "checksums": {name: file_checksum(folder / name) for name in files}}
    meta = json.loads(json.dumps(meta, default=_plain))  # as it will be read
    meta[_OWN_CHECKSUM] = _meta_checksum(meta)
    (folder / META).write_text(json.dumps(meta, indent=1) + "\n", encoding="utf-8")


def is_store(path: PathLike) -> bool:
    """Whether `path` is a store's folder, sound or not."""
    try:
        with open(Path(path) / META, "rb") as stream:
            return re.search(f'"format":\\s*"{FORMAT}"|"{_OWN_CHECKSUM}"'.encode(), stream.read()) is not None
    except OSError:
        return False


def _possible_writers(meta: dict[str, Any]) -> tuple[str, ...]:
    """The first release did not name the command, but each left other traces of its inputs."""
    if "command" in meta:
        return (meta["command"],)
    if '"made_from"' in json.dumps(meta.get("tables")):
        return "count", "phase"
    if '"made_from"' in json.dumps(meta.get("attributes")):
        return ("family",) if meta["kind"] == "counts" else ("markers", "phase")
    return "save", "simulate"


def check_replaceable(path: PathLike, command: str | None = None) -> None:
    """Refuse a place where `save` would destroy something that is not a store. Call it before long work.

    A `command` replaces only a store that it wrote itself, and none through a link.
    """
    path = Path(path)
    if not path.exists():
        return
    if not path.is_dir():
        raise GraphphaseError(f"{path} is a file, but a folder is to be written", "choose another output")
    entries = sorted(entry.name for entry in path.iterdir() if entry.name != ".DS_Store")
    if entries and not is_store(path):
        raise GraphphaseError(f"{path} exists and is not a graphphase store", "choose a new or empty folder")
    meta: dict[str, Any] = {}
    with suppress(StoreDamagedError, StoreTooOldError):
        meta = _read_meta(path) if entries else {}
    listed = meta["files"] if isinstance(meta.get("files"), dict) else entries
    for name in entries:
        is_array = name in listed and re.fullmatch(r"\d+\..*\.npy", name) and (path / name).is_file()
        if name != META and not is_array and not name.startswith(".nfs"):
            raise GraphphaseError(f"replacing {path} would delete {name}", "move that away, or choose another output")
    if command is None or not entries:
        return
    hint = "move or delete it, or choose another output"
    if path.is_symlink():
        raise GraphphaseError(f"{path} is a link to the store {path.readlink()}, which would be replaced", hint)
    if meta and command not in (writers := _possible_writers(meta)):
        raise GraphphaseError(f"{path} was written by `{writers[0]}`, and would be lost", hint)


def save(stored: Any, path: PathLike, *, command: str | None = None) -> None:
    """Write a graph, a marker index, evidence or a result as the folder `path`. It appears whole, or not at all.

    `command` is for graphphase's own commands, each of which replaces only its own stores.
    """
    check_replaceable(path, command)
    path = Path(path).resolve()
    new, old = temporary_name(path), temporary_name(path)
    try:
        new.mkdir(parents=True)
        _write(stored, new, command or "save")
        if path.exists():
            path.rename(old)
        new.rename(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        shutil.rmtree(new, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def _read_meta(folder: Path) -> dict[str, Any]:
    hint = "give a folder that graphphase wrote"
    if not folder.is_dir():
        raise FormatError(folder, "this is a file, not a store's folder" if folder.exists() else "no such folder", hint)
    try:
        meta = json.loads((folder / META).read_bytes())
    except FileNotFoundError:
        if any(folder.glob("00.*.npy")):
            raise StoreDamagedError(folder, f"the store is incomplete: {META} is missing", _AGAIN) from None
        raise FormatError(folder, f"not a graphphase store: it has no {META}", hint) from None
    except OSError as error:
        raise FormatError(folder, f"{META} cannot be read ({error.strerror})", "check its rights") from None
    except (ValueError, RecursionError):
        raise StoreDamagedError(folder, f"{META} is cut short or damaged", _AGAIN) from None
    has_checksums = isinstance(meta, dict) and (_OWN_CHECKSUM in meta or "checksums" in meta)
    if has_checksums and meta.get(_OWN_CHECKSUM) != _meta_checksum(meta):
        raise StoreDamagedError(folder, f"the store is damaged: {META} does not match its checksum", _AGAIN)
    if not isinstance(meta, dict) or meta.get("format") != FORMAT:
        raise FormatError(folder, f"not a graphphase store: its {META} is another program's", hint)
    version = meta.get("version")
    if not isinstance(version, int) or not isinstance(meta.get("kind"), str):
        raise StoreDamagedError(folder, f"{META} states no version or kind", _AGAIN)
    if version > VERSION:
        problem = f"the store is too new: it has format version {version}, and this release reads up to {VERSION}"
        raise StoreTooNewError(folder, problem, "upgrade graphphase")
    if version < OLDEST_VERSION:
        problem = f"the store is too old: it has format version {version}, and this release reads from {OLDEST_VERSION}"
        raise StoreTooOldError(folder, problem, "make it anew with this release")
    return meta


def _fits_its_header(file: Path, size: int) -> bool:
    """numpy would allocate whatever the header asks for, and evaluates its text."""
    with file.open("rb") as stream:
        start = stream.read(10)
        header = stream.read(int.from_bytes(start[8:], "little"))
    if not start.startswith(b"\x93NUMPY\x01\x00") or not (found := _NPY_HEADER.fullmatch(header)):
        return False
    shape = [int(length) for length in re.findall(rb"\d+", found["shape"])]
    return math.prod(shape) * int(found["width"]) == size - len(start) - len(header)


def _read_array(folder: Path, name: str, meta: dict[str, Any]) -> Array:
    file, size = folder / Path(name).name, meta["files"][name]
    if not file.is_file():
        raise StoreDamagedError(folder, f"the store is incomplete: {name} is missing", _AGAIN)
    if (found := file.stat().st_size) != size:
        fault = "cut short" if found < size else "damaged"
        raise StoreDamagedError(folder, f"the store is {fault}: {name} has {found} bytes, not {size}", _AGAIN)
    if "checksums" in meta and file_checksum(file) != meta["checksums"][name]:
        raise StoreDamagedError(folder, f"the store is damaged: {name} does not match its checksum", _AGAIN)
    if not _fits_its_header(file, size):
        raise StoreDamagedError(folder, f"the store is damaged: {name} is not the array that it should be", _AGAIN)
    array = np.load(file, mmap_mode="r" if size >= MAP_BYTES else None, allow_pickle=False)
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))


def _read_table(folder: Path, table: dict[str, Any], meta: dict[str, Any]) -> Table:
    columns: dict[str, Column] = {}
    for name, column in table["columns"].items():
        values = _read_array(folder, column["values"], meta)
        if column["type"] == "array":
            columns[name] = values
        else:
            offsets = _read_array(folder, column["offsets"], meta)
            if offsets.dtype.kind != "i" or (column["type"] == "strings" and (values.dtype, values.ndim) != ("u1", 1)):
                raise ValueError(f"column {name!r} is of the wrong type")
            columns[name] = {"strings": Strings, "ragged": Ragged}[column["type"]](values, offsets)
    if type(rows := table["rows"]) is not int or not (columns or 0 <= rows <= _MOST_ROWS):
        raise ValueError("a table states no number of rows")
    return Table(columns, rows)


def _check_all_used(meta: dict[str, Any]) -> None:
    """A column that has gone from the metadata leaves its files behind."""
    columns = [column for table in meta["tables"].values() for column in table["columns"].values()]
    if spare := set(meta["files"]) - {column.get(part) for column in columns for part in ("values", "offsets")}:
        raise ValueError(f"{META} has lost the column of {min(spare)}")


def load(path: PathLike, *, kind: str | None = None) -> Any:
    """Open what `save` wrote; large columns are mapped, not read. With `kind`, anything else is refused."""
    folder = Path(path)
    meta = _read_meta(folder)
    if kind is not None and meta["kind"] != kind:
        found, wanted = (name.replace("_", " ") for name in (meta["kind"], kind))
        raise StoreKindError(folder, f"this store's kind is '{found}', not '{wanted}'", "check the order of the inputs")
    if (cls := class_of(meta["kind"])) is None:
        raise StoreTooNewError(folder, f"this release knows no store of kind {meta['kind']!r}", "upgrade graphphase")
    try:
        tables = {name: _read_table(folder, table, meta) for name, table in meta["tables"].items()}
        _check_all_used(meta)
        side = {name.removeprefix(_SIDE): table for name, table in tables.items() if name.startswith(_SIDE)}
        check_content(meta["kind"], side | tables, meta["attributes"])
        if issubclass(cls, Graph):
            return cls(tables["nodes"], tables["edges"], side, meta["attributes"])
        if cls is Result:
            return result_from_parts(tables, side, meta["attributes"])
        known = {field.name for field in dataclasses.fields(cls)}
        return cls(**{name: table for name, table in tables.items() if name in known}, attributes=meta["attributes"])
    except KeyError as error:
        raise StoreDamagedError(folder, f"the store is damaged: it lacks {error}", _AGAIN) from None
    except (IndexError, TypeError, ValueError, AttributeError, EOFError) as error:
        raise StoreDamagedError(folder, f"the store is damaged: {error}", _AGAIN) from None
    except OSError as error:
        raise FormatError(folder, f"the store cannot be read ({error.strerror})", "check its rights") from None
