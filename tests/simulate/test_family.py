from collections import Counter

import numpy as np
import pytest

from graphphase.simulate import Design, simulate_cross
from graphphase.simulate.meiosis import base_share

PLANTED = {
    "strangers": "stranger",
    "duplicates": "duplicate",
    "selfs": "self",
    "parent_samples": "parent",
    "other_parent_samples": "other_parent",
    "mixtures": "mixture",
    "empty_samples": "empty",
    "extra_chromosomes": "extra_chromosome",
    "missing_chromosomes": "missing_chromosome",
    "deletions": "deletion",
}


@pytest.mark.parametrize("ploidy", [2, 4, 6])
def test_each_fault_shows_in_the_copies_that_its_sample_has(ploidy):
    design = Design(ploidy=ploidy, offspring=20, sequence=False, **dict.fromkeys(PLANTED, 2))
    truth = simulate_cross(design).truth
    faults = np.array(truth.samples["fault"].tolist())
    assert Counter(faults) == dict.fromkeys(PLANTED.values(), 2) | {"none": 14}

    loci = np.array([(c, at) for c, length in enumerate(design.lengths) for at in range(0, length, 5000)])
    copies = np.stack([truth.copies(*locus) for locus in loci], 1)  # samples x loci x haplotypes
    expected = np.full(copies.shape[:2], ploidy / 2)
    expected[np.isin(faults, ["stranger", "other_parent"])] = 0
    expected[np.isin(faults, ["self", "parent"])] = ploidy
    for sample, fault, chromosome, start, end in zip(*truth.family.changes.columns.values(), strict=True):
        inside = (loci[:, 0] == chromosome) & (start <= loci[:, 1]) & (loci[:, 1] < end)
        assert faults[sample] == fault and inside.any()
        expected[sample, inside] += 1 if fault == "extra_chromosome" else -1
    assert copies.sum(2) == pytest.approx(expected)

    assert (copies[faults == "parent"] == 1).all()
    assert (copies[faults == "mixture"] % 1 > 0.3).any((1, 2)).all()
    assert (copies[faults == "duplicate"] == copies[truth.samples["original"][faults == "duplicate"]]).all()
    assert ((truth.samples["depth"] < 0.01 * design.depth) == (faults == "empty")).all()


@pytest.mark.parametrize("selfed", [False, True])
def test_recorded_crossovers_explain_the_change_from_end_to_end(selfed):
    design = Design(selfed=selfed, sequence=False, multivalents=1)
    truth = simulate_cross(design).truth
    for chromosome, length in enumerate(design.lengths):
        crossovers = truth.crossovers.take(truth.crossovers["chromosome"] == chromosome)
        copies = truth.copies(chromosome, 0)
        assert len(crossovers) > 50 and (copies.sum(1) == (4 if selfed else 2)).all()
        np.add.at(copies, (crossovers["sample"], crossovers["left"]), -1)
        np.add.at(copies, (crossovers["sample"], crossovers["right"]), 1)
        assert (copies == truth.copies(chromosome, length - 1)).all()


def test_the_realised_double_reduction_is_that_of_the_offspring():
    design = Design(chromosomes=1, multivalents=1, sequence=False, offspring=200)
    truth = simulate_cross(design).truth
    places = design.length * base_share(np.linspace(0.005, 0.995, 100))
    seen = np.mean([truth.copies(0, place).max(1) == 2 for place in places])
    assert seen > 0.02 and truth.double_reduction == pytest.approx(seen, abs=0.002)


def test_a_lethal_allele_reaches_no_offspring():
    design = Design(distorted=2, distortion=1, sequence=False)
    truth = simulate_cross(design).truth
    assert len(truth.family.distorters) == 2
    for chromosome, cm, haplotype in zip(*truth.family.distorters.columns.values(), strict=True):
        place = design.lengths[chromosome] * base_share(cm / design.map_length)
        assert not truth.copies(chromosome, place)[:, haplotype].any()
