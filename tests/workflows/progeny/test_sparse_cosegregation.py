import numpy as np
import pytest

import graphphase as gp
from graphphase.solvers.markers.cosegregation.scheduling import with_doubtful_starts
from tests.helpers.crosses import cross


@pytest.mark.parametrize("seed", [0, 2])
def test_a_haplotype_with_sparse_markers_does_not_come_out_as_two(tmp_path, seed):
    family, out = cross(sites=150, seed=seed, progeny=100), tmp_path / "out.vcf"
    gp.progeny_files(family.write_vcf(tmp_path / "in.vcf"), out, parents=["A", "B"], solver="cosegregation")
    for name in "AB":
        phased, wrong = family.score(out, name)
        assert phased > 0.05 and wrong == 0


def test_a_block_ends_only_where_a_cluster_could_continue_one_that_has_ended():
    def cuts(*intervals):
        return with_doubtful_starts(np.zeros(0, int), *np.array(intervals).T).tolist()

    assert cuts((0, 9, 0), (2, 7, 1), (5, 6, 2)) == []
    assert cuts((0, 9, 0), (1, 3, 1), (5, 9, 2), (6, 9, 3)) == [5]
