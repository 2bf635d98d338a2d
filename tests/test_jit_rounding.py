"""A kernel's rounding must not depend on which other kernels the process has compiled or loaded."""

import re

import numpy as np
import pytest

from graphphase._jit import kernel


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GRAPHPHASE_CACHE", str(tmp_path))


def test_a_kernel_calls_its_own_copy_of_another():
    @kernel(fastmath=True)
    def halvings(x):
        return 0.0 if x < 1 else 1 + halvings(x / 2) + halvings(x / 4)  # recursive, so that it is not inlined

    @kernel
    def caller(x):
        return halvings(x)

    assert caller(4.0) == 4
    copies = re.findall(r"^define (\w+) .*@_ZN\S*halvings", caller.inspect_llvm(caller.signatures[0]), re.MULTILINE)
    assert set(copies) == {"private"}


def test_a_kernel_does_not_take_fastmath_from_its_first_caller():
    @kernel
    def lost_in(small, large):
        return small + large - large

    @kernel(fastmath=True)
    def caller(values):
        return lost_in(values[0], values[1])

    caller(np.ones(2))
    assert lost_in(1.0, 1e30) == 0
