import gc
import subprocess
import sys
import tracemalloc

import numba
import numpy as np
import pytest

from graphphase._jit import kernel


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHPHASE_CACHE", str(tmp_path))


def test_a_callee_is_compiled_once_for_all_constants_and_python_can_still_call_it(tmp_path):
    @kernel
    def scaled(x, factor):
        return x * factor

    @kernel
    def caller(x):
        return scaled(x, 2) + scaled(x, factor=3)

    assert caller(1) == 5
    assert len(scaled._callee.signatures) == len(list(tmp_path.iterdir())) == 1
    assert scaled(2, 7) == 14


def test_a_slice_of_another_size_is_still_refused():
    @kernel
    def copy(target, source):
        target[:] = source

    with pytest.raises(ValueError, match="cannot assign slice"):
        copy(np.zeros(2), np.ones(3))


def test_other_users_of_numba_can_share_what_a_kernel_had_it_compile():
    def largest(size):
        return np.full(size, 3, np.int16).max()

    assert kernel(largest)(2) == numba.njit(largest)(2) == numba.cfunc("int16(int64)")(largest).ctypes(2) == 3
    assert gc.isenabled()


def shuffle_elements(cube, flags, places):
    for place, again in enumerate(places):
        cube[-1, again, np.uint8(1)] += cube[place % 2, -2, 0] * 2.5 + again**2
        flags[again] = cube[0, again, -1] > place or not flags[-again]
        cube[1, 0, 0] = flags[0]
    return cube[-1, -1, -1] // 3


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("view", [np.copy, np.asfortranarray, lambda cube: np.tile(cube, 2)[::-1, :, ::2]])
def test_elements_are_read_and_written_as_numba_itself_would(view, compact):
    cubes = [view(np.arange(-12, 12, dtype=np.int16).reshape(2, 3, 4)) for _ in range(2)]
    flags, places = np.zeros((2, 3), bool), np.array([2, -1, 0, -2, 1], np.int8)
    ours = kernel(compact=compact)(shuffle_elements)(cubes[0], flags[0], places)
    assert ours == numba.njit(shuffle_elements)(cubes[1], flags[1], places)
    assert np.array_equal(*cubes) and np.array_equal(*flags) and flags.any()


def test_bounds_are_still_checked_on_request():
    with pytest.raises(IndexError):
        kernel(boundscheck=True)(shuffle_elements)(np.zeros((2, 3, 4)), np.zeros(3, bool), np.array([3]))


def test_a_kernel_frees_what_it_made():
    @kernel
    def longest(sizes):
        kept = np.zeros(0)
        for made in [np.ones(size) for size in sizes]:
            kept = made if len(made) > len(kept) else kept
        return kept.sum()

    sizes = np.array([3, 1 << 20, 5])
    assert longest(sizes) == 1 << 20
    tracemalloc.start()
    try:
        longest(sizes)
        left, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert left < 1 << 20 < peak


def test_numbas_switch_leaves_kernels_to_python_as_the_fuzzer_needs(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    assert kernel(compact=True)(shuffle_elements) is shuffle_elements


def test_other_users_of_numba_do_not_call_a_kernels_own_copies():
    """In a process of its own, since the first copy to be loaded is the one that would be called."""
    code = """if True:
        import numba, numpy as np
        from graphphase._jit import kernel
        middle = lambda values: np.median(values)
        print(*(jit(middle)(np.array([3.0, 1, 2])) for jit in (kernel, numba.njit(error_model="numpy"))))
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["2.0", "2.0"]
