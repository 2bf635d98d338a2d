"""From walks to sequence."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from graphphase.errors import GraphphaseError
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array
from graphphase.haplotigs.paths import MIN_GAP, Haplotig, Haplotigs, Step, Walk

COMPLEMENT = np.arange(256, dtype=np.uint8)
COMPLEMENT[list(b"ACGTUMRYKVHDBacgtumrykvhdb")] = list(b"TGCAAKYRMBDHVtgcaakyrmbdhv")

SEED = 64  # bases that must match exactly for an overlap to be looked at
MIN_OVERLAP = 500  # shorter matches are as likely to be repeats
MAX_OVERLAP = 50_000
MIN_IDENTITY = 0.99


def unknown(count: int) -> Array:
    return np.full(count, ord("N"), np.uint8)


def letters(graph: AssemblyGraph, vertex: int, start: int = 0, stop: int | None = None) -> Array:
    """Part of a vertex's sequence; Ns if the graph has none for it."""
    offsets, node = graph.sequences.offsets, vertex >> 1
    forward = graph.sequences.values[offsets[node] : offsets[node + 1]]
    if not forward.size:
        forward = unknown(graph.lengths[node])
    return COMPLEMENT[forward[::-1][start:stop]] if vertex & 1 else forward[start:stop]


def sequence_overlap(graph: AssemblyGraph, tail: int, head: int) -> int:
    """The bases that end `tail` and begin `head` as well, or 0."""
    left, right = letters(graph, tail, -MAX_OVERLAP), letters(graph, head, 0, MAX_OVERLAP)
    text, seed = left.tobytes(), right[:SEED].tobytes()
    size = len(left) - text.find(seed)
    if text.count(seed) != 1 or not MIN_OVERLAP <= size <= len(right):
        return 0
    return size if (left[-size:] == right[:size]).mean() >= MIN_IDENTITY else 0


def close_gaps(graph: AssemblyGraph, walk: Walk) -> Walk:
    """Replace the gaps whose two sides turn out to overlap in sequence."""
    if not graph.has_sequence:
        return walk
    closed = walk[:1]
    for before, step in pairwise(walk):
        size = sequence_overlap(graph, before.vertex, step.vertex) if step.gap == MIN_GAP else 0
        closed.append(Step(step.vertex, size, 0, True) if size else step)
    return closed


def spell(graph: AssemblyGraph, haplotig: Haplotig) -> Array:
    parts = []
    for step in haplotig.steps:
        parts += [unknown(step.gap), letters(graph, step.vertex, step.overlap)]
    return np.concatenate(parts)[haplotig.trim[0] :][: haplotig.length]


def with_gaps(pieces: Iterable[Array]) -> Array:
    """A scaffold's letters."""
    return np.concatenate([part for piece in pieces for part in (unknown(MIN_GAP), piece)][1:])


def _need_sequence(graph: AssemblyGraph) -> None:
    if not graph.has_sequence:
        raise GraphphaseError("the graph has no sequence to write", "use the assembler's GFA that is not `noseq`")


def haplotig_records(haplotigs: Haplotigs) -> Iterator[tuple[str, Array]]:
    _need_sequence(haplotigs.graph)
    return ((haplotig.name, spell(haplotigs.graph, haplotig)) for haplotig in haplotigs)


def scaffold_records(haplotigs: Haplotigs) -> Iterator[tuple[str, Array]]:
    _need_sequence(haplotigs.graph)
    for name, pieces in haplotigs.scaffolds():
        yield name, with_gaps(spell(haplotigs.graph, piece) for piece in pieces)


def unplaced_spans(haplotigs: Haplotigs) -> Iterator[tuple[int, int, int]]:
    """Node, start and end of all sequence that is in no haplotig."""
    lengths = haplotigs.graph.lengths.tolist()
    used: dict[int, list[tuple[int, int]]] = {}
    for haplotig in haplotigs:
        for i, step in enumerate(haplotig.steps):
            cuts = (haplotig.trim[0] * (i == 0), haplotig.trim[1] * (i == len(haplotig.steps) - 1))
            head, tail = cuts[::-1] if step.vertex & 1 else cuts
            used.setdefault(step.vertex >> 1, []).append((head, lengths[step.vertex >> 1] - tail))
    for node, length in enumerate(lengths):
        done = 0
        for start, end in [*sorted(used.get(node, ())), (length, length)]:
            if start > done:
                yield node, done, start
            done = max(done, end)


def unplaced_records(haplotigs: Haplotigs) -> Iterator[tuple[str, Array]]:
    graph = haplotigs.graph
    for node, start, end in unplaced_spans(haplotigs):
        part = "" if end - start == graph.lengths[node] else f":{start + 1}-{end}"
        yield graph.names[node] + part, letters(graph, 2 * node, start, end)
