from itertools import combinations

import numpy as np
import pytest

from graphphase.models.agglomeration import agglomerate
from graphphase.solvers.assembly.contacts.search import Search
from graphphase.solvers.assembly.contacts.swaps import FEW_PAIRS, Support, bonds_of, sides_of, undo_swaps, weakest_swaps


def symmetric(values):
    upper = np.triu(values, 1).astype(np.float32)
    return upper + upper.T


def dealt(rng, dosage, ploidy):
    return rng.random((len(dosage), ploidy)).argsort(1) < dosage[:, None]


def total(couplings, held):
    pairs = combinations(range(len(held)), 2)
    return sum(couplings[a, b] * (held[a] & held[b]).sum() / held[a].sum() / held[b].sum() for a, b in pairs)


@pytest.mark.parametrize("ploidy", [2, 3, 4, 6])
def test_a_cold_sweep_gives_each_node_in_turn_its_best_haplotypes(ploidy):
    rng = np.random.default_rng(ploidy)
    couplings, dosage = symmetric(rng.normal(size=(10, 10))), rng.integers(1, ploidy + 1, 10)
    start, bias = dealt(rng, dosage, ploidy), rng.normal(0, 0.1, (10, ploidy))
    expected = start.copy()
    for node in [*range(10)] * 2:
        gains = {}
        for chosen in combinations(range(ploidy), dosage[node]):
            expected[node] = np.isin(range(ploidy), chosen)
            gains[chosen] = total(couplings, expected) + bias[node, chosen].sum()
        expected[node] = np.isin(range(ploidy), max(gains, key=gains.get))
    search = Search(couplings, dosage, ploidy, rng)
    assert (search.annealed(start, np.zeros(2), bias) == expected).all()
    assert search.gain(expected) == pytest.approx(2 * total(couplings, expected), rel=1e-4)


def test_bonds_add_up_to_what_a_swap_loses():
    rng = np.random.default_rng(0)
    couplings, held = symmetric(rng.normal(size=(14, 14))), dealt(rng, rng.integers(1, 4, 14), 4)
    for pair, nodes, side in sides_of(held):
        turned, swapped = rng.random(len(nodes)) < 0.5, held.copy()
        swapped[np.ix_(nodes[turned], pair)] ^= True
        loss = total(couplings, held) - total(couplings, swapped)
        assert turned @ bonds_of(couplings, nodes, side) @ ~turned == pytest.approx(loss, abs=1e-4)


@pytest.mark.parametrize("afresh", [False, True])
def test_a_swapped_arm_is_swapped_back(afresh):
    place, haplotype = np.divmod(np.arange(60), 3)
    couplings = symmetric(np.where(haplotype[:, None] == haplotype, 2, -1) / (1 + abs(place[:, None] - place)))
    truth = haplotype[:, None] == np.arange(3)
    held = np.where(place[:, None] >= 13, truth[:, [1, 0, 2]], truth)
    assert (undo_swaps(couplings, held, afresh) == truth).all()


@pytest.mark.parametrize("seed", range(8))
def test_a_node_is_as_weak_as_the_weakest_minor_stretch_that_holds_it(seed):
    rng, count = np.random.default_rng(seed), 2 + 3 * seed
    bonds, bases = symmetric(rng.normal(1, 1, (count, count))), rng.integers(1, 100, count)
    support = Support(rng.uniform(0, 3, count), rng.uniform(0, 20, count))
    merges = agglomerate(bonds, np.ones(count), FEW_PAIRS)
    cluster, expected = np.arange(count), np.full(count, np.inf)
    for kept, absorbed in zip(merges.kept, merges.absorbed, strict=True):
        cluster[cluster == absorbed] = kept
        inside = cluster == kept
        if bases[inside].sum() <= bases.sum() / 2:
            loss = bonds[inside][:, ~inside].sum() + min(support.own[inside].sum(), support.limit[inside].min())
            expected[inside] = expected[inside].clip(max=loss)
    assert weakest_swaps(bonds, bases, support) == pytest.approx(expected, abs=1e-3)
