"""What the links of an assembly graph say about the haplotypes of its nodes.

A haplotype that enters a node leaves it by one link, so a node's label follows from its neighbours', its depth and
whatever evidence it has of its own. Links go missing and repeats add false ones, so each breach of that rule has a
price, learnt from this graph, rather than being forbidden. A node gets its cheapest label, with the odds against the
cheapest labelling of its surroundings under any other. Two branches that nothing tells apart tie, and stay unknown.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array, Ragged, offsets_of, spans
from graphphase.graph.flags import Flag
from graphphase.graph.problem import MAX_QUALITY
from graphphase.graph.result import Phasing
from graphphase.graph.topology import label_search
from graphphase.graph.topology.missing_links import likely_links

REGION_SIZES = (1, 4, 8)  # nodes labelled together; most are settled by the cheap, small searches
SETTLED = 8.0  # log-odds at which a label is taken as a fact for its neighbours
HUB = 8  # links at one end; more mean a repeat, whose branches are not homologous
NOT_IN_GENOME = 2.0  # nats: the prior price of calling a node erroneous
OTHER_DOSAGE = 8.0  # nats, where a dosage is given without a likelihood
# How often each fault of `label_search` occurs in hifiasm's graphs, and how many observations that belief is worth.
USUAL_RATES = (0.05, 0.1, 0.005, 0.02)
USUAL_WEIGHT = 40
MIN_RATE = 0.001


@dataclass(frozen=True)
class LabelEvidence:
    """Nodes' own evidence, as costs in nats relative to belonging to no known place.

    The first four arrays list labels, sorted by node. `unlisted` gives each node's cost for any other label.
    """

    node: Array
    chromosome: Array
    mask: Array
    cost: Array
    unlisted: Array

    @classmethod
    def none(cls, nodes: int) -> LabelEvidence:
        empty = np.zeros(0, np.int64)
        return cls(empty, empty, empty, np.zeros(0), np.zeros(nodes))

    def take(self, rows: Array) -> LabelEvidence:
        """With only these of the listed labels."""
        return LabelEvidence(self.node[rows], self.chromosome[rows], self.mask[rows], self.cost[rows], self.unlisted)

    def within(self, copies: Array) -> LabelEvidence:
        """Without the labels that name a haplotype beyond their chromosome's `copies`."""
        return self.take(self.mask >> copies[self.chromosome] == 0)


@dataclass(frozen=True)
class Labels:
    """Per node: a chromosome (negative if none), a mask of haplotypes, and the log-odds that both are right.

    Where `partial` is true, the mask has only the haplotypes that surely hold the node; others may too.
    """

    chromosome: Array
    mask: Array
    odds: Array
    partial: Array | bool = False

    @property
    def quality(self) -> Array:
        return phred(self.odds)


def phred(odds: Array) -> Array:
    """Log-odds of being right, as a quality."""
    return np.minimum(MAX_QUALITY, 10 / np.log(10) * np.logaddexp(0, odds))


def odds_of(quality: float) -> float:
    """The reverse of `phred`."""
    return float(np.log(np.expm1(quality / 10 * np.log(10)) + 1e-300))


def least_odds(min_quality: float) -> float:
    """With which a label is just kept, however its quality is rounded."""
    return odds_of(min_quality + 0.05)


def dosage_costs(graph: AssemblyGraph, ploidy: int) -> Array:
    """Nodes x (ploidy + 2): the price of being erroneous, of each dosage, and of being a repeat."""
    if "dosage_cost" in graph.nodes and graph.nodes["dosage_cost"].shape[1] == ploidy + 2:
        costs = graph.nodes["dosage_cost"].astype(np.float64)
    else:
        dosage = np.minimum(graph.dosage, ploidy + 1)[:, None]
        costs = OTHER_DOSAGE * ((dosage >= 0) & (dosage != np.arange(ploidy + 2)))
    costs[:, 0] += NOT_IN_GENOME
    return costs


def _adjacency(tail: Array, head: Array, count: int) -> Ragged:
    tail, head = np.divmod(np.unique(tail * count + head), max(1, count))
    return Ragged(head, offsets_of(np.bincount(tail, minlength=count)))


def links_among(graph: AssemblyGraph, kept: Array) -> Ragged:
    """Per vertex, its distinct successors, among the nodes where `kept` is true and without loops."""
    tail, head = graph.successors.rows, graph.successors.values
    usable = kept[tail >> 1] & kept[head >> 1] & (tail >> 1 != head >> 1)
    return _adjacency(tail[usable], head[usable], 2 * len(graph))


def fork_mates(links: Ragged, trusted: Array) -> Ragged:
    """Per node, the other branches of the forks that it is a branch of. Only `trusted` nodes count as forks."""
    nodes, tail = len(links) // 2, links.rows
    fork = (trusted[tail >> 1]) & (links.sizes[tail] <= HUB)
    sizes = links.sizes[tail[fork]]
    mine = np.repeat(links.values[fork] >> 1, sizes)
    theirs = links.values[spans(links.offsets[tail[fork]], sizes)] >> 1
    # Branches that are linked to each other follow one another; the fork merely skips the first.
    pairs = np.setdiff1d((mine * nodes + theirs)[mine != theirs], (tail >> 1) * nodes + (flip(links.values) >> 1))
    return _adjacency(*np.divmod(pairs, max(1, nodes)), nodes)


def fault_prices(links: Ragged, guessed: Array, forks: Ragged, chromosome: Array, mask: Array) -> Array:
    """The price of each fault, from how often the nodes that already have a label commit it."""
    tail, head = links.rows >> 1, links.values >> 1
    both = (chromosome[tail] >= 0) & (chromosome[head] >= 0)
    homologous = both & (chromosome[tail] == chromosome[head])
    carried = np.zeros(len(links), np.int64)
    np.bitwise_or.at(carried, links.rows, mask[head] * homologous)
    closed = (links.sizes > 0) & (np.bincount(links.rows, ~both, len(links)) == 0)
    mates = (chromosome[forks.rows] >= 0) & (chromosome[forks.rows] == chromosome[forks.values])
    observed = (
        (mask.repeat(2) & ~carried)[closed] > 0,
        (mask[tail] & mask[head])[homologous & ~guessed] == 0,
        ~homologous[both & ~guessed],
        (mask[forks.rows] & mask[forks.values])[mates] > 0,
    )
    faults, trials = np.array([(faulty.sum(), faulty.size) for faulty in observed]).T
    rates = (faults + USUAL_WEIGHT * np.array(USUAL_RATES)) / (trials + USUAL_WEIGHT)
    rates = rates.clip(MIN_RATE, 0.3)
    return np.log((1 - rates) / rates)


def infer_labels(
    graph: AssemblyGraph,
    ploidy: int,
    known: Labels,
    evidence: LabelEvidence | None = None,
    skip: Array | None = None,
    min_quality: float = 0,
    copies: ArrayLike = (),
) -> Labels:
    """Label the nodes that `known` leaves without a chromosome. Nodes in the mask `skip` neither get nor give one.

    A label that falls short of `min_quality` is cut down to the haplotypes that reach it, if any do.
    `copies` is as in a `Phasing`; `ploidy` is then the most that any chromosome has.
    """
    evidence = evidence or LabelEvidence.none(len(graph))
    placed = known.chromosome >= 0
    anywhere = ~placed & (graph.flags & (Flag.REPEAT | Flag.ORGANELLE) > 0)
    if skip is not None:
        anywhere |= skip & ~placed
    absent = ~placed & (graph.flags & (Flag.TIP | Flag.DROPPED) > 0)
    chromosome = np.where(placed, known.chromosome, label_search.OPEN).astype(np.int64)
    stated = links_among(graph, ~absent)
    tail, head = likely_links(graph, stated, ~absent & ~anywhere, chromosome)
    links = _adjacency(np.append(stated.rows, tail), np.append(stated.values, head), len(stated))
    guessed = (stated.sizes[links.rows] == 0) | (stated.sizes[flip(links.values)] == 0)
    forks = fork_mates(links, ~anywhere)

    mask = np.where(placed, known.mask, 0).astype(np.int64)
    found, odds = np.stack([chromosome, mask, 0 * mask], axis=1), np.where(placed, known.odds, -np.inf)
    own: label_search.Evidence = (
        offsets_of(np.bincount(evidence.node, minlength=len(graph))),
        np.array(evidence.chromosome, np.int64),
        np.array(evidence.mask, np.int64),
        np.array(evidence.cost, np.float64),
        np.array(evidence.unlisted, np.float64),
        np.array(copies, np.int64),
    )
    widest = max(ploidy, int(mask.max(initial=0)).bit_length())
    costs = label_search.fault_costs(fault_prices(links, guessed, forks, chromosome, mask), widest)
    shape: label_search.Links = links.offsets, links.values, forks.offsets, forks.values, guessed, costs
    by_dosage, wanted, free = dosage_costs(graph, ploidy), odds_of(min_quality), ~(placed | anywhere | absent)
    for size in REGION_SIZES:
        search, waiting = label_search.new_search(2 * size + 6, own, ploidy), free.copy()
        while waiting.any():
            label_search.label_free_nodes(
                size, SETTLED, wanted, search, shape, own, by_dosage, chromosome, mask, free, waiting, found, odds
            )
    return Labels(found[:, 0], found[:, 1], odds, found[:, 2] > 0)


def complete(graph: AssemblyGraph, phasing: Phasing, min_quality: float, leave: Array | bool = False) -> Phasing:
    """`phasing` with the labels that the topology forces, and an item column `topology` that tells them.

    Nodes in the mask `leave` stay as they are.
    """
    flags, masks = phasing.items.get("flags", 0), phasing.masks
    before = (masks > 0) & ~phasing.partial
    known = Labels(np.where(before, phasing.block, -1), masks, np.zeros(len(graph)))
    skip = leave | (flags & Flag.MISJOIN > 0)
    labels = infer_labels(graph, phasing.ploidy, known, None, skip, min_quality, phasing.copies)
    quality = labels.quality
    # A forced label is no surer than the labels that force it.
    tail, head = graph.successors.rows >> 1, graph.successors.values >> 1
    forcing = before[head] & (labels.chromosome[tail] == labels.chromosome[head])
    np.fmin.at(quality, tail[forcing], phasing.quality[head[forcing]])
    added = ~before & (labels.chromosome >= 0) & (quality >= min_quality) & (labels.mask & masks == masks)
    return phasing.relabelled(
        np.where(added, labels.chromosome, phasing.block),
        np.where(added, labels.mask, masks),
        np.where(added, quality, phasing.quality),
        np.where(added, labels.partial, phasing.partial),
        topology=added | phasing.items.get("topology", False),
    )
