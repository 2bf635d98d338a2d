"""Haplotypes as Leiden communities (Traag, Waltman and van Eck, 2019), found with igraph.

By contacts: nodes of one haplotype touch more than their coverage leads one to expect, so communities of one-copy nodes
are haplotypes. Homologues touch less than that, but more than other chromosomes do. Half of the contacts find the
communities, and the other half judge them, since even noise has communities.

By counts: nodes of one haplotype go to the same offspring, so their counts are correlated, and again communities of
one-copy nodes are haplotypes. A gamete that has one homologue is less likely to have another, so communities of
haplotypes that are negatively correlated are chromosomes. Each node takes the set of haplotypes that fits it best.

Either way, graphphase then settles the open nodes by links, contacts and long reads.
"""

from __future__ import annotations

import random
import threading
from dataclasses import dataclass
from typing import Any

import igraph
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import rel_entr

import graphphase as gp

Array = NDArray[Any]

MIN_OFFSPRING = 50
MAX_PLOIDY = 8  # every set of haplotypes is tried
MIN_ANCHORS = 3  # of a haplotype
CHANCE = 4.5  # standard deviations; unrelated nodes are hardly ever so well correlated
MAX_IMBALANCE = 0.5  # the homologues' patterns sum to 0, and those of unrelated haplotypes to 1 on this scale
TRUST = 0.5  # share of the Gaussian log-likelihood that is believed, since counts are not Gaussian
MAX_QUALITY = 60.0
CELLS = 1 << 22  # correlations held at a time
SHALLOW = 0.1  # of the usual depth; a shallower offspring is mostly noise
MOST_COPIES = 3  # times a node's mean; more hits are from a repeat
MOST_CORRELATION = 0.99  # a perfect one would give infinite odds
PASSES = 4  # of the Leiden algorithm; more hardly change its communities

MOST_CLUSTERED = 1000  # nodes; shorter ones cost much time and add little, and are settled afterwards
RESOLUTIONS = np.geomspace(0.8, 16, 50)  # of modularity, tried in turn; more chromosomes need a higher one
DAMPING = 0.3  # of the expected contacts; beyond it, an edge grows only with their logarithm
LEAST_SIZE = 0.25  # of the largest community's bases; a smaller one is taken for a fragment, not a haplotype
LEAST_COVER = 0.8  # share of the clustered bases that the haplotypes must hold
HOMOLOGOUS = 1.25  # times by which homologues must touch more than any two haplotypes of different chromosomes
CONTACT_TRUST = 0.25  # share of the contacts' log-likelihood that is believed, since a few neighbours give most

_RANDOM = threading.Lock()  # igraph has one generator for the whole process


@dataclass(frozen=True)
class LeidenOptions:
    min_hits: float = 5.0  # per offspring, of a node that is clustered; all three are for counts
    min_correlation: float = 0.6  # of two nodes that get an edge
    resolution: float = 0.1  # of modularity; at 1, a long haplotype falls into pieces

    def __post_init__(self) -> None:
        if self.min_hits < 0 or not 0 < self.min_correlation < 1 or self.resolution <= 0:
            raise gp.GraphphaseError(
                f"{self} is out of range", "min_hits is 0 or more, min_correlation between 0 and 1, resolution above 0"
            )


def leiden(size: int, edges: Array, weights: Array, seed: int, **objective: Any) -> list[Array]:
    """The communities of `size` vertices, largest first; none if there is no edge."""
    if not len(edges):
        return []
    graph = igraph.Graph(size, edges.tolist())
    with _RANDOM:
        igraph.set_random_number_generator(random.Random(seed))
        try:
            found = graph.community_leiden(weights=weights.tolist(), n_iterations=PASSES, **objective)
        finally:
            igraph.set_random_number_generator(random)
    return sorted(map(np.array, found), key=len, reverse=True)


# By contacts


def homologues(density: Array, ploidy: int) -> Array | None:
    """Chromosomes x ploidy, as rows of `density`, if the haplotypes fall into such sets clearly."""
    density = np.where(np.eye(len(density), dtype=bool), np.inf, density)
    sets = np.unique(np.sort(np.argsort(-density, axis=1)[:, :ploidy]), axis=0)
    if sets.size != len(density):
        return None
    chromosome = np.argsort(sets.ravel()) // ploidy
    together = chromosome[:, None] == chromosome
    return sets if density[together].min() > HOMOLOGOUS * density[~together].max(initial=0) else None


def haplotypes_by_contacts(contacts: sparse.coo_array, lengths: Array, ploidy: int, seed: int) -> Array:
    """Nodes x chromosomes x ploidy: whether each is in each haplotype. `contacts` is an upper triangle.

    Of the resolutions that give whole sets of homologues, the first that gives the most is taken.
    """
    share = lengths / lengths.sum()
    coverage = (contacts + contacts.T).sum(1)
    expected = coverage[contacts.row] * coverage[contacts.col] / coverage.sum()
    # Damped, or a few neighbours would outweigh the rest of a haplotype; and long nodes count for more.
    weights = np.log1p(contacts.data / (DAMPING * expected)) * np.sqrt(share[contacts.row] * share[contacts.col])
    edges, best = np.c_[contacts.row, contacts.col], np.zeros((len(lengths), 0, ploidy), bool)
    for resolution in RESOLUTIONS:
        found = leiden(len(lengths), edges, weights, seed, objective_function="modularity", resolution=resolution)
        sizes = np.array([share[members].sum() for members in found])
        large = np.flatnonzero(sizes >= LEAST_SIZE * sizes.max())
        if len(large) % ploidy or len(large) <= best[0].size or sizes[large].sum() < LEAST_COVER:
            continue
        member = np.stack([np.isin(np.arange(len(lengths)), found[at]) for at in large], axis=1)
        between = member.T @ ((contacts + contacts.T) @ member)
        if (sets := homologues(between / np.outer(sizes[large], sizes[large]), ploidy)) is not None:
            best = member[:, sets]
    return best


def place_by_contacts(graph: gp.AssemblyGraph, ploidy: int, seed: int) -> tuple[Array, Array, Array]:
    """Per node, its chromosome, mask and Phred quality. Only the longest one-copy nodes are placed."""
    chromosome, mask, quality = np.zeros(len(graph), int), np.zeros(len(graph), int), np.zeros(len(graph))
    single = np.flatnonzero(graph.dosage == 1)
    single = np.sort(single[np.argsort(-graph.lengths[single], kind="stable")[:MOST_CLUSTERED]])
    contacts = sparse.triu(graph.contacts.between_nodes()[single][:, single], 1, format="coo")
    finding, judging = contacts.copy(), contacts.copy()
    finding.data = np.random.default_rng(seed).binomial(np.rint(contacts.data).astype(int), 0.5).astype(float)
    judging.data = np.rint(contacts.data) - finding.data
    finding.eliminate_zeros()
    if not finding.nnz:
        return chromosome, mask, quality
    member = haplotypes_by_contacts(finding, graph.lengths[single], ploidy, seed).reshape(len(single), -1)
    if not member.size:
        return chromosome, mask, quality

    # A node's contacts with its haplotype, against those with the best rival and what their sizes lead one to expect.
    hits = (judging + judging.T) @ member
    reach = hits.sum(0) + 1
    rows, own = np.nonzero(member)
    rival = np.where(member, -1, hits / reach)[rows].argmax(1)
    seen = np.c_[hits[rows, own], hits[rows, rival]]
    expected = np.c_[reach[own], reach[rival]]
    expected *= seen.sum(1, keepdims=True) / expected.sum(1, keepdims=True)
    nats = CONTACT_TRUST * rel_entr(seen, expected).sum(1) * (seen[:, 0] > expected[:, 0])
    chromosome[single[rows]], mask[single[rows]] = own // ploidy, 1 << own % ploidy
    quality[single[rows]] = np.clip(nats * 10 / np.log(10), 0, MAX_QUALITY)
    return chromosome, mask, quality


# By counts


def unit(rows: Array) -> Array:
    """Centred and of length 1, so that a dot product is a correlation. A constant row becomes 0."""
    rows = rows - rows.mean(1, keepdims=True)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)


def patterns_of(hits: Array) -> Array:
    """Nodes x offspring, corrected for depth. Shallow offspring are left out."""
    depth = (hits / np.maximum(hits.sum(1, keepdims=True), 1)).sum(0)
    deep = depth > np.median(depth) * SHALLOW
    copies = hits[:, deep] / depth[deep]
    return unit(np.minimum(copies, MOST_COPIES * copies.mean(1, keepdims=True)))


def communities(patterns: Array, sign: int, least: float, seed: int, **objective: Any) -> list[Array]:
    """Of the rows, largest first. Two rows have an edge if their correlation times `sign` exceeds `least`."""
    edges, weights, step = [np.zeros((0, 2), int)], [np.zeros(0)], max(1, CELLS // max(1, len(patterns)))
    for start in range(0, len(patterns), step):
        correlation = np.triu(sign * patterns[start : start + step] @ patterns.T, start + 1)
        edges.append(np.argwhere(correlation > least) + np.array([start, 0]))
        weights.append(correlation[correlation > least])
    return leiden(len(patterns), np.concatenate(edges), np.concatenate(weights), seed, **objective)


def chromosomes_of(haplotypes: Array, ploidy: int, seed: int) -> Array:
    """Chromosomes x ploidy x offspring. A set of homologues that is not complete is left out."""
    expected = 1 / (ploidy - 1)
    groups = communities(haplotypes, -1, 0, seed, objective_function="CPM", resolution=expected / 2)
    sets = np.array([haplotypes[group[:ploidy]] for group in groups if len(group) >= ploidy])
    sets = sets.reshape(-1, ploidy, haplotypes.shape[1])
    return sets[np.linalg.norm(sets.sum(1), axis=1) < MAX_IMBALANCE * np.sqrt(ploidy)]


def place(patterns: Array, dosage: Array, chromosomes: Array) -> tuple[Array, Array, Array]:
    """Per node, the best chromosome and mask, and its Phred odds against all others and against none.

    The mask is 0 where it contradicts the dosage. A node on all haplotypes does not segregate: links must place it.
    """
    count, ploidy, offspring = chromosomes.shape
    masks = np.arange(1, 2**ploidy - 1)
    expected = unit(((masks[:, None] >> np.arange(ploidy) & 1) @ chromosomes).reshape(-1, offspring))
    nats = -TRUST * (offspring - 2) / 2 * np.log1p(-(np.clip(patterns @ expected.T, 0, MOST_CORRELATION) ** 2))
    best, top = nats.argmax(1), nats.max(1)
    nats[np.arange(len(nats)), best] = np.log(len(expected))  # in its place, that the node follows none of them
    quality = np.clip((top - np.logaddexp.reduce(nats, axis=1)) * 10 / np.log(10), 0, MAX_QUALITY)
    chromosome, mask = np.unravel_index(best, (count, len(masks)))
    return chromosome, masks[mask] * (np.bitwise_count(masks[mask]) == dosage), quality


def place_by_counts(
    graph: gp.AssemblyGraph, ploidy: int, seed: int, options: LeidenOptions
) -> tuple[Array, Array, Array]:
    """Per node, its chromosome, mask and Phred quality."""
    hits = graph.counts.totals()[1]
    patterns = patterns_of(hits)
    offspring = patterns.shape[1]
    anchors = patterns[(graph.dosage == 1) & (hits.mean(1) >= options.min_hits)]
    least = max(options.min_correlation, CHANCE / np.sqrt(offspring))
    found = communities(anchors, 1, least, seed, objective_function="modularity", resolution=options.resolution)
    sums = [anchors[members].sum(0) for members in found if len(members) >= MIN_ANCHORS]
    chromosomes = chromosomes_of(unit(np.reshape(sums, (-1, offspring))), ploidy, seed)
    if not len(chromosomes):
        return np.zeros(len(graph), int), np.zeros(len(graph), int), np.zeros(len(graph))
    return place(patterns, graph.dosage, chromosomes)


class LeidenSolver(gp.SettlingSolver):
    """Finds haplotypes as Leiden communities of nodes that touch, or that the same offspring inherit."""

    Options = LeidenOptions
    needs = ()  # either counts or contacts, which `decline` asks for
    uses = ("counts", "contacts", "walks")

    def decline_early(self, problem: gp.Problem) -> str | None:
        if not 2 <= problem.ploidy <= MAX_PLOIDY:
            return f"leiden takes a ploidy from 2 to {MAX_PLOIDY}, not {problem.ploidy}; use --solver correlation"
        return None

    def decline(self, problem: gp.Problem) -> str | None:
        graph = problem.graph
        if graph.counts is None and graph.contacts is None:
            return "leiden needs contacts or offspring; give --contacts or --counts"
        if graph.counts is None and problem.ploidy == 2:
            return "by contacts, leiden would take a diploid's two chromosome arms for haplotypes; use another --solver"
        if graph.counts is None:
            return None
        if (offspring := graph.counts.totals()[1].any(0).sum()) < MIN_OFFSPRING:
            return f"leiden needs hits in {MIN_OFFSPRING} offspring or more, not {offspring}; use --solver inheritance"
        return None

    def solve(self, problem: gp.Problem) -> gp.Result:
        graph, ploidy = problem.graph, problem.ploidy
        if graph.counts is None:
            labels = place_by_contacts(graph, ploidy, problem.seed)
        else:
            labels = place_by_counts(graph, ploidy, problem.seed, self.options)
        phasing = gp.Phasing.from_masks(ploidy, *labels)
        found = ploidy * len(np.unique(phasing.block[phasing.masks > 0]))
        warnings = () if found else ("leiden found no complete set of homologues",)
        return gp.Result({problem.sample: phasing}, figures={"communities": found}, warnings=warnings)
