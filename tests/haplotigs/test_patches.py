import pytest

from graphphase.graph.assembly import AssemblyGraph
from graphphase.haplotigs.patches import with_patches
from graphphase.haplotigs.paths import Haplotig, Haplotigs, Step
from graphphase.haplotigs.spelling import spell
from tests.helpers.aligned import random_genome

GENOME = random_genome(10_000)


def spelled(loose, turned=False, haplotype=0):
    """A walk with a gap from 4,000 to 6,000, and a loose piece."""
    texts = [GENOME[:4000], GENOME[6000:], loose[::-1].translate(str.maketrans("ACGT", "TGCA")) if turned else loose]
    graph = AssemblyGraph({"name": ["a", "b", "c"], "length": list(map(len, texts)), "sequence": texts})
    walk = Haplotig("s", 0, 0, 0, (Step(0), Step(2, 0, 2000, True)), 10_000)
    found = with_patches(Haplotigs(graph, (walk, Haplotig("s", 0, haplotype, 1, (Step(4),), len(loose)))))
    return [spell(graph, one).tobytes().decode() for one in found]


@pytest.mark.parametrize("turned", [False, True])
def test_a_piece_closes_or_narrows_the_gap_that_it_lies_over(turned):
    assert spelled(GENOME[3000:7000], turned) == [GENOME]
    assert spelled(GENOME[3000:5000], turned) == [GENOME[:5000] + "N" * 1000 + GENOME[6000:]]
    assert spelled(GENOME[5500:7000], turned) == [GENOME[:4000] + "N" * 1500 + GENOME[5500:]]


def test_a_piece_goes_only_if_its_own_haplotype_spells_it():
    assert len(spelled(GENOME[500:3000])) == 1
    assert len(spelled(GENOME[500:3000], haplotype=1)) == len(spelled(random_genome(2000, 1))) == 2
