"""The fuzz targets, on their seeds and on fixed mutations of them."""

import random

import pytest

from fuzz.mutations import mutated
from fuzz.targets import TARGETS

ROUNDS = 120


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_are_read_and_mutants_are_read_or_refused(tmp_path, name):
    target, rng = TARGETS[name], random.Random(0)
    seeds = target.seeds()
    assert all(target.accepts(seed, tmp_path) for seed in seeds)
    if name == "store":  # other types of column would have the solvers compiled anew
        mutants = [rng.choice(seeds[:3]) + rng.randbytes(4) for _ in range(ROUNDS // 2)]
    else:
        mutants = [mutated(rng.choice(seeds), rng) for _ in range(ROUNDS)]
    assert {target.accepts(mutant, tmp_path) for mutant in mutants} == {True, False}
