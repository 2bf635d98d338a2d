"""`graphphase markers`: index the k-mers that mark each node."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from graphphase._log import collect_warnings, log
from graphphase.evidence.kmers.find import check_k, find_markers
from graphphase.evidence.kmers.places import with_places
from graphphase.formats.files.output import PathLike, claimed, protect_inputs
from graphphase.formats.gfa.read_write import read_gfa
from graphphase.formats.sequences.samples import read_files
from graphphase.formats.store.folders import check_replaceable, load, save
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.marker_index import MarkerIndex
from graphphase.workflows.assembly.counting.resume import (
    change_times,
    content_checksum,
    earlier_store,
    fingerprint,
    repeat_warnings,
    seal_of,
    verified_seal,
)


def _graph_checksum(graph: AssemblyGraph) -> str:
    """Of all that markers depend on: links and tags may change without a recount."""
    digest = hashlib.sha256()
    for part in (graph.names.values, graph.names.offsets, graph.sequences.values, graph.sequences.offsets):
        digest.update(np.ascontiguousarray(part).data)
    digest.update(graph.lengths.astype(np.int64).data)
    return digest.hexdigest()[:32]


def stored_markers(
    graph: AssemblyGraph,
    folder: Path,
    *,
    command: str = "markers",
    places: bool = False,
    other_parent: Sequence[PathLike] = (),
    k: int | None = None,
    reference: PathLike | None = None,
    threads: int | None = None,
) -> MarkerIndex:
    """The index in `folder`, memory-mapped. It is made first unless it is there from these very inputs.

    With `places`, it also tells where each marker lies, as contacts need.
    """
    reads = read_files(other_parent)
    protect_inputs([folder], reads)
    check_replaceable(folder)
    made_from = {"graph": _graph_checksum(graph), "other parent": fingerprint(reads), "k": check_k(k)}
    with claimed(folder):
        if (earlier := earlier_store(folder, MarkerIndex.kind)) is not None:
            before = earlier.attributes.get("made_from", {})
            changed = [name for name, value in made_from.items() if before.get(name) != value]
            if not changed and verified_seal(reads, earlier.attributes.get("seal"), folder) is None:
                changed = ["other parent"]
            if not changed:
                log.info("using the markers in %s", folder)
                repeat_warnings(earlier.attributes.get("warnings", []))
                if not places or len(earlier.places):
                    return earlier
                save(with_places(earlier, graph, threads), folder, command=command)
                return load(folder, kind=MarkerIndex.kind)
            check_replaceable(folder, command)
            log.info("finding markers again, since these have changed: %s", ", ".join(changed))
        else:
            log.info("finding markers")
        times = change_times(reads)
        with collect_warnings() as warnings:
            index = find_markers(graph, exclude=reads, k=k, reference=reference, threads=threads)
        if places:
            index = with_places(index, graph, threads)
        notes = {"made_from": made_from, "seal": seal_of(reads, times, content_checksum(reads)), "warnings": warnings}
        save(replace(index, attributes={**index.attributes, **notes}), folder, command=command)
        return load(folder, kind=MarkerIndex.kind)


def run_markers(
    graph_path: PathLike,
    output: PathLike,
    *,
    other_parent: Sequence[PathLike] = (),
    k: int | None = None,
    reference: PathLike | None = None,
    threads: int | None = None,
) -> MarkerIndex:
    """Write the marker index of a GFA file as the folder `output`."""
    k, reads = check_k(k), read_files(other_parent)
    protect_inputs([output], [graph_path])
    check_replaceable(output)
    graph = read_gfa(graph_path)
    return stored_markers(
        graph, Path(output), places=True, other_parent=reads, k=k, reference=reference, threads=threads
    )
