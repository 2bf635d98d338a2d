"""Each node's depth, from the counts of its unique k-mers in the reads that the graph was made of."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from graphphase._jit import kernel
from graphphase.errors import EvidenceError
from graphphase.evidence.kmers.count import index_probe, is_foreign
from graphphase.evidence.kmers.find import find_markers
from graphphase.evidence.kmers.stream import tally_reads
from graphphase.formats.files.output import PathLike
from graphphase.formats.sequences.samples import read_files
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, offsets_of


@kernel
def central_means(hits: Array, offsets: Array) -> Array:
    """Per row, the mean of the counts near its median; NaN if it is empty.

    The median alone is a whole number, too coarse at low depth. The mean alone is pulled up by repeats that the
    graph lacks, and down by errors in its sequence.
    """
    means = np.full(len(offsets) - 1, np.nan)
    tally = np.zeros(hits.max() + 1, np.int64)
    for row in range(len(means)):
        counts = hits[offsets[row] : offsets[row + 1]]
        if len(counts) == 0:
            continue
        for count in counts:
            tally[count] += 1
        median, seen = 0, tally[0]
        while 2 * seen <= len(counts):
            median += 1
            seen += tally[median]
        reach = 3 * np.sqrt(median + 1) + median / 4
        total = near = 0
        for count in counts:
            tally[count] = 0
            if abs(count - median) <= reach:
                total += count
                near += 1
        means[row] = total / near
    return means


def kmer_depth(
    graph: AssemblyGraph,
    read_paths: PathLike | Iterable[PathLike],
    *,
    k: int | None = None,
    reference: PathLike | None = None,
    threads: int | None = None,
) -> Array:
    """Per node, how often the reads hold a k-mer that occurs there alone; NaN where it has no such k-mer.

    This is depth in k-mers: below depth in bases by one factor for all nodes, set by read length and error rate.
    """
    paths = read_files(read_paths)
    if not paths:
        raise EvidenceError("no reads to take depth from", "give the reads that the graph was assembled from")
    index = find_markers(graph, k=k, threads=threads)
    tally = tally_reads(index_probe(index), paths, label="measuring depth", reference=reference, threads=threads)
    total = int(tally.hits.sum(dtype=np.int64))
    if is_foreign(index, total, tally.bases):
        raise EvidenceError(
            f"the {tally.reads:,} reads of {', '.join(map(str, paths))} hit the graph's unique k-mers {total:,} times",
            "give the reads that the graph was assembled from",
        )
    markers = np.bincount(index.windows["node"], index.windows["markers"], len(graph)).astype(np.int64)
    return central_means(tally.hits, offsets_of(markers))
