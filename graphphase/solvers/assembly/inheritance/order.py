"""Proposing better orders for the loci of a chain. Growth can put a stretch in the wrong place, or turn it round."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from graphphase.graph.columns import Array
from graphphase.models.meiosis import CM_PER_MORGAN
from graphphase.models.seriation import shorter_order, spectral_order
from graphphase.solvers.assembly.inheritance.chain import Chain, Family, Track
from graphphase.solvers.assembly.inheritance.growth import refined
from graphphase.solvers.assembly.inheritance.scan import FREEDOM

LINK_CROSSOVERS = 1.0  # what a link between two loci is worth
MIN_SAVING = 0.7  # crossovers that a move must save; a smaller fraction is uncertainty, not a crossover
MOST_STRETCH = 3  # nats that a stretched link costs at each end, since the link itself may be false
LEAST_CORRELATION = 0.01  # keeps all loci connected, as the spectral order needs
SHARPNESS = 4  # the power of a correlation that is its affinity, so that near loci outweigh the many far ones
LEAST_NORM = 1e-9  # leaves a locus without evidence at zero
DISPLACED = 4  # loci by which the spectral order must differ somewhere; it is too rough to judge less


def merit(family: Family, chain: Chain) -> float:
    """The chain's log-likelihood, less a price for each link that its order stretches."""
    here, there, reach = family.neighbours.touching(chain.unit, chain.unit)
    stretch = np.log1p(((chain.cm[here] - chain.cm[there]) / reach) ** 2 / FREEDOM)  # links count at both ends
    return family.log_likelihood(chain) - float(np.minimum(stretch, MOST_STRETCH).sum())


def _occupied_loci(family: Family, chain: Chain) -> tuple[Track, Array, Array, Array]:
    """The track; the loci that have units; each unit's row among them; and the links between each two."""
    track = family.track(chain)
    loci, index = np.unique(chain.loci(track.grid), return_inverse=True)
    links = np.zeros((len(loci), len(loci)))
    here, there, _ = family.neighbours.touching(chain.unit, chain.unit)
    np.add.at(links, (index[here], index[there]), 0.5)
    return track, loci, index, np.log1p(links + links.T)


def _likelier(family: Family, proposal: Chain, chain: Chain) -> Chain:
    """They are compared on the proposal's units, since it may have lost some."""
    ours, theirs = (each.take(np.isin(each.unit, proposal.unit)) for each in (proposal, chain))
    return proposal if merit(family, ours) > merit(family, theirs) else chain


def with_fewer_crossovers(family: Family, chain: Chain) -> Chain:
    """The chain with stretches moved or turned, if that is likelier; else the same object."""
    from scipy.spatial.distance import cdist

    track, loci, index, links = _occupied_loci(family, chain)
    held = track.haplotypes[loci].reshape(len(loci), -1)
    crossovers = cdist(held, held, "cityblock") / 2
    order = shorter_order(crossovers - LINK_CROSSOVERS * links, MIN_SAVING)
    if (np.diff(order) == 1).all():
        return chain
    steps = crossovers[order[:-1], order[1:]] * CM_PER_MORGAN / (family.offspring * family.model.chromatids)
    cm = np.concatenate([[0], np.cumsum(steps)])[np.argsort(order)]
    return _likelier(family, refined(family, replace(chain, cm=cm[index])), chain)


def with_fresh_order(family: Family, chain: Chain) -> Chain:
    """The chain in an order that owes nothing to its present one, if that is likelier; else the same object."""
    track, loci, index, links = _occupied_loci(family, chain)
    if len(loci) <= 2 * DISPLACED:
        return chain
    model = family.model
    # Each locus is taken by its own units alone. The posterior would carry over the present order.
    alone = track.inheritance.emission[loci] * model.prior[:, None]
    held = np.einsum("lso,sh->lho", alone / alone.sum(1, keepdims=True), model.states) - model.chromatids / model.ploidy
    held = held.reshape(len(loci), -1)
    held /= np.linalg.norm(held, axis=1, keepdims=True) + LEAST_NORM
    affinity = np.maximum(held @ held.T, LEAST_CORRELATION) ** SHARPNESS * (1 + links) * (1 - np.eye(len(loci)))
    rank = np.argsort(spectral_order(affinity))
    if np.abs(rank - np.arange(len(rank))).max() < DISPLACED:
        return chain
    proposal = replace(chain, cm=rank[index] * np.ptp(chain.cm) / len(rank))
    return _likelier(family, with_fewer_crossovers(family, refined(family, refined(family, proposal))), chain)
