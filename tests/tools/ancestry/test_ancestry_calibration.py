import numpy as np
import pytest

from graphphase.tools.ancestry.calibration import LEVELS, Calibration, rising_shares


def pooled(right, seen):
    """Pooling adjacent violators."""
    pools = []
    for pool in zip(right, seen, [1] * len(seen), strict=True):
        pools.append(np.array(pool))
        while len(pools) > 1 and pools[-2][0] / pools[-2][1] > pools[-1][0] / pools[-1][1]:
            pools.append(pools.pop() + pools.pop())
    return [hits / sites for hits, sites, levels in pools for _ in range(levels)]


def test_rising_shares_are_the_isotonic_regression():
    rng = np.random.default_rng(0)
    seen = rng.integers(1, 50, (30, 9))
    right = rng.binomial(seen, np.linspace(0.4, 0.9, 9))
    np.testing.assert_allclose(rising_shares(right, seen), list(map(pooled, right, seen)))


def test_a_level_that_no_mosaic_reached_is_trusted_no_more_than_the_one_below():
    assert rising_shares(np.array([0, 6, 0, 8, 0]), np.array([0, 10, 0, 10, 0])).tolist() == [0, 0.6, 0.6, 0.8, 0.8]


@pytest.mark.parametrize("right", [0.0, 0.8, 1.0])
def test_the_likeliest_ancestry_stays_so_and_never_gains(right):
    posterior = np.random.default_rng(0).dirichlet([0.2] * 4, 500).astype(np.float32)
    found = Calibration(np.full(len(LEVELS), right)).applied(posterior)
    best = found[np.arange(500), posterior.argmax(1)]
    np.testing.assert_allclose(found.sum(1), 1, atol=1e-5)
    np.testing.assert_allclose(best, found.max(1), atol=1e-5)
    assert (best <= np.minimum(posterior.max(1), max(right, 0.5)) + 1e-4).all()
