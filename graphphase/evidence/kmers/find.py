"""Find a graph's markers: k-mers that occur once in it, told apart by whether the other parent has them.

After Serra Mari's thesis, section 4.2.4, but on a sample of the k-mers: the k that span one variant all say the
same thing, so a few per variant are enough.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._jit import kernel
from graphphase._log import log
from graphphase.errors import EvidenceError, UsageError, check_type
from graphphase.evidence.kmers.candidates import Source, strides_within
from graphphase.evidence.kmers.hashing import ANCHOR_BITS_PER_KEY, Selector, default_spacing
from graphphase.evidence.kmers.sieve import add_to_sieve, empty_sieve
from graphphase.evidence.kmers.spectrum import MOST_COPIES, Spectrum, fit_spectrum, histogram
from graphphase.evidence.kmers.stream import Probe, tally_reads
from graphphase.evidence.kmers.table import empty_table, insert
from graphphase.evidence.kmers.windows import Windows, is_compressed
from graphphase.formats.files.output import PathLike
from graphphase.formats.sequences.samples import read_files
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Table, offsets_of
from graphphase.graph.marker_index import K_RANGE, MarkerIndex

DEFAULT_K = 31
POOR_BELOW = 128  # private markers, or some 64 variants: a node with fewer can spare none
EXTRA_CANDIDATES = 6_000_000  # in any graph, and one more for so many bases:
BASES_PER_EXTRA_CANDIDATE = 25  # their table then stays smaller than that of the sampled ones
# Of the other nodes, the poorest get extra candidates too. With more, most k-mers of a read would go to the sieve.
BASES_IN_CASE, SHARE_IN_CASE = 16_000_000, 0.02  # whichever is more
MOST_IN_CASE = 2_000_000  # unique k-mers
MOST_EXTRAS = 500_000  # their sieve is then 1 MB, the size of a core's own cache
EXTRA_SHARED_COPIES = 2  # in the other parent; more add more noise than an extra marker is worth
LEAST_RELATED = 0.01  # share of the graph's k-mers that any other parent of the same species has

DROPPED, PRIVATE, SHARED = 0, 1, 2


@dataclass(eq=False)
class _Tier:
    """The candidates of one source, and what is known of them so far."""

    source: Source
    offsets: Array
    classes: Array
    other_hits: Array = field(default_factory=lambda: np.zeros(0, np.uint16))  # stays empty without an other parent

    @classmethod
    def of(cls, source: Source) -> _Tier:
        """Those that occur once in the graph are private, until the other parent is read."""
        offsets = source.offsets()
        unique = source.probe(int(offsets[-1]), False)[1] if offsets[-1] else np.zeros(0, bool)
        return cls(source, offsets, unique.view(np.uint8))  # true is PRIVATE

    def __len__(self) -> int:
        return int(np.count_nonzero(self.classes))

    def totals(self) -> tuple[Array, Array]:
        """Windows x (private, shared): markers, and the other parent's hits on them."""
        return _totals(self.offsets, self.classes, self.other_hits)

    def node_markers(self) -> Array:
        graph = self.source.graph
        markers = np.zeros((len(graph.sequences), 2), np.int64)
        np.add.at(markers, graph.node, self.totals()[0])
        return markers


@kernel(compact=True)
def _totals(offsets: Array, classes: Array, other_hits: Array) -> tuple[Array, Array]:
    markers = np.zeros((len(offsets) - 1, 2), np.int64)
    hits = np.zeros((len(offsets) - 1, 2), np.int64)
    for window in range(len(offsets) - 1):
        for at in range(offsets[window], offsets[window + 1]):
            if classes[at] != DROPPED:
                markers[window, classes[at] - PRIVATE] += 1
                hits[window, classes[at] - PRIVATE] += other_hits[at] if len(other_hits) else 0
    return markers, hits


@kernel(allocates=False)
def _classify(classes: Array, other_hits: Array, threshold: int, most: int) -> None:
    for at in range(len(classes)):
        if classes[at] != DROPPED and other_hits[at] >= threshold:
            classes[at] = SHARED if other_hits[at] <= most else DROPPED


@kernel(compact=True)
def _thin(offsets: Array, node: Array, classes: Array, strides: Array) -> None:
    """Keep every so many markers of each node and class; a stride of 0 keeps none."""
    seen = np.zeros(strides.shape, np.int64)
    for window in range(len(node)):
        for at in range(offsets[window], offsets[window + 1]):
            if classes[at] != DROPPED:
                place = node[window], classes[at] - PRIVATE
                if strides[place] == 0 or seen[place] % strides[place]:
                    classes[at] = DROPPED
                seen[place] += 1


@kernel(compact=True)
def _number(windows: Array, sizes: Array, classes: Array, following: Array) -> Array:
    """Give each marker among a batch's candidates the `following` number of its window and class."""
    numbers = np.empty(len(classes), np.uint32)
    at = kept = 0
    for row in range(len(windows)):
        for _ in range(sizes[row]):
            if classes[at] != DROPPED:
                numbers[kept] = following[windows[row], classes[at] - PRIVATE]
                following[windows[row], classes[at] - PRIVATE] += 1
                kept += 1
            at += 1
    return numbers[:kept]


def _probe_of(sampled: _Tier, extra: _Tier, following: tuple[Array, Array], compressed: bool) -> Probe:
    """For the tiers' markers. Those of each window and class are numbered from what `following` has for their tier."""
    selector, text, size = sampled.source.selector, sampled.source.graph.sequences.values, len(sampled) + len(extra)
    table = empty_table(size)
    selector = replace(selector, sieve=empty_sieve(len(extra)), anchors=empty_sieve(len(extra), ANCHOR_BITS_PER_KEY))
    for tier, numbers in zip((sampled, extra), following, strict=True):
        for windows, keys, sizes, starts in tier.source.batches():
            classes = tier.classes[tier.offsets[windows[0]] :][: len(keys)]
            kept = np.flatnonzero(classes)
            insert(table, keys[kept], _number(windows, sizes, classes, numbers))
            if tier is extra:
                add_to_sieve(selector.sieve, keys[kept])
                selector.add_anchors(text, starts[kept])
    return Probe(selector, table, size, compressed)


def _first_numbers(markers: Array, first: int = 0) -> Array:
    """From windows x classes of counts."""
    return first + offsets_of(markers.ravel())[:-1].reshape(-1, 2)


def _extra_strides(lengths: Array, unique: Array, selector: Selector, has_other_parent: bool) -> Array:
    """Per node, every how many k-mers one is an extra candidate; 0 for none. It has `unique` sampled ones.

    A stride of k at most still takes a k-mer from every variant.
    """
    poor = unique < POOR_BELOW
    budget = EXTRA_CANDIDATES + int(lengths.sum()) // BASES_PER_EXTRA_CANDIDATE
    strides = strides_within(lengths * poor, budget, selector.k)
    if not has_other_parent:
        return strides * poor
    # Any other node may turn out poor in private markers, and the reads pass only once.
    poorest = np.argsort(unique, kind="stable")
    in_case = ~poor
    in_case[poorest] &= np.cumsum((lengths * in_case)[poorest]) <= max(BASES_IN_CASE, SHARE_IN_CASE * lengths.sum())
    spare = budget - int((lengths * poor // strides).sum())
    by_bases = strides_within(lengths * in_case, spare, selector.k)
    by_kmers = strides_within(unique * selector.spacing * in_case, MOST_IN_CASE, selector.k)
    return np.asarray(strides * poor + np.maximum(by_bases, by_kmers) * in_case)


def _fit_other_parent(spectrum: Array, path: Path, k: int) -> Spectrum:
    present = spectrum[1:].sum() / spectrum.sum()
    if present < LEAST_RELATED:
        raise EvidenceError(
            f"the other parent's reads ({path}) hold {present:.2%} of the graph's unique k-mers",
            f"they are of another species, too few, or shorter than k = {k}: "
            "give the right reads, or leave the option out",
        )
    fitted = fit_spectrum(spectrum)
    log.info("other parent: %.1f hits per copy; it has a k-mer seen %d or more times", *vars(fitted).values())
    if (missed := np.exp(-fitted.depth)) > 0.25:
        log.warning("the other parent is sequenced thinly: %.0f%% of its one-copy k-mers go unseen", 100 * missed)
    return fitted


def _read_other_parent(
    sampled: _Tier, extra: _Tier, compressed: bool, paths: list[Path], reference: PathLike | None
) -> Spectrum:
    """Give both tiers their `other_hits` and classes, from one pass through the reads."""
    following = _first_numbers(sampled.totals()[0]), _first_numbers(extra.totals()[0], len(sampled))
    probe, threads = _probe_of(sampled, extra, following, compressed), sampled.source.threads
    tally = tally_reads(probe, paths, label="reading the other parent", reference=reference, threads=threads)
    if not tally.bases:
        raise EvidenceError(f"the other parent has no reads in {paths[0]}", "give its reads, or leave the option out")
    for tier, hits in zip((sampled, extra), np.split(tally.hits, [len(sampled)]), strict=True):
        tier.other_hits = np.zeros(len(tier.classes), np.uint16)
        tier.other_hits[tier.classes.view(bool)] = hits
    fitted = sampled if len(sampled) else extra
    spectrum = _fit_other_parent(histogram(fitted.other_hits, fitted.classes), paths[0], probe.selector.k)
    for tier, most_copies in ((sampled, MOST_COPIES), (extra, EXTRA_SHARED_COPIES)):
        _classify(tier.classes, tier.other_hits, spectrum.threshold, spectrum.most_hits(most_copies))
    return spectrum


def _keep_for_poor_nodes(extra: _Tier, markers: Array) -> None:
    """Thin the extra markers. `markers` (nodes x classes) counts the sampled ones."""
    found, poor = extra.node_markers(), markers[:, 0] < POOR_BELOW
    strides = np.zeros_like(found)
    strides[poor, 0] = strides_within(found[poor, 0], MOST_EXTRAS, MOST_EXTRAS)
    spare = MOST_EXTRAS - int((-(-found[poor, 0] // strides[poor, 0])).sum())
    wanted = poor & (markers[:, 1] < POOR_BELOW)
    if spare > 0:
        strides[wanted, 1] = strides_within(found[wanted, 1], spare, MOST_EXTRAS)
    _thin(extra.offsets, extra.source.graph.node, extra.classes, strides)


def _assemble(
    graph: AssemblyGraph, sampled: _Tier, extra: _Tier, compressed: bool, spectrum: Spectrum | None
) -> MarkerIndex:
    (markers, other_hits), (extras, extra_hits) = sampled.totals(), extra.totals()
    markers, other_hits = (markers + extras).ravel(), (other_hits + extra_hits).ravel()
    following = _first_numbers(markers)  # a window's extra markers follow its sampled ones
    probe = _probe_of(sampled, extra, (following, following), compressed)
    selector, table = probe.selector, probe.table

    rows = np.flatnonzero(markers)
    places = sampled.source.graph.take(rows // 2)
    columns = {"node": places.node, "start": places.start, "end": places.end}
    columns |= {"markers": markers[rows], "shared": rows % 2 == 1}
    attributes: dict[str, Any] = {"k": selector.k, "spacing": selector.spacing}
    attributes |= {"compressed": compressed, "other_parent": spectrum is not None}
    if spectrum:
        columns["other_hits"] = other_hits[rows]
        attributes |= {"other_depth": round(spectrum.depth, 3), "other_threshold": spectrum.threshold}
    digest = hashlib.sha256(json.dumps(attributes).encode())
    for part in (graph.names.values, graph.names.offsets, graph.lengths.astype(np.int64), *columns.values(), table):
        digest.update(np.ascontiguousarray(part).data)
    attributes["checksum"] = digest.hexdigest()[:32]
    nodes = Table({"name": graph.names, "length": graph.lengths})
    sieve, anchors = Table({"bits": selector.sieve}), Table({"bits": selector.anchors})
    return MarkerIndex(nodes, Table(columns), Table({"slots": table}), sieve, attributes, anchors=anchors)


def check_k(k: int | None) -> int:
    """`k`, or the default."""
    if k is not None and k not in K_RANGE:
        raise UsageError(f"k is {k}", f"choose one from {K_RANGE[0]} to {K_RANGE[-1]}")
    return DEFAULT_K if k is None else int(k)


def _check(graph: AssemblyGraph) -> None:
    if not graph.has_sequence:
        raise EvidenceError(
            "the graph has no sequence, and markers are k-mers of its sequence",
            "give the graph with sequence (for hifiasm, not the .noseq.gfa)",
        )
    if blank := int(((graph.sequences.sizes == 0) & (graph.lengths > 0)).sum()):
        log.warning("%d of %d nodes have no sequence, and get no markers", blank, len(graph))


def _report(index: MarkerIndex) -> None:
    rows, lengths = index.windows, index.nodes["length"]
    private = ~rows["shared"]
    marked = np.unique(rows["node"][private])
    share = rows["markers"][private].sum() / len(index)
    message = "%s markers (k = %d), %.0f%% private; %d of %d nodes, with %.0f%% of the bases, have private ones"
    covered = lengths[marked].sum() / lengths.sum()
    log.info(message, f"{len(index):,}", index.k, 100 * share, len(marked), len(lengths), 100 * covered)
    if share < LEAST_RELATED:
        log.warning("the other parent has nearly every k-mer of the graph: are these the assembled parent's reads?")


def find_markers(
    graph: AssemblyGraph,
    *,
    exclude: PathLike | Iterable[PathLike] | None = None,
    k: int | None = None,
    reference: PathLike | None = None,
    threads: int | None = None,
) -> MarkerIndex:
    """Index a sample of the k-mers that occur once in `graph`, on either strand.

    `exclude` names the other parent's read files, or a folder of them. The k-mers it has are marked `shared`, and
    left out if it has many copies. `k` is from 15 to 127 (default 31). `reference` is the FASTA of CRAM files.
    """
    check_type(graph, AssemblyGraph, "read_gfa")
    k = check_k(k)
    other_parent = read_files(() if exclude is None else exclude)
    _check(graph)
    if compressed := is_compressed(graph.sequences):
        log.info("the graph is homopolymer-compressed; reads are compressed to match")
    selector = Selector(k, default_spacing(k))
    windows = Windows.of(graph.sequences)
    sampled = _Tier.of(Source(windows, selector, np.arange(len(windows)), None, threads))
    unique = sampled.node_markers()[:, 0]
    strides = _extra_strides(graph.sequences.sizes, unique, selector, bool(other_parent))[windows.node]
    extra = _Tier.of(Source(windows, selector, np.flatnonzero(strides), strides[strides > 0], threads))
    spectrum = None
    if other_parent and (len(sampled) or len(extra)):
        spectrum = _read_other_parent(sampled, extra, compressed, other_parent, reference)
    _keep_for_poor_nodes(extra, sampled.node_markers())
    if not (len(sampled) or len(extra)):
        raise EvidenceError(f"no {k}-mer occurs just once in the graph", "check that its nodes are longer than k")
    index = _assemble(graph, sampled, extra, compressed, spectrum)
    _report(index)
    return index
