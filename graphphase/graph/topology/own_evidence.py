"""Nodes' own evidence for their labels, apart from the links: adding kinds of it, and what it decides alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, lowest_per_group
from graphphase.graph.problem import MAX_PLOIDY
from graphphase.graph.topology.link_labels import LabelEvidence, Labels, dosage_costs

_CHROMOSOME_BITS = 20


def _keys(node: Array, chromosome: Array, mask: Array) -> Array:
    return (node.astype(np.int64) << _CHROMOSOME_BITS | chromosome) << MAX_PLOIDY | mask


def costs_of(evidence: LabelEvidence, node: Array, chromosome: Array, mask: Array) -> Array:
    """What the evidence charges for these labels, listed or not."""
    listed, asked = _keys(evidence.node, evidence.chromosome, evidence.mask), _keys(node, chromosome, mask)
    order = np.append(np.argsort(listed, kind="stable"), len(listed))
    row = order[np.searchsorted(listed, asked, sorter=order[:-1])]
    return np.where(np.append(listed, -1)[row] == asked, np.append(evidence.cost, 0)[row], evidence.unlisted[node])


def summed(kinds: Sequence[LabelEvidence]) -> LabelEvidence:
    """Independent kinds of evidence, as one."""
    if len(kinds) == 1:
        return kinds[0]
    keys = np.unique(np.concatenate([_keys(kind.node, kind.chromosome, kind.mask) for kind in kinds]))
    place, mask = np.divmod(keys, 1 << MAX_PLOIDY)
    node, chromosome = np.divmod(place, 1 << _CHROMOSOME_BITS)
    cost = np.sum([costs_of(kind, node, chromosome, mask) for kind in kinds], axis=0)
    return LabelEvidence(node, chromosome, mask, cost, np.sum([kind.unlisted for kind in kinds], axis=0))


def by_evidence_alone(graph: AssemblyGraph, ploidy: int, evidence: LabelEvidence) -> Labels:
    """Each node's best label from its own evidence and depth, without its links."""
    by_dosage = dosage_costs(graph, ploidy)
    by_dosage -= by_dosage.min(1, keepdims=True)
    score = -evidence.cost - by_dosage[evidence.node, np.bitwise_count(evidence.mask)]
    best = lowest_per_group(evidence.node, -score)
    top, rivals = np.full(len(graph), -np.inf), np.zeros(len(graph))
    top[evidence.node[best]] = score[best]
    score[best] = -np.inf
    np.logaddexp.at(rivals, evidence.node, score)
    chromosome, mask = np.full(len(graph), -1), np.zeros(len(graph), np.int64)
    chromosome[evidence.node[best]], mask[evidence.node[best]] = evidence.chromosome[best], evidence.mask[best]
    return Labels(chromosome, mask, top - rivals)
