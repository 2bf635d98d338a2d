"""Whether contacts can phase this graph at all. A search finds haplotypes in any noise, so this is asked first."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array

from graphphase.graph.columns import Array
from graphphase.solvers.assembly.contacts.ties import Ties
from graphphase.solvers.assembly.contacts.touches import Touches, among

NODES = 1500  # the most visible are judged
FEWEST_CONTACTS = 100  # between nodes that no link joins
CLUMPING = 1.25  # times the pairs of contacts that chance would put between the same two nodes
CLUMPING_SIGMAS = 6.0
FRAGMENT = 1000  # bases; the two reads of a shotgun pair may have a shorter node between them
LOCAL = 0.9  # share of the contacts inside nodes or across links, from which a library is no better than shotgun reads


def why_no_signal(between_nodes: csr_array, touches: Touches, ties: Ties, lengths: Array) -> str | None:
    """Nodes that are not linked must have favourite partners, as those on one molecule do."""
    nodes = touches.most_visible(np.arange(len(touches.visibility)), NODES)
    counts, reached = among(between_nodes, nodes).toarray(), ties.linked[nodes]
    spanned = diags_array((lengths < FRAGMENT).astype(np.float32))
    far = (reached[:, nodes] + reached @ spanned @ reached.T).toarray() == 0
    np.fill_diagonal(far, False)
    far_contacts = counts[far].sum() / 2
    if far_contacts >= FEWEST_CONTACTS:
        totals = (counts * far).sum(1)
        due = np.outer(totals, totals) * far
        due *= 2 * far_contacts / due.sum()
        weight = far / (1 + due) ** 2  # so that well-covered pairs do not decide alone
        seen, chance = (weight * counts * (counts - 1).clip(0)).sum() / 2, (weight * due**2).sum() / 2
        spread = np.sqrt((weight**2 * (2 * due**2 + 4 * due**3)).sum() / 2)
        if seen >= max(CLUMPING * chance, chance + CLUMPING_SIGMAS * spread):
            return None
    if far_contacts < (1 - LOCAL) * np.triu(counts).sum():
        return (
            "nearly all contacts lie inside a node or across a link, as the pairs of a shotgun library do; "
            "check that the reads are Hi-C, Pore-C or CiFi, and that the ligation worked"
        )
    if far_contacts < FEWEST_CONTACTS:
        return f"only {far_contacts:.0f} contacts join distant nodes; sequence the library deeper"
    return (
        "the contacts join nodes at random; check that the two ends of each pair belong together, "
        "as they do not if the two files of reads are in different orders, and that there are enough"
    )
