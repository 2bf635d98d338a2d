"""Chains for the model of meiosis, from the labels that contacts have given.

A dozen offspring cannot tell linkage from chance. Once the chromosomes, their haplotypes and a rough order are known,
they are enough to follow each offspring's inheritance, which then places nodes that have markers and few contacts.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from graphphase.evidence.contacts.bins import ContactBins
from graphphase.evidence.contacts.frames import chromosome_frames
from graphphase.graph.columns import Array
from graphphase.graph.topology.survey import islands, roads_of
from graphphase.solvers.assembly.contacts.breaks import Cut
from graphphase.solvers.assembly.contacts.labelling import Draft, Labeller
from graphphase.solvers.assembly.contacts.likelihood import held_by
from graphphase.solvers.assembly.inheritance.chain import Chain, Family
from graphphase.solvers.assembly.inheritance.repair import phase_margins

USUAL_CM = 100.0  # of a chromosome, until its crossovers have been counted
MOST_SWAPS = 8  # on a chromosome
WORTH_SWAPPING = 1.0  # nats


def rough_cm(cut: Cut, labeller: Labeller, draft: Draft) -> Array:
    """Each node's place by links and contacts, on a map that is even in bases; NaN where it has none."""
    graph, homes = labeller.graph, np.unique(draft.chromosome[draft.mask > 0])
    tail, head = graph.successors.rows, graph.successors.values
    taken = (
        (draft.mask[tail >> 1] & draft.mask[head >> 1] > 0)
        | labeller.ties.connector[tail >> 1]
        | labeller.ties.connector[head >> 1]
    )
    roads = roads_of(graph, tail[taken], head[taken], draft.chromosome)
    chromosomes = [islands(roads, np.flatnonzero(draft.chromosome == home)) for home in homes]
    bins, cm = ContactBins.of(cut.contacts, cut.parted, draft.chromosome, draft.mask), np.full(len(graph), np.nan)
    for home, each, frame in zip(homes, chromosomes, chromosome_frames(bins, chromosomes, -np.inf), strict=True):
        place = np.full(len(graph), np.nan)
        for (vertex, end), origin, direction in zip(each, *frame, strict=True):
            place[vertex >> 1] = origin + direction * (end - graph.lengths[vertex >> 1] / 2)
        cm = np.where(draft.chromosome == home, USUAL_CM * place / max(1, np.nanmax(place)), cm)
    return cm


def chain_of(family: Family, usable: Array, draft: Draft, home: int, cm: Array) -> Chain:
    """The `usable` units on a chromosome, with their nodes' labels and places. It may be empty."""
    node = family.units.node
    fitting = np.bitwise_count(draft.mask[node]) == family.copies.dosage
    units = np.flatnonzero(usable & fitting & (draft.chromosome[node] == home))
    return Chain(units, draft.mask[node[units]], cm[node[units]])


def without_swaps(family: Family, chain: Chain, mask: Array, cm: Array, couplings: Array, nodes: Array) -> Array:
    """The masks of a chromosome's `nodes`, swapped beyond any place where offspring, contacts and links together
    prefer that. `couplings` are in nats."""
    ploidy, row = family.model.ploidy, np.searchsorted(nodes, family.units.node[chain.unit])
    for _ in range(MOST_SWAPS):
        chain = replace(chain, mask=mask[row])
        track, held, swaps = family.track(chain), held_by(mask, ploidy), []
        for (first, second), (margin, _) in phase_margins(chain, track).items():
            side = (held[:, first] * 1.0 - held[:, second]) / held.sum(1)
            for gap in np.flatnonzero(margin < -WORTH_SWAPPING):
                beyond = cm > (track.grid[gap] + track.grid[gap + 1]) / 2
                loss = margin[gap] + (side * beyond) @ couplings @ (side * ~beyond)
                swaps.append((loss, beyond & (side != 0), 1 << first | 1 << second))
        loss, swapped, both = min(swaps, key=lambda swap: swap[0], default=(0, np.zeros(len(mask), bool), 0))
        if loss > -WORTH_SWAPPING:
            break
        mask = np.where(swapped, mask ^ both, mask)
    return mask
