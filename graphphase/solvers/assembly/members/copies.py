"""How many copies of each node each member has: from its own reads, and under Mendel's law."""

from __future__ import annotations

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array
from graphphase.graph.counts import Counts
from graphphase.graph.pedigree import Pedigree

CLUMP = 2.0  # sampled k-mers that one variant makes
SIGNAL_SHAPE, NOISE_SHAPE = 0.5, 0.15  # of negative binomials: variants, and gaps in coverage, come in stretches
NOISE = 0.01  # k-mers that a carrier seems to lack, against those that a non-carrier does
READ_SPAN = 15_000  # bases over which markers may share their reads
MOST_FROM_DEPTH = 7.0  # nats
MUTATION = 1e-3  # the chance that a child has a node that its parent's copies do not explain
FREQUENCY = 0.25  # of a node among the haplotypes of founders


def per_node(counts: Counts, name: str) -> Array:
    values = counts.windows[name]
    totals = np.zeros((len(counts.nodes), *values.shape[1:]))
    np.add.at(totals, counts.windows["node"], values)
    return totals


def lacking_odds(lacking: Array, kmers: Array) -> Array:
    """Nodes x members: the log-odds that the member does not carry the node, from the k-mers that it lacks."""
    from scipy.special import gammaln

    clumps, kmers = lacking / CLUMP, np.maximum(kmers, 1)[:, None]
    plain = (clumps >= 3) & (lacking < kmers / 2)  # not a sex chromosome
    usual = kmers * ((clumps * plain).sum() + 1) / ((kmers * plain).sum() + 100)
    # Where one member lacks many, the node is far from other haplotypes, and a non-carrier would lack many too.
    ranked = np.sort(np.pad(clumps, ((0, 0), (1, 0))), axis=1)
    others = np.where(clumps == ranked[:, -1:], ranked[:, -2:-1], ranked[:, -1:])
    mean, shape = (
        np.maximum(usual / 2, (usual + np.minimum(others, 4 * usual)) / 2),
        SIGNAL_SHAPE + others.clip(0, 10) / 10,
    )

    def log_likelihood(mean: Array, shape: Array | float) -> Array:
        return (
            gammaln(clumps + shape) - gammaln(shape) - clumps * np.log1p(shape / mean) - shape * np.log1p(mean / shape)
        )

    return log_likelihood(mean, shape) - log_likelihood(NOISE * usual, NOISE_SHAPE)


def copy_costs(graph: AssemblyGraph, counts: Counts, lacking: Array, assembled: Array) -> Array:
    """Nodes x members x (0, 1, 2 copies), in nats above each one's best.

    A marker's depth counts copies of its node only in the members whose haplotypes were all `assembled`. Others may
    have the marker on a haplotype that the graph lacks, so their depth can only rule copies out.
    """
    markers, depth = per_node(counts, "markers")[:, None], counts.samples["depth"]
    copies = np.arange(3)
    seen = (per_node(counts, "hits") / np.maximum(markers, 1) / depth)[..., None]
    looks = np.minimum(markers / CLUMP, 1 + graph.lengths[:, None] / READ_SPAN).clip(1e-9)[..., None]
    variance = (copies + 0.15) / (depth[:, None] * looks) + (0.1 * copies + 0.05) ** 2
    costs = (
        np.where(assembled[:, None], seen - copies, np.minimum(seen - copies, 0)) ** 2 / variance / 2
        + np.log(variance) / 2 * ((markers > 0) & assembled)[..., None]
    )
    costs = np.minimum(costs - costs.min(2, keepdims=True), MOST_FROM_DEPTH)
    costs[..., 0] -= lacking_odds(lacking, per_node(counts, "kmers"))
    return costs - costs.min(2, keepdims=True)


def _normalised(weights: Array) -> Array:
    return np.maximum(weights / weights.sum(-1, keepdims=True), 1e-30)


def mendel_beliefs(pedigree: Pedigree, own: Array) -> Array:
    """Nodes x individuals x copies, from each one's own likelihoods of that shape, by belief propagation."""
    passes = np.array([MUTATION, 0.5, 1 - MUTATION])
    gamete = np.stack([1 - passes, passes], axis=1)
    law = np.einsum("fa,mb,abc->fmc", gamete, gamete, np.add.outer(range(2), range(2))[..., None] == np.arange(3))
    founder = np.convolve([1 - FREQUENCY, FREQUENCY], [1 - FREQUENCY, FREQUENCY])
    beliefs = _normalised(own * np.where(pedigree.parents.max(1, keepdims=True) < 0, founder, 1))
    couples: dict[tuple[int, int], list[int]] = {}
    for child in np.argsort(pedigree.generations, kind="stable").tolist():
        if max(pair := pedigree.parents[child].tolist()) >= 0:
            couples.setdefault((pair[0], pair[1]), []).append(child)
    sent: dict[tuple[tuple[int, int], int], Array] = {}
    for pair in [*reversed(couples), *couples] * 2:
        cavity = {
            one: _normalised(beliefs[:, one] / sent.get((pair, one), 1)) for one in (*pair, *couples[pair]) if one >= 0
        }
        father, mother = (cavity.get(one, np.tile(founder, (len(own), 1))) for one in pair)
        fits = {child: np.einsum("fmc,nc->nfm", law, cavity[child]) for child in couples[pair]}
        joint = np.sum([np.log(fit) for fit in fits.values()], axis=0)
        joint = np.exp(joint - joint.max((1, 2), keepdims=True))
        messages = {pair[0]: np.einsum("nfm,nm->nf", joint, mother), pair[1]: np.einsum("nfm,nf->nm", joint, father)}
        messages |= {
            child: np.einsum("nfm,nf,nm,fmc->nc", joint / fit, father, mother, law) for child, fit in fits.items()
        }
        for one in cavity:
            sent[pair, one] = _normalised(messages[one])
            beliefs[:, one] = _normalised(cavity[one] * sent[pair, one])
    return beliefs
