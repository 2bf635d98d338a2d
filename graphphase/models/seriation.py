"""Putting points in a line."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array

LEAST_DEGREE = 1e-12  # spares a point without any affinity a division by zero


@kernel(allocates=False)
def _best_move(d: Array) -> tuple[float, tuple[int, int, int, int]]:
    """The best way to lift out points `i..j`, perhaps turn them round, and put them back after point `k`.

    The first and last point of `d` are the path's free ends, at no distance from any other.
    """
    most = 0.0
    move = (0, 0, 0, 0)  # i, j, k, and whether the stretch is turned
    last = len(d) - 1
    for i in range(1, last):
        for j in range(i, last):
            ties = d[i - 1, i] + d[j, j + 1]
            gain = ties - d[i - 1, j] - d[i, j + 1]
            if gain > most:
                most, move = gain, (i, j, i - 1, 1)
            for k in range(last):
                if k < i - 1 or k > j:
                    forward, backward = d[k, i] + d[j, k + 1], d[k, j] + d[i, k + 1]
                    gain = ties - d[i - 1, j + 1] + d[k, k + 1] - min(forward, backward)
                    if gain > most:
                        most, move = gain, (i, j, k, int(backward < forward))
    return most, move


def shorter_order(distances: Array, min_gain: float) -> Array:
    """The order reached from `0, 1, 2, ...` by moving and turning stretches while each move gains over `min_gain`."""
    order = np.arange(len(distances))
    while True:
        gain, (i, j, k, turn) = _best_move(np.pad(distances[np.ix_(order, order)].astype(np.float64), 1))
        if gain <= min_gain:
            return order
        stretch, rest = order[i - 1 : j], np.delete(order, slice(i - 1, j))
        order = np.insert(rest, k if k < i else k - len(stretch), stretch[::-1] if turn else stretch)


def spectral_axes(affinity: Array, count: int) -> Array:
    """Axes x points: the Fiedler vector and those after it. They heed all pairs, and not only neighbours."""
    scale = 1 / np.sqrt(affinity.sum(1) + LEAST_DEGREE)
    axes = np.linalg.eigh(affinity * scale * scale[:, None])[1].T[-2 : -2 - count : -1] * scale
    return np.where(axes[:, :1] < axes[:, -1:], axes, -axes)


def spectral_order(affinity: Array) -> Array:
    """Points in the order of the Fiedler vector."""
    return np.argsort(spectral_axes(affinity, 1)[0], kind="stable")
