"""The cheapest threads through the clusters (section 3.3).

A state is a multiset of a site's clusters, as the order of threads does not matter. A switch takes a thread out of one
cluster and puts it into another, so all transitions are priced in one pass down the lattice of multisets and one up.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array

SWITCH = 4  # the cost of each thread that switches, in units of the cost of a site with any switch
UNTHREADED = 0.1  # the depth to expect of a cluster with no thread, in haplotypes


@cache
def _lattice(ploidy: int, slots: int) -> tuple[Array, Array, Array, Array]:
    """Every way to put at most `ploidy` threads in slots; those that use only the first `k` are the first `size[k]`.

    `fewer` and `more` give the row with a thread less or more in a slot, or -1.
    """
    counts, size = np.zeros((1, 0), np.int64), [1]
    for _ in range(slots):
        parts = [counts[counts.sum(1) + added <= ploidy] for added in range(ploidy + 1)]
        counts = np.vstack([np.column_stack([part, np.full(len(part), added)]) for added, part in enumerate(parts)])
        size.append(len(counts))
    units = (ploidy + 1) ** np.arange(slots)
    keys = counts @ units
    fewer = np.where(counts > 0, np.searchsorted(keys, keys[:, None] - units), -1)
    more = np.where(counts.sum(1, keepdims=True) < ploidy, np.searchsorted(keys, keys[:, None] + units), -1)
    return counts.astype(np.int8), fewer.astype(np.int32), more.astype(np.int32), np.array(size)


@kernel
def _cheapest_states(
    clusters: Array, costs: Array, affine: float, counts: Array, fewer: Array, more: Array, size: Array
) -> Array:
    """Per column, the last one before the next switch, and the state there. `costs` is columns x slots x threads."""
    rows = len(counts)
    cost, down, up = np.zeros(rows), np.zeros(rows), np.zeros(rows)
    past, next_past, down_from, up_from = np.full(rows, -1), np.full(rows, -1), np.full(rows, 0), np.full(rows, 0)
    image, stays, noted = np.full(rows, 0), np.full(rows, -1), np.full(rows, -1)
    # Paths are kept by their switches alone: the column and state that were left, and the switch before.
    switches, made, before = np.empty((rows, 3), np.int64), 0, 0
    for column in range(len(clusters)):
        slots = 1
        while slots < clusters.shape[1] and clusters[column, slots] >= 0:
            slots += 1
        for row in range(size[slots]):
            up[row], stays[row] = np.inf, -1
        if column:
            for row in range(size[before] - 1, -1, -1):
                down[row], down_from[row] = cost[row] if more[row, 0] < 0 else np.inf, row
                for slot in range(before if more[row, 0] >= 0 else 0):
                    if down[more[row, slot]] + SWITCH * affine < down[row]:
                        down[row], down_from[row] = down[more[row, slot]] + SWITCH * affine, down_from[more[row, slot]]
            up[0], up_from[0] = down[0] + affine, down_from[0]
            for slot in range(before):
                moved = slots - 1
                while moved >= 0 and clusters[column, moved] != clusters[column - 1, slot]:
                    moved -= 1
                for row in range(size[slot], size[slot + 1]):
                    rest = image[fewer[row, slot]]
                    image[row] = more[rest, moved] if min(rest, moved) >= 0 else -1
                    if image[row] >= 0:
                        up[image[row]], up_from[image[row]], stays[image[row]] = down[row] + affine, down_from[row], row
        if made + size[slots] > len(switches):
            switches = np.concatenate((switches, switches))
        first_made = made
        for row in range(size[slots]):
            own = 0.0
            for slot in range(slots):
                own += costs[column, slot, counts[row, slot]]
                if fewer[row, slot] >= 0 and up[fewer[row, slot]] < up[row]:
                    up[row], up_from[row] = up[fewer[row, slot]], up_from[fewer[row, slot]]
            if more[row, 0] >= 0:
                continue
            if column == 0:
                down[row] = own
            elif stays[row] >= 0 and cost[stays[row]] <= up[row]:
                down[row], next_past[row] = cost[stays[row]] + own, past[stays[row]]
            else:
                left = up_from[row]
                if noted[left] < first_made:
                    switches[made, 0], switches[made, 1], switches[made, 2] = column - 1, left, past[left]
                    noted[left] = made
                    made += 1
                down[row], next_past[row] = up[row] + own, noted[left]
        cost, down, past, next_past, before = down, cost, next_past, past, slots
    state = size[before] - 1
    for row in range(size[before]):
        if more[row, 0] < 0 and cost[row] < cost[state]:
            state = row
    states, switch, last = np.empty((len(clusters), 2), np.int64), past[state], len(clusters) - 1
    for column in range(len(clusters) - 1, -1, -1):
        if switch >= 0 and switches[switch, 0] == column:
            last, state, switch = column, switches[switch, 1], switches[switch, 2]
        states[column, 0], states[column, 1] = last, state
    return states


@kernel(allocates=False)
def _align(tuples: Array) -> None:
    """Order each row so that as many threads as possible stay in their cluster."""
    for row in range(1, len(tuples)):
        for thread in range(tuples.shape[1]):
            for other in range(tuples.shape[1]):
                cluster = tuples[row, other]
                if tuples[row, thread] != cluster == tuples[row - 1, thread] and cluster != tuples[row - 1, other]:
                    tuples[row, thread], tuples[row, other] = cluster, tuples[row, thread]


def thread_clusters(clusters: Array, depths: Array, ploidy: int, affine: float) -> Array:
    """Sites x threads: the cluster of each. A call costs minus the log of the number of threads in its cluster."""
    expected = np.rint(ploidy * depths / np.maximum(depths.sum(1, keepdims=True), 1))
    # Threads switch only where the clusters change, or the number of threads that their depths suggest.
    opens = np.flatnonzero(np.diff(np.hstack([clusters, expected]), axis=0, prepend=-2).any(1))
    lengths, clusters = np.diff(opens, append=len(clusters)), clusters[opens]
    costs = np.add.reduceat(depths, opens)[:, :, None] * -np.log(np.maximum(np.arange(ploidy + 1), UNTHREADED))
    lattice = _lattice(ploidy, clusters.shape[1])
    last, states = _cheapest_states(clusters, costs, float(affine), *lattice).T
    tuples = np.repeat(clusters[last].ravel(), lattice[0][states].ravel()).reshape(-1, ploidy)
    _align(tuples)
    return np.repeat(tuples, lengths, axis=0)


def shared_with(threads: Array) -> Array:
    """Sites x threads: as bits, the threads in the same cluster, itself included."""
    return (threads[:, :, None] == threads[:, None, :]) @ (1 << np.arange(threads.shape[1]))


def breakpoints(threads: Array) -> Array:
    """Per site, as bits, the threads that might as well continue one another from the site before.

    These are the threads that switch and those that they leave behind, if they are two or more.
    """
    involved = np.bitwise_or.reduce(shared_with(threads)[:-1] * (threads[1:] != threads[:-1]), axis=1)
    return np.append(0, involved * (involved & (involved - 1) > 0))
