"""Read selection: as many long, good reads as a cap on coverage allows, spread so that sites stay connected."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, Table

WAITING, TAKEN, REFUSED = range(3)  # the state of a read


@kernel
def _select(order: Array, offsets: Array, sites: Array, sample: Array, shape: tuple[int, int], cap: int) -> Array:
    """Each round lays one more tiling over each sample: a read is taken if it joins sites that the round has not.

    `offsets` delimits each read's `sites`, and `shape` is (sites, samples). Returns each read's state.
    """
    count, people = shape
    state, coverage = np.zeros(len(order), np.int8), np.zeros(count, np.int32)
    root = np.empty(count * people, np.int64)  # union-find over each sample's sites, begun anew each round
    waiting = True
    while waiting:
        waiting = False
        for node in range(len(root)):
            root[node] = node
        for read in order:
            if state[read] != WAITING:
                continue
            first, last = sites[offsets[read]], sites[offsets[read + 1] - 1]
            for site in range(first, last + 1):
                if coverage[site] >= cap:
                    state[read] = REFUSED
                    break
            if state[read] == REFUSED:
                continue
            # Unite the read's sites. If they were one already, it waits for the next round.
            joined = -1
            for call in range(offsets[read], offsets[read + 1]):
                node = sample[read] * count + sites[call]
                while root[node] != node:
                    root[node] = root[root[node]]
                    node = root[node]
                if joined < 0:
                    joined = node
                elif node != joined:
                    root[node], state[read] = joined, TAKEN
            if state[read] == TAKEN:
                for site in range(first, last + 1):
                    coverage[site] += 1
            else:
                waiting = True
    return state


def select_reads(reads: Table, sites: int, people: int, cap: int) -> Table:
    """At most `cap` of these reads, each of two calls or more, span any site. A read spans its gaps too."""
    site = reads["site"]
    span = site.lasts - site.firsts + 1
    weight = np.bincount(site.rows, reads["quality"].values, len(reads))
    order = np.argsort(-weight * site.sizes / span, kind="stable")  # a gap takes up coverage and tells nothing
    state = _select(order, site.offsets, site.values, reads["sample"].astype(np.int64), (sites, people), cap)
    return reads.take(state == TAKEN)
