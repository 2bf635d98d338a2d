"""Chromosomes from links alone, for evidence that tells haplotypes apart but not chromosomes.

Connected components will not do, because repeats tie chromosomes together. Instead groups of nodes grow across
junctions: the connected stretches of short or unlabelled nodes between them. A junction is plain if each haplotype
enters it at most once and leaves it at most once. A shared repeat is entered twice, so it joins nothing.
"""

from __future__ import annotations

import numpy as np

from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array
from graphphase.graph.flags import Flag
from graphphase.graph.topology.components import components
from graphphase.graph.topology.link_labels import links_among

# Round by round, nodes shorter than this become part of the junctions.
ANCHOR_LENGTHS = (0, 30_000, 100_000, 300_000, 1_000_000, 3_000_000)
MIN_IMBALANCE = 3_000_000  # bases by which homologues differ anyway
IMBALANCE = 0.25  # share of a group's bases by which it may widen that difference
GUESS_STEPS = 3  # links over which a node of unsure haplotype takes its neighbours' chromosome


def _across_plain_junctions(tail: Array, head: Array, masks: Array, held: Array) -> tuple[Array, Array]:
    """Pairs of nodes that lie on or in one plain junction. `held` are the nodes outside junctions."""
    vertices = 2 * len(masks)
    # Places are the ends of vertices, then their starts. A loose vertex leads from its start to its end.
    loose = np.flatnonzero(~held.repeat(2))
    junction = components(2 * vertices, np.append(tail, loose), np.append(head, loose) + vertices)
    mirror = np.zeros(2 * vertices, np.int64)
    mirror[junction[:vertices]] = junction[vertices + flip(np.arange(vertices))]
    mirror[junction[vertices:]] = junction[flip(np.arange(vertices))]

    # A junction that one haplotype enters twice, on either strand, is crowded. Nodes at any other join its anchor.
    linked = np.unique(tail)
    ends = linked[held[linked >> 1]]
    crowded = np.zeros(2 * vertices, bool)
    folded = mirror == np.arange(2 * vertices)  # by an inverted repeat, so that ways in and out look alike
    for haplotype in range(int(masks.max()).bit_length()):
        crowded |= np.bincount(junction[ends], masks[ends >> 1] >> haplotype & 1, 2 * vertices) > 1 + folded
    name = np.minimum(junction, mirror[junction])
    plain = ~(crowded | crowded[mirror])[junction]
    anchor = np.full(2 * vertices, -1)
    anchor[name[ends]] = ends >> 1
    joined = linked[plain[linked] & (anchor[name[linked]] >= 0) & (masks[linked >> 1] > 0)]
    return joined >> 1, anchor[name[joined]]


def chromosomes_by_links(graph: AssemblyGraph, masks: Array, guesses: Array, barred: Array) -> Array:
    """A number per node, shared by those that plain junctions connect; -1 for none.

    `masks` has the sure haplotypes and `guesses` the others too. No junction is crossed through a `barred` node.
    """
    count = len(graph)
    links = links_among(graph, ~barred & ((guesses > 0) | (graph.flags & (Flag.TIP | Flag.DROPPED) == 0)))
    tail, head = links.rows, links.values
    ploidy = int(guesses.max(initial=0)).bit_length()

    def pairs(view: int) -> tuple[Array, Array]:
        """Across the junctions that the haplotypes in the mask `view` see."""
        visible = (masks & view > 0) | (masks == 0)
        among = visible[tail >> 1] & visible[head >> 1]
        rounds = [
            _across_plain_junctions(tail[among], head[among], masks & view, (masks > 0) & (graph.lengths >= least))
            for least in ANCHOR_LENGTHS
        ]
        return np.concatenate([first for first, _ in rounds]), np.concatenate([second for _, second in rounds])

    # Each haplotype is followed alone, then homologues are tied together, and last the unsure nodes join in.
    group = np.arange(count)
    for haplotype in range(ploidy):
        first, second = pairs(1 << haplotype)
        group = components(count, group[first], group[second])[group]
    first, second = pairs((1 << ploidy) - 1)
    bases = np.zeros((count, ploidy))
    np.add.at(bases, group, graph.lengths[:, None] * (masks[:, None] >> np.arange(ploidy) & 1))
    group = np.where(masks > 0, _merge_if_balanced(bases, group[first], group[second])[group], -1)
    for _ in range(GUESS_STEPS):
        offers = (group[tail >> 1] < 0) & (guesses[tail >> 1] > 0) & (group[head >> 1] >= 0)
        taker, offered = np.unique([tail[offers] >> 1, group[head[offers] >> 1]], axis=1)
        alone = np.bincount(taker)[taker] == 1
        group[taker[alone]] = offered[alone]
    return group


def _merge_if_balanced(bases: Array, first: Array, second: Array) -> Array:
    """Merge pairs of groups, the largest first, unless one haplotype would far outgrow another.

    Only a link from one haplotype into another ties such a pair. That is a broken haplotype meeting its homologue
    if the chromosome lacks those bases, and else a satellite that two chromosomes share.
    """
    root = np.arange(len(bases))
    ties = np.unique(np.sort(np.column_stack([first, second])[first != second]), axis=0)
    ties = ties[np.argsort(-bases.sum(1)[ties].min(1), kind="stable")]
    for tie in (*ties, *ties):  # one that was refused may fit once the others are in
        while (root[tie] != tie).any():
            tie = root[tie]
        smaller, larger = tie[np.argsort(bases[tie].sum(1), kind="stable")]
        both, slack = bases[tie].sum(0), max(MIN_IMBALANCE, IMBALANCE * bases[smaller].sum())
        if smaller != larger and np.ptp(both) <= np.ptp(bases[larger]) + slack:
            root[smaller], bases[larger] = larger, both
    return components(len(bases), np.arange(len(bases)), root)
