"""Whether the two samples that are named as parents are the progeny's. It needs no linkage, so it comes first.

All tests use an allele's share of a sample's reads, or of its called genotype. Its mean over the progeny is expected
to be the mean over their parents.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase.errors import EvidenceError
from graphphase.graph.columns import Array
from graphphase.graph.variants.marker_graph import MarkerGraph
from graphphase.solvers.markers.inheritance.likelihood import allele_shares

SAMPLED_MARKERS = 4000  # bounds the time and memory of the checks, which need only averages
LEAST_PROGENY = 8  # with evidence at a marker, for their mean to be used
LEAST_MARKERS = 100  # with fewer, nothing is checked
LEAST_OWN = 20  # a parent's own alleles count as at least so many, so that a few lost ones condemn no parent

# Shares of an allele
ABSENT = 0.02  # errors alone give less
IN_PARENT = 0.15  # errors do not give so much, and one copy in a tetraploid mostly gives more
IN_PROGENY = 0.05  # the same for their mean, which one copy in one tetraploid parent makes 0.125

UNEXPLAINED = 0.15  # share of the variance of the progeny's allele frequencies that sound parents do not leave
LOST = 0.15  # share of a parent's own alleles that its progeny never lack
FOREIGN = 0.04  # share of the markers at which sound parents may both seem to lack the progeny's allele
# On one chromosome two siblings may hold nearly all that their parents do, so rivals must be far better on both counts.
RIVAL_FOREIGN = 0.25  # of the parents' foreign alleles
RIVAL_MISFIT = 0.5  # of their squared error


class _Shares(NamedTuple):
    parents: Array  # markers x parents
    progeny: Array  # markers x progeny
    known: Array  # markers x progeny: whether there is any evidence
    mean: Array  # markers: over the progeny that have some


def _parent_shares(graph: MarkerGraph, nodes: Array) -> tuple[Array, Array]:
    """Like `allele_shares`: from a parent's reads, or else from its call."""
    shares, known = allele_shares(True, graph.nodes["parent_reads"][nodes])
    for parent, ploidy in enumerate(graph.ploidies):
        phred = graph.nodes["parent_likelihoods"][nodes][:, parent : parent + 1, : ploidy + 1]
        called_share, called = allele_shares(False, phred)
        shares[:, parent] = np.where(known[:, parent], shares[:, parent], called_share[:, 0])
        known[:, parent] |= called[:, 0]
    return shares, known


def _sample_shares(graph: MarkerGraph) -> _Shares:
    """At an even sample of the markers, of which those are kept that have evidence in both generations."""
    nodes = np.arange(0, len(graph), -(-len(graph) // SAMPLED_MARKERS))
    progeny, known = allele_shares("reads" in graph.nodes, np.asarray(graph.evidence[nodes]))
    parents, called = _parent_shares(graph, nodes)
    rows = called.all(1) & (known.sum(1) >= LEAST_PROGENY)
    progeny, known = progeny[rows], known[rows]
    return _Shares(parents[rows], progeny, known, (progeny * known).sum(1) / known.sum(1))


def _lost_shares(shares: _Shares) -> Array:
    """Per parent, the share of the alleles that it alone has which the progeny lack."""
    only_one = (shares.parents < ABSENT).sum(1, keepdims=True) == shares.parents.shape[1] - 1
    own = (shares.parents > IN_PARENT) & only_one
    return (own & (shares.mean < ABSENT)[:, None]).sum(0) / np.maximum(own.sum(0), LEAST_OWN)


def _foreign_share(couple: Array, mean: Array) -> float:
    """The share of the markers whose allele is in the progeny, but not in the `couple` (markers x samples)."""
    return (couple.max(1) < ABSENT)[mean > IN_PROGENY].sum() / len(mean)


def _best_couple(everyone: Array, mean: Array) -> tuple[list[np.intp], float]:
    """The two samples, or one twice, whose average is nearest to the progeny's mean; and its mean squared error."""
    products = (everyone - mean[:, None]).T @ (everyone - mean[:, None]) / len(mean)
    # The error of an average of two is half the sum of theirs, so its square follows from their products.
    misfits = (np.diag(products)[:, None] + np.diag(products) + 2 * products) / 2**2
    return list(np.unravel_index(misfits.argmin(), misfits.shape)), misfits.min()


def check_parents(graph: MarkerGraph) -> list[str]:
    """Returns warnings. The progeny's mean must be the parents', and no two other samples may fit it much better."""
    shares = _sample_shares(graph)
    mean = shares.mean
    if len(mean) < LEAST_MARKERS:
        return []
    misfit = np.mean((shares.parents @ graph.ploidies / sum(graph.ploidies) - mean) ** 2)
    lost = _lost_shares(shares)
    if misfit > UNEXPLAINED * mean.var() and lost.max() > LOST:
        unrelated = " and ".join(repr(name) for name, share in zip(graph.parents, lost, strict=True) if share > LOST)
        problem = f"the progeny are unrelated to {unrelated}: they lack {lost.max():.0%} of its own alleles"
        raise EvidenceError(problem, "check the parents' names, or give . for a parent that was not genotyped")
    foreign = _foreign_share(shares.parents, mean)
    if foreign <= FOREIGN:
        return []
    # A gap is filled with the mean over all markers: the marker's own would make an empty sample the perfect parent.
    everyone = np.hstack([shares.parents, np.where(shares.known, shares.progeny, mean.mean())])
    rivals, rival_misfit = _best_couple(everyone, mean)
    if _foreign_share(everyone[:, rivals], mean) < RIVAL_FOREIGN * foreign and rival_misfit < RIVAL_MISFIT * misfit:
        better = " and ".join(dict.fromkeys(repr([*graph.parents, *graph.samples][at]) for at in rivals))
        problem = f"the family looks like the progeny of {better}, not of {' and '.join(map(repr, graph.parents))}"
        raise EvidenceError(problem, "are parents swapped with progeny?")
    return [f"at {foreign:.0%} of the markers the progeny's allele is in neither parent; their samples may be poor"]
