"""Pairing haplotypes one to one. scipy does the same, but cannot be called from a kernel and is slow to import."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array


@kernel(compact=True)
def cheapest_assignment(cost: Array) -> Array:
    """For each row of a square matrix of finite costs, its column: the Hungarian method, by shortest paths."""
    size = len(cost)
    for value in cost.flat:
        if not np.isfinite(value):  # the search below would never end
            raise ValueError("a cost is not finite")
    row_price, column_price = np.zeros(size), np.zeros(size + 1)
    row_of, came_from = np.full(size + 1, -1), np.zeros(size + 1, np.int64)
    for new in range(size):
        column, row_of[size] = size, new
        distance, reached = np.full(size + 1, np.inf), np.zeros(size + 1, np.bool_)
        while row_of[column] >= 0:
            reached[column] = True
            row, step, nearest = row_of[column], np.inf, 0
            for other in range(size):
                if not reached[other]:
                    reduced = cost[row, other] - row_price[row] - column_price[other]
                    if reduced < distance[other]:
                        distance[other], came_from[other] = reduced, column
                    if distance[other] < step:
                        step, nearest = distance[other], other
            for other in range(size + 1):
                if reached[other]:
                    row_price[row_of[other]] += step
                    column_price[other] -= step
                else:
                    distance[other] -= step
            column = nearest
        while column != size:
            row_of[column] = row_of[came_from[column]]
            column = came_from[column]
    column_of = np.empty(size, np.int64)
    for column in range(size):
        column_of[row_of[column]] = column
    return column_of


def agreements(first: Array, second: Array) -> Array:
    """For two matrices of sites x haplotypes, at how many sites each haplotype of one equals each of the other."""
    return (first[:, :, None] == second[:, None, :]).sum(0).astype(float)
