"""The cheapest threads through the clusters (section 3.3).

A state is a multiset of a site's clusters, as the order of threads does not matter. A switch takes a thread out of one
cluster and puts it into another, so all transitions are priced in one pass down the lattice of multisets and one up.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array

SWITCH = 4  # the cost of each thread that switches, in units of the cost of a site with any switch (the thesis's)
UNTHREADED = 0.1  # the depth to expect of a cluster with no thread, in haplotypes
COLUMN, STATE, EARLIER = SWITCH_FIELDS = 0, 1, 2  # of a switch: what was left, and the switch before or -1


class Lattice(NamedTuple):
    """Every way to put at most `ploidy` threads in slots, as rows. A *state* is a row that has all the threads."""

    counts: Array  # rows x slots: the threads in each
    fewer: Array  # rows x slots: the row with a thread less there, or -1
    more: Array  # rows x slots: the row with a thread more there; -1 for a state
    size: Array  # slots + 1: the rows that use only the first `k` slots are the first `size[k]`


@cache
def _lattice(ploidy: int, slots: int) -> Lattice:
    counts = np.zeros((1, 0), np.int64)
    size = [1]
    for _ in range(slots):
        parts = [counts[counts.sum(1) + added <= ploidy] for added in range(ploidy + 1)]
        counts = np.vstack([np.column_stack([part, np.full(len(part), added)]) for added, part in enumerate(parts)])
        size.append(len(counts))
    # Read as a number to the base ploidy + 1, the rows ascend, so a neighbour is found by bisection.
    units = (ploidy + 1) ** np.arange(slots)
    keys = counts @ units
    fewer = np.where(counts > 0, np.searchsorted(keys, keys[:, None] - units), -1)
    more = np.where(counts.sum(1, keepdims=True) < ploidy, np.searchsorted(keys, keys[:, None] + units), -1)
    return Lattice(counts.astype(np.int8), fewer.astype(np.int32), more.astype(np.int32), np.array(size))


@kernel
def _cheapest_states(clusters: Array, costs: Array, affine: float, lattice: Lattice) -> Array:
    """Per column, the last one before the next switch, and the state there.

    `clusters` is columns x slots, padded with -1, and `costs` columns x slots x numbers of threads.
    """
    counts, fewer, more, size = lattice
    rows = len(counts)
    # Per state: the cost of the best path to it, and that path's last switch.
    cost = np.zeros(rows)
    past, next_past = np.full(rows, -1), np.full(rows, -1)
    # Per row: the least cost of getting there by taking threads out (down) and then putting them in (up), and the
    # state that this starts from.
    down, up = np.zeros(rows), np.zeros(rows)
    down_from, up_from = np.full(rows, 0), np.full(rows, 0)
    image = np.full(rows, 0)  # per row of the column before: the row of the same clusters here, or -1
    stays = np.full(rows, -1)  # the reverse
    # Paths are kept by their switches alone.
    switches = np.empty((rows, len(SWITCH_FIELDS)), np.int64)
    made = 0
    noted = np.full(rows, -1)  # per state: the last switch that left it
    before = 0  # slots of the column before
    for column in range(len(clusters)):
        slots = 1
        while slots < clusters.shape[1] and clusters[column, slots] >= 0:
            slots += 1
        for row in range(size[slots]):
            up[row] = np.inf
            stays[row] = -1
        if column:
            # Down: take threads out of the states of the column before.
            for row in range(size[before] - 1, -1, -1):
                down_from[row] = row
                if more[row, 0] < 0:
                    down[row] = cost[row]
                    continue
                down[row] = np.inf
                for slot in range(before):
                    if down[more[row, slot]] + SWITCH * affine < down[row]:
                        down[row] = down[more[row, slot]] + SWITCH * affine
                        down_from[row] = down_from[more[row, slot]]
            # Across: the threads that are left stay in their clusters, which may have other slots here.
            up[0] = down[0] + affine
            up_from[0] = down_from[0]
            for slot in range(before):
                moved = slots - 1
                while moved >= 0 and clusters[column, moved] != clusters[column - 1, slot]:
                    moved -= 1
                for row in range(size[slot], size[slot + 1]):
                    rest = image[fewer[row, slot]]
                    image[row] = more[rest, moved] if min(rest, moved) >= 0 else -1
                    if image[row] >= 0:
                        up[image[row]] = down[row] + affine
                        up_from[image[row]] = down_from[row]
                        stays[image[row]] = row
        if made + size[slots] > len(switches):
            switches = np.concatenate((switches, switches))
        # Up: put threads in. A state then takes the cheaper of staying and switching; `down` gets its new cost.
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
                down[row] = cost[stays[row]] + own
                next_past[row] = past[stays[row]]
            else:
                left = up_from[row]
                if noted[left] < first_made:
                    switches[made, COLUMN] = column - 1
                    switches[made, STATE] = left
                    switches[made, EARLIER] = past[left]
                    noted[left] = made
                    made += 1
                down[row] = up[row] + own
                next_past[row] = noted[left]
        cost, down = down, cost
        past, next_past = next_past, past
        before = slots
    # Follow the switches back from the cheapest last state.
    state = size[before] - 1
    for row in range(size[before]):
        if more[row, 0] < 0 and cost[row] < cost[state]:
            state = row
    states = np.empty((len(clusters), 2), np.int64)
    switch = past[state]
    last = len(clusters) - 1
    for column in range(len(clusters) - 1, -1, -1):
        if switch >= 0 and switches[switch, COLUMN] == column:
            last = column
            state = switches[switch, STATE]
            switch = switches[switch, EARLIER]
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
    lengths = np.diff(opens, append=len(clusters))
    clusters = clusters[opens]
    costs = np.add.reduceat(depths, opens)[:, :, None] * -np.log(np.maximum(np.arange(ploidy + 1), UNTHREADED))
    lattice = _lattice(ploidy, clusters.shape[1])
    last, states = _cheapest_states(clusters, costs, float(affine), lattice).T
    tuples = np.repeat(clusters[last].ravel(), lattice.counts[states].ravel()).reshape(-1, ploidy)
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
