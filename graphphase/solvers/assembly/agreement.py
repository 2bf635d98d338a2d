"""Whether offspring counts belong to the nodes that they are given to.

Rows in the wrong order, or counts of another assembly with the same node names, still fall into perfect linkage
groups. Only the graph betrays them: linked nodes are inherited together, and the branches of a fork apart.
"""

from __future__ import annotations

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.flags import UNPLACEABLE
from graphphase.graph.topology.link_labels import fork_mates, links_among

MIN_PAIRS = 20  # with fewer, the standard error is itself too uncertain
MOST_PAIRS = 5000  # bounds the time; a mean needs no more
THIN_SHARE = 0.3  # of the nodes, those with the fewest hits are left out
SHALLOW = 0.2  # of the median depth; such samples would add only noise
SURELY_BELOW = 3  # standard errors by which the agreement must fall short of the least
ABOVE_CHANCE = 5  # standard errors above none at which it passes anyway, as thin counts agree weakly
LEAST_NORM = 1e-12  # gives a constant node no correlation
MIN_AGREEMENT = 0.15  # mean correlation, with its sign turned for forks; 0.3 is usual


def disagreement(graph: AssemblyGraph, ploidy: int) -> str | None:
    """What is wrong, if neighbours in the graph are clearly not neighbours in the offspring."""
    counts = graph.counts
    assert counts is not None
    hits = counts.totals()[1]
    total = hits.sum(1)
    marked = (total > 0) & (graph.dosage < ploidy) & (graph.flags & UNPLACEABLE == 0)
    if not marked.any():
        return None
    marked &= total >= np.quantile(total[marked], THIN_SHARE)
    links = links_among(graph, graph.flags & UNPLACEABLE == 0)
    forks = fork_mates(links, np.ones(len(graph), bool))
    first, second = np.append(links.rows >> 1, forks.rows), np.append(links.values >> 1, forks.values)
    sign = np.repeat([1, -1], [len(links.values), len(forks.values)])
    pairs = np.flatnonzero(marked[first] & marked[second] & (first < second))
    if len(pairs) < MIN_PAIRS:
        return None
    pairs = pairs[:: 1 + len(pairs) // MOST_PAIRS]
    depth = (1 / total[marked]) @ hits[marked]
    used = depth > SHALLOW * np.median(depth)
    a, b = (hits[node[pairs]][:, used] / depth[used] for node in (first, second))
    a, b = a - a.mean(1, keepdims=True), b - b.mean(1, keepdims=True)
    agreement = sign[pairs] * (a * b).sum(1) / (np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1) + LEAST_NORM)
    error = agreement.std() / np.sqrt(len(pairs))
    if agreement.mean() + SURELY_BELOW * error >= MIN_AGREEMENT or agreement.mean() > ABOVE_CHANCE * error:
        return None
    return (
        f"neighbours in the graph are not inherited together (correlation {agreement.mean():.2f}); check that the "
        "counts were made for this very graph, that their rows are in order, and that the samples are its offspring"
    )
