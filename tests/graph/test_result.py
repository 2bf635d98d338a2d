import numpy as np
import pytest

from graphphase.graph.columns import Table
from graphphase.graph.result import Phasing, Result


def phasing(masks=(0b0101, 0, 0b1000), **items):
    return Phasing.from_masks(4, np.array([2, 2, -1]), np.array(masks), np.array([30, 30, 30]), **items)


def test_an_item_needs_both_a_block_and_a_mask_to_be_known():
    made = phasing()
    assert made.values.tolist() == [[1, 0, 1, 0], [-1] * 4, [-1] * 4]
    assert (made.masks.tolist(), made.block.tolist()) == ([0b0101, 0, 0], [2, -1, -1])
    assert np.array_equal(made.quality, [30, np.nan, np.nan], equal_nan=True)


def test_masks_reach_the_highest_ploidy():
    assert Phasing.from_masks(12, np.zeros(1), np.array([0xF01]), np.ones(1)).masks.tolist() == [0xF01]


def test_phasings_are_equal_by_content():
    assert phasing(cm=[1.0, np.nan, 2.0]) == phasing(cm=[1.0, np.nan, 2.0])
    assert phasing(cm=[1.0, np.nan, 2.0]) != phasing()
    assert phasing((1, 0, 0)) != phasing()


def test_a_phasing_is_read_only():
    with pytest.raises(ValueError, match="read-only"):
        phasing().values[0, 0] = 0


@pytest.mark.parametrize("shapes", [((3,), (3,), (3,)), ((3, 2), (3, 4), (3,)), ((3, 2), (3, 2), (2,))])
def test_shapes_must_agree(shapes):
    with pytest.raises(ValueError, match="items x haplotypes"):
        Phasing(*(np.zeros(shape) for shape in shapes))


def test_item_columns_must_have_a_row_per_item():
    with pytest.raises(ValueError, match="'cm' has 1 rows"):
        Phasing(np.zeros((3, 2)), np.zeros((3, 2)), np.zeros(3), Table({"cm": [1.0]}))


def test_the_first_sample_is_the_one_asked_for():
    result = Result({"child": phasing(), "aunt": phasing((1, 1, 1))})
    assert (result.sample, result.phasing) == ("child", phasing())
