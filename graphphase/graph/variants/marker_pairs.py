"""A parent's markers, and the odds that two lie on one haplotype (Schrinner's thesis, sections 4.2.1 and 4.2.2).

A marker is the rarer allele of a biallelic variant, where the parents' dosages let it be traced in the progeny.
Gametes are random halves of a parent's haplotypes, and no crossover falls between two markers that are compared.
"""

from __future__ import annotations

import math
from typing import TypeVar

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, Table, concatenate
from graphphase.graph.variants.marker_columns import MarkerColumns
from graphphase.graph.variants.variant_graph import is_called

Markers = TypeVar("Markers", bound=MarkerColumns)

NO_MARKER, SIMPLEX_NULLIPLEX, SIMPLEX_SIMPLEX, DUPLEX_NULLIPLEX = range(4)
COPIES = ((0, 0), (1, 0), (1, 1), (2, 0))  # of each type, in the parent and in the other
TESTED_MARKERS = 2000
WINDOW = 1500  # markers
READ_ERROR = 0.01
STRAY = 1e-3  # the least likelihood of an offspring's dosage against its best: double reduction, a mixed-up sample
STRAY_PARENT = 1e-6  # the same for a parent's reads, so that the progeny can overrule any depth
FACTORS = 64  # likelihoods that can be multiplied without underflow
CELLS = 1 << 18  # nodes x progeny that are typed at once


def gamete_dosages(ploidy: int, copies: int, drawn: int) -> Array:
    """The chance of 0 to `drawn` copies among that many of `ploidy` haplotypes."""
    ways = [math.comb(copies, got) * math.comb(ploidy - copies, drawn - got) for got in range(drawn + 1)]
    return np.array(ways) / math.comb(ploidy, drawn)


def pair_priors(ploidy: int, marker_type: int) -> Array:
    """(Shared haplotype, none) x an offspring's dosage at a simplex-nulliplex marker x that at one of this type."""
    (own, other), out = COPIES[marker_type], np.zeros((2, 2, 3))
    for row, shared in enumerate((1, 0)):
        for held in (0, 1):
            rest = gamete_dosages(ploidy - 1, own - shared, ploidy // 2 - held)
            chances = np.convolve(rest, [0.5, 0.5] if other else [1.0])
            out[row, held] = np.concatenate([np.zeros(shared * held), chances, np.zeros(2)])[:3] / 2
    return out


def _read_likelihoods(reads: Array, ploidy: int, least: float) -> Array:
    """Binomial, per dosage, against the best dosage. Each pair of counts is worked out once."""
    share = READ_ERROR + (1 - 2 * READ_ERROR) * np.arange(ploidy + 1) / ploidy
    own, total = np.ogrid[: int(reads.max(initial=0)) + 1, : int(reads.max(initial=0)) + 1]
    logs = own[..., None] * np.log(share) + (total - own)[..., None] * np.log1p(-share)
    return np.maximum(np.exp(logs - logs.max(2, keepdims=True)), least)[reads[..., 0], reads[..., 1]]


def _progeny_likelihoods(graph: MarkerColumns, nodes: Array) -> Array:
    """Nodes x progeny x ALT dosages."""
    evidence = np.asarray(graph.evidence[nodes])
    if "reads" in graph.nodes:
        return _read_likelihoods(evidence, graph.progeny_ploidy, STRAY)
    return np.maximum(10 ** (-np.arange(256) / 10), STRAY)[evidence - evidence.min(2, keepdims=True)]


def _likeliest_dosages(graph: MarkerColumns, nodes: Array) -> Array:
    """Nodes x parents: the ALT dosages that best explain the progeny, and the parents' own reads and calls."""
    first, second = ([gamete_dosages(p, copies, p // 2) for copies in range(p + 1)] for p in graph.ploidies)
    segregation = np.array([np.convolve(a, b) for a in first for b in second])
    chances = np.einsum("nsd,cd->nsc", _progeny_likelihoods(graph, nodes), segregation)
    logs = np.zeros((len(nodes), len(segregation)))
    for start in range(0, chances.shape[1], FACTORS):
        logs += np.log(chances[:, start : start + FACTORS].prod(1))
    own = [
        np.log(_read_likelihoods(graph.nodes["parent_reads"][nodes, at], ploidy, STRAY_PARENT))
        - graph.nodes["parent_likelihoods"][nodes, at, : ploidy + 1] * (math.log(10) / 10)
        for at, ploidy in enumerate(graph.ploidies)
    ]
    logs += (own[0][:, :, None] + own[1][:, None]).reshape(logs.shape)
    return np.stack(np.divmod(logs.argmax(1), len(second)), axis=1)


def _segregates(graph: MarkerColumns, dosages: Array) -> Array:
    return ((dosages != 0) & (dosages != graph.ploidies)).any(1)


def parent_dosages(graph: MarkerColumns, nodes: Array, retype: bool) -> Array:
    """Nodes x parents: copies of ALT, or -1 where nothing is known of a parent or the variant is not biallelic.

    Retyping finds the dosage of a parent that has no data of its own, as long as the other has some. Without it,
    calls that do not segregate in the progeny are unknown: they would agree with each other and pass for a haplotype.
    """
    sites, site = graph.nodes["site"], graph.nodes["site"][nodes]
    genotype = graph.variants["genotype"][site]
    alone = np.searchsorted(sites, site, "right") - np.searchsorted(sites, site) == 1
    usable = alone & (graph.nodes["allele"][nodes] == 1) & (genotype <= 1).all((1, 2))
    dosages = np.where(is_called(genotype) & usable[:, None], (genotype == 1).sum(2), -1)
    seen = graph.nodes["parent_reads"][nodes].any((1, 2)) | graph.nodes["parent_likelihoods"][nodes].any((1, 2))
    rows = np.flatnonzero(usable & (seen | (dosages >= 0).any(1)) & _segregates(graph, dosages))
    step = CELLS // max(1, len(graph.samples)) + 1
    for part in np.split(rows, np.arange(step, len(rows), step)):
        likeliest = _likeliest_dosages(graph, nodes[part])
        dosages[part] = likeliest if retype else np.where(_segregates(graph, likeliest)[:, None], dosages[part], -1)
    return dosages


def find_markers(graph: MarkerColumns, nodes: Array, dosages: Array, parent: int, variant_types: int) -> Table:
    """Those of `nodes` that are markers of the first so many types: `node`, `type`, and the marker's `allele`."""
    ploidies, sides = np.array(graph.ploidies), [parent, 1 - parent]
    called = graph.variants["genotype"][graph.nodes["site"][nodes], parent, : ploidies[parent]]
    homozygous = is_called(called) & (np.ptp(called, axis=1) == 0)
    allele = (2 * dosages.sum(1) <= ploidies.sum()).astype(np.int16)
    copies, types = np.where(allele[:, None], dosages, ploidies - dosages)[:, sides], np.zeros(len(nodes), np.int8)
    for marker_type in range(1, variant_types + 1):
        types[(copies == COPIES[marker_type]).all(1)] = marker_type
    kept = (types != NO_MARKER) & (dosages >= 0).all(1) & (copies[:, 0] < ploidies[parent]) & ~homozygous
    return Table({"node": nodes, "type": types, "allele": allele}).take(kept)


def window_steps(window: int) -> Array:
    """How far apart the markers are that get a score: all near ones, then every 3rd, 7th and 13th."""
    steps = np.cumsum(np.append(np.repeat([1, 3, 7], -(-window // 24)), np.full(window // 13, 13)))
    return steps[steps <= window]


@kernel(allocates=False, fastmath=True)
def _score(held: Array, terms: Array, anchor: Array, other: Array, score: Array) -> None:
    """An offspring's likelihood under either hypothesis is linear in the chance that it holds the anchor's allele."""
    for edge in range(len(score)):
        for start in range(0, held.shape[1], FACTORS):
            chance, own = held[anchor[edge], start : start + FACTORS], terms[other[edge]]
            same, same_slope, apart, apart_slope = own[0, start:], own[1, start:], own[2, start:], own[3, start:]
            above = below = 1.0
            for child in range(len(chance)):
                above *= same[child] + same_slope[child] * chance[child]
                below *= apart[child] + apart_slope[child] * chance[child]
            score[edge] += math.log(above / below)


def linkage_score(graph: MarkerColumns, nodes: Array) -> float:
    """By how many standard deviations near markers correlate more than those of unrelated loci would."""
    likelihoods = _progeny_likelihoods(graph, nodes[max(0, len(nodes) - TESTED_MARKERS) // 2 :][:TESTED_MARKERS])
    dosage = likelihoods @ np.arange(likelihoods.shape[2]) / likelihoods.sum(2)
    dosage -= dosage.mean(1, keepdims=True)
    dosage /= np.maximum(np.linalg.norm(dosage, axis=1, keepdims=True), 1e-9)
    near = np.concatenate([(dosage[lag:] * dosage[:-lag]).sum(1) for lag in range(1, 9)])
    return float(((dosage.shape[1] - 1) * near**2 - 1).sum() / np.sqrt(2 * max(1, len(near))))


def score_pairs(graph: MarkerColumns, parent: int, markers: Table, window: int, start: int, stop: int) -> Table:
    """The edges to the rows `start:stop` of one contig's `markers` from earlier rows, with their log-odds."""
    first, ploidy = max(0, start - window), graph.ploidies[parent]
    markers = markers.take(np.arange(first, min(stop, len(markers))))
    types, likelihoods = markers["type"], _progeny_likelihoods(graph, markers["node"])
    likelihoods = np.where(markers["allele"][:, None, None], likelihoods[..., :3], likelihoods[..., ::-1][..., :3])
    terms, odds = np.empty((len(markers), 4, likelihoods.shape[1])), np.zeros(len(COPIES))
    for marker_type in np.unique(types).tolist():
        priors, rows, own = pair_priors(ploidy, marker_type), types == marker_type, COPIES[marker_type][0]
        priors[:, 1] -= priors[:, 0]
        terms[rows] = np.einsum("nsd,td->nts", likelihoods[rows], priors.reshape(4, 3))
        odds[marker_type] = math.log(own / (ploidy - own))
    steps = window_steps(min(window, 24 * (first + len(markers))))  # a wider one lists the same pairs
    target = np.repeat(np.arange(start - first, len(markers)), len(steps))
    source = target - np.resize(steps, len(target))
    source, target = source[source >= 0], target[source >= 0]
    simple = types == SIMPLEX_NULLIPLEX
    kept = simple[source] | simple[target]
    source, target = source[kept], target[kept]
    anchor = np.where(simple[source], source, target)
    other = source + target - anchor
    score = odds[types[other]]
    _score(np.ascontiguousarray(likelihoods[..., 1] / likelihoods[..., :2].sum(2)), terms, anchor, other, score)
    return Table({"source": first + source, "target": first + target, "score": score})


def with_scored_pairs(
    graph: Markers, parent: str, *, window: int = WINDOW, variant_types: int = 1, retype: bool = True
) -> Markers:
    """With edges between this parent's markers, whose `score` is the log-odds that they share a haplotype.

    Nodes get `marker_type` (0 for none) and `marker_allele`. All edges are held in memory: `window` / 6 a marker.
    """
    if len(graph.parents) != 2 or parent not in graph.parents or any(ploidy % 2 for ploidy in graph.ploidies):
        raise ValueError(f"{parent!r} must be one of two parents of even ploidy")
    if window < 1 or not SIMPLEX_NULLIPLEX <= variant_types <= DUPLEX_NULLIPLEX:
        raise ValueError("window must be 1 or more, and variant_types 1, 2 or 3")
    at, step = graph.parents.index(parent), 4 * window
    types, alleles = np.zeros(len(graph), np.int8), np.full(len(graph), -1, np.int16)
    parts = [Table({"source": np.zeros(0, np.int64), "target": np.zeros(0, np.int64), "score": np.zeros(0)})]
    for nodes in placed_contigs(graph):
        markers = find_markers(graph, nodes, parent_dosages(graph, nodes, retype), at, variant_types)
        node = markers["node"]
        types[node], alleles[node] = markers["type"], markers["allele"]
        for start in range(0, len(markers), step):
            edges = score_pairs(graph, at, markers, window, start, start + step)
            parts.append(edges.with_columns(source=node[edges["source"]], target=node[edges["target"]]))
    nodes_typed = graph.nodes.with_columns(marker_type=types, marker_allele=alleles)
    return type(graph)(nodes_typed, concatenate(parts), graph.tables, graph.attributes)


def placed_contigs(graph: MarkerColumns) -> list[Array]:
    """The nodes, in order, of each contig on which positions mean something."""
    return [
        nodes for nodes, placed in zip(graph.by_contig(), graph.tables["contigs"]["placed"], strict=False) if placed
    ]
