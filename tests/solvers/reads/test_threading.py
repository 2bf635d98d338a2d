from collections import Counter
from itertools import permutations, product

import numpy as np
import pytest

from graphphase.errors import EvidenceError
from graphphase.solvers.reads.threading import ThreadingSolver
from graphphase.solvers.reads.threading.alleles import ERROR, conform, consensus, first_threads
from graphphase.solvers.reads.threading.clusters import REACH, SPARE, eligible_clusters
from graphphase.solvers.reads.threading.reorder import STRAY, cut_blocks, reorder
from graphphase.solvers.reads.threading.threads import SWITCH, UNTHREADED, breakpoints, thread_clusters
from tests.helpers.polyploids import phase, random_haplotypes, right_blocks, same_haplotypes, scaffold, sequence, tiles


def test_eligible_clusters_are_the_deepest_around_each_site():
    rng = np.random.default_rng(0)
    runs = [np.unique(rng.integers(start, start + 8, 5)) for start in rng.integers(0, 32, 60)]
    sites = sequence(random_haplotypes(40, 2), runs).nodes["site"]
    cluster = np.unique(rng.geometric(0.3, len(sites)), return_inverse=True)[1]
    depth = np.zeros((cluster.max() + 1, 40))
    np.add.at(depth, (cluster[sites.rows], sites.values), 1)
    share = depth / np.maximum(depth.sum(0), 1)
    for site, (found, depths) in enumerate(zip(*eligible_clusters(sites, cluster, 40, 2), strict=True)):
        near, own = share[:, max(0, site - REACH) : site + REACH + 1], found[found >= 0]
        able = depth[:, : site + 1].any(1) & depth[:, site:].any(1) & (near.max(1) >= 1 / 16)
        assert able[own].all()
        assert np.sort(near.sum(1)[own])[::-1] == pytest.approx(np.sort(near.sum(1)[able])[::-1][: 2 + SPARE])
        assert (depths[: len(own)] == depth[own, site]).all()


@pytest.mark.parametrize("ploidy", [2, 3])
def test_threads_are_the_cheapest_of_all_ordered_tuples(ploidy):
    rng, affine = np.random.default_rng(ploidy), 1.5
    for _ in range(25):
        clusters, depths = np.full((7, 4), -1), np.zeros((7, 4))
        for site in range(7):
            own = np.sort(rng.choice(4, rng.choice(5, p=[0.05, 0.05, 0.2, 0.6, 0.1]), replace=False))
            while site and own.tolist() == clusters[site - 1][clusters[site - 1] >= 0].tolist():
                own = np.sort(rng.choice(4, 3, replace=False))
            clusters[site, : len(own)], depths[site, : len(own)] = own, rng.integers(0, 15, len(own))

        def coverage(site, state, clusters=clusters, depths=depths):
            return -depths[site] @ np.log([max(state.count(cluster), UNTHREADED) for cluster in clusters[site]])

        def switch(a, b):
            return affine * ((a != b) + SWITCH * sum(x != y for x, y in zip(a, b, strict=True)))

        best = {}
        for site, own in enumerate(clusters):
            best = {
                state: coverage(site, state) + min((cost + switch(old, state) for old, cost in best.items()), default=0)
                for state in product(own[own >= 0].tolist() or [-1], repeat=ploidy)
            }
        found = list(map(tuple, thread_clusters(clusters, depths, ploidy, affine).tolist()))
        cost = sum(map(coverage, range(7), found)) + sum(map(switch, found, found[1:]))
        assert cost == pytest.approx(min(best.values()))


def test_breakpoints_are_where_a_shared_cluster_is_left_or_several_threads_switch():
    threads = np.array([[0, 1, 2, 3], [0, 1, 2, 4], [0, 0, 2, 4], [0, 5, 2, 4], [0, 5, 6, 7]])
    assert breakpoints(threads).tolist() == [0, 0, 0, 0b0011, 0b1100]


def test_a_cluster_shares_its_alleles_by_depth():
    depths = np.array([[[30, 25], [0, 0], [0, 0], [0, 0]], [[2, 30], [0, 0], [0, 0], [4, 1]]])
    first = first_threads(np.array([[5, 5, 5, 6], [5, 5, 5, 6]]))
    assert consensus(depths, first).tolist() == [[0, 1, 0, -1], [1, 1, 1, 0]]


def test_conformity_is_the_likeliest_arrangement_that_keeps_alleles_not_in_excess():
    rng = np.random.default_rng(0)
    first, genotypes = first_threads(rng.integers(0, 4, (60, 5))), random_haplotypes(60, 5, 0, 3).astype(np.int16)
    depths = rng.integers(0, 9, (60, 5, 3)) * ((first == np.arange(5)) & (rng.random((60, 5)) < 0.8))[:, :, None]
    before = consensus(depths, first)
    after = before.copy()
    conform(after, depths, first, genotypes, np.arange(60))
    for old, new, genotype, own, depth in zip(before, after, genotypes, first, depths, strict=True):
        fixed = ~np.isin(old, list(Counter(old) - Counter(genotype)))
        options = {}
        for option in set(permutations(genotype)):
            if (old == option)[fixed].all():
                chances = np.where(np.equal.outer(option, range(3)), 1 - ERROR, ERROR)
                options[option] = sum(depth[at] @ np.log(chances[own == at].mean(0)) for at in set(own))
        assert options[tuple(new)] == pytest.approx(max(options.values()))


def test_a_join_is_the_likeliest_of_all_orders_and_its_confidence_is_its_share():
    rng = np.random.default_rng(0)
    for trial in range(20):
        truth = random_haplotypes(8, 4, trial).astype(np.int16)
        reads = sequence(truth, [np.arange(2, 7), np.arange(3, 6)], 0.1, trial).nodes
        weight, involved = np.full(len(reads["site"].values), 2.0), np.sort(rng.choice(4, 3, replace=False))
        chances = {}
        for order in permutations(involved):
            option, likelihood = truth.copy(), 1.0
            option[4:, involved] = truth[4:, order]
            for site, allele in zip(reads["site"], reads["allele"], strict=True):
                misses = option[site] != allele[:, None]
                left, right = misses[site < 4].sum(0), misses[site >= 4].sum(0)
                likelihood *= np.exp(-2.0 * (left - left.min() + right - right.min())).sum() + STRAY
            chances[order] = likelihood, option
        doubts = np.where(np.arange(8) == 4, (1 << involved).sum(), 0)
        found, _, confidence = reorder(reads["site"], reads["allele"].values, weight, chances[order][1], doubts)
        likelihoods = np.array([likelihood for likelihood, _ in chances.values()])
        own = next(likelihood for likelihood, option in chances.values() if (option == found).all())
        assert own / likelihoods.max() == pytest.approx(1)
        assert confidence[4] == pytest.approx(own / likelihoods.sum())


def test_many_switches_are_undone():
    rng, truth = np.random.default_rng(0), random_haplotypes(100, 5).astype(np.int16)
    reads, broken, doubts = sequence(truth, tiles(0, 100)).nodes, truth.copy(), np.zeros(100, int)
    for site in range(90, 0, -6):
        involved = rng.choice(5, 3, replace=False)
        broken[site:, involved], doubts[site] = broken[site:, np.roll(involved, 1)], (1 << involved).sum()
        doubts[site + 1 :] = [
            bits & ~doubts[site] | ((bits >> np.roll(involved, 1) & 1) << involved).sum() for bits in doubts[site + 1 :]
        ]
    weight = np.full(len(reads["site"].values), 2.0)
    assert (reorder(reads["site"], reads["allele"].values, weight, broken, doubts)[0] == truth).all()


@pytest.mark.parametrize(
    ("sensitivity", "last"),
    [(0, [0, 0, 0, 0]), (1, [0, 0, 0, 0]), (2, [4, 4, 4, 0]), (3, [3, 3, 0, 0]), (4, [3, 4, 4, 0]), (5, [3, 4, 4, 1])],
)
def test_sensitivity_decides_which_haplotypes_are_cut(sensitivity, last):
    doubts, confidence = np.array([15, 0b1100, 0b0011, 0b0011, 0b0110, 15]), np.array([0, 1, 0.7, 0.7, 0.6, 0.04])
    if sensitivity == 2:
        confidence[4] = 0.4
    blocks = cut_blocks(doubts, confidence, np.arange(6) % 5 == 0, 4, sensitivity)
    assert blocks[4].tolist() == last
    assert blocks[5].tolist() == [5 if sensitivity else 0] * 4


def collapsed():
    """Two haplotypes are the same from site 60 to 180."""
    truth = random_haplotypes(240, 4)
    truth[60:180] = random_haplotypes(120, 3, 1)[:, [0, 0, 1, 2]]
    return truth


def test_only_the_haplotypes_of_a_long_collapsed_region_are_cut():
    truth = collapsed()
    phasing = phase(ThreadingSolver(), sequence(truth, tiles(0, 240)))
    whole = (phasing.blocks == 0).all(0)
    assert right_blocks(phasing, truth) == 2
    assert same_haplotypes(phasing.values[:, whole], truth[:, 2:])


def test_the_few_differences_in_a_collapsed_region_are_phased():
    truth = collapsed()
    truth[60:180:12, :2] = random_haplotypes(10, 2, 2)
    assert right_blocks(phase(ThreadingSolver(), sequence(truth, tiles(0, 240, 40))), truth) == 1


@pytest.mark.parametrize("swap", [False, True])
def test_a_scaffold_crosses_a_collapsed_region_and_places_a_site_with_no_read(swap):
    truth = np.vstack([collapsed(), [[0, 1, 1, 0]]])
    truth[180:, :2] = truth[180:, [swap * 1, 1 - swap]]
    phasing = phase(
        ThreadingSolver(), sequence(truth, tiles(0, 240), **scaffold(truth, range(0, 241, 5))), cut_sensitivity=1
    )
    assert same_haplotypes(phasing.values, truth)


def test_a_high_ploidy_is_declined():
    with pytest.raises(EvidenceError, match="ploidy 9"):
        phase(ThreadingSolver(), sequence(random_haplotypes(4, 9), tiles(0, 4)))
