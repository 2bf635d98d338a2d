"""Each node's depth from the parent's reads: from their alignments to the segments, or from their k-mers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from graphphase._log import log, progress
from graphphase._threads import ordered_map
from graphphase.errors import EvidenceError, UsageError
from graphphase.formats.alignments.spans import read_references, read_spans
from graphphase.formats.files.output import PathLike
from graphphase.formats.gfa.verkko_coverage import is_coverage_table, read_coverage
from graphphase.formats.sequences.samples import read_files
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array

_ALIGN = "align the reads to this graph's segments with minimap2, or give them unaligned (`samtools fastq`)"


def with_read_depth(
    graph: AssemblyGraph,
    paths: PathLike | Iterable[PathLike],
    *,
    reference: PathLike | None = None,
    threads: int | None = None,
) -> AssemblyGraph:
    """The graph with its `depth` measured in the reads that it was made of, and NaN where they cannot tell.

    Aligned BAM, CRAM or SAM files give the depth of their alignments; any other reads that of their k-mers. Verkko's
    table of coverage may stand in for the reads.
    """
    files = read_files(paths)
    if tables := [path for path in files if is_coverage_table(path)]:
        if len(files) > 1:
            raise UsageError(f"{tables[0]} is a table of depths, but more files are given", "give it alone, or reads")
        depth = read_coverage(tables[0], graph)
        log.info("took the depth of %d of %d nodes from %s", (depth > 0).sum(), len(graph), tables[0])
        return graph.with_nodes(depth=depth).with_attributes(depth_source="table")
    aligned = [path for path in files if read_references(path)]
    if aligned and len(aligned) < len(files):
        other = next(path for path in files if path not in aligned)
        raise UsageError(f"{aligned[0]} holds alignments but {other} does not", "give one kind or the other")
    if aligned:
        depth = alignment_depth(graph, aligned, threads=threads)
    else:
        from graphphase.evidence.kmers import kmer_depth

        depth = kmer_depth(graph, files, reference=reference, threads=threads)
    source = "alignments" if aligned else "k-mers"
    log.info("measured the depth of %d of %d nodes from %s", (depth > 0).sum(), len(graph), source)
    return graph.with_nodes(depth=np.where(depth > 0, depth, np.nan)).with_attributes(depth_source=source)


def alignment_depth(graph: AssemblyGraph, paths: Sequence[PathLike], *, threads: int | None = None) -> Array:
    """Per node, the mean depth of primary alignments outside its overlaps; NaN if it has no such reads or bases.

    Mapping quality does not matter: a read that fits two haplotypes goes to either, which leaves both depths right.
    """
    overlaps = graph.end_overlaps().reshape(-1, 2)
    own_start, own_end = overlaps[:, 1], graph.lengths - overlaps[:, 0]
    node_numbers = [_match_references(graph, path) for path in paths]

    def covered(file: int) -> Array:
        bases = np.zeros(len(graph))
        for batch in read_spans(paths[file]):
            reference, start, end, _ = batch.T
            node = node_numbers[file][reference]
            inside = np.minimum(end, own_end[node]) - np.maximum(start, own_start[node])
            kept = (node >= 0) & (inside > 0)
            np.add.at(bases, node[kept], inside[kept])
        advance(1)
        return bases

    with progress("measuring depth", len(paths)) as advance:
        bases = sum(ordered_map(covered, range(len(paths)), threads), np.zeros(len(graph)))
    if not bases.any():
        raise EvidenceError(f"no read in {', '.join(map(str, paths))} is aligned outside an overlap", _ALIGN)
    return np.where(bases > 0, bases / np.maximum(own_end - own_start, 1), np.nan)


def _match_references(graph: AssemblyGraph, path: PathLike) -> Array:
    """The node of each reference sequence, or -1."""
    references = read_references(path)
    names, lengths = list(references), np.array(list(references.values()))
    node = graph.names.find(names)
    known = node >= 0
    if not known.any():
        ours = f", the graph {graph.names[0]!r}" if len(graph) else ""
        raise EvidenceError(f"{path} is aligned to other sequences than the graph's: it has {names[0]!r}{ours}", _ALIGN)
    if (differs := np.flatnonzero(known & (lengths != graph.lengths[node]))).size:
        row = differs[0]
        raise EvidenceError(
            f"{names[row]!r} has {lengths[row]} bases in {path} but {graph.lengths[node[row]]} in the graph", _ALIGN
        )
    if not known.all():
        first = names[int(known.argmin())]
        log.warning("%s: skipped %d sequence(s) that are not in the graph, such as %r", path, (~known).sum(), first)
    if absent := len(graph) - known.sum():
        log.warning("%s: %d of the graph's segments were not among the sequences aligned to", path, absent)
    return node
