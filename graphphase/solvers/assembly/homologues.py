"""Chromosomes from links alone, for evidence that tells haplotypes apart but not chromosomes.

Connected components will not do, because repeats tie chromosomes together. Instead groups of nodes grow across
junctions: the connected stretches of short or unlabelled nodes between them. A junction is plain if each haplotype
enters it at most once and leaves it at most once. A shared repeat is entered twice, so it joins nothing.
"""

from __future__ import annotations

import numpy as np

from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array
from graphphase.graph.components import components
from graphphase.graph.flags import Flag
from graphphase.graph.topology import links_among

# Round by round, groups with fewer bases than this become part of the junctions.
GROUP_LENGTHS = (0, 30_000, 100_000, 300_000, 1_000_000, 3_000_000, 10_000_000)


def _across_plain_junctions(tail: Array, head: Array, masks: Array, held: Array) -> tuple[Array, Array]:
    """Pairs of nodes that lie on or in one plain junction. `held` are the nodes outside junctions."""
    vertices = 2 * len(masks)
    # Places are the ends of vertices, then their starts. A loose vertex leads from its start to its end.
    loose = np.flatnonzero(~held.repeat(2))
    junction = components(2 * vertices, np.append(tail, loose), np.append(head, loose) + vertices)
    mirror = np.zeros(2 * vertices, np.int64)
    mirror[junction[:vertices]] = junction[vertices + flip(np.arange(vertices))]
    mirror[junction[vertices:]] = junction[flip(np.arange(vertices))]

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
    """A number per node, shared by those that plain junctions connect.

    `masks` has the sure haplotypes and `guesses` the others too. No junction is crossed through a `barred` node.
    """
    count = len(graph)
    links = links_among(graph, ~barred & ((guesses > 0) | (graph.flags & (Flag.TIP | Flag.DROPPED) == 0)))
    tail, head = links.rows, links.values
    everything = (1 << int(guesses.max(initial=0)).bit_length()) - 1
    views = [1 << haplotype for haplotype in range(everything.bit_length())] + [everything]
    group = np.arange(count)
    for least in GROUP_LENGTHS:
        for view in views:
            visible = (masks & view > 0) | (masks == 0)
            among = visible[tail >> 1] & visible[head >> 1]
            held = (masks > 0) & (graph.lengths >= least)
            first, second = _across_plain_junctions(tail[among], head[among], masks & view, held)
            group = components(count, group[first], group[second])[group]
    return group
