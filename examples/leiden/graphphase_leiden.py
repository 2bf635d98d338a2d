"""Haplotypes as Leiden communities (Traag, Waltman and van Eck, 2019), found with igraph.

Nodes of one haplotype go to the same offspring, so their counts are correlated: communities of one-copy nodes are
haplotypes. A gamete that has one homologue is less likely to have another, so communities of haplotypes that are
negatively correlated are chromosomes. Each node then takes the set of haplotypes whose counts fit its own best.
"""

from __future__ import annotations

import random
import threading
from dataclasses import dataclass
from typing import Any

import igraph
import numpy as np
from numpy.typing import NDArray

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

_RANDOM = threading.Lock()  # igraph has one generator for the whole process


@dataclass(frozen=True)
class LeidenOptions:
    min_hits: float = 5.0  # per offspring, of a node that is clustered
    min_correlation: float = 0.6  # of two nodes that get an edge
    resolution: float = 0.1  # of modularity; at 1, a long haplotype falls into pieces

    def __post_init__(self) -> None:
        if self.min_hits < 0 or not 0 < self.min_correlation < 1 or self.resolution <= 0:
            raise gp.GraphphaseError(
                f"{self} is out of range", "min_hits is 0 or more, min_correlation between 0 and 1, resolution above 0"
            )


def unit(rows: Array) -> Array:
    """Centred and of length 1, so that a dot product is a correlation. A constant row becomes 0."""
    rows = rows - rows.mean(1, keepdims=True)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)


def patterns_of(hits: Array) -> Array:
    """Nodes x offspring, corrected for depth. Offspring with under a tenth of the usual hits are left out."""
    depth = (hits / np.maximum(hits.sum(1, keepdims=True), 1)).sum(0)
    deep = depth > np.median(depth) / 10
    copies = hits[:, deep] / depth[deep]
    return unit(np.minimum(copies, 3 * copies.mean(1, keepdims=True)))


def communities(patterns: Array, sign: int, least: float, seed: int, **objective: Any) -> list[Array]:
    """Of the rows, largest first. Two rows have an edge if their correlation times `sign` exceeds `least`."""
    edges, weights, step = [np.zeros((0, 2), int)], [np.zeros(0)], max(1, CELLS // max(1, len(patterns)))
    for start in range(0, len(patterns), step):
        correlation = np.triu(sign * patterns[start : start + step] @ patterns.T, start + 1)
        edges.append(np.argwhere(correlation > least) + np.array([start, 0]))
        weights.append(correlation[correlation > least])
    graph = igraph.Graph(len(patterns), np.concatenate(edges).tolist())
    if not graph.ecount():
        return []
    with _RANDOM:
        igraph.set_random_number_generator(random.Random(seed))
        try:
            found = graph.community_leiden(weights=np.concatenate(weights).tolist(), n_iterations=4, **objective)
        finally:
            igraph.set_random_number_generator(random)
    return sorted(map(np.array, found), key=len, reverse=True)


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
    nats = -TRUST * (offspring - 2) / 2 * np.log1p(-(np.clip(patterns @ expected.T, 0, 0.99) ** 2))
    best, top = nats.argmax(1), nats.max(1)
    nats[np.arange(len(nats)), best] = np.log(len(expected))  # in its place, that the node follows none of them
    quality = np.clip((top - np.logaddexp.reduce(nats, axis=1)) * 10 / np.log(10), 0, MAX_QUALITY)
    chromosome, mask = np.unravel_index(best, (count, len(masks)))
    return chromosome, masks[mask] * (np.bitwise_count(masks[mask]) == dosage), quality


class LeidenSolver(gp.Solver):
    """Finds haplotypes as Leiden communities of nodes that the same offspring inherit."""

    Options = LeidenOptions

    def decline_early(self, problem: gp.Problem) -> str | None:
        if not 2 <= problem.ploidy <= MAX_PLOIDY:
            return f"leiden takes a ploidy from 2 to {MAX_PLOIDY}, not {problem.ploidy}; use --solver correlation"
        return None

    def decline(self, problem: gp.Problem) -> str | None:
        counts = problem.graph.counts
        offspring = 0 if counts is None else counts.totals()[1].any(0).sum()
        if offspring < MIN_OFFSPRING:
            return f"leiden needs hits in {MIN_OFFSPRING} offspring or more, not {offspring}; use --solver inheritance"
        return None

    def solve(self, problem: gp.Problem) -> gp.Result:
        graph, options, ploidy = problem.graph, self.options, problem.ploidy
        hits = graph.counts.totals()[1]
        patterns = patterns_of(hits)
        offspring = patterns.shape[1]

        anchors = patterns[(graph.dosage == 1) & (hits.mean(1) >= options.min_hits)]
        least = max(options.min_correlation, CHANCE / np.sqrt(offspring))
        found = communities(
            anchors, 1, least, problem.seed, objective_function="modularity", resolution=options.resolution
        )
        sums = [anchors[members].sum(0) for members in found if len(members) >= MIN_ANCHORS]
        chromosomes = chromosomes_of(unit(np.reshape(sums, (-1, offspring))), ploidy, problem.seed)

        if len(chromosomes):
            labels, warnings = place(patterns, graph.dosage, chromosomes), ()
        else:
            labels, warnings = np.zeros((3, len(graph)), int), ("leiden found no complete set of homologues",)
        phasing = gp.Phasing.from_masks(ploidy, *labels)
        return gp.Result({problem.sample: phasing}, figures={"communities": len(sums)}, warnings=warnings)
