"""The search. Behaviour that `beam` shares with the exact solvers is in test_mec.py."""

from dataclasses import replace

import numpy as np
import pytest

from graphphase.errors import EvidenceError
from graphphase.graph.variants.variant_graph import is_heterozygous
from graphphase.solvers.reads.beam.search import search_beam
from graphphase.solvers.reads.beam.solutions import AHEAD, DROPPED, KEY, PASSED, SCORE, collapse, prune
from graphphase.solvers.reads.mec.exact import solve_exactly
from graphphase.solvers.reads.mec.instance import instance_of
from tests.helpers.mec_cases import (
    ALONE,
    DUO,
    GENERATIONS,
    QUARTET,
    TRIO,
    breed,
    cost_of,
    graph_of,
    least_cost,
    sequence,
    solve,
    tiny_graph,
    wrong_pairs,
)


@pytest.mark.parametrize("parents", [ALONE, DUO, TRIO, QUARTET, GENERATIONS])
def test_a_beam_that_holds_everything_finds_the_optimum(parents):
    for seed in range(12):
        graph = tiny_graph(np.random.default_rng(seed), parents, *((3, 4) if len(parents) == 4 else (5, 6)))
        instance = instance_of(graph, np.array(parents), 15, 17)
        instance = replace(instance, recombination=np.full_like(instance.recombination, 8))  # so waiting costs nothing
        assert cost_of(instance, parents, *search_beam(instance, 2048)) == least_cost(instance, parents)


@pytest.mark.parametrize(("parents", "doubt"), [(ALONE, None), (ALONE, 30), (TRIO, None), (TRIO, 30)])
def test_a_narrow_beam_comes_close_to_the_optimum(parents, doubt):
    rng = np.random.default_rng(1)
    truth = breed(rng, parents, 200, crossovers=1)
    instance = instance_of(
        graph_of(np.sort(truth), sequence(rng, truth, 5, 20, 0.08)), np.array(parents), 13, 60, doubt
    )
    optimum = cost_of(instance, parents, *solve_exactly(instance), doubt)
    assert optimum <= cost_of(instance, parents, *search_beam(instance, 64), doubt) <= 1.03 * optimum


@pytest.mark.parametrize("width", [1, 7, 20, 64])
def test_collapsing_and_pruning_keep_the_best_distinct_solutions(width):
    rng = np.random.default_rng(width)
    beam, sides = np.zeros((7, 60), np.int64), np.arange(60, dtype=np.int8)[None]
    beam[[SCORE, KEY, PASSED]] = rng.integers([[12], [10], [3]], size=(3, 60))
    beam[AHEAD] = beam[KEY] % 3
    before, best = beam.copy(), {}
    for solution in beam.T:
        state = solution[KEY], solution[PASSED]
        best[state] = min(best.get(state, DROPPED), solution[SCORE] + solution[AHEAD])
    collapse(beam, 60, np.zeros(64, np.int32))
    count = prune(beam, sides, 60, width)
    assert sorted(beam[SCORE, :count] + beam[AHEAD, :count]) == sorted(best.values())[:width]
    assert np.array_equal(beam[:, :count], before[:, sides[0, :count]])


def test_deep_coverage_overcomes_noise():
    rng = np.random.default_rng(2)
    truth = rng.permuted(np.tile([0, 1], (150, 1, 1)), axis=2)
    (phasing,) = solve("beam", graph_of(np.sort(truth), sequence(rng, truth, 50, 15, 0.2)), max_coverage=100)
    assert (phasing.blocks == 0).all() and wrong_pairs(phasing, truth[:, 0]) == 0


@pytest.mark.parametrize(("depth", "seed"), [(0, 4), (0, 5), (3, 4)])
def test_three_generations_with_nine_grandchildren_are_phased(depth, seed):
    parents = [(-1, -1)] * 4 + [(0, 1), (2, 3)] + [(4, 5)] * 9
    rng = np.random.default_rng(seed)
    truth = breed(rng, parents, 300, crossovers=1)
    phasings = solve("beam", graph_of(np.sort(truth), sequence(rng, truth, depth, 30, 0.02)), parents)
    for person in range(4, len(parents)):
        named = phasings[person].items["named"]
        assert named.sum() > 0.9 * is_heterozygous(truth[:, person]).sum()
        assert (phasings[person].values[named] != truth[named, person]).any(1).sum() <= 1


def test_a_family_beyond_its_limits_is_refused():
    with pytest.raises(EvidenceError, match="split the pedigree"):
        solve("beam", graph_of([[(0, 1)] * 34], []), TRIO + [(0, 1)] * 31)
