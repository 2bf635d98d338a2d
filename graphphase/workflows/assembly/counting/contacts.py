"""`graphphase contacts`: find the contacts in libraries of reads, and never read a library twice.

Each library is saved in `OUTPUT.partial/` as it finishes, under a fingerprint of the index and of its files. The
finished store keeps those fingerprints too, so a later run reads only the libraries that were added.
"""

from __future__ import annotations

import re
import shutil
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from graphphase._log import collect_warnings, log, progress
from graphphase._tasks import require_shared, run_tasks
from graphphase.errors import FormatError, GraphphaseError
from graphphase.evidence.contacts.from_reads import library_contacts
from graphphase.evidence.contacts.library_yield import library_attributes, report_libraries
from graphphase.evidence.contacts.sums import PairSums
from graphphase.formats.contacts.libraries import Library, find_libraries
from graphphase.formats.files.output import PathLike, claimed, protect_inputs
from graphphase.formats.store.folders import check_replaceable, is_store, load, save
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.contacts import Contacts
from graphphase.graph.marker_index import MarkerIndex
from graphphase.workflows.assembly.counting.markers import stored_markers
from graphphase.workflows.assembly.counting.resume import (
    change_times,
    content_checksum,
    earlier_store,
    fingerprint,
    seal_of,
    verified_seal,
)
from graphphase.workflows.path_lists import Paths, as_list

LABEL = "placing reads"


def _partial_folder(output: Path) -> Path:
    return Path(f"{output.resolve()}.partial")


def _check_output(output: Path, libraries: Sequence[Library]) -> None:
    protect_inputs([output], [path for library in libraries for path in library])
    check_replaceable(output)
    if (folder := _partial_folder(output)).exists() and not folder.is_dir():
        raise GraphphaseError(f"{folder} is a file, but a folder is to be written", "move it, or choose another output")


def _read_library(index: MarkerIndex, library: Library, **settings: Any) -> Contacts:
    """With a seal of its files and the warnings about them, for a later run."""
    for path in library:
        require_shared(path)
    times = change_times(library)
    with collect_warnings() as heard:
        contacts = library_contacts(index, library, **settings)
    notes = {"seal": seal_of(library, times, content_checksum(library))}
    warnings = [warning for warning in heard if any(str(path) in warning for path in library)]
    (record,) = contacts.attributes["libraries"]
    return replace(contacts, attributes={"libraries": [{**record, **notes, "warnings": warnings}]})


def _read_libraries(
    index: MarkerIndex,
    libraries: Sequence[Library],
    finished: Callable[[int, Contacts], None],
    threads: int | None,
    executor: Executor | None,
) -> None:
    """Call `finished(number, contacts)` as each is done. Pipes are read here, not by the executor."""
    sent = [at for at, library in enumerate(libraries) if executor is not None and all(map(Path.is_file, library))]
    sizes = [sum(path.stat().st_size for path in library) for library in libraries]
    with progress(LABEL, sum(sizes)) as advance:
        for at in sorted(set(range(len(libraries))) - set(sent)):
            finished(at, _read_library(index, libraries[at], threads=threads, advance=advance))

        def arrived(number: int, contacts: Contacts) -> None:
            finished(sent[number], contacts)
            advance(sizes[sent[number]])

        if sent and executor is not None:
            tasks = (tuple(path.absolute() for path in libraries[at]) for at in sent)
            run_tasks(partial(_read_library, index, threads=1), tasks, executor, arrived)


def _still_valid(store: Path, wanted: dict[str, Library]) -> Contacts | None:
    """What is stored there, if all its libraries are among those `wanted`, by fingerprint, and are unchanged."""
    earlier = earlier_store(store, Contacts.kind)
    if earlier is None or not (records := earlier.attributes.get("libraries")):
        return None
    renewed = []
    for record in records:
        library = wanted.get(record.get("made_from"))
        if library is None or not (seal := verified_seal(library, record["seal"], store)):
            return None
        renewed.append({**record, "files": [path.name for path in library], "seal": seal})
    return replace(earlier, attributes={"libraries": renewed})


def _sources(contacts: Contacts) -> list[str]:
    return [record["made_from"] for record in contacts.attributes["libraries"]]


def _remove_checkpoints(output: Path) -> None:
    """With what a killed run left of one; anything else in their folder stays."""
    for entry in _partial_folder(output).glob("*"):
        is_finished = re.fullmatch(r"[0-9a-f]{32}", entry.name) and is_store(entry)
        if is_finished or re.fullmatch(r"\.[0-9a-f]{32}\..*\.partial", entry.name):
            shutil.rmtree(entry)
    with suppress(OSError):
        _partial_folder(output).rmdir()


def added_up(parts: Sequence[Contacts], attributes: Mapping[str, Any]) -> Contacts:
    """Contacts on the same windows, together."""
    if len(parts) == 1:
        return replace(parts[0], attributes=attributes)
    sums = PairSums(len(parts[0].windows))
    for part in parts:
        sums.add(part.pairs["first"], part.pairs["second"], part.pairs["count"])
    return Contacts(parts[0].nodes, parts[0].windows, sums.pairs(), attributes)


def stored_contacts(
    index: MarkerIndex,
    libraries: Sequence[Library],
    output: Path,
    *,
    command: str = "contacts",
    threads: int | None = None,
    executor: Executor | None = None,
) -> Contacts:
    """Write the contacts of `libraries` to `output`, reading those that no earlier run has finished."""
    _check_output(output, libraries)
    wanted = {fingerprint(library, index.attributes["checksum"]): library for library in libraries}
    if len(wanted) < len(libraries):
        log.warning("skipped %d libraries that are copies of others", len(libraries) - len(wanted))
    with claimed(output):
        earlier = _still_valid(output, wanted)
        parts = [] if earlier is None else [earlier]
        new = [source for source in wanted if earlier is None or source not in _sources(earlier)]
        if new:  # another command's store serves only if it is just what is asked for
            check_replaceable(output, command)
        saved = {source: _still_valid(_partial_folder(output) / source, wanted) for source in new}
        parts += [part for part in saved.values() if part is not None]
        left = [source for source, part in saved.items() if part is None]
        if len(left) < len(wanted):
            log.info("%d of %d libraries were read before, and are unchanged", len(wanted) - len(left), len(wanted))
        if left:
            log.info("finding contacts in %d libraries", len(left))

        def keep(number: int, contacts: Contacts) -> None:
            (record,) = contacts.attributes["libraries"]
            part = replace(contacts, attributes={"libraries": [{**record, "made_from": left[number]}]})
            if len(new) > 1:
                save(part, checkpoint := _partial_folder(output) / left[number], command=command)
                part = load(checkpoint)  # mapped, so that many libraries take no more memory than one
            parts.append(part)

        _read_libraries(index, [wanted[source] for source in left], keep, threads, executor)
        records = {record["made_from"]: record for part in parts for record in part.attributes["libraries"]}
        contacts = added_up(parts, library_attributes([records[source] for source in wanted]))
        if new:
            save(contacts, output, command=command)
        _remove_checkpoints(output)
    return contacts


def parent_contacts(
    graph: AssemblyGraph,
    out: Path,
    libraries: Sequence[Library],
    *,
    threads: int | None = None,
    executor: Executor | None = None,
    **marking: Any,
) -> Path:
    """Keep the index in `out/markers` and the contacts in `out/contacts`, whose path is returned.

    `marking` goes to `stored_markers`, and is that of any offspring, so that one index serves both.
    """
    _check_output(store := out / "contacts", libraries)
    index = stored_markers(graph, out / "markers", command="phase", places=True, threads=threads, **marking)
    stored_contacts(index, libraries, store, command="phase", threads=threads, executor=executor)
    return store


def run_contacts(
    index_path: PathLike,
    reads: Paths,
    output: PathLike,
    *,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Contacts:
    """Write the contacts in files or folders of Hi-C, Pore-C or CiFi `reads` as the folder `output`."""
    protect_inputs([output], [index_path, *as_list(reads)])
    index = load(index_path, kind=MarkerIndex.kind)
    if not len(index.places):
        hint = "make the index with `graphphase markers`; run on an index that it wrote before, that adds them"
        raise FormatError(index_path, "this index lacks the markers' places, which contacts need", hint)
    libraries = find_libraries(as_list(reads))
    contacts = stored_contacts(index, libraries, Path(output), threads=threads, executor=executor)
    report_libraries(contacts.attributes)
    return contacts
