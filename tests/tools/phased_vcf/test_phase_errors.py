from itertools import permutations, product

import numpy as np
import pytest

from graphphase.tools.phased_vcf import phase_errors
from graphphase.tools.phased_vcf.phase_errors import SwitchSearch, hamming_errors, same_genotypes, switch_spans


def phasings(seed, ploidy, sites):
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 2 + seed % 2, (sites, ploidy))
    second = first.copy()
    for site in range(sites):
        if rng.random() < 0.3:
            second[site:] = second[site:, rng.permutation(ploidy)]
        if rng.random() < 0.2:
            second[site] = rng.permutation(second[site])
        if rng.random() < 0.15:
            second[site, 0] ^= 1
    return first, second


def slow_cost(first, second, flip):
    orders = np.array(list(permutations(range(first.shape[1]))))
    moved, cost = (orders[:, None] != orders[None]).sum(2), np.zeros(len(orders))
    for a, b in zip(first, second, strict=True):
        cost = (cost[:, None] + moved).min(0) + flip * (b[orders] != a).sum(1)
    return cost.min()


def slow_hamming(first, second):
    return min((first != second[:, order]).sum() for order in permutations(range(first.shape[1])))


@pytest.mark.parametrize(("ploidy", "seed"), [*product((2, 3, 4, 5), range(12)), (6, 0), (6, 1)])
def test_switches_and_flips_are_the_fewest_over_all_permutations(ploidy, seed):
    first, second = phasings(seed, ploidy, 25)
    switches, joint, flips = SwitchSearch().errors(first, second)
    same = same_genotypes(first, second)
    assert switches == slow_cost(first[same], second[same], 1000)
    weight = 1.001 if ploidy == 2 else 0.999
    assert joint + weight * flips == pytest.approx(slow_cost(first, second, weight))


@pytest.mark.parametrize(("ploidy", "seed"), list(product((2, 3, 5), range(4))))
def test_hamming_errors_take_the_best_pairing_in_each_piece(ploidy, seed):
    first, second = phasings(seed, ploidy, 23)
    assert hamming_errors(first, second).sum() == slow_hamming(first, second)
    pieces = sum(slow_hamming(first[at : at + 5], second[at : at + 5]) for at in range(0, 23, 5))
    assert hamming_errors(first, second, 5).sum() == pieces


@pytest.mark.parametrize(("ploidy", "seed"), list(product((2, 3, 4), range(6))))
def test_each_switch_span_is_a_shortest_conflict_and_none_is_missed(ploidy, seed):
    first, second = phasings(seed, ploidy, 30)
    same = np.flatnonzero(same_genotypes(first, second))

    def conflict(start, end):
        rows = same[(same >= start) & (same <= end)]
        return slow_hamming(first[rows], second[rows]) > 0

    done = 0
    for start, end in switch_spans(first, second):
        assert start >= done
        assert conflict(start, end)
        assert not conflict(start + 1, end)
        assert not conflict(done, end - 1)
        done = end
    assert not conflict(done, 30)


def test_the_eighth_haplotype_can_switch():
    first = np.tile(np.arange(8), (8, 1))
    second = first.copy()
    second[4:, [0, 7]] = 7, 0
    assert SwitchSearch().errors(first, second) == (2, 2, 0)


def test_an_infeasible_search_is_given_up(monkeypatch):
    assert SwitchSearch().errors(*phasings(0, 9, 5)) is None
    monkeypatch.setattr(phase_errors, "WORK_AT_START", 0)
    assert SwitchSearch().errors(*phasings(0, 8, 50)) is None
    assert SwitchSearch().errors(*phasings(0, 6, 50)) is not None
