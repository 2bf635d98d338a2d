"""Where markers lie, and on which strand: in any text, and in the graph. A shared marker then aligns the two."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase._threads import ordered_map
from graphphase.evidence.kmers.count import index_probe
from graphphase.evidence.kmers.stream import Probe
from graphphase.evidence.kmers.windows import BATCH_BASES
from graphphase.formats.files.fields import gather
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Table, frozen, offsets_of
from graphphase.graph.marker_index import MarkerIndex


class Hits(NamedTuple):
    """The markers in a text, in order."""

    start: Array  # in the text
    marker: Array
    strand: Array  # 1 where the text spells the later of the k-mer's two strands, in the order A, C, T, G


@kernel
def _strands(text: Array, starts: Array, k: int) -> Array:
    strands = np.zeros(len(starts), np.uint8)
    for hit, start in enumerate(starts):
        for inward in range((k + 1) // 2):
            base = text[start + inward] >> 1 & 3
            of_other_strand = (text[start + k - 1 - inward] >> 1 & 3) ^ 2
            if base != of_other_strand:
                strands[hit] = base > of_other_strand
                break
    return strands


def find_hits(probe: Probe, text: Array) -> Hits:
    keys, starts = probe.selector.placed_keys(text)
    numbers = probe.numbers(keys)
    found = np.flatnonzero(numbers < probe.size)
    return Hits(starts[found], numbers[found], _strands(frozen(text), starts[found], probe.selector.k))


def with_places(index: MarkerIndex, graph: AssemblyGraph, threads: int | None = None) -> MarkerIndex:
    """The index of `graph` with its `places`, found by scanning the windows that have markers."""
    probe, windows, sequences = index_probe(index), index.windows, graph.sequences
    node_start, node_end = sequences.offsets[windows["node"]], sequences.offsets[windows["node"] + 1]
    starts = node_start + windows["start"]
    ends = np.minimum(node_start + windows["end"] + index.k - 1, node_end)

    # A window has a row for each class of marker, and is scanned once.
    rows = np.flatnonzero(np.diff(starts, prepend=-1))
    first_marker = np.append(offsets_of(windows["markers"])[rows], len(index))
    starts, ends = starts[rows], ends[rows]
    places = np.zeros(len(index), np.uint32)

    def fill(batch: tuple[int, int]) -> None:
        first, last = batch
        texts = gather(sequences.values, starts[first:last], ends[first:last])
        hits = find_hits(probe, texts.values)
        window = np.searchsorted(texts.offsets, hits.start, "right") - 1
        # A k-mer across two windows' texts, or a false hit, may pass for a marker of elsewhere.
        is_own = (hits.marker >= first_marker[first + window]) & (hits.marker < first_marker[first + window + 1])
        is_own &= hits.start + index.k <= texts.offsets[window + 1]
        places[hits.marker[is_own]] = (2 * (hits.start - texts.offsets[window]) + hits.strand)[is_own]

    batch_of = np.cumsum(ends - starts) // BATCH_BASES
    borders = [*np.flatnonzero(np.diff(batch_of, prepend=-1)).tolist(), len(rows)]
    for _ in ordered_map(fill, pairwise(borders), threads):
        pass
    return replace(index, places=Table({"place": places}))
