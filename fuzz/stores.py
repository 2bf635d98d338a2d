"""The target for stores: the bytes are a list of changes to one of the fixtures, which is then loaded and used.

The first byte chooses the store. A change is four bytes: its kind, the file, the place and the value. File sizes in
`meta.json` are kept true, or no change would get past them.
"""

from __future__ import annotations

import io
import json
import shutil
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import graphphase
from graphphase.formats.gfa.gfa1 import gfa1_text
from graphphase.workflows.assembly.read_lists import laid_out_reads

FIXTURES = Path(__file__).parents[1] / "tests" / "fixtures"
STORES = ("graph_v1", "counts_v1", "markers_v1", "reads_v1", "family_v1")
NUMBERS = (0, 1, 2, 3, 4, 7, 13, 40, 64, 127, 255, -1, -2, -3, 2**15 - 1, 2**31 - 1, 2**32, 2**62, 2**63 - 1, -(2**63))
TYPES = ("?", "i1", "u1", "i2", "i4", "u4", "i8", "u8", ">i8", "f2", "f8", "U2")
VALUES = (*NUMBERS, None, True, 1.5, 35.0, "", "array", "ragged", "strings", "00.nodes.name.npy", "\0", [], {})


def seeds() -> list[bytes]:
    return [bytes([store]) for store in range(len(STORES))]


@cache
def _files(store: str) -> dict[str, bytes]:
    return {file.name: file.read_bytes() for file in sorted((FIXTURES / store).iterdir())}


def _entries(part: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    for key, value in part.items():
        yield part, key
        if isinstance(value, dict) and key != "files":
            yield from _entries(value)


def _changed(array: np.ndarray, kind: int, place: int, value: int) -> np.ndarray:
    number = np.array(NUMBERS[value % len(NUMBERS)]).astype(array.dtype)
    if kind == 0:
        return array.astype(TYPES[value % len(TYPES)])
    if kind == 1:
        shapes = array[..., None], array[:-1], array[..., :-1], array.ravel(), array[::-1], np.asfortranarray(array)
        return shapes[value % len(shapes)]
    if kind == 2:
        return np.full_like(array, number)
    if array.size:
        array.flat[place % array.size] = number
    return array


def _write(changes: bytes, store: str, folder: Path) -> None:
    files = dict(_files(store))
    meta, names = json.loads(files.pop("meta.json")), list(files)
    arrays: dict[str, np.ndarray] = {}
    overwritten = []
    for kind, file, place, value in zip(*[iter(changes)] * 4, strict=False):
        name, kind = names[file % len(names)], kind % 8
        if kind == 7:
            overwritten.append((name, place, value))
        elif kind == 6 and (entries := list(_entries(meta))):
            part, key = entries[(256 * file + place) % len(entries)]
            if value >= 224:
                del part[key]
            else:
                part[key] = json.loads(json.dumps(VALUES[value % len(VALUES)]))
        elif (array := arrays.setdefault(name, np.load(io.BytesIO(files[name])))).dtype.kind != "U":
            with np.errstate(all="ignore"):
                arrays[name] = _changed(array, kind, place, value)
    for name, array in arrays.items():
        np.save(stream := io.BytesIO(), array)
        files[name] = stream.getvalue()
        if isinstance(meta.get("files"), dict):
            meta["files"][name] = len(files[name])
    for name, place, value in overwritten:
        files[name] = files[name][:place] + bytes([value]) + files[name][place + 1 :]
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, content in (files | {"meta.json": json.dumps(meta).encode()}).items():
        (folder / name).write_bytes(content)


def _use(stored: Any) -> None:
    if isinstance(stored, graphphase.AssemblyGraph):
        stored.own_lengths()
        laid_out_reads(stored)
        list(gfa1_text(stored))
    elif isinstance(stored, graphphase.Counts):
        graphphase.load(FIXTURES / "graph_v1").with_counts(stored).counts.totals()
    elif isinstance(stored, graphphase.MarkerIndex):
        graphphase.count_markers(stored, {"sample": FIXTURES / "markers_v1.fa"}, threads=1).totals()
    elif isinstance(stored, graphphase.ReadGraph):
        stored.with_edges_scored()
        graphphase.phase_reads(stored)
    elif isinstance(stored, graphphase.MarkerGraph):
        graphphase.phase_markers(stored, threads=1)


def altered_store(path: Path) -> None:
    data, folder = path.read_bytes(), path.with_name("store")
    _write(data[1:17], STORES[sum(data[:1]) % len(STORES)], folder)
    _use(graphphase.load(folder))
