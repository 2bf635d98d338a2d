"""Long reads as walks through an assembly graph, from GAF."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError, FormatError
from graphphase.formats.contacts.reader import reading
from graphphase.formats.contacts.sequences import MIN_MAPQ, Sequences
from graphphase.formats.contacts.tabbed import Lines, tabbed_lines
from graphphase.formats.files.fields import gather
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import BLOCK_BYTES, text_blocks
from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array, Ragged

MIN_ANCHOR = 500  # bases in an end node beyond its overlap; with fewer, another branch may fit as well
_HINT = "give the reads' alignments to the graph as GAF, such as GraphAligner writes"
# BAM, CRAM, FASTA, SAM by its contigs, and FASTQ. GAF's own header lines are `@`, two letters and a tab.
_NOT_GAF = re.compile(rb"BAM\x01|CRAM|>|(@.*\n)*@SQ\t|@(?![A-Za-z]{2}[\t ,;])")


def _steps(lines: Lines, sequences: Sequences) -> tuple[Array, Array]:
    """The line and the vertex of every step, negative if the graph lacks the node. A bare name is one step."""
    walks = lines.texts(5)
    lines.refuse(walks.sizes == 0, "the path is empty")
    arrow = (walks.values == ord(">")) | (walks.values == ord("<"))
    starts = np.union1d(np.flatnonzero(arrow), walks.offsets[:-1])
    names = gather(walks.values, starts + arrow[starts], np.append(starts, len(arrow))[1:])
    line = np.searchsorted(walks.offsets, starts, "right") - 1
    alone = np.flatnonzero(np.bincount(line)[line] == 1)
    sequences.check_lengths(names.take(alone), lines.integers(6)[line[alone]])
    return line, 2 * sequences.find(names) + (walks.values[starts] == ord("<"))


def _anchored(lines: Lines, line: Array, vertex: Array, lengths: Array, overlaps: Array) -> Array:
    """Per step, whether the read has enough of it."""
    first, last = np.diff(line, prepend=-1) > 0, np.diff(line, append=len(lines)) > 0
    before, after = lines.integers(7)[line], (lines.integers(6) - lines.integers(8))[line]
    own = lengths[vertex >> 1] - first * (before + overlaps[vertex]) - last * (after + overlaps[flip(vertex)])
    return ~(first | last) | (own >= MIN_ANCHOR)


def read_walks(path: PathLike, graph: AssemblyGraph, size: int = BLOCK_BYTES) -> Iterator[Ragged]:
    """Batches of alignments that pass through two nodes or more, each as its distinct nodes."""
    sequences, overlaps = Sequences(path, graph.names.tolist(), graph.lengths), graph.end_overlaps()
    read = used = 0
    example = ""
    with reading(path) as (stream, reach):
        if _NOT_GAF.match(stream.peek(1 << 12)):
            raise FormatError(path, "these are reads or linear alignments", _HINT)
        for _, lines in tabbed_lines(text_blocks(stream, path, size), path, _HINT, b"#@"):
            read += len(lines)
            lines = lines.take(lines.data[lines.bounds(5)[0]] != ord("*"))
            lines = lines.take(lines.integers(11) >= MIN_MAPQ)
            line, vertex = _steps(lines, sequences)
            whole = (np.bincount(line, vertex < 0) == 0)[line]
            line, vertex = line[whole], vertex[whole]
            example = example or (graph.names[int(vertex[0]) >> 1] if len(vertex) else "")
            kept = _anchored(lines, line, vertex, graph.lengths, overlaps)
            line, node = np.divmod(np.unique(line[kept] * len(graph) + (vertex[kept] >> 1)), len(graph))
            walks = Ragged.grouped(line, node, len(lines))
            walks = walks.take(walks.sizes > 1)
            used += len(walks)
            reach(stream.consumed)
            yield walks
    sequences.finish()
    if not example:
        raise EvidenceError(f"{sequences.path} has no alignment of mapping quality {MIN_MAPQ} or more", _HINT)
    if not used:
        raise EvidenceError(
            f"all alignments of {sequences.path} lie inside nodes, such as {example!r}, so they say nothing of phase",
            "give reads that are longer than the nodes, aligned to the graph with its links",
        )
    log.info("%s: %s of %s alignments join nodes", sequences.path, f"{used:,}", f"{read:,}")
