import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from graphphase.evidence.dosage.flow import FALSE_LINK, Flow, end_weights
from graphphase.graph.assembly import AssemblyGraph


def enumerated_posterior(links, cost, ploidy):
    """Sum over every way to put copies on the links."""
    weights, top = end_weights(ploidy), ploidy + 1
    ends = [end for source, target in links for end in (source, target ^ 1)]
    degree = np.bincount(ends, minlength=2 * len(cost))
    local = np.exp(-cost)
    local[:, 0] /= FALSE_LINK ** degree.reshape(-1, 2).sum(1)
    total = np.zeros_like(cost)
    for copies in itertools.product(range(top + 1), repeat=len(links)):
        carried = np.minimum(np.bincount(ends, np.repeat(copies, 2), 2 * len(cost)), top).astype(int)
        node = local * weights[(degree == 0).astype(int), :, carried].reshape(len(cost), 2, -1).prod(1)
        weight = FALSE_LINK ** copies.count(0) * node.sum(1).prod()
        total += weight * node / node.sum(1, keepdims=True)
    return total / total.sum(1, keepdims=True)


@given(st.integers(0, 2**32), st.integers(2, 5), st.integers(1, 3))
def test_propagation_is_exact_on_a_tree(seed, nodes, ploidy):
    rng = np.random.default_rng(seed)
    links = [(2 * rng.integers(node) + rng.integers(2), 2 * node + rng.integers(2)) for node in range(1, nodes)]
    source, target = np.array(links).T
    names = [f"n{node}" for node in range(nodes)]
    graph = AssemblyGraph({"name": names, "length": np.ones(nodes, int)}, {"source": source, "target": target})
    cost = rng.uniform(0, 6, (nodes, ploidy + 2))
    assert np.allclose(Flow(graph, ploidy).posterior(cost), enumerated_posterior(links, cost, ploidy), atol=0.01)
