"""Where two phasings of one graph agree, whatever numbers each gave its chromosomes and haplotypes."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array, Ragged, lowest_per_group
from graphphase.graph.result import Phasing
from graphphase.models.assignment import cheapest_assignment


def concordant(one: Phasing, other: Phasing, lengths: Array) -> tuple[Array, Array]:
    """Per node, whether both place it, and whether they place it alike.

    Two chromosomes match if either has most of its bases on the other, so that one in pieces is no disagreement.
    Their haplotypes are paired once for their whole length, so that a switch is.
    """
    both = (one.masks > 0) & (other.masks > 0)
    alike, nodes = np.zeros(len(both), bool), np.flatnonzero(both)
    if not nodes.size:
        return both, alike
    pairs, pair = np.unique(np.c_[one.block, other.block][nodes], axis=0, return_inverse=True)
    members, bases = Ragged.grouped(pair, nodes, len(pairs)), np.bincount(pair, lengths[nodes])
    for match in np.union1d(*(lowest_per_group(blocks, -bases) for blocks in pairs.T)):
        own = members[match]
        ours, theirs = one.values[own][:, :, None], other.values[own][:, None, :]
        clash = (ours >= 0) & (theirs >= 0) & (ours != theirs)  # what a partial node leaves open clashes with nothing
        partner = cheapest_assignment(np.tensordot(lengths[own].astype(float), clash, 1))
        alike[own] = ~clash[:, np.arange(one.ploidy), partner].any(1)
    return both, alike
