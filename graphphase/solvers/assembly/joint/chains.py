"""Chains for the model of meiosis, from the labels that contacts have given.

A dozen offspring cannot tell linkage from chance. Once the chromosomes, their haplotypes and a rough order are known,
they are enough to follow each offspring's inheritance, which then places nodes that have markers and few contacts.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from graphphase.graph.columns import Array
from graphphase.solvers.assembly.contacts.labelling import Draft, Labeller
from graphphase.solvers.assembly.contacts.likelihood import held_by
from graphphase.solvers.assembly.contacts.touches import among
from graphphase.solvers.assembly.inheritance.chain import Chain, Family
from graphphase.solvers.assembly.inheritance.repair import phase_margins

USUAL_CM = 100.0  # of a chromosome, until its crossovers have been counted
LANDMARKS_PER_HAPLOTYPE = 40  # the most visible nodes are ordered, and the others put between them
NEAR = 0.05  # share of a chromosome, over which the pull between two landmarks along the links fades
MOST_SWAPS = 8  # on a chromosome
WORTH_SWAPPING = 1.0  # nats


def _smoothest(weights: Array, held: Array) -> Array:
    """The number per item that differs least between those of great weight, among all numbers with one mean on every
    haplotype. Without that, the smoothest would merely tell one haplotype from another."""
    root = np.sqrt(weights.sum(1) + weights.mean() + 1e-9)
    haplotypes = np.linalg.qr((held / held.sum(1, keepdims=True) * root[:, None])[:, held.any(0)])[0]
    without_haplotypes = np.eye(len(root)) - haplotypes @ haplotypes.T
    return np.linalg.eigh(without_haplotypes @ (weights / root / root[:, None]) @ without_haplotypes)[1][:, -1] / root


def rough_cm(labeller: Labeller, nodes: Array, mask: Array) -> Array:
    """For each of a chromosome's nodes, its place by contacts and links on a map that is even in bases."""
    ploidy, lengths = labeller.problem.ploidy, labeller.graph.lengths[nodes]
    bases = lengths * np.bitwise_count(mask) / ploidy
    landmarks = labeller.touches.most_visible(nodes, LANDMARKS_PER_HAPLOTYPE * ploidy)
    rows = np.searchsorted(nodes, landmarks)
    if len(rows) <= ploidy:
        return np.zeros(len(nodes))
    steps = among(labeller.ties.linked, nodes).tocoo()
    steps.data = (lengths[steps.row] + lengths[steps.col]) / 2 / bases.sum()
    distance = dijkstra(steps.tocsr(), indices=rows)  # landmarks x nodes, in shares of the chromosome

    contacts = labeller.touches.weights[landmarks][:, nodes].toarray()
    surplus = (contacts - 2 * np.outer(*(labeller.touches.visibility[some] for some in (landmarks, nodes)))).clip(0)
    along_links = np.exp(-distance[:, rows] / NEAR) * (1 - np.eye(len(rows)))
    weights = surplus[:, rows] / max(surplus[:, rows].sum(), 1) + along_links / max(along_links.sum(), 1)
    rank = np.argsort(np.argsort(_smoothest(weights, held_by(mask[rows], ploidy))))

    # Each node goes between the landmarks that are nearest along the links, or else to those that it touches.
    pull = 1 / (distance + 1e-6) ** 3
    pull = np.where(pull.any(0), pull, surplus**2 + 1e-9)
    order = np.argsort(rank @ pull / pull.sum(0), kind="stable")
    cm = np.empty(len(nodes))
    cm[order] = USUAL_CM * (np.cumsum(bases[order]) - bases[order] / 2) / bases.sum()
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
        loss, swapped, both = min(swaps, key=lambda swap: swap[0], default=(0, None, 0))
        if loss > -WORTH_SWAPPING:
            break
        mask = np.where(swapped, mask ^ both, mask)
    return mask
