import pytest

import graphphase as gp
from graphphase.simulate import Design, simulate_cross

FAMILY = {"sequence": False, "length": 5_000_000, "stretch": 60_000, "offspring": 30, "depth": 0.5, "seed": 4}


def statuses_and_truth(**changes):
    cross = simulate_cross(Design(**FAMILY, **changes))
    result = gp.phase(cross.graph.with_counts(cross.counts), cross.design.ploidy, threads=1)
    truth = ["ok" if fault == "none" else fault for fault in cross.truth.samples["fault"]]
    return result.tables["samples"]["status"].tolist(), truth


@pytest.mark.parametrize("changes", [{"selfs": 25}, {"selfs": 60}, {"selfs": 25, "other_depth": 0}])
def test_selfs_are_named_however_many_they_are(changes):
    found, truth = statuses_and_truth(chromosomes=5, **changes)
    assert found == truth


@pytest.mark.parametrize("ploidy", [2, 4])
def test_an_unsequenced_related_other_parent_makes_no_selfs(ploidy):
    found, truth = statuses_and_truth(ploidy=ploidy, other_depth=0, relatedness=0.5)
    assert found == truth
