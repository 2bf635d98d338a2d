from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphphase import AssemblyGraph, Phasing
from graphphase.graph.flags import Flag
from graphphase.graph.topology import label_search as search
from graphphase.graph.topology.link_labels import complete, fork_mates, links_among
from graphphase.graph.topology.missing_links import likely_links
from tests.helpers.sketches import sketch


def completed(folder, nodes, chains, ploidy=4):
    """A node is kilobases, dosage, mask and optionally a chromosome. Returns masks, and the names that are partial."""
    _, dosage, mask, block = np.array([(*node, 0)[:4] for node in nodes.values()]).T
    graph = sketch(folder, nodes, chains).with_nodes(dosage=dosage, flags=(dosage > ploidy) * int(Flag.REPEAT))
    found = complete(graph, Phasing.from_masks(ploidy, block, mask, np.full(len(graph), 60.0)), 13)
    assert (found.items["topology"] == (found.masks > 0) & (mask == 0)).all()
    return dict(zip(nodes, found.masks.tolist(), strict=True)), set(np.array(list(nodes))[found.partial])


def test_the_other_branch_of_a_bubble_is_forced(tmp_path):
    nodes = {"a": (50, 2, 3), "x": (10, 1, 1), "y": (10, 1, 0), "z": (50, 2, 0)}
    assert completed(tmp_path, nodes, ["a x z", "a y- z"]) == ({"a": 3, "x": 1, "y": 2, "z": 3}, set())


def test_branches_that_nothing_tells_apart_stay_unknown_but_their_sink_does_not(tmp_path):
    nodes = {"a": (50, 2, 3), "x": (10, 1, 0), "y": (10, 1, 0), "z": (50, 2, 0)}
    assert completed(tmp_path, nodes, ["a x z", "a y z"])[0] == {"a": 3, "x": 0, "y": 0, "z": 3}


def test_a_haplotype_that_must_pass_is_named_while_its_companion_is_unknown(tmp_path):
    nodes = {
        "a": (50, 2, 3),
        "x": (10, 1, 0),
        "y": (30, 1, 0),
        "third": (60, 1, 4),
        "both": (20, 2, 0),
        "z": (50, 3, 7),
    }
    masks, partial = completed(tmp_path, nodes, ["a x both z", "a y z", "third both"])
    assert (masks["both"], masks["x"], masks["y"], partial) == (4, 0, 0, {"both"})


def test_no_label_crosses_a_repeat(tmp_path):
    nodes = {"a": (50, 1, 1), "repeat": (5, 9, 0), "z": (50, 1, 0)}
    assert completed(tmp_path, nodes, ["a repeat z"])[0] == {"a": 1, "repeat": 0, "z": 0}


def test_a_node_between_two_chromosomes_stays_unknown(tmp_path):
    nodes = {"a": (50, 1, 1, 0), "x": (10, 1, 0), "z": (50, 1, 1, 1)}
    assert completed(tmp_path, nodes, ["a x z"])[0]["x"] == 0


def test_a_dead_end_finds_the_node_that_it_should_reach(tmp_path):
    graph = sketch(tmp_path, {"a": (50,), "x": (30,), "y": (30,), "z": (50,), "far": (9,)}, ["a x", "a y z far"])
    everything = np.ones(len(graph), bool)
    tail, head = likely_links(graph, links_among(graph, everything), everything, np.full(len(graph), -1))
    assert set(zip(tail.tolist(), head.tolist(), strict=True)) == {(2, 6), (7, 3)}


def total_cost(labels, links, forks, price, by_dosage):
    """The model, term by term, for a complete labelling."""

    def fault(kind, haplotypes):
        return price[kind] + search.EACH_FURTHER * (haplotypes.bit_count() - 1) if haplotypes else 0

    cost = 0.0
    for node, (home, mask) in enumerate(labels):
        cost += by_dosage[node, 1:].min() if home == search.ELSEWHERE else by_dosage[node, mask.bit_count()]
        for vertex in (2 * node, 2 * node + 1):
            onward = [labels[head >> 1] for head in links[vertex]]
            carried = int(np.bitwise_or.reduce([theirs for there, theirs in onward if there == home] or [0]))
            cost += fault(search.LOOSE_END, mask & ~carried) if onward else 0
            for there, theirs in onward:
                if search.ERROR not in (home, there):
                    idle = home >= 0 and not mask & theirs
                    cost += (price[search.FOREIGN_LINK] if there != home else idle * price[search.IDLE_LINK]) / 2
        cost += sum(fault(search.DOUBLED, mask & labels[mate][1]) for mate in forks[node]) / 2
    return cost


@given(st.integers(0, 10_000))
def test_branch_and_bound_equals_trying_every_labelling(seed):
    rng = np.random.default_rng(seed)
    pairs = np.array([(0, 1), (1, 2), (2, 3), (0, 3), (4, 1), (4, 2)])[np.append([True] * 3, rng.random(3) < 0.6)]
    source, target = (2 * pairs + rng.integers(0, 2, pairs.shape)).T
    graph = AssemblyGraph({"name": list("abcde"), "length": np.ones(5, int)}, {"source": source, "target": target})
    links = links_among(graph, np.ones(5, bool))
    forks, price, by_dosage = fork_mates(links, np.ones(5, bool)), rng.uniform(1, 4, 4), rng.uniform(0, 3, (5, 4))
    fixed = [(0, int(mask)) for mask in rng.integers(1, 4, 2)]
    choices = [(search.ELSEWHERE, 0), (search.ERROR, 0), (0, 1), (0, 2), (0, 3)]
    costs = {
        own: min(
            total_cost([own, *rest, *fixed], links, forks, price, by_dosage) for rest in product(choices, repeat=2)
        )
        for own in choices
    }
    chromosome, mask = np.array([(search.OPEN, 0)] * 3 + fixed).T.copy()
    none = np.zeros(0, np.int64)
    listed = (np.zeros(6, np.int64), none, none, np.zeros(0), np.zeros(5), none)
    room = search.new_search(3, listed, 2)
    count, best = search.weigh_labels(
        0,
        3,
        room,
        (
            links.offsets,
            links.values,
            forks.offsets,
            forks.values,
            np.zeros(len(links.values), bool),
            search.fault_costs(price, 2),
        ),
        listed,
        by_dosage,
        chromosome,
        mask,
        chromosome == search.OPEN,
    )
    assert count == len(choices) and room.cheapest[best] == 1
    for *label, weight in zip(*(row[:count] for row in (room.homes[0], room.masks[0], room.cheapest)), strict=True):
        excess = costs[tuple(label)] - min(costs.values())
        assert weight == pytest.approx(np.exp(-excess), abs=np.exp(-search.FAR))
