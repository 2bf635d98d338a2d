import numpy as np
import pytest

from graphphase.evidence.kmers.spectrum import fit_spectrum, histogram


@pytest.mark.parametrize("depth", [1.8, 5, 18, 55])  # 10x to 300x of a tetraploid, in k-mers
@pytest.mark.parametrize("shares", [(0.4, 0.35, 0.15, 0.07, 0.03), (0.3, 0.15, 0.15, 0.15, 0.25)])
def test_the_lowest_peak_and_a_threshold_are_found(depth, shares):
    rng = np.random.default_rng(1)
    copies = rng.choice(5, 200_000, p=shares)
    hits = rng.poisson(copies * depth * rng.gamma(100, 0.01, copies.size) + 0.005 * depth)
    hits[:200] = 20_000  # organelles
    copies[:200] = 100
    fitted = fit_spectrum(np.bincount(hits, minlength=2**16))
    assert fitted.depth == pytest.approx(depth, rel=0.35 if depth < 3 else 0.08)  # merged peaks say less
    assert (hits[copies == 0] >= fitted.threshold).mean() < 0.04
    assert (hits[copies == 1] < fitted.threshold).mean() < np.exp(-depth) + 0.02


@pytest.mark.parametrize("count", [1, 2, 40])
def test_one_count_for_all_as_in_an_assembly_is_present(count):
    fitted = fit_spectrum(np.bincount([0] * 500 + [count] * 500, minlength=2**16))
    assert fitted.threshold <= count <= fitted.most_hits(2)


def test_histogram_is_bincount():
    rng = np.random.default_rng(1)
    hits, counted = rng.poisson(1, 1000).astype(np.uint16), rng.integers(0, 2, 1000, np.uint8)
    assert np.array_equal(histogram(hits, counted), np.bincount(hits[counted > 0], minlength=2**16))
    assert np.array_equal(histogram(hits, counted[:0]), np.bincount(hits, minlength=2**16))
