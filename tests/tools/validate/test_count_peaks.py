import numpy as np
import pytest
from scipy.stats import nbinom, poisson

from graphphase.tools.validate.count_peaks import _negative_binomials, best_spacing, find_peaks

COUNTS = np.arange(150)


def test_the_peaks_shape_is_scipys():
    (shares,), (unseen,) = _negative_binomials(np.array([7.0]), np.array([0.2]), 3, 149)
    expected = nbinom(25, 25 / 32).pmf(COUNTS)
    assert shares == pytest.approx(expected[3:] / expected[3:].sum(), abs=1e-9)
    assert unseen == pytest.approx(expected[0])


def test_planted_peaks_are_found_and_no_others():
    spectrum = 3e6 * poisson(9).pmf(COUNTS) + 1e6 * poisson(40).pmf(COUNTS)
    peaks = sorted(find_peaks(spectrum, 1, 100))
    assert np.array(peaks)[:, :2] == pytest.approx(np.array([[9, 3e6], [40, 1e6]]), rel=0.02)


def test_the_spacing_is_found_from_a_rough_guess():
    spectrum = sum(share * poisson(12 * n).pmf(COUNTS) for n, share in enumerate([2, 1, 0.5, 6], 1))
    assert best_spacing(spectrum, 1, 14, 1.25, 48) == pytest.approx(12, rel=0.02)
