"""Weighted cluster editing: the clusters that contradict the least weight of pairwise scores.

A greedy heuristic (Schrinner's thesis, section 3.2.3). Joining or parting the ends of an edge has an induced cost: its
own score, if that says otherwise, plus the cheapest repair of each triangle that it would leave in conflict. The
dearest of all such choices is ruled out, again and again. Joined nodes become one, and their scores add up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array, offsets_of

COLUMNS = 3
SCORE, PARTING, JOINING = range(COLUMNS)  # an edge's row: its score (0 once it is gone), and its two induced costs
START, SIZE, ROOM = range(COLUMNS)  # a node's row: where its edges are listed in the pool


class _Graph(NamedTuple):
    """The graph as it shrinks. The far end of an edge from `node` is `ends[edge, 0] ^ ends[edge, 1] ^ node`."""

    lists: Array  # nodes x (START, SIZE, ROOM)
    pool: Array  # every node's list of edges; a list that outgrows its room moves to the end
    ends: Array  # edges x 2 nodes
    costs: Array  # edges x (SCORE, PARTING, JOINING)
    tree: Array  # 2 x edges, flat: a binary tree with its root at 1 and the edges as leaves


@inlined
def _induce(costs: Array, edge: int, first: float, second: float, sign: float) -> None:
    """Add or take back what a triangle with two other scores costs an edge."""
    low, high = min(first, second), max(first, second)
    costs[edge, PARTING] += sign * max(low, 0.0)
    costs[edge, JOINING] += sign * max(min(high, -low), 0.0)


@inlined
def _urgency(costs: Array, edge: int) -> float:
    score = costs[edge, SCORE]
    if score == 0 or score == -np.inf:
        return -1.0
    return max(costs[edge, PARTING] + max(score, 0.0), costs[edge, JOINING] + max(-score, 0.0))


@inlined
def _promote(tree: Array, costs: Array, edge: int) -> None:
    """`tree` is a tournament of upper bounds on urgency. Most edges are gone before a fall in theirs matters."""
    urgency, at = _urgency(costs, edge), len(costs) + edge
    while at and tree[at] < urgency:
        tree[at] = urgency
        at >>= 1


@inlined
def _most_urgent(tree: Array, costs: Array) -> int:
    while tree[1] >= 0:
        at = 1
        while at < len(costs):
            at = 2 * at + (tree[2 * at + 1] > tree[2 * at])
        edge = at - len(costs)
        urgency = _urgency(costs, edge)
        if urgency >= tree[at]:
            return edge
        tree[at] = urgency
        while at > 1:
            at >>= 1
            tree[at] = max(tree[2 * at], tree[2 * at + 1])
    return -1


@kernel(allocates=False)
def _mark(node: int, graph: _Graph, edge_to: Array, clear: bool) -> None:
    """Note the edge from `node` to each neighbour, or clear those notes. Edges that are gone leave its list."""
    lists, pool, ends, costs, _ = graph
    start = kept = lists[node, START]
    for at in range(start, start + lists[node, SIZE]):
        edge = pool[at]
        if costs[edge, SCORE] != 0:
            edge_to[ends[edge, 0] ^ ends[edge, 1] ^ node] = -1 if clear else edge
            pool[kept] = edge
            kept += 1
    lists[node, SIZE] = kept - start


@kernel(allocates=False)
def _part(edge: int, v: int, graph: _Graph, to_u: Array) -> None:
    """Forbid the edge between `u` and `v`, and renew the triangles on it. `to_u` has each node's edge to `u`, or -1."""
    lists, pool, ends, costs, tree = graph
    old = costs[edge, SCORE]
    costs[edge, SCORE] = -np.inf
    for at in range(lists[v, START], lists[v, START] + lists[v, SIZE]):
        vw = pool[at]
        if costs[vw, SCORE] == 0:
            continue
        uw = to_u[ends[vw, 0] ^ ends[vw, 1] ^ v]
        if uw >= 0:
            for changed, third in ((uw, vw), (vw, uw)):
                if max(old, costs[third, SCORE]) > 0:
                    _induce(costs, changed, old, costs[third, SCORE], -1.0)
                    _induce(costs, changed, -np.inf, costs[third, SCORE], 1.0)
                    _promote(tree, costs, changed)


@kernel(allocates=False)
def _join(u: int, v: int, graph: _Graph, to_u: Array, of_v: Array) -> None:
    """Make `v` part of `u`, whose list has room. Only triangles at a neighbour of `v` change.

    An edge is named by its ends, as `vw`. `of_v` is room for each node's score with `v`, and is all 0 between calls.
    """
    lists, pool, ends, costs, tree = graph
    costs[to_u[v], SCORE] = 0
    to_u[v] = -1
    own = range(lists[v, START], lists[v, START] + lists[v, SIZE])
    for at in own:
        vw = pool[at]
        if costs[vw, SCORE] != 0:
            of_v[ends[vw, 0] ^ ends[vw, 1] ^ v] = costs[vw, SCORE]
    # The triangles u-w-x and v-w-x become one, with summed scores. Take back what they induced, and add what it does.
    for at in own:
        vw = pool[at]
        if costs[vw, SCORE] == 0:
            continue
        w = ends[vw, 0] ^ ends[vw, 1] ^ v
        uw_score, vw_score = costs[to_u[w], SCORE] if to_u[w] >= 0 else 0.0, of_v[w]
        joint = to_u[w] if to_u[w] >= 0 else vw
        costs[joint, PARTING] = costs[joint, JOINING] = 0
        start = kept = lists[w, START]
        for place in range(start, start + lists[w, SIZE]):
            wx = pool[place]
            wx_score = costs[wx, SCORE]
            if wx_score == 0:
                continue
            pool[kept] = wx
            kept += 1
            x = ends[wx, 0] ^ ends[wx, 1] ^ w
            ux, vx_score = to_u[x], of_v[x]
            if ux < 0 and vx_score == 0:
                continue
            ux_score = costs[ux, SCORE] if ux >= 0 else 0.0
            _induce(costs, joint, ux_score + vx_score, wx_score, 1.0)
            if vx_score == 0:
                _induce(costs, ux, uw_score, wx_score, -1.0)
                _induce(costs, ux, uw_score + vw_score, wx_score, 1.0)
                _promote(tree, costs, ux)
            if vx_score == 0 or w < x:
                _induce(costs, wx, uw_score, ux_score, -1.0)
                _induce(costs, wx, vw_score, vx_score, -1.0)
                _induce(costs, wx, uw_score + vw_score, ux_score + vx_score, 1.0)
                _promote(tree, costs, wx)
        lists[w, SIZE] = kept - start
    # Only now can the scores change: each edge of `v` is added to that of `u`, or becomes one of `u`.
    for at in own:
        vw = pool[at]
        if costs[vw, SCORE] == 0:
            continue
        w = ends[vw, 0] ^ ends[vw, 1] ^ v
        of_v[w] = 0
        joint = to_u[w]
        if joint >= 0:
            costs[joint, SCORE] += costs[vw, SCORE]
            costs[vw, SCORE] = 0
            if costs[joint, SCORE] == 0:
                to_u[w] = -1
        else:
            joint = to_u[w] = pool[lists[u, START] + lists[u, SIZE]] = vw
            ends[vw, 0], ends[vw, 1] = u, w
            lists[u, SIZE] += 1
        _promote(tree, costs, joint)


@kernel
def _edit(graph: _Graph, parent: Array) -> None:
    """Decide every edge. `parent` gets, for each node that is joined to another, that other."""
    lists, pool, ends, costs, tree = graph
    to_u, of_v = np.full(len(lists), -1, np.int32), np.zeros(len(lists))
    for u in range(len(lists)):  # each triangle once: at its highest node, as the lists fill
        for at in range(lists[u, START], lists[u, START] + lists[u, ROOM]):
            uv = pool[at]
            v = ends[uv, 0]
            if v == u:
                break
            for place in range(lists[v, START], lists[v, START] + lists[v, SIZE]):
                vw = pool[place]
                uw = to_u[ends[vw, 0]]
                if uw >= 0:
                    _induce(costs, uv, costs[uw, SCORE], costs[vw, SCORE], 1.0)
                    _induce(costs, uw, costs[uv, SCORE], costs[vw, SCORE], 1.0)
                    _induce(costs, vw, costs[uv, SCORE], costs[uw, SCORE], 1.0)
            to_u[v] = uv
            lists[u, SIZE] += 1
        _mark(u, graph, to_u, True)
    for node in range(len(lists)):
        lists[node, SIZE] = lists[node, ROOM]
    for edge in range(len(costs)):
        _promote(tree, costs, edge)
    used = 2 * len(costs)  # of the pool
    u = 0  # the node whose edges `to_u` holds
    _mark(u, graph, to_u, False)
    while True:
        edge = _most_urgent(tree, costs)
        if edge < 0:
            break
        larger, v = ends[edge, 0], ends[edge, 1]
        if lists[larger, SIZE] < lists[v, SIZE]:
            larger, v = v, larger
        if larger != u:  # a growing cluster takes many turns in a row, and keeps its marks
            _mark(u, graph, to_u, True)
            u = larger
            _mark(u, graph, to_u, False)
        if costs[edge, JOINING] >= costs[edge, PARTING] + costs[edge, SCORE]:
            _part(edge, v, graph, to_u)
            continue
        needed = lists[u, SIZE] + lists[v, SIZE]
        if needed > lists[u, ROOM]:
            if used + 2 * needed > len(pool):
                pool = np.concatenate((pool, np.empty(len(pool) // 2 + 2 * needed, np.int32)))
                graph = _Graph(lists, pool, ends, costs, tree)
            for at in range(lists[u, SIZE]):
                pool[used + at] = pool[lists[u, START] + at]
            lists[u, START], lists[u, ROOM] = used, 2 * needed
            used += 2 * needed
        _join(u, v, graph, to_u, of_v)
        parent[v] = u


def edit_clusters(count: int, source: Array, target: Array, score: Array) -> Array:
    """A cluster for each of `count` nodes, numbered in the order of their first nodes.

    A positive score speaks for one cluster, a negative one against, and -inf forbids it. A pair that is not listed
    scores 0, one that is listed twice scores the sum, and loops are ignored.
    """
    source, target, score = np.asarray(source, np.int64), np.asarray(target, np.int64), np.asarray(score, float)
    low, high = np.minimum(source, target), np.maximum(source, target)
    if not (score < np.inf).all() or (low < 0).any() or (high >= count).any():
        raise ValueError("an edge needs two nodes below `count`, and a score that is finite or -inf")
    pairs, pair = np.unique(low * count + high, return_inverse=True)
    score = np.bincount(pair, score, len(pairs))
    ends = np.stack(np.divmod(pairs, max(count, 1)), 1).astype(np.int32)
    kept = (score != 0) & (ends[:, 0] != ends[:, 1])
    ends, parent = ends[kept], np.arange(count)
    if len(ends):
        costs = np.zeros((len(ends), COLUMNS))
        costs[:, SCORE] = score[kept]
        lists = np.zeros((count, COLUMNS), np.int64)
        lists[:, ROOM] = np.bincount(ends.ravel(), minlength=count)
        lists[:, START] = offsets_of(lists[:, ROOM])[:-1]
        pool = (np.argsort(ends.ravel(), kind="stable") // 2).astype(np.int32)  # each list ascends by neighbour
        _edit(_Graph(lists, pool, ends, costs, np.full(2 * len(ends), -1.0)), parent)
    while (parent[parent] != parent).any():
        parent = parent[parent]
    _, first, cluster = np.unique(parent, return_index=True, return_inverse=True)
    return np.unique(first[cluster], return_inverse=True)[1]
