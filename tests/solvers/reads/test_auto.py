import itertools

import numpy as np
import pytest

from graphphase.graph.columns import Ragged
from graphphase.graph.variants.blocks import phase_sets
from graphphase.solvers.reads.auto.read_chains import LEAK
from graphphase.solvers.reads.auto.single_sample import Fit, correct_genotypes
from graphphase.solvers.reads.auto.solver import AutoOptions, AutoSolver
from graphphase.solvers.reads.auto.sweep import departure
from tests.helpers.polyploids import phase, random_haplotypes, right_blocks, same_haplotypes, scaffold, sequence, tiles


def log_likelihood(chains, haplotypes):
    total, ploidy = 0.0, haplotypes.shape[1]
    for first, last in itertools.pairwise(chains.offsets):
        belief = np.full(ploidy, 1 / ploidy)
        for call in range(first, last):
            belief = belief * (1 - LEAK) + belief.sum() * LEAK / ploidy
            error = float(chains.error[call])
            belief = belief * np.where(haplotypes[chains.site[call]] == chains.allele[call], 1 - error, error)
        total += np.log(belief.sum())
    return total


def gapped(count, seed, reads=6):
    rng = np.random.default_rng(seed)
    return [np.sort(rng.choice(count, 3, replace=False)) for _ in range(reads)]


@pytest.mark.parametrize(("ploidy", "seed"), [(2, 0), (3, 1), (4, 2)])
def test_odds_are_those_of_the_whole_likelihood(ploidy, seed):
    truth = random_haplotypes(7, ploidy, seed, alleles=3)
    fit = Fit(sequence(truth, gapped(7, seed), 0.1, seed).sorted())
    fit.prior.change[:] = np.inf
    while fit.sweep():
        pass
    found, switches = fit.haplotypes[:, 0], fit.switches()
    base, rivals = log_likelihood(fit.chains, found), np.zeros(7)
    for site, (pair, (a, b)) in itertools.product(range(7), enumerate(zip(*np.tril_indices(ploidy, -1), strict=True))):
        if found[site, a] != found[site, b]:
            one, rest = found.copy(), found.copy()
            one[site, [a, b]], rest[site:, [a, b]] = found[site, [b, a]], found[site:, [b, a]]
            rivals[site] += np.exp(log_likelihood(fit.chains, one) - base)
            assert switches[site, pair] == pytest.approx(log_likelihood(fit.chains, rest) - base, abs=0.02)
    assert switches.max() < 0.01
    np.testing.assert_allclose(fit.findings.rivals, rivals, rtol=0.02)


@pytest.mark.parametrize("seed", range(6))
def test_reaches_the_best_of_all_phasings(seed):
    truth = random_haplotypes(5, 3, seed)
    fit = Fit(sequence(truth, tiles(0, 5, 3, 1) * 2, 0.03, seed).sorted())
    fit.run()
    fit.restore_genotypes()
    orders = [set(itertools.permutations(row)) for row in truth.tolist()]
    best = max(log_likelihood(fit.chains, np.array(rows)) for rows in itertools.product(*orders))
    assert log_likelihood(fit.chains, fit.haplotypes[:, 0]) == pytest.approx(best, abs=0.01)


def test_a_sweep_undoes_switches():
    truth = random_haplotypes(90, 4)
    start = truth.copy()
    start[30:], start[60:] = truth[30:, [1, 0, 2, 3]], truth[60:, [2, 3, 1, 0]]
    fit = Fit(sequence(truth, tiles(0, 90), 0.02).sorted(), start)
    fit.sweep(), fit.sweep()
    assert same_haplotypes(fit.haplotypes[:, 0], truth)


@pytest.mark.parametrize(
    ("alleles", "cost"), [((1, 0, 0, 1), 0), ((0, 0, 0, 1), 3), ((2, 2, 0, 1), 6), ((0, 0, 0, 0), 10)]
)
def test_cost_of_another_genotype(alleles, cost):
    assert departure(np.array(alleles), np.array([0, 0, 1, 1]), 3.0, 4.0) == cost


@pytest.mark.parametrize("ploidy", [2, 3, 4, 6, 8, 12])
def test_phases_noisy_reads(ploidy):
    truth = random_haplotypes(150, ploidy, ploidy, alleles=3)
    phasing = phase(AutoSolver(), sequence(truth, tiles(0, 150, 30), 0.04))
    assert right_blocks(phasing, truth) == 1
    assert (phasing.blocks >= 0).all() and np.median(phasing.quality) > 40


def collapsed():
    truth = random_haplotypes(400, 4, 5)
    truth[100:300, 1] = truth[100:300, 0]
    return truth[np.ptp(truth, axis=1) > 0]


def test_cuts_only_the_haplotypes_that_collapse():
    truth = collapsed()
    phasing = phase(AutoSolver(), sequence(truth, tiles(0, len(truth)), 0.02))
    assert right_blocks(phasing, truth) == 2
    assert sorted(len(set(column)) for column in phasing.blocks.T) == [1, 1, 2, 2]


@pytest.mark.parametrize(("sensitivity", "blocks"), [(0, 1), (1, 2), (4, 3)])
def test_sensitivity(sensitivity, blocks):
    truth = collapsed()
    graph = sequence(truth, tiles(0, 50) + tiles(50, len(truth)))
    assert len(set(phase_sets(phase(AutoSolver(), graph, cut_sensitivity=sensitivity).blocks))) == blocks


def test_interleaved_blocks_stay_apart():
    truth = random_haplotypes(40, 4)
    runs = [2 * run + odd for run in tiles(0, 20, 10, 1) for odd in (0, 1)]
    phasing = phase(AutoSolver(), sequence(truth, runs))
    assert right_blocks(phasing, truth) == 2
    assert phase_sets(phasing.blocks).tolist() == [0, 1] * 20


def test_an_earlier_phasing_joins_blocks():
    truth = random_haplotypes(80, 4)
    graph = sequence(truth, tiles(0, 40) + tiles(40, 80), **scaffold(truth, np.arange(0, 80, 3)))
    assert right_blocks(phase(AutoSolver(), graph), truth) == 1


def miscalled(truth, share):
    rng, called = np.random.default_rng(1), truth.copy()
    sites = np.flatnonzero(rng.random(len(truth)) < share)
    called[sites, rng.integers(truth.shape[1], size=len(sites))] ^= 1
    return np.sort(called)[:, None]


@pytest.mark.parametrize("share", [0.1, 0.25])
def test_corrects_dosages_through_a_collapsed_stretch(share):
    truth = collapsed()
    graph = sequence(truth, tiles(0, len(truth), 60, 6), 0.005, genotype=miscalled(truth, share))
    phasing = phase(AutoSolver(), graph, distrust_genotypes=True)
    assert (np.sort(phasing.values) != np.sort(truth)).any(1).sum() <= 2


def test_a_haplotype_without_reads_does_not_vouch_for_false_variants():
    truth = random_haplotypes(300, 4)
    truth[:, 1] = truth[:, 0]
    false = (np.random.default_rng(2).random(300) < 0.35) | (np.ptp(truth, axis=1) == 0)
    truth[false] = 0
    called = np.sort(np.where(false[:, None], [0, 0, 0, 1], truth))[:, None]
    phasing = phase(AutoSolver(), sequence(truth, tiles(0, 300, 120, 12), 0.005, genotype=called))
    assert np.nanmax(phasing.quality[false], initial=0) < 10 < phasing.quality[~false].min()
    assert phasing.items["unsure"][false].all()


def test_wrong_genotypes_that_are_trusted_spoil_no_other_site():
    truth = random_haplotypes(200, 4)
    truth[::3] = 0
    called = np.sort(np.where(np.arange(200)[:, None] % 3, truth, [0, 0, 1, 1]))
    phasing = phase(AutoSolver(), sequence(truth, tiles(0, 200, 30, 3), 0.02, genotype=called[:, None]))
    real, placed = np.arange(200) % 3 > 0, phasing.blocks[:, 0] >= 0
    assert same_haplotypes(phasing.values[real], truth[real])
    assert (np.sort(phasing.values) == called)[placed].all()
    assert phasing.items["contradicted"][~real].mean() > 0.9 and not phasing.items["contradicted"][real].any()
    assert np.nanmax(phasing.quality[~real], initial=0) < 10


def test_a_site_that_ignores_the_haplotypes_has_a_low_quality():
    truth = random_haplotypes(60, 2)
    graph = sequence(truth, tiles(0, 60, 20, 1))
    allele, here = graph.nodes["allele"], graph.nodes["site"].values == 30
    noise = np.where(here, np.random.default_rng(3).integers(0, 2, len(here)), allele.values)
    graph = graph.with_nodes(allele=Ragged(noise, allele.offsets))
    assert not phase(AutoSolver(), graph).quality[30] > 13
    for strict in (phase(AutoSolver(AutoOptions(13)), graph), phase(AutoSolver(), graph, cut_sensitivity=5)):
        assert np.flatnonzero(strict.blocks[:, 0] < 0).tolist() == [30]
        assert right_blocks(strict, truth) == 1


def test_corrects_the_genotypes_of_another_solver():
    truth = random_haplotypes(80, 2)
    graph = sequence(truth, tiles(0, 80))
    phasing = phase(AutoSolver(), graph)
    truth[40] = 1
    called = np.tile([0, 1], (80, 1, 1))
    after = correct_genotypes(sequence(truth, tiles(0, 80), genotype=called), phasing)
    assert after.values[40].tolist() == [1, 1] and after.blocks[40].tolist() == [-1, -1]
    assert np.array_equal(np.delete(after.values, 40, 0), np.delete(phasing.values, 40, 0))
