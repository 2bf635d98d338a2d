from itertools import permutations

import numpy as np
import pytest

from graphphase.models.assignment import agreements, cheapest_assignment


@pytest.mark.parametrize("size", range(7))
def test_no_permutation_is_cheaper(size):
    rng, rows, every = np.random.default_rng(size), np.arange(size), np.array(list(permutations(range(size))), int)
    for trial in range(40):
        cost = (
            rng.normal(0, 10.0 ** (trial % 7), (size, size)) if trial % 2 else rng.integers(-1, 2, (size, size)) * 1.0
        )
        columns = cheapest_assignment(cost)
        assert sorted(columns) == rows.tolist()
        assert cost[rows, columns].sum() == pytest.approx(cost[rows, every].sum(1).min())


def test_agreements_count_equal_sites():
    assert agreements(np.array([[0, 1], [2, 2]]), np.array([[1, 1], [2, 0]])).tolist() == [[1, 0], [2, 1]]


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_a_cost_that_is_not_finite_is_refused(value):
    with pytest.raises(ValueError, match="not finite"):
        cheapest_assignment(np.array([[0, 1], [value, value]]))
