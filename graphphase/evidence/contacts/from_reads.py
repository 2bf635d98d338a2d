"""The contacts in one library of Hi-C, Pore-C or CiFi reads, placed by their markers."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase._threads import ordered_map, thread_count
from graphphase.evidence.contacts.absence import absent_stretches, absent_variants
from graphphase.evidence.contacts.duplicates import DuplicateFilter
from graphphase.evidence.contacts.fragments import (
    NODE,
    POSITION,
    SAME_FRAGMENT,
    UNLIGATED,
    Fragments,
    MarkerMap,
    find_fragments,
)
from graphphase.evidence.contacts.library_yield import LibraryYield, library_attributes
from graphphase.evidence.contacts.sums import PairSums
from graphphase.evidence.kmers.count import index_probe
from graphphase.evidence.kmers.places import find_hits
from graphphase.evidence.kmers.stream import compressed_reads
from graphphase.evidence.kmers.table import add_hits
from graphphase.formats.contacts.libraries import Library, Molecules, read_molecules
from graphphase.formats.sequences.reads import BATCH_BYTES
from graphphase.graph.columns import Array, Table, offsets_of
from graphphase.graph.contacts import Contacts, contact_windows
from graphphase.graph.marker_index import MarkerIndex

WEIGHT_STEP = (
    1 / 256
)  # weights are multiples of it, so that their sums are exact in whichever order libraries are added


class _Placed(NamedTuple):
    """A batch of molecules."""

    fragments: Fragments
    markers: Array  # that were hit, each as often as it was
    long_reads: bool
    file_bytes: int


@kernel(allocates=False)
def _fill_pairs(sizes: Array, wanted: Array, pairs: Array) -> None:
    first = row = 0
    for molecule, size in enumerate(sizes):
        for one in range(first, first + size * wanted[molecule]):
            for other in range(one + 1, first + size):
                pairs[row, 0], pairs[row, 1], pairs[row, 2] = one, other, molecule
                row += 1
        first += size


def _pairs_within(sizes: Array, wanted: Array) -> Array:
    """Every two fragments of each wanted molecule: pairs x (fragment, fragment, molecule)."""
    # Summed out here: loading a kernel that calls `sum` imports scipy.linalg, which takes half a second.
    pairs = np.empty(((sizes * (sizes - 1) // 2 * wanted).sum(), 3), np.int64)
    _fill_pairs(sizes, wanted, pairs)
    return pairs


class _Tally:
    """Takes a library's batches in order, so that the same molecule of each set of duplicates is kept."""

    def __init__(self, index: MarkerIndex, library: Library, window: int | None) -> None:
        self._lengths = index.nodes["length"].astype(np.int64)
        self.windows = contact_windows(self._lengths, window)
        self._first_window = offsets_of(np.bincount(self.windows["node"]))
        self._seen = DuplicateFilter.for_graph(int(self._lengths.sum()))
        self.sums = PairSums(len(self.windows))
        self.hits = np.zeros(len(index), np.uint16)
        self.counts = LibraryYield([path.name for path in library])

    def _window_at(self, node: Array, position: Array) -> Array:
        """By arithmetic, as `contact_windows` cuts a node into equal parts."""
        first = self._first_window[node]
        parts = self._first_window[node + 1] - first
        return first + np.minimum(((position + 1) * parts - 1) // self._lengths[node], parts - 1)

    def _count_at_node_ends(self, fragments: Fragments) -> int:
        """The molecules whose every fragment but the first is near an end of its node."""
        node, position = fragments.places.T
        is_inner = np.minimum(position, self._lengths[node] - position) > SAME_FRAGMENT
        firsts = offsets_of(fragments.sizes)[:-1]
        is_inner[firsts] = False
        return int((~np.logical_or.reduceat(is_inner, firsts)).sum())

    def add(self, placed: _Placed) -> None:
        fragments, counts = placed.fragments, self.counts
        is_new = self._seen.are_new(fragments.signature)
        one, other, molecule = _pairs_within(fragments.sizes, is_new).T
        node = fragments.places[:, NODE]
        window = self._window_at(node, fragments.places[:, POSITION])
        # The n fragments of a read were joined by n - 1 ligations, which their pairs share.
        weight = np.rint(2 / fragments.sizes[molecule] / WEIGHT_STEP) * WEIGHT_STEP
        self.sums.add(window[one], window[other], weight)
        add_hits(self.hits, placed.markers)

        joining = len(np.unique(molecule[node[one] != node[other]]))
        counts.long_reads = placed.long_reads
        counts.molecules += len(fragments.fate)
        counts.unligated += int((fragments.fate == UNLIGATED).sum())
        counts.duplicates += int((~is_new).sum())
        counts.inside_nodes += int(is_new.sum()) - joining
        counts.between_nodes += joining
        counts.at_node_ends += self._count_at_node_ends(fragments)


def library_contacts(
    index: MarkerIndex,
    library: Library,
    *,
    window: int | None = None,
    threads: int | None = None,
    advance: Callable[[float], None] = lambda file_bytes: None,
    size: int = BATCH_BYTES,
) -> Contacts:
    """The attribute `libraries` has the library's `LibraryYield`. One that would mislead gives no contacts."""
    probe, markers, tally = index_probe(index), MarkerMap.of(index), _Tally(index, library, window)

    def place(batch: Molecules) -> _Placed:
        bases = compressed_reads(batch.bases) if probe.compressed else batch.bases
        hits = find_hits(probe, bases.values)
        fragments = find_fragments(markers, bases, hits, batch.reads)
        return _Placed(fragments, hits.marker, batch.reads.shape[1] == 1, batch.file_bytes)

    # Once it has freed a block this large, glibc keeps the batches' buffers instead of mapping each anew.
    np.empty(30 * BATCH_BYTES, np.uint8)
    with closing(read_molecules(library, threaded=thread_count(threads) > 1, size=size)) as batches:
        for placed in ordered_map(place, batches, threads):
            tally.add(placed)
            advance(placed.file_bytes)

    counts = tally.counts
    counts.variants_checked, counts.variants_absent = absent_variants(markers, tally.hits)
    counts.stretches_checked, counts.stretches_absent = absent_stretches(index, tally.hits)
    pairs = (PairSums(len(tally.windows)) if counts.fault() else tally.sums).pairs()
    nodes = Table({name: index.nodes[name] for name in ("name", "length")})
    return Contacts(nodes, tally.windows, pairs, library_attributes([asdict(counts)]))
