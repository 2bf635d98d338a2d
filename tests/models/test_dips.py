from itertools import combinations

import numpy as np
import pytest

from graphphase.models import dips


def drawn(sizes, fused=(), depth=60, seed=0):
    """Contacts of sequences with so many windows. Another molecule starts at each window in `fused`."""
    rng, owner = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    molecule = np.cumsum(np.isin(np.arange(len(owner)), fused)) + 100 * owner
    first, second = np.triu_indices(len(owner))
    visibility = rng.uniform(0.3, 1, len(owner))
    rate = 0.02 + depth * (molecule[first] == molecule[second]) / (second - first).clip(1)
    count = rng.poisson(rate * visibility[first] * visibility[second])
    return owner, first[count > 0], second[count > 0], count[count > 0].astype(float)


def test_the_contacts_that_cross_a_window_are_those_with_an_end_on_each_side():
    owner, first, second, count = drawn([3, 60, 1, 9])
    near = (owner[first] == owner[second]) & (second - first <= dips.REACH)
    expected = [count[near & (first < window) & (window < second)].sum() for window in range(len(owner))]
    assert dips._crossing(dips._bands(owner, first, second, count)[0]) == pytest.approx(expected)


def test_contacts_are_due_by_coverage_and_distance_and_add_up_in_each_sequence():
    owner, first, second, count = drawn([30, 2, 9])
    seen = np.zeros((len(owner),) * 2)
    seen[first, second] = count * (first != second)
    coverage = seen.sum(0) + seen.sum(1)
    pairs = [(a, b) for a, b in combinations(range(len(owner)), 2) if owner[a] == owner[b] and b - a <= dips.REACH]
    due = {}
    for a, b in pairs:
        alike = [(c, d) for c, d in pairs if d - c == b - a]
        rate = sum(seen[pair] for pair in alike) / sum(coverage[c] * coverage[d] for c, d in alike)
        due[a, b] = coverage[a] * coverage[b] * rate
    found = dips._bands(owner, first, second, count)[1]
    for a, b in pairs:
        own = [pair for pair in pairs if owner[pair[0]] == owner[a]]
        assert found[b - a, a] == pytest.approx(due[a, b] * sum(seen[p] for p in own) / sum(due[p] for p in own))


@pytest.mark.parametrize("seed", range(3))
def test_each_fusion_is_found_once_at_its_place_and_sound_sequences_have_none(seed):
    found = dips.find_dips(*drawn([80, 120, 2, 60, 70], fused=[110, 160, 290], seed=seed))
    assert found.window + found.share_before == pytest.approx([110, 160, 290], abs=1)


@pytest.mark.parametrize("depth", [0, 1, 60])
def test_no_depth_makes_a_dip_in_a_sound_sequence_certain(depth):
    assert not dips.find_dips(*drawn([80, 120, 2], depth=depth)).certain.any()


def test_windows_that_nothing_maps_to_are_no_dip():
    owner, first, second, count = drawn([100, 100])
    mapped = ~np.isin(first, range(40, 50)) & ~np.isin(second, range(40, 50))
    assert not len(dips.find_dips(owner, first[mapped], second[mapped], count[mapped]).window)


def test_no_contacts_give_no_dips():
    nothing = np.zeros(0, np.int32)
    assert not len(dips.find_dips(np.array([0, 0, 1, 1]), nothing, nothing, np.zeros(0)).window)
