"""How many haplotypes a chromosome has. Each subgenome of an allopolyploid has fewer than the ploidy.

The search uses every haplotype that it is given, so with too many it deals out one molecule's arms to two. Such labels
never lie side by side in the graph, yet touch far more than those that do.
"""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array
from graphphase.solvers.assembly.contacts.likelihood import held_by, masks_of
from graphphase.solvers.assembly.contacts.ties import Ties
from graphphase.solvers.assembly.contacts.touches import Touches, among

FEWEST_MEETINGS = 10  # forks and shared nodes, that make two haplotypes a measure of how much homologues touch
STRAY_MEETINGS = 0.03  # share of a haplotype's meetings, that may be mistakes where two labels of one molecule abut
LEAST_RATE = 0.7  # of the mean rate of all nodes; about that between chromosomes
SIGMAS = 4.0  # of counting noise, taken off the contacts
ONE_MOLECULE = 1.8  # times the rate of contacts between homologues


def _between_haplotypes(touches: Touches, ties: Ties, nodes: Array, held: Array) -> Array:
    """Three tables of haplotypes x haplotypes: their meetings, their contacts, and the contacts that are due."""
    own = held * (held.sum(1, keepdims=True) == 1) * 1.0
    visibility = touches.visibility[nodes] @ own
    meetings = own.T @ ((among(ties.parallel, nodes) + among(ties.abreast, nodes)) @ own) + held.T.astype(float) @ held
    tables = np.stack([meetings, own.T @ (among(touches.weights, nodes) @ own), np.outer(visibility, visibility) + 1])
    tables[:2] *= 1 - np.eye(held.shape[1])
    return tables


def one_label_a_molecule(
    touches: Touches, ties: Ties, chromosome: Array, mask: Array, ploidy: int
) -> tuple[Array, Array]:
    """The masks with the labels of each molecule made one, and each chromosome's number of haplotypes."""
    members = [np.flatnonzero(chromosome == home) for home in range(chromosome.max() + 1)]
    held = [held_by(mask[nodes], ploidy) for nodes in members]
    tables = [_between_haplotypes(touches, ties, *each) for each in zip(members, held, strict=True)]
    meetings, contacts, due = np.stack(tables, axis=1)
    homologous, mask = meetings >= FEWEST_MEETINGS, mask.copy()
    if not homologous.any():
        return mask, np.full(len(members), ploidy)
    between_homologues = max(LEAST_RATE, np.median(contacts[homologous] / due[homologous]))
    for home, nodes in enumerate(members):
        while True:
            meetings, contacts, due = _between_haplotypes(touches, ties, nodes, held[home])
            apart = meetings <= STRAY_MEETINGS * np.maximum.outer(meetings.sum(1), meetings.sum(1))
            rates = (contacts - SIGMAS * np.sqrt(contacts)) / due * apart
            if rates.max() < ONE_MOLECULE * between_homologues:
                break
            kept, absorbed = np.unravel_index(rates.argmax(), rates.shape)
            held[home][:, kept] |= held[home][:, absorbed]
            held[home] = np.delete(held[home], absorbed, axis=1)
        mask[nodes] = masks_of(held[home])
    return mask, np.array([each.shape[1] for each in held])
