import itertools

import numpy as np
import pytest

from graphphase.solvers.reads.auto.block_cuts import _place_cuts, _share_spoilt, cut_blocks


def cuts_of(differ, tosses, borders=()):
    """Haplotypes 0 and 1 differ at `differ`, and no read says how they go on before the sites `tosses`."""
    count = len(differ)
    values = np.column_stack([differ, np.zeros(count), np.full(count, 2)]).astype(np.int8)
    switches = np.full((count, 3), -60.0)
    switches[tosses, 0] = 0
    group = np.searchsorted(borders, np.arange(count), "right")
    blocks = cut_blocks(values, switches, np.ones(count, bool), np.full(count, 60.0), group, 4)
    return [(np.flatnonzero(np.diff(column)) + 1).tolist() for column in blocks.T]


def test_a_toss_up_is_cut_though_the_haplotypes_differ_little_nearby():
    differ = np.ones(1400, bool)
    differ[500:800] = False
    differ[[600, 700]] = True
    assert cuts_of(differ, [700]) == [[601], [601], []]


def test_a_toss_up_between_haplotypes_that_differ_little_anywhere_is_not_cut():
    assert cuts_of(np.arange(1400) % 100 == 0, [700]) == [[], [], []]


def test_blocks_that_no_read_links_have_no_say_in_a_cut():
    differ = np.ones(1400, bool)
    differ[500:800] = False
    differ[[600, 700]] = True
    assert cuts_of(differ, [700], [500, 800]) == [[500, 800]] * 3


@pytest.mark.parametrize(("border", "place"), [(100, 400), (900, 600)])
def test_a_cut_goes_to_the_end_of_its_stretch_that_leaves_the_longer_block(border, place):
    differ = np.ones(1000, bool)
    differ[400:600] = False
    both = sorted([border, place])
    assert cuts_of(differ, [600], [border]) == [both, both, [border]]


@pytest.mark.parametrize("seed", range(20))
def test_places_keep_the_most_pairs_of_all(seed):
    rng = np.random.default_rng(seed)
    spans = np.sort(rng.choice(np.arange(1, 40), 2 * (seed % 5), replace=False)).reshape(-1, 2)

    def pairs(places):
        return sum(size * (size - 1) // 2 for size in np.diff([0, *places, 40]))

    anywhere = list(itertools.product(*(range(first, last + 1) for first, last in spans)))
    found = tuple(_place_cuts(spans, 40))
    assert found in anywhere and pairs(found) == max(map(pairs, anywhere))


@pytest.mark.parametrize("flank", [1, 7, 100])
def test_spoilt_pairs_are_those_with_a_difference_at_both_ends(flank):
    differ = np.random.default_rng(flank).random(60) < 0.3
    place = np.flatnonzero(differ)
    slow = [
        np.outer(differ[max(0, left + 1 - flank) : left + 1], differ[right : right + flank]).mean()
        for left, right in itertools.pairwise(place)
    ]
    np.testing.assert_allclose(_share_spoilt(place, flank, np.zeros(60)), slow)
