from itertools import product

import numpy as np

from graphphase.workflows.family.crossovers import Crossover, Track, combine, follow, smoothed


def test_smoothing_finds_the_cheapest_path():
    rng = np.random.default_rng(0)
    paths = np.array(list(product((0, 1), repeat=10)))

    def cost(path, states):
        return (path != states).sum(-1) + 1.5 * abs(np.diff(path)).sum(-1)

    for states in rng.integers(0, 2, (200, 10)).astype(np.int8):
        assert cost(smoothed(states, 1.5), states) == cost(paths, states).min()


def switches(*runs, sets=None):
    states = np.repeat(np.arange(len(runs)) % 2, runs)
    return follow(500 * np.arange(len(states)), states, np.zeros(len(states), int) if sets is None else sets).switches


def test_a_switch_lies_between_two_sites():
    assert switches(50, 50) == [(24_500, 25_000)]


def test_clustered_switches_cancel_in_pairs():
    assert switches(50, 12, 50) == []
    assert switches(50, 12, 12, 50) == [(24_500, 37_000)]


def test_no_switch_is_seen_near_the_end_of_a_phase_set_or_between_two():
    assert switches(50, 8) == []
    assert switches(50, 50, sets=np.repeat([0, 1], 50)) == []


SWITCH, STEADY = Track([(40, 60)], [(0, 40), (60, 100)]), Track([], [(0, 100)])


def test_one_sibling_leaves_open_whose_crossover_it_is():
    assert combine("c", {}, {"s": SWITCH}) == [Crossover("c", 40, 60, ["sibling"], "s")]


def test_a_second_source_says_whose_crossover_it_is():
    assert combine("c", {}, {"s": SWITCH, "t": SWITCH}) == [Crossover("c", 40, 60, ["sibling"])]
    assert combine("c", {}, {"s": SWITCH, "t": STEADY}) == [Crossover("s", 40, 60, ["sibling"])]
    assert combine("c", {"reads": STEADY}, {"s": SWITCH}) == [Crossover("s", 40, 60, ["sibling"])]
    assert combine("c", {"reads": Track([(50, 70)], [])}, {"s": SWITCH}) == [
        Crossover("c", 50, 60, ["reads", "sibling"])
    ]
