"""Where a kernel's code is written in our own way, numba's is the twin."""

import sys
import tracemalloc
from itertools import product

import numba
import numpy as np
import pytest

from graphphase._jit import kernel


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHPHASE_CACHE", str(tmp_path))


def loops(start, stop, step):
    total, last, kept = 0, -99, range(start, stop)
    for outer in range(stop):
        for last in range(start, outer):
            if last == 3:
                break
            total = 3 * total + last
    for _ in range(2):
        for value in kept:
            total += value
    for value in range(start, stop, step) if start else kept:
        total = 2 * total + value
    for at, value in enumerate(range(stop)):
        total += at * value
    return total, last, len(kept)


@pytest.mark.parametrize("kind", [np.int8, np.uint16, np.int64])
def test_ranges_run_as_in_python(kind):
    ours = kernel(loops)
    for start, stop, step in product([-3, 0, 2, 7], [0, 1, 6], [-2, -1, 1, 3]):
        assert ours(start, kind(stop), step) == loops(start, stop, step)


def rows(cube, first, second):
    plane, row = cube[first], cube[first, second]
    row[0] += 1
    return plane, row, plane[second], np.array([len(cube), len(plane), len(row), plane.size, row.size])


@pytest.mark.parametrize("view", [np.copy, np.asfortranarray, lambda cube: np.tile(cube, 2)[::-1, :, ::2]])
def test_rows_are_the_views_that_numpy_gives(view):
    ours = kernel(rows)
    for first, second in product([0, 1, -1], [2, -3]):
        cubes = [view(np.arange(24, dtype=np.int16).reshape(2, 3, 4)) for _ in range(2)]
        for found, wanted in zip(ours(cubes[0], first, np.int8(second)), rows(cubes[1], first, second), strict=True):
            assert np.array_equal(found, wanted) and found.strides == wanted.strides
        assert np.array_equal(*cubes)


def extremes(one, other):
    return min(one, other), max(one, other), min(one, 0), max(1.5, other), max(1, 2, int(other > 0))


def test_extremes_have_the_types_and_values_that_numba_gives():
    ours, usual = kernel(extremes), numba.njit(extremes)
    pairs = [(np.uint8(200), np.int8(-3)), (np.uint64(2**63), np.uint64(1)), (np.float32(2.5), 1)]
    for one, other in [*pairs, (np.nan, 1.0), (1.0, np.nan), (0.0, -0.0)]:
        assert repr(ours(one, other)) == repr(usual(one, other))
    assert ours.nopython_signatures == usual.nopython_signatures


def new_arrays(like, size):
    for _ in range(2):  # the second gets the memory of the first
        dirty = np.empty(size)
        dirty[:] = 7
    return (
        np.zeros(size),
        np.zeros((2, size), like.dtype),
        np.zeros(size, dtype=np.bool_),
        np.empty((0, size), np.uint8),
    )


def test_new_arrays_are_those_of_numpy():
    ours, like = kernel(new_arrays), np.zeros(0, np.int16)
    for size in (0, 5):
        assert repr(ours(like, size)) == repr(new_arrays(like, size))
    with pytest.raises(ValueError, match="negative dimensions"):
        ours(like, -1)


def test_a_name_of_the_callers_own_is_not_taken_for_the_builtin():
    @kernel
    def max(one, other):
        return one + other

    assert kernel(lambda one: max(one, 2))(5) == 7


def carried(values, stop):
    """Variables that are set in one place: on some paths only, in an earlier round, or anew in each."""
    total = 0.0
    for at in range(len(values)):
        made = np.full(1 << 16, values[at])
        if made[0] == stop:
            return made
        if at != 1:
            before, earlier = at + 1, made
        total += before * earlier[0]
    return values if total < 0 else np.full(1, total)


@pytest.mark.parametrize(("values", "stop"), [([1, 2, 3], 9), ([1, 2, 3], 2), ([-5, 2], 9), ([], 9)])
def test_variables_hold_their_values_and_no_more_memory(values, stop):
    ours, values = kernel(carried), np.array(values, float)
    assert np.array_equal(ours(values, stop), carried(values, stop))
    references = sys.getrefcount(values)
    tracemalloc.start()
    try:
        for _ in range(3):
            ours(values, stop)
        left = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert left < 1 << 16 and sys.getrefcount(values) == references
