"""Bubbles, against a search that follows their definition."""

from itertools import pairwise

import numpy as np
import pytest

import graphphase as gp
from tests.helpers.sketches import sketch


def graph_of(count, links):
    source, target = np.array(links, np.int64).reshape(-1, 2).T
    nodes = {"name": [f"n{node}" for node in range(count)], "length": np.full(count, 100)}
    return gp.AssemblyGraph(nodes, {"source": source, "target": target})


def slow_bubble(after, source):
    """Take in each vertex once all that lead to it are in, until one way on is left."""
    inside, seen = set(), {source}
    while ready := [v for v in seen if v == source or {w ^ 1 for w in after[v ^ 1]} <= inside]:
        if len(seen) == 1 and ready != [source]:
            return None if source in after[ready[0]] else (ready[0], inside - {source})
        if not after[ready[0]] or source in after[ready[0]]:
            return None
        inside.add(ready[0])
        seen = (seen | set(after[ready[0]])) - inside
    return None


def slow_bubbles(graph):
    after = graph.successors.tolist()
    found = {source: slow_bubble(after, source) for source in range(2 * len(graph))}
    return [
        (source, bubble[0], sorted(vertex >> 1 for vertex in bubble[1]))
        for source, bubble in found.items()
        if bubble and bubble[1] and source < bubble[0] ^ 1
    ]


def fast_bubbles(graph):
    table = graph.bubbles()
    source, sink = ((2 * table[end] + table[f"{end}_strand"]).tolist() for end in ("source", "sink"))
    return list(zip(source, sink, map(sorted, table["nodes"].tolist()), strict=True))


def tangle(rng):
    """A line or a circle whose links are split and bypassed, with a few stray ones; nodes are shuffled and turned."""
    count = int(rng.integers(2, 5))
    links = [*pairwise(range(count)), *[(count - 1, 0)] * int(rng.integers(2))]
    for _ in range(rng.integers(12)):
        tail, head = links[at := rng.integers(len(links))]
        if rng.random() < 0.5:
            del links[at]
        links += [(tail, count), (count, head)]
        count += 1
    vertex = 2 * rng.permutation(count) + rng.integers(2, size=count)
    return graph_of(count, [*vertex[np.array(links)], *rng.integers(2 * count, size=(rng.integers(3), 2))])


def test_bubbles_are_those_of_the_definition():
    rng, total = np.random.default_rng(0), 0
    for _ in range(600):
        graph = tangle(rng)
        expected = slow_bubbles(graph)
        assert fast_bubbles(graph) == expected, graph.edges.columns
        total += len(expected)
    assert total > 400


def test_four_branches_that_cross_are_one_bubble_with_its_nodes_in_order(tmp_path):
    graph = sketch(tmp_path, dict.fromkeys("sabcdext", (1,)), ["s a x t", "s b- x", "b- e t", "s c e", "s d t"])
    table = graph.bubbles()
    assert (graph.names[table["source"]].tolist(), graph.names[table["sink"]].tolist()) == (["s"], ["t"])
    between = graph.names[table["nodes"][0]].tolist()
    assert sorted(between) == list("abcdex")
    assert all(between.index(tail) < between.index(head) for tail, head in ("ax", "bx", "be", "ce"))


@pytest.mark.parametrize("spoiler", ["a x", "x a", "a a", "t s", "a a-"])
def test_a_tip_a_way_in_or_a_cycle_spoils_a_bubble(tmp_path, spoiler):
    assert len(sketch(tmp_path, dict.fromkeys("sabtx", (1,)), ["s a t", "s b t", spoiler]).bubbles()) == 0


def test_a_long_ladder_into_one_node_is_no_harder_than_a_line():
    """A search from each source in turn would take 10^10 steps."""
    rungs = 2 * np.arange(200_000)
    links = np.vstack([np.c_[rungs[:-1], rungs[1:]], np.c_[rungs[:-2], np.full(len(rungs) - 2, rungs[-1])]])
    assert [(source, sink) for source, sink, _ in fast_bubbles(graph_of(len(rungs), links))] == [(0, rungs[-1])]


def test_a_graph_without_edges_has_no_bubbles():
    assert len(graph_of(2, []).bubbles()) == len(graph_of(2, []).subgraph([]).bubbles()) == 0


@pytest.mark.parametrize(
    "name",
    ["hifiasm/tetraploid/graph.gfa.gz", "gfa/verkko_hg002_trio/hg002.noseq.gfa", "gfa/pangenome/chr6.C4.gfa"],
)
def test_real_graphs_have_the_bubbles_of_the_definition(shared_data, name):
    graph = gp.read_gfa(shared_data / name, sequence=False)
    assert fast_bubbles(graph) == slow_bubbles(graph) != []
