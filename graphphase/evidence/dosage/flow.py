"""Soft conservation of flow along links, by belief propagation.

Every link carries a whole number of copies, and at each end of a node the links' copies add up to its dosage. A
shortfall (a missing link) and a link that carries nothing (a false one) are allowed at a price. Sum-product messages
along the links give each node the odds of each dosage from the rest of the graph, in time linear in its size.

States are 0 (erroneous), 1 to ploidy, and one for anything above the ploidy, at which sums saturate.
"""

from __future__ import annotations

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array, Ragged

MISSING_LINK = 0.05  # odds that an end lacks a link that carries one copy
FURTHER_COPY = 0.3  # and the factor for each further copy that it lacks
FURTHER_COPY_AT_DEAD_END = 0.7  # a chromosome ends for all its copies at once
FALSE_LINK = 0.1  # odds that a link between real nodes carries nothing
TOLERANCE = 0.01  # relative change of a message below which its receiver is not woken
DAMPING = 0.25  # bubbles are short cycles, on which undamped messages oscillate
MAX_SWEEPS = 40
FLOOR = 1e-12  # keeps products of messages from reaching zero


def end_weights(ploidy: int) -> Array:
    """Dead end or not x dosage x copies on the end's links: the weight of that combination."""
    states = np.arange(ploidy + 2)
    lacking = states[:, None] - states
    linked = np.where(lacking > 0, MISSING_LINK * FURTHER_COPY ** (lacking - 1.0), lacking == 0)
    linked[-1, :-1] = MISSING_LINK * FURTHER_COPY  # the links of a repeat are often pruned, however many it had
    dead = np.zeros_like(linked)
    dead[:, 0] = FURTHER_COPY_AT_DEAD_END ** np.maximum(states - 1.0, 0)
    return np.stack([linked, dead])


@inlined
def _total(values: Array) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@inlined
def _add(first: Array, second: Array, total: Array) -> None:
    """The distribution of a saturating sum, scaled to 1."""
    top = total.size - 1
    for a in range(top + 1):
        total[a] = 0.0
    for a in range(top + 1):
        for b in range(top + 1):
            total[min(a + b, top)] += first[a] * second[b]
    scale = 1.0 / _total(total)
    for a in range(top + 1):
        total[a] *= scale


@kernel(compact=True)
def _propagate(offsets: Array, halves: Array, weights: Array, local: Array, inbox: Array, support: Array) -> None:
    """Update `inbox` (half-links x copies) until it settles, and fill `support` (nodes x dosages).

    The half-links at end `v` are `halves[offsets[v]:offsets[v + 1]]`, and `h ^ 1` is the other half of `h`.
    """
    nodes, states = local.shape
    widest = 0
    owner = np.empty(halves.size, np.int64)
    for end in range(2 * nodes):
        widest = max(widest, offsets[end + 1] - offsets[end])
        for at in range(offsets[end], offsets[end + 1]):
            owner[halves[at]] = end >> 1
    before = np.zeros((2, widest + 1, states))  # the sum over an end's first links
    before[:, 0, 0] = 1.0
    said = np.empty((2, states))
    wanted, rest, message = np.empty(states), np.empty(states), np.empty(states)
    awake = np.ones(nodes, np.bool_)
    for sweep in range(MAX_SWEEPS):
        for step in range(nodes):
            node = nodes - 1 - step if sweep & 1 else step
            if not awake[node]:
                continue
            awake[node] = False
            for side in range(2):
                first = offsets[2 * node + side]
                degree = offsets[2 * node + side + 1] - first
                for i in range(degree):
                    _add(before[side, i], inbox[halves[first + i]], before[side, i + 1])
                for d in range(states):
                    said[side, d] = 0.0
                    for s in range(states):
                        said[side, d] += weights[int(degree == 0), d, s] * before[side, degree, s]
            for d in range(states):
                support[node, d] = said[0, d] * said[1, d]
            for side in range(2):
                first = offsets[2 * node + side]
                # wanted[s]: the weight of all else, if the links up to this one carry s copies
                for s in range(states):
                    wanted[s] = 0.0
                    for d in range(states):
                        wanted[s] += weights[0, d, s] * local[node, d] * said[1 - side, d]
                for i in range(offsets[2 * node + side + 1] - first - 1, -1, -1):
                    half = halves[first + i]
                    for a in range(states):
                        message[a] = rest[a] = 0.0
                        for b in range(states):
                            weight = wanted[min(a + b, states - 1)]
                            message[a] += weight * before[side, i, b]
                            rest[a] += weight * inbox[half, b]
                    message[0] *= FALSE_LINK
                    sent, kept = _total(message) + 1e-300, _total(rest) + 1e-300
                    for a in range(states):
                        wanted[a] = rest[a] / kept
                        old = inbox[half ^ 1, a]
                        new = DAMPING * old + (1 - DAMPING) * (message[a] / sent + FLOOR)
                        inbox[half ^ 1, a] = new
                        if abs(new - old) > TOLERANCE * (old + 1e-5):
                            awake[owner[half ^ 1]] = awake[node] = True


class Flow:
    """The links of one graph, and the messages last passed along them."""

    def __init__(self, graph: AssemblyGraph, ploidy: int) -> None:
        ends = np.column_stack([graph.edges["source"], flip(graph.edges["target"])]).ravel()
        self._halves = Ragged.grouped(ends, np.arange(ends.size), 2 * len(graph))
        self._weights = end_weights(ploidy)
        self._inbox = np.full((ends.size, ploidy + 2), 1 / (ploidy + 2))
        self.degrees = self._halves.sizes.reshape(-1, 2)

    def posterior(self, cost: Array, trust: Array | float = 1.0) -> Array:
        """Nodes x dosages: their probabilities, given each node's own `cost` in nats.

        What the links say of a node counts with its `trust`, from 0 to 1.
        """
        local = np.exp(cost.min(1, keepdims=True) - cost)
        # That the links of an erroneous node carry nothing is no surprise.
        local[:, 0] /= FALSE_LINK ** np.minimum(self.degrees.sum(1), 4)
        support = np.empty_like(local)
        _propagate(self._halves.offsets, self._halves.values, self._weights, local, self._inbox, support)
        joint = local * support ** np.reshape(trust, (-1, 1)) + 1e-300
        return joint / joint.sum(1, keepdims=True)
