from dataclasses import replace

import numpy as np
import pytest

from graphphase.simulate import Design, simulate_cross
from graphphase.solvers.assembly.inheritance import repair
from graphphase.solvers.assembly.inheritance.chromosomes import choose_chromosomes
from graphphase.solvers.assembly.inheritance.growth import canonical_masks
from graphphase.solvers.assembly.inheritance.study import Study


@pytest.fixture(scope="module")
def study():
    design = Design(sequence=False, chromosomes=2, length=6_000_000, stretch=60_000, offspring=70, depth=0.3, seed=4)
    return Study.of(simulate_cross(design).problem(), True, 0.05)


def same_chain(found, original):
    """Whether two chains agree on most units, their order, and their masks up to a renaming."""
    _, ours, theirs = np.intersect1d(found.unit, original.unit, return_indices=True)
    renamings = set(zip(found.mask[ours].tolist(), original.mask[theirs].tolist(), strict=True))
    ordered = abs(np.corrcoef(found.cm[ours], original.cm[theirs])[0, 1]) > 0.98
    return len(ours) > 0.95 * len(original) and ordered and len(renamings) == len(set(found.mask[ours]))


def test_the_scan_equals_the_mean_over_all_loci(study):
    family, chain, track = study.family, study.chains[0], study.tracks[0]
    units = chain.unit[::9]
    found = family.scan(units, chain.take(np.zeros(0, int)), track)  # no neighbours, so every locus is as likely
    for row, (unit, mask) in enumerate(zip(units, chain.mask[::9], strict=True)):
        scores = np.log((track.chances[mask] * family.copies.likelihood[unit]).sum(1, dtype=float)).sum(1)
        assert found.odds[row, mask] == pytest.approx(np.logaddexp.reduce(scores) - np.log(len(scores)), abs=0.05)
        assert found.odds[row].argmax() == mask


def test_haplotypes_that_nothing_tells_apart_are_tried_once(study):
    seed = replace(study.chains[0].take(np.array([0])), mask=np.array([1]))
    canonical, splitting = canonical_masks(seed, 4)
    assert np.flatnonzero(canonical).tolist() == [0, 1, 2, 3, 6, 7, 14, 15]
    assert np.flatnonzero(canonical & splitting).tolist() == [2, 3, 6, 7]


def test_an_inverted_arm_is_turned_back(study):
    chain = study.chains[0]
    turned = replace(chain, cm=np.where(chain.cm < 35, 35 - chain.cm, chain.cm))
    assert not same_chain(turned, chain)
    assert same_chain(repair.tidy_chain(study.family, turned), chain)


def test_swapped_haplotypes_are_swapped_back(study):
    chain = study.chains[0]
    beyond = chain.loci(chain.grid()) > np.median(chain.loci(chain.grid()))
    swapped = replace(chain, mask=np.where(beyond, chain.relabelled(np.array([2, 1, 0, 3])).mask, chain.mask))
    assert not same_chain(swapped, chain)
    assert same_chain(repair.tidy_chain(study.family, swapped), chain)


def test_fused_chromosomes_are_split_and_not_merged_again(study):
    first, second = study.chains
    parts = repair.split(study.family, first.plus(replace(second, cm=second.cm + first.cm.max() + 10)))
    assert len(parts) == 2
    assert set(parts[0].unit) <= set(first.unit)
    assert set(parts[1].unit) <= set(second.unit)
    assert len(repair.merge_chains(study.family, parts, None)) == 2


def test_two_arms_are_merged_whatever_their_names_and_directions(study):
    chain = study.chains[0]
    right = chain.take(chain.cm > 40).relabelled(np.array([1, 2, 3, 0]))
    (whole,) = repair.merge_chains(study.family, [chain.take(chain.cm <= 40), replace(right, cm=-right.cm)], None)
    assert same_chain(whole, chain)


@pytest.mark.parametrize(
    ("bases", "offspring", "wanted", "kept"),
    [
        ([90, 100, 2], 60, None, [1, 0]),
        ([100, 90, 20], 60, None, [0, 1, 2]),
        ([100, 90, 20], 60, 2, [0, 1]),
        ([100, 90, 2], 60, 3, [0, 1, 2]),
        ([100, 90, 20], 15, None, [0, 1]),
        ([100, *[10] * 30], 10, None, [0]),
    ],
)
def test_fragments_are_not_named(bases, offspring, wanted, kept):
    assert choose_chromosomes(np.array(bases), offspring, 0.05, wanted)[0].tolist() == kept
