"""Weighted interval scheduling on identical machines, which here are haplotypes. An interval excludes its end."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array


def heaviest_intervals(start: Array, end: Array, weight: Array, machines: int) -> Array:
    """A mask of the intervals of greatest total weight, of which no more than `machines` overlap anywhere.

    Machines flow along the line, idle or through an interval. The matrix of a flow is totally unimodular, so the
    solver never has to branch.
    """
    if len(start) <= machines:
        return np.ones(len(start), bool)
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csc_matrix

    points, point = np.unique([start, end], return_inverse=True)
    idle = np.arange(len(points) - 1)
    ends = np.hstack([point.reshape(2, -1), [idle, idle + 1]]).astype(np.int32)
    arcs = np.arange(ends.shape[1], dtype=np.int32)
    flow = csc_matrix((np.repeat([1.0, -1.0], len(arcs)), (ends.ravel(), np.tile(arcs, 2))))
    supply = np.zeros(len(points))
    supply[[0, -1]] = machines, -machines
    found = milp(
        np.append(-weight, np.zeros(len(idle))),
        integrality=1,
        bounds=Bounds(0, np.where(arcs < len(start), 1, machines)),
        constraints=LinearConstraint(flow, supply, supply),
        options={"mip_rel_gap": 0},
    )
    return found.x[: len(start)] > 0.5


def assign_machines(start: Array, end: Array, machines: int) -> tuple[Array, Array]:
    """A machine for each of intervals that fit, and the starts at which that was a guess, which open new blocks.

    It is no guess if only one machine is free, or if none of the free ones has been used in the block.
    """
    machine, cuts = np.empty(len(start), np.int64), []
    free_from, used = np.zeros(machines, np.int64), np.zeros(machines, bool)
    for interval in np.argsort(start, kind="stable").tolist():
        free = free_from <= start[interval]
        if free.sum() > 1 and used[free].any():
            cuts.append(start[interval])
            used = ~free
        machine[interval] = chosen = free.argmax()
        free_from[chosen], used[chosen] = end[interval], True
    return machine, np.array(cuts, np.int64)


def with_doubtful_starts(cuts: Array, start: Array, last: Array, machine: Array) -> Array:
    """`cuts`, and the start of each interval that may go on from one of the block which ended on another machine.

    `last` is an interval's last marker. Two clusters are shown to be two haplotypes only where they run side by side.
    """
    found, reach = set(cuts.tolist()), np.full(machine.max(initial=0) + 1, -1)
    for interval in np.argsort(start, kind="stable").tolist():
        here, own = int(start[interval]), machine[interval]
        ended = (reach >= 0) & (reach < here)
        if here in found or np.delete(ended, own).any():
            found.add(here)
            reach[ended] = -1
        reach[own] = last[interval]
    return np.array(sorted(found), np.int64)
