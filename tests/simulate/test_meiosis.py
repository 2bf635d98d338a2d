"""Rates are held against their textbook values, within about four standard errors."""

import numpy as np
import pytest

from graphphase.simulate.meiosis import (
    CENTROMERE,
    Chromatid,
    Distorter,
    Meiosis,
    base_share,
    doubled_share,
    map_share,
)


def gametes(meiosis, count=2000):
    rng = np.random.default_rng(0)
    return [meiosis.gamete(rng) for _ in range(count)]


def copies(drawn, ploidy, cm):
    return np.array([np.bincount([c.at(cm) for c in gamete], minlength=ploidy) for gamete in drawn])


@pytest.mark.parametrize("ploidy", [2, 4, 6, 8])
def test_a_gamete_has_half_the_haplotypes_and_one_crossover_per_morgan(ploidy):
    drawn = gametes(Meiosis(ploidy, map_length=150, multivalents=0.5), 1000)
    held = copies(drawn, ploidy, 140)
    assert (held.sum(1) == ploidy // 2).all() and held.max() <= 2
    assert held.mean(0) == pytest.approx(0.5, abs=0.07)
    chromatids = [chromatid for gamete in drawn for chromatid in gamete]
    assert np.mean([len(c.crossovers) for c in chromatids]) == pytest.approx(1.5, abs=0.15)
    assert all(c.crossovers == sorted(c.crossovers) and np.diff(c.haplotypes).all() for c in chromatids)


def test_recombination_follows_haldane_across_the_centromere():
    changed = [gamete[0].at(20) != gamete[0].at(50) for gamete in gametes(Meiosis(2))]
    assert np.mean(changed) == pytest.approx((1 - np.exp(-0.6)) / 2, abs=0.035)


@pytest.mark.parametrize(("multivalents", "tendency"), [(1, 0.25), (1, 0.1), (0.5, 0.2), (0, 0.25), (1, 0)])
def test_double_reduction_rises_from_the_centromere_to_its_tendency(multivalents, tendency):
    drawn = gametes(Meiosis(4, map_length=400, multivalents=multivalents, double_reduction=tendency))
    assert copies(drawn, 4, 400 * CENTROMERE).max() == 1
    assert (copies(drawn, 4, 400).max(1) == 2).mean() == pytest.approx(multivalents * tendency, rel=0.27)


@pytest.mark.parametrize("preferential", [0, 0.5, 1])
def test_preferential_partners_rarely_share_a_gamete(preferential):
    held = copies(gametes(Meiosis(4, preferential=preferential)), 4, 10)
    assert (held[:, 0] == held[:, 1]).mean() == pytest.approx((1 - preferential) / 3, rel=0.2)


def test_an_allopolyploid_inherits_as_diploids():
    held = copies(gametes(Meiosis(6, preferential=1, multivalents=1), 200), 6, 70)
    assert (held.reshape(-1, 3, 2).sum(2) == 1).all()


def test_distortion_fades_with_distance():
    drawn = gametes(Meiosis(4, map_length=300, distorter=Distorter(10, 2, 0.75)))
    assert copies(drawn, 4, 10)[:, 2].mean() == pytest.approx(0.25 / 1.25, abs=0.035)
    assert copies(drawn, 4, 290)[:, 2].mean() == pytest.approx(0.5, abs=0.045)


def test_the_doubled_share_is_measured_along_the_map():
    assert doubled_share([Chromatid([10, 30], [0, 1, 2]), Chromatid([70], [1, 2])], 100) == pytest.approx(0.5)


def test_the_pericentromere_is_cold():
    places = np.linspace(0, 1, 21)
    assert base_share(map_share(places)) == pytest.approx(places)
    assert map_share(0.6) - map_share(0.4) < 0.1 * map_share(0.2)
