"""What both polyploid solvers must do."""

import numpy as np
import pytest

from graphphase.errors import UsageError
from graphphase.graph.variants.read_graph import keep_calls
from graphphase.solvers.registry import make_solver
from tests.helpers.polyploids import phase, random_haplotypes, right_blocks, scaffold, sequence, tiles


@pytest.fixture(params=["threading", "upem"])
def solver(request):
    return make_solver("reads", request.param)


@pytest.mark.parametrize(("ploidy", "alleles"), [(2, 2), (3, 2), (4, 2), (4, 3), (6, 2), (8, 2)])
def test_noisy_reads_give_the_haplotypes(solver, ploidy, alleles):
    truth = random_haplotypes(120, ploidy, ploidy, alleles)
    phasing = phase(solver, sequence(truth, tiles(0, 120, 40, 4), error=0.02))
    assert right_blocks(phasing, truth) == 1
    assert (phasing.blocks >= 0).all()


def test_identical_haplotypes_are_both_reported(solver):
    truth = random_haplotypes(80, 3)[:, [0, 0, 1, 2]]
    assert right_blocks(phase(solver, sequence(truth, tiles(0, 80), error=0.01), cut_sensitivity=1), truth) == 1


def test_interleaved_components_are_separate_blocks_and_a_site_with_no_read_is_unphased(solver):
    truth = random_haplotypes(81, 4)
    phasing = phase(solver, sequence(truth, [2 * run + odd for run in tiles(0, 40) for odd in (0, 1)]))
    assert right_blocks(phasing, truth) == 2
    assert phasing.blocks[:, 0].tolist() == [0, 1] * 40 + [-1]


def test_a_site_seen_on_too_few_haplotypes_is_not_guessed(solver):
    truth = random_haplotypes(60, 4)
    truth[30] = 0, 0, 0, 1
    graph = sequence(truth, tiles(0, 60))
    site = graph.nodes["site"]
    phasing = phase(solver, graph.with_reads(keep_calls(graph.nodes, (site.values != 30) | (site.rows % 4 < 2))))
    assert right_blocks(phasing, truth) == 1
    assert np.flatnonzero(phasing.values[:, 0] < 0).tolist() == [30]


def test_genotypes_are_kept_unless_distrusted(solver):
    truth = random_haplotypes(60, 4)
    truth[20], truth[40] = (0, 1, 0, 0), 0
    called = np.sort(truth)
    called[20], called[40] = (0, 0, 1, 1), (0, 0, 0, 1)
    graph = sequence(truth, tiles(0, 60), genotype=called[:, None])
    assert (np.sort(phase(solver, graph).values) == called).all()
    phasing = phase(solver, graph, distrust_genotypes=True)
    assert right_blocks(phasing, truth) == 1
    assert (np.sort(phasing.values) == np.sort(truth)).all()
    assert np.flatnonzero(phasing.blocks[:, 0] < 0).tolist() == [40]


def test_an_earlier_phasing_bridges_gaps_between_reads(solver):
    truth = random_haplotypes(120, 4)
    runs = tiles(0, 40) + tiles(40, 80) + tiles(80, 120)
    assert right_blocks(phase(solver, sequence(truth, runs)), truth) == 3
    assert right_blocks(phase(solver, sequence(truth, runs, **scaffold(truth, range(0, 120, 3)))), truth) == 1


def test_reads_that_link_no_heterozygous_sites_phase_nothing(solver):
    graph = sequence(np.array([[0, 1], [1, 1], [1, 0]]), [np.array([0, 1]), np.array([1, 2])])
    assert (phase(solver, graph, distrust_genotypes=True).blocks == -1).all()


def test_any_sparse_input_gets_its_genotypes_back(solver):
    rng = np.random.default_rng(0)
    for trial in range(60):
        truth = random_haplotypes(12, rng.integers(2, 6), trial, 3)
        runs = [np.sort(rng.choice(12, rng.integers(2, 6), replace=False)) for _ in range(rng.integers(1, 6))]
        graph = sequence(truth, runs, 0.2, trial, **scaffold(truth, rng.choice(12, trial % 5)))
        graph = graph.with_reads(graph.nodes.take(rng.random(len(graph)) < 0.6))
        phasing = phase(solver, graph, cut_sensitivity=trial % 6)
        known = phasing.blocks[:, 0] >= 0
        assert (np.sort(phasing.values) == np.sort(truth))[known].all()
        assert (phasing.values[~known] == -1).all()


@pytest.mark.parametrize(("name", "option"), [("threading", {"min_overlap": "0"}), ("upem", {"error_rate": "0.5"})])
def test_options_are_checked(name, option):
    with pytest.raises(UsageError, match="out of range"):
        make_solver("reads", name, option)
