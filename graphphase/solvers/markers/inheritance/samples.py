"""Whether the parents are the family's, and each sample their offspring."""

from __future__ import annotations

import numpy as np

from graphphase.errors import EvidenceError
from graphphase.graph.columns import Array, Strings, Table
from graphphase.graph.variants.marker_graph import MarkerGraph
from graphphase.solvers.markers.inheritance.calls import bits
from graphphase.solvers.markers.inheritance.chromosome import Chromosome, Family
from graphphase.solvers.markers.inheritance.likelihood import allele_shares, markers_of

SAMPLED_MARKERS = 4000
UNEXPLAINED = 0.15  # share of the variance of the progeny's allele frequencies that sound parents do not leave
LOST = 0.15  # share of a parent's own alleles that its progeny never lack
FOREIGN = 0.04  # share of the markers at which sound parents may both seem to lack the progeny's allele
EMPTY = 0.05  # of the median sample's evidence
SAME_GAMETES, SAME_CM = 0.9, 250.0  # on less of the genome, siblings may be alike by chance


def _parent_shares(graph: MarkerGraph, nodes: Array) -> tuple[Array, Array]:
    shares, known = allele_shares(True, graph.nodes["parent_reads"][nodes])
    for parent, ploidy in enumerate(graph.ploidies):
        called = allele_shares(False, graph.nodes["parent_likelihoods"][nodes][:, parent : parent + 1, : ploidy + 1])
        shares[:, parent] = np.where(known[:, parent], shares[:, parent], called[0][:, 0])
        known[:, parent] |= called[1][:, 0]
    return shares, known


def check_parents(graph: MarkerGraph, nodes: Array) -> list[str]:
    """Returns warnings. The progeny's mean must be the parents', and no two other samples may fit it much better."""
    nodes = nodes[:: -(-len(nodes) // SAMPLED_MARKERS)]
    shares, known = allele_shares("reads" in graph.nodes, np.asarray(graph.evidence[nodes]))
    of_parents, called = _parent_shares(graph, nodes)
    rows = called.all(1) & (known.sum(1) >= 8)
    if rows.sum() < 100:
        return []
    shares, known, of_parents = shares[rows], known[rows], of_parents[rows]
    mean = (shares * known).sum(1) / known.sum(1)
    unexplained = np.mean((of_parents @ graph.ploidies / sum(graph.ploidies) - mean) ** 2)
    own = (of_parents > 0.15) & ((of_parents < 0.02).sum(1, keepdims=True) == len(graph.parents) - 1)
    lost = (own & (mean < 0.02)[:, None]).sum(0) / np.maximum(own.sum(0), 20)
    if unexplained > UNEXPLAINED * mean.var() and lost.max() > LOST:
        unrelated = " and ".join(repr(name) for name, share in zip(graph.parents, lost, strict=True) if share > LOST)
        problem = f"the progeny are unrelated to {unrelated}: they lack {lost.max():.0%} of its own alleles"
        raise EvidenceError(problem, "check the parents' names, or give . for a parent that was not genotyped")
    everyone = np.hstack([of_parents, np.where(known, shares, mean.mean())])
    products = (everyone - mean[:, None]).T @ (everyone - mean[:, None]) / len(mean)
    pairs = (np.diag(products)[:, None] + np.diag(products) + 2 * products) / 4
    best = list(np.unravel_index(pairs.argmin(), pairs.shape))
    foreign, others = ((pair.max(1) < 0.02)[mean > 0.05].sum() / len(mean) for pair in (of_parents, everyone[:, best]))
    # On one chromosome two siblings may hold nearly all that their parents do.
    if foreign > FOREIGN and others < foreign / 4 and pairs.min() < unexplained / 2:
        better = " and ".join(dict.fromkeys(repr([*graph.parents, *graph.samples][at]) for at in best))
        problem = f"the family looks like the progeny of {better}, not of {' and '.join(map(repr, graph.parents))}"
        raise EvidenceError(problem, "are parents swapped with progeny?")
    warning = f"at {foreign:.0%} of the markers the progeny's allele is in neither parent; their samples may be poor"
    return [warning] if foreign > FOREIGN else []


def _squared_error(counted: bool, evidence: Array, expected: Array) -> Array:
    """Per sample, sums for the mean squared error of the expected allele share, less what few reads add to it."""
    if counted:
        own, total = evidence[..., 0].astype(np.float32), evidence[..., 1].astype(np.float32)
        errors = own * (own - 1) - 2 * expected * own * (total - 1) + expected**2 * total * (total - 1)
        weights = 1 / (total * (total - 1) + 20)
        return np.array([(errors * weights).sum(0), (total * (total - 1) * weights).sum(0)])
    shares, known = allele_shares(False, evidence)
    return np.array([((shares - expected) ** 2 * known).sum(0), known.sum(0)])


def _duplicates(chromosomes: list[Chromosome]) -> Array:
    """Progeny x progeny: how alike their gametes are."""
    if sum(one.gaps.sum() for one in chromosomes) < SAME_CM:
        return np.zeros((chromosomes[0].posterior[0].shape[2],) * 2)
    parts = [posterior[::5].reshape(-1, posterior.shape[2]) for one in chromosomes for posterior in one.posterior]
    states = np.vstack(parts)
    states = states - states.mean(1, keepdims=True)
    states /= np.sqrt(np.square(states).sum(0)) + 1e-6
    return states.T @ states


def check_progeny(family: Family, chromosomes: list[Chromosome]) -> Table:
    """Per offspring: `depth` (or the share that is called), `error`, `status` and `same_as`."""
    graph, counted, count = family.graph, family.reading.counted, len(family.progeny)
    errors, depth, private = np.zeros((3, 2, count)), np.zeros(count), np.zeros((2, 2, count))
    step = -(-sum(len(one.nodes) for one in chromosomes) // SAMPLED_MARKERS)
    for one in chromosomes:
        rows = np.flatnonzero(one.placed.gain > 0)[::step]
        evidence, masks = markers_of(graph, one.nodes[rows], family.progeny).evidence, one.placed.masks[rows]
        copies = [
            np.einsum("ms,mso->mo", side.copies[masks[:, parent]].astype(np.float32), posterior[one.locus[rows]])
            for parent, (side, posterior) in enumerate(zip(family.sides, one.posterior, strict=False))
        ]
        errors[0] += _squared_error(counted, evidence, np.sum(copies, axis=0) / graph.progeny_ploidy)
        shares, known = allele_shares(counted, evidence)
        depth += (evidence[..., 1] if counted else known).sum(0)
        for parent, ploidy in enumerate(graph.ploidies):
            own = bits(ploidy).mean(1)[masks[:, parent], None]
            errors[1 + parent] += _squared_error(counted, evidence, own)
            alone = known & (masks[:, 1 - parent, None] == 0)
            private[parent] += (shares * alone).sum(0), (own * alone).sum(0) * ploidy / sum(graph.ploidies)
    depth /= max(1, sum(len(np.flatnonzero(one.placed.gain > 0)[::step]) for one in chromosomes))
    error, carried = errors[:, 0] / np.maximum(errors[:, 1], 1e-9), (private[:, 0] + 1) / (private[:, 1] + 1)
    usual = max(np.median(error[0]), 0)
    poor = error[0] > 2.5 * usual + 0.004 + 0.15 / np.sqrt(errors[0, 1] + 1)
    status = np.where(poor, "stranger", "ok").astype("U12")
    status[poor & (carried.min(0) < 0.3) & (carried.max(0) > 1.5)] = "self"
    status[(error[1 : 1 + len(graph.parents)].min(0) < error[0] / 2) & poor] = "parent"
    status[depth < EMPTY * np.median(depth)] = "empty"
    alike, same_as = _duplicates(chromosomes), [""] * count
    for a, b in np.argwhere(np.triu(alike, 1) > SAME_GAMETES).tolist():
        kept, dropped = (a, b) if depth[a] >= depth[b] else (b, a)
        if status[kept] == status[dropped] == "ok":
            status[dropped], same_as[dropped] = "duplicate", graph.samples[family.progeny[kept]]
    columns = {"sample": graph.tables["samples"]["name"], "depth": depth.round(2), "status": status}
    return Table(columns | {"error": np.sqrt(np.maximum(error[0], 0)).round(3), "same_as": Strings.of(same_as)})
