import math
from itertools import product

import numpy as np
import pytest
from scipy import stats

from graphphase.graph.columns import Ragged
from graphphase.solvers.reads.upem import UpemSolver
from graphphase.solvers.reads.upem.partition import ROUNDS, compare, fill_parts, seed_parts
from graphphase.solvers.reads.upem.refine import evaluate, log_chi_square_tail, refine
from graphphase.solvers.reads.upem.solver import Intervals, merge, polish
from tests.helpers.polyploids import phase, random_haplotypes, right_blocks, same_haplotypes, sequence, tiles


def noisy_reads(count, ploidy, seed, length=16, missing=0.2):
    rng = np.random.default_rng(seed)
    reads = random_haplotypes(length, ploidy, seed, 3).T[np.arange(count) % ploidy]
    reads = np.where(rng.random(reads.shape) < 0.04, reads == 0, reads)
    return np.where(rng.random(reads.shape) < missing, -1, reads).astype(np.int8)


def divergence(errors, trials, rate):
    if not trials:
        return 0
    share = errors / trials
    return (
        trials
        * sum(a * math.log(a / b) for a, b in ((share, rate), (1 - share, 1 - rate)) if a)
        * np.sign(share - rate)
    )


def slow_score(reads, parts, ploidy):
    sizes = np.bincount(parts, minlength=ploidy)
    score = stats.chi2.logsf(((sizes - sizes.mean()) ** 2).sum() / sizes.mean(), ploidy - 1)
    for part in range(ploidy):
        depths = (reads[parts == part, :, None] == np.arange(3)).sum(0)
        score -= divergence(depths.sum() - depths.max(1).sum(), depths.sum(), 0.03) / 2
    return score


def test_weights_are_signed_divergences():
    reads = noisy_reads(12, 3, 0, missing=0.6)
    shared, weights = compare(reads, 0.1)
    for a, b in product(range(12), repeat=2):
        both = (reads[a] >= 0) & (reads[b] >= 0) & (a != b)
        assert shared[a, b] == both.sum()
        assert weights[a, b] == pytest.approx(divergence((reads[a] != reads[b])[both].sum(), both.sum(), 0.18))


@pytest.mark.parametrize("freedom", range(1, 12))
def test_the_chi_square_tail_is_scipys(freedom):
    for statistic in (0.0, 0.3, 7.0, 90.0, 1200.0):
        assert log_chi_square_tail(statistic, freedom) == pytest.approx(stats.chi2.logsf(statistic, freedom), abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_parts_fill_as_the_plain_algorithm_does(seed):
    shared, weights = compare(noisy_reads(27, 3, seed, missing=0.6), 0.03)
    parts = seed_parts(weights, 3)
    assert weights[parts == 0, parts == 1] == weights.max()
    plain = parts.copy()
    while (plain < 0).any():
        waiting = sorted(np.flatnonzero(plain < 0), key=lambda v: -min(shared[v, plain == k].max() for k in range(3)))
        for read in waiting[: math.ceil(24 / ROUNDS)]:
            plain[read] = np.argmin(
                [max(weights[read, (plain == k) & (shared[read] > 0)], default=0) for k in range(3)]
            )
    fill_parts(shared, weights, parts, 3)
    assert (parts == plain).all()


def test_the_score_of_each_move_is_that_of_the_moved_partition():
    reads, parts = noisy_reads(9, 4, 0), np.random.default_rng(0).integers(0, 4, 9)
    score, _, moved = evaluate(reads, parts, 4, 0.03, 2.0)
    assert score == pytest.approx(slow_score(reads, parts, 4))
    for read, part in product(range(9), range(4)):
        assert moved[read, part] == pytest.approx(slow_score(reads, np.where(np.arange(9) == read, part, parts), 4))


@pytest.mark.parametrize("seed", range(3))
def test_refinement_reaches_the_best_of_all_partitions(seed):
    reads, start = noisy_reads(8, 2, seed), np.array([1, 0, 0, 1, 0, 1, 0, 1])
    best = max(slow_score(reads, np.array(parts), 2) for parts in product(range(2), repeat=8))
    assert refine(reads, start, 2, 0.03, 2.0)[1] == pytest.approx(best)


def test_refinement_evens_out_identical_haplotypes():
    parts = refine(np.zeros((20, 5), np.int8), np.array([0] * 18 + [1] * 2), 2, 0.03, 1.0)[0]
    assert parts.sum() == 10


def test_partitions_are_matched_by_their_shared_reads():
    members = Ragged([0, 1, 2, 0, 1, 2, 3, 4], [0, 3, 8])
    held = merge(members, [np.array([0, 1, 2]), np.array([1, 2, 0, 0, 1])], 5, 3)
    assert same_haplotypes(held, np.eye(3, dtype=bool)[[0, 1, 2, 2, 0]])


def test_polishing_prefers_the_better_ratio_to_the_wider_margin():
    assert polish(np.array([[[50, 150], [0, 20], [9, 0]]]), np.array([[0, 0, 1]])).tolist() == [[0, 1, 0]]


def test_the_error_rate_is_estimated_from_below():
    reads = sequence(random_haplotypes(300, 3), tiles(0, 300, 40), error=0.08).nodes
    assert 0.05 < Intervals(reads, np.zeros(300, int), 3).estimate_error(0) < 0.08


def test_an_interval_with_a_poor_score_is_grown_from_its_neighbour(monkeypatch):
    intervals = Intervals(sequence(random_haplotypes(200, 3), tiles(0, 200)).nodes, np.zeros(200, int), 3)
    split = intervals.split
    monkeypatch.setattr(
        intervals, "split", lambda at, error: (0 * intervals.members[at], -1e9) if at == 4 else split(at, error)
    )
    assert same_haplotypes(np.eye(3)[intervals.partitions(0.01)[4]], np.eye(3)[intervals.members[4] % 3])


def test_the_highest_ploidy_is_phased():
    truth = random_haplotypes(100, 12)
    assert right_blocks(phase(UpemSolver(), sequence(truth, tiles(0, 100, 50, 8))), truth) == 1
