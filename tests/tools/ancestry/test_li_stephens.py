import numpy as np
import pytest

from graphphase.tools.ancestry.fitting import panel_of
from graphphase.tools.ancestry.li_stephens import DRAWS, MISMATCH, RESTART, UNKNOWN, Rates, paint


def quadratic(panel, rates, target):
    """Forward and backward over a full matrix of transitions. Also the expected draws of an ancestry."""
    population = np.repeat(np.arange(len(rates.switches)), np.diff(panel.firsts))
    count, drawn = len(rates.shares), rates.copying[:, population] * panel.weights
    fresh, ancestry = (rates.shares[:, None] * drawn).ravel(), np.repeat(np.arange(count), len(population))
    steps, emissions, news = [], [], []
    for site, code in enumerate(target):
        anew = 1 if site == 0 or code & RESTART else 1 - np.exp(-rates.generations * panel.morgans[site])
        again = np.tile(1 - np.exp(-rates.switches[population] * panel.morgans[site]), count)
        within = np.diag(1 - again) + again[:, None] * (ancestry[:, None] == ancestry) * drawn.ravel()
        steps.append(anew * fresh + (1 - anew) * within)
        fits = (panel.alleles[site] == code & UNKNOWN) | (code & UNKNOWN == UNKNOWN)
        emissions.append(np.tile(np.where(fits, 1, MISMATCH), count))
        news.append(anew * (anew < 1))
    forward, backward, posterior, draws = [fresh], np.ones(len(fresh)), [], 0
    for step, emission in zip(steps, emissions, strict=True):
        values = forward[-1] @ step * emission
        forward.append(values / values.sum())
    for site in reversed(range(len(target))):
        posterior.append(np.bincount(ancestry, forward[site + 1] * backward) / (forward[site + 1] @ backward))
        ahead = emissions[site] * backward
        draws += news[site] * fresh @ ahead / (forward[site] @ steps[site] @ ahead)
        backward = steps[site] @ ahead
        backward /= backward.sum()
    return np.array(posterior[::-1]), draws


@pytest.mark.parametrize(("sites", "seed"), [(1, 0), (30, 1), (300, 2), (20_000, 3)])
def test_posteriors_are_those_of_the_quadratic_model(sites, seed):
    rng, sizes = np.random.default_rng(seed), np.array([3, 7, 4])
    alleles, copies = rng.integers(0, 3, (sites, 14), np.uint8), np.r_[0, 2, np.ones(12)]
    panel = panel_of(alleles, sizes, rng.exponential(2e-4, sites) + 1e-8, copies)
    target = alleles[np.arange(sites), rng.integers(0, 14, sites // 20 + 1).repeat(20)[:sites]]
    target[rng.random(sites) < 0.1] = UNKNOWN
    target[sites // 3] |= RESTART
    copying = np.array([[1, 0, 0], [0.1, 0.7, 0.2], [0, 0.3, 0.7]])
    rates, posterior = (
        Rates(40.0, np.array([0.2, 0.5, 0.3]), np.array([300.0, 100, 200]), copying),
        np.empty((sites, 3), np.float32),
    )
    tallies, (expected, draws) = paint(panel, rates, target, posterior), quadratic(panel, rates, target)
    np.testing.assert_allclose(posterior, expected, atol=1e-3)
    assert tallies[DRAWS].sum() == pytest.approx(draws, rel=1e-3)
