"""Superbubbles of a directed graph, in linear time.

A superbubble is a stretch without a cycle that can be entered only at its source and left only at its sink, and in
which every vertex lies on a way between the two. The sink is the nearest one that fits. There may be any number of
branches, and they may part and meet again.

A depth-first search that starts outside a superbubble finishes its vertices one after another. So in the reverse of
that order each superbubble is an interval, which no edge enters or leaves but at its ends.
"""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, Ragged, offsets_of, spans


@kernel
def _search(offsets: Array, heads: Array, starts: Array) -> tuple[Array, Array]:
    """Depth first from each of `starts` not yet reached: the vertices, last finished first, and the starts used."""
    count = len(offsets) - 1
    order, stack = np.empty(count, np.int64), np.empty(count, np.int64)
    reached, used = np.zeros(count, np.bool_), np.zeros(len(starts), np.bool_)
    next_edge, free = offsets[:-1].copy(), count
    for at in range(len(starts)):
        if reached[starts[at]]:
            continue
        reached[starts[at]] = used[at] = True
        stack[0], top = starts[at], 0
        while top >= 0:
            vertex = stack[top]
            if next_edge[vertex] == offsets[vertex + 1]:
                free -= 1
                order[free] = vertex
                top -= 1
                continue
            head = heads[next_edge[vertex]]
            next_edge[vertex] += 1
            if not reached[head]:
                reached[head] = True
                top += 1
                stack[top] = head
    return order[free:], used


@kernel
def _gates(offsets: Array, heads: Array, in_degree: Array, order: Array) -> Array:
    """Per vertex, the outermost vertex that every way to it passes, with no cycle between the two; or itself.

    A gate takes in each vertex whose predecessors it all holds, and so takes in any superbubble whole.
    """
    count = len(order)
    gate, stack = np.full(count, -1), np.empty(count, np.int64)
    arrivals, counted_for = np.zeros(count, np.int64), np.full(count, -1)
    for start in order:
        if gate[start] >= 0:
            continue
        gate[start] = start
        stack[0], top = start, 0
        while top >= 0:
            vertex = stack[top]
            top -= 1
            for edge in range(offsets[vertex], offsets[vertex + 1]):
                head = heads[edge]
                arrivals[head] = arrivals[head] + 1 if counted_for[head] == start else 1
                counted_for[head] = start
                if arrivals[head] == in_degree[head] and head != start:
                    gate[head] = start
                    top += 1
                    stack[top] = head
    return gate


@kernel
def _closed_intervals(last_head: Array, first_tail: Array) -> Array:
    """Per place in an order, the nearest later place such that edges cross the interval only at its ends; else -1.

    `last_head` and `first_tail` are the farthest places that a place's edges lead to and come from.
    """
    count = len(last_head)
    end = np.full(count, count)  # the nearest place that no edge from here on leaps over
    entered_from = np.full(count, -1)  # the earliest place with an edge to those up to there
    found = np.full(count, -1)
    for start in range(count - 2, -1, -1):
        if last_head[start] == count:
            continue
        place, earliest = start + 1, first_tail[start + 1]
        while place < last_head[start]:  # what is leapt here, every earlier start leaps at once
            earliest = min(earliest, entered_from[place])
            place = end[place]
        end[start], entered_from[start] = place, earliest
        if place < count and earliest == start:
            found[start] = place
    return found


def _roots(offsets: Array, heads: Array) -> Array:
    """Vertices from which all others can be reached, none from another, and none inside a superbubble."""
    count = len(offsets) - 1
    order, _ = _search(offsets, heads, np.arange(count))
    _, used = _search(offsets, heads, order)
    # On a circle, such as an organelle's, the search may have begun within a superbubble.
    return _gates(offsets, heads, np.bincount(heads, minlength=count), order)[order[used]]


def _farthest(tails: Array, heads: Array, count: int) -> tuple[Array, Array]:
    """For `_closed_intervals`. A dead end or an edge that leads back counts as an edge beyond either end."""
    last_head, first_tail = np.full(count, -1), np.full(count, count)
    np.maximum.at(last_head, tails, np.where(heads > tails, heads, count))
    np.minimum.at(first_tail, heads, np.where(heads > tails, tails, -1))
    return np.where(last_head < 0, count, last_head), np.where(first_tail == count, -1, first_tail)


def superbubbles(successors: Ragged) -> tuple[Array, Array, Ragged]:
    """Source, sink and inner vertices of each superbubble that has any. Edges among those lead forward."""
    count, tails = len(successors), successors.rows
    offsets, heads = successors.offsets.copy(), successors.values.astype(np.int64)

    # Edges into a root go to a copy of it, so that it can also be the sink of the last superbubble of a circle.
    roots = _roots(offsets, heads)
    arrival = np.arange(count)
    arrival[roots] = count + np.arange(len(roots))
    order, _ = _search(np.append(offsets, np.full(len(roots), len(heads))), arrival[heads], roots)
    place = np.empty(count + len(roots), np.int64)
    place[order] = np.arange(len(order))
    vertex_at = np.append(np.arange(count), roots)[order]

    end = _closed_intervals(*_farthest(place[tails], place[arrival[heads]], len(order)))
    start = np.flatnonzero(end > np.arange(len(end)) + 1)
    source, sink = vertex_at[start], vertex_at[end[start]]
    acyclic = (source != sink) & ~np.isin(sink * count + source, tails * count + heads)
    sizes = (end[start] - start - 1)[acyclic]
    return source[acyclic], sink[acyclic], Ragged(vertex_at[spans(start[acyclic] + 1, sizes)], offsets_of(sizes))
