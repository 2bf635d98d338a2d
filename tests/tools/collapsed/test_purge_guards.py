import pytest

from graphphase.errors import EvidenceError
from tests.helpers.aligned import random_genome
from tests.tools.collapsed.test_purge import LONG, purge


@pytest.mark.parametrize("names", [("utg000001l", "utg000002l"), ("utig4-0", "utig4-1")])
def test_unitigs_are_refused_unless_they_are_said_to_be_collapsed(tmp_path, names):
    contigs = dict(zip(names, (LONG, LONG[:5000]), strict=True))
    with pytest.raises(EvidenceError, match="holds unitigs"):
        purge(tmp_path, contigs)
    assert list(purge(tmp_path, contigs, collapsed=True)) == [names[1]]


def test_a_third_copy_of_a_repeat_stays_but_the_overlap_of_two_ends_goes(tmp_path):
    repeat, overlap = random_genome(1000, 1), random_genome(1000, 2)
    left, right = LONG[:3000] + repeat + LONG[3000:6000], LONG[6000:9000] + repeat + LONG[9000:12_000]
    contigs = {"left": left + overlap, "right": overlap + right, "repeat": repeat, "overlap": overlap}
    assert list(purge(tmp_path, contigs)) == ["overlap"]
