import numpy as np
import pytest

from tests.helpers.mec_cases import graph_of, sequence, solve, wrong_pairs


@pytest.mark.parametrize("members", [1, 2])
@pytest.mark.parametrize("solver", ["auto", "pedmec", "beam"])
def test_a_pedigree_without_a_parent_is_phased_by_reads(solver, members):
    rng = np.random.default_rng(0)
    truth = rng.permuted(np.tile([0, 1], (30, members, 1)), axis=2)
    phasings = solve(solver, graph_of(np.sort(truth), sequence(rng, truth, 3, 10)), [(-1, -1)] * members)
    assert len(phasings) == members
    for member, phasing in enumerate(phasings):
        assert (phasing.blocks >= 0).mean() > 0.9
        assert wrong_pairs(phasing, truth[:, member]) == 0
