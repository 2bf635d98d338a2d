import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from graphphase.models.seriation import shorter_order, spectral_order


def length(distances, order):
    return distances[order[:-1], order[1:]].sum()


@given(st.integers(0, 1000), st.integers(1, 7))
def test_no_single_move_shortens_the_result(seed, count):
    points = np.random.default_rng(seed).random((count, 2))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    order = shorter_order(distances, 1e-9).tolist()
    assert sorted(order) == list(range(count))
    for i in range(count):
        for j in range(i + 1, count + 1):
            rest = order[:i] + order[j:]
            for k in range(len(rest) + 1):
                for stretch in (order[i:j], order[i:j][::-1]):
                    assert length(distances, rest[:k] + stretch + rest[k:]) >= length(distances, order) - 1e-6


def test_the_spectral_order_recovers_a_shuffled_line():
    places = np.random.default_rng(1).permutation(30)
    ordered = places[spectral_order(np.exp(-np.abs(places[:, None] - places) / 5))]
    assert set(np.diff(ordered)) in ({1}, {-1})
