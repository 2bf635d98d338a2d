from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import graphphase as gp
from graphphase.graph.columns import offsets_of
from graphphase.graph.flags import Flag
from graphphase.graph.topology.link_labels import Labels
from graphphase.simulate import Design, simulate_cross
from graphphase.simulate.score import score_phasing
from graphphase.solvers.assembly.inheritance.copies import OtherDosages
from graphphase.solvers.assembly.inheritance.neighbours import LINKED, NEAR_CM, Neighbours
from graphphase.solvers.assembly.inheritance.placement import try_units
from graphphase.solvers.assembly.inheritance.sets.fragments import whole_chains
from graphphase.solvers.assembly.inheritance.sets.joints import (
    capped_by_joints,
    doubted_along_links,
    joint_limits,
    settled,
    untied_runs,
    weak_joints,
)
from graphphase.solvers.assembly.inheritance.sets.pieces import PRICE, UNSOUND, Piece, paired, pose_odds
from graphphase.solvers.assembly.inheritance.sets.search import _Search, join_by_sets
from graphphase.solvers.assembly.inheritance.study import Study

SPARSE = Design(
    sequence=False,
    links=False,
    chromosomes=4,
    length=5_000_000,
    stretch=150_000,
    collapsed=0.25,
    marker_free=0.6,
    offspring=50,
    depth=0.5,
)


@pytest.fixture(scope="module")
def study():
    design = Design(
        sequence=False, chromosomes=2, length=6_000_000, stretch=50_000, collapsed=0.2, offspring=50, seed=4
    )
    return Study.of(simulate_cross(design).problem(), True, 0.05)


def stretch(chain, masks, start, end):
    return chain.take(np.isin(chain.mask, masks) & (chain.cm >= start) & (chain.cm < end))


def homologues(chain):
    """The four haplotypes of one place, each as a chain of its own that calls it the first."""
    parts = [stretch(chain, [1 << h], 25, 40) for h in range(4)]
    return [replace(part, mask=np.ones(len(part), np.int64)) for part in parts]


@pytest.mark.parametrize("seed", [1, 2])
def test_sparse_markers_without_links_give_whole_chromosomes(seed):
    cross = simulate_cross(replace(SPARSE, seed=seed))
    phasing = gp.phase(cross.graph.with_counts(cross.counts), 4).phasing
    score = score_phasing(cross, phasing)
    assert (score.chromosomes, score.wrong) == (4, 0)
    assert score.right > 0.55  # a quarter of the bases has no markers
    assert not (phasing.items["flags"] & Flag.MISJOIN).any()


def test_too_few_offspring_leave_fragments_unnamed():
    cross = simulate_cross(replace(SPARSE, offspring=26, marker_free=0.4, seed=3))
    score = score_phasing(cross, gp.phase(cross.graph.with_counts(cross.counts), 4).phasing)
    assert 0 < score.chromosomes <= 4
    assert score.wrong < 0.02


def test_poses_are_the_distinct_namings_and_score_as_the_slow_sum(study):
    family, model = study.family, study.family.model
    host, guest = Piece(family, study.chains[0]), Piece(family, stretch(study.chains[0], [1, 2], 25, 40))
    poses = guest.poses
    distinct = {tuple(guest.chain.relabelled(np.array(order)).mask) for order in permutations(range(4))}
    assert {tuple(guest.chain.relabelled(order).mask) for order in poses.order} == distinct
    assert (poses.cm == poses.cm[0]).sum() == len(distinct) == 12
    odds = pose_odds(host, poses.likelihood)
    for pose in range(len(poses.cm)):
        track = Piece(family, guest.chain.relabelled(poses.order[pose])).track
        theirs = track.inheritance.posterior[np.argmin(np.abs(track.grid - poses.cm[pose]))] / model.prior[:, None]
        slow = np.log((1 - UNSOUND) * (host.places[2] * theirs).sum(1) + UNSOUND).sum(1)
        assert odds[pose] == pytest.approx(slow, abs=0.01)


def test_four_homologues_are_joined_though_no_two_are_sure(study):
    family, parts = study.family, homologues(study.chains[0]) + homologues(study.chains[1])
    assert paired(Piece(family, parts[0]), Piece(family, parts[1]))[1] < PRICE + 3
    search = _Search([Piece(family, part) for part in parts])
    search.join_pairs()
    search.join_sets()
    chains = [piece.chain for piece in search.pieces]
    assert len(chains) == 2
    for chain in chains:
        (true,) = [own for own in study.chains if np.isin(chain.unit, own.unit).all()]
        names = dict(zip(true.unit, true.mask, strict=True))
        pairs = {(names[unit], mask) for unit, mask in zip(chain.unit, chain.mask, strict=True)}
        assert len(pairs) == len(set(chain.mask)) == 4


def test_a_foreign_piece_is_not_held_however_well_its_units_agree(study):
    family, own = study.family, study.chains[0]
    foreign = stretch(study.chains[1], [1], 20, 40)
    chain = own.plus(replace(foreign, cm=foreign.cm - 20 + own.cm.max() + 25))
    linked, _ = joint_limits(family, chain, [foreign.unit])
    assert (linked[len(own) :] < 0).all() and np.isinf(linked[: len(own)]).all()
    sides = settled(Piece(family, chain, (foreign.unit,)))
    assert [set(side.chain.unit) for side in sides] == [set(own.unit), set(foreign.unit)]


def test_a_group_with_few_haplotypes_or_a_short_map_is_a_fragment(study):
    first, second = study.chains
    every = np.arange(16)

    def named(*chains):
        return len(whole_chains(study.family, study.strong, list(chains), []))

    assert named(first, second) == 2
    assert named(first, stretch(second, [1, 2], 0, 200)) == 1
    assert named(first, stretch(second, every, 30, 45)) == 1
    assert named(stretch(first, every, 0, 30), stretch(first, every, 45, 200)) == 1


def test_a_met_hint_names_two_chromosomes_that_look_like_halves(study):
    halves = [stretch(study.chains[0], np.arange(16), 0, 30), stretch(study.chains[0], np.arange(16), 45, 200)]
    short = [stretch(chain, np.arange(16), 20, 50) for chain in study.chains]
    for chains, expected in ((short, 2), (halves, 1)):
        strong = np.isin(np.arange(len(study.strong)), np.concatenate([chain.unit for chain in chains]))
        assert len(whole_chains(study.family, strong, chains, [], wanted=2)) == expected


def fused(study):
    first, second = study.chains
    return first.plus(replace(second, cm=second.cm + first.cm.max() + 25))


def test_two_chromosomes_that_growth_has_fused_are_parted(study):
    assert [weak_joints(study.family, chain) for chain in study.chains] == [[], []]
    chains = join_by_sets(study.family, study.strong, [fused(study)]).chains
    assert {frozenset(chain.unit) for chain in chains} == {frozenset(chain.unit) for chain in study.chains}


@pytest.mark.parametrize(("inward", "is_weak"), [(0, False), (10, True)])
def test_a_link_vouches_for_a_gap_only_if_the_offspring_put_its_nodes_near_each_other(study, inward, is_weak):
    first, second = study.chains
    first, second = replace(first, cm=first.cm - first.cm.max()), replace(second, cm=second.cm - second.cm.min() + 12)
    ends = [one.unit[np.abs(one.cm - cm).argmin()] for one, cm in ((first, -inward), (second, 12 + inward))]
    starts = offsets_of(np.isin(np.arange(len(study.strong)), ends[0]).astype(int))
    link = Neighbours(starts, np.array(ends[1:]), np.array([LINKED]), np.array([NEAR_CM]))
    parts = weak_joints(replace(study.family, neighbours=link), first.plus(second))
    assert any(set(part) == set(first.unit) for part in parts) == is_weak


def odds_after_caps(study, chain, parts, fragments=()):
    """Per node, if all were surely on the chain."""
    nodes, node = len(study.graph), study.family.units.node[chain.unit]
    cm, mask = np.zeros(nodes), np.full(nodes, 15)
    cm[node], mask[node] = chain.cm, chain.mask
    labels = Labels(np.zeros(nodes, np.int64), mask, np.full(nodes, 30.0))
    return capped_by_joints(labels, cm, [study.family], [chain], parts, study.strong, fragments).odds


def test_what_lies_beyond_a_weak_joint_is_unknown(study):
    odds = odds_after_caps(study, fused(study), weak_joints(study.family, fused(study)))
    larger, smaller = (odds[study.family.units.node[one.unit]] for one in sorted(study.chains, key=len, reverse=True))
    assert smaller.max() < 0 and larger.min() == 30


def test_doubt_passes_along_links_to_labels_that_no_chain_holds():
    path = np.arange(8)
    nodes = {"name": list("abcdefgh"), "length": 0 * path + 1}
    graph = gp.AssemblyGraph(nodes, {"source": 2 * path[:-1], "target": 2 * path[1:]})
    labels = Labels(0 * path, 0 * path + 1, np.full(8, 30.0))
    capped = replace(labels, odds=np.where(path == 4, -1, labels.odds))
    assert doubted_along_links(graph, labels, capped, [4, 6]).odds.tolist() == [30, -1, -1, -1, -1, -1, 30, 30]


def test_a_run_of_foreign_markers_and_a_fragment_are_unknown(study):
    own, other = study.chains
    run = stretch(other, [1], 20, 40)
    chain = own.plus(replace(run, cm=np.full(len(run), own.cm.max() + 12)))
    assert [set(units) for units in untied_runs(study.family, chain)] == [set(run.unit)]
    node = study.family.units.node
    assert odds_after_caps(study, chain, [run.unit])[node[run.unit]].max() < 0
    odds = odds_after_caps(study, own, [], [other])
    assert odds[node[other.unit]].max() == 0 and odds[node[own.unit]].min() == 30


@pytest.mark.parametrize("seed", [1, 3])
def test_a_few_long_nodes_raise_no_alarm(seed):
    """Some offspring lack most of them, and so seem shallow."""
    design = Design(sequence=False, length=60_000_000, stretch=8_000_000, window=50_000, offspring=100, seed=seed)
    cross = simulate_cross(design)
    result = gp.phase(cross.graph.with_counts(cross.counts), 4)
    assert set(result.tables["samples"]["status"]) == {"ok"}
    assert not any("other-parent" in warning for warning in result.warnings)


def test_a_node_that_seems_to_be_on_both_haplotypes_is_still_placed_by_linkage():
    """Background in its counts hides that it segregates, and no link leads to it."""
    design = Design(
        sequence=False, links=False, ploidy=2, chromosomes=1, length=3_000_000, stretch=40_000, offspring=60, seed=1
    )
    study = Study.of(simulate_cross(design).problem(), False, 0.05)
    family, (chain,) = study.family, study.chains
    row = np.argsort(chain.cm)[len(chain) // 2]
    unit, dosage, likelihood = chain.unit[[row]], family.copies.dosage.copy(), family.copies.likelihood.copy()
    others = OtherDosages(unit, dosage[unit], likelihood[unit], np.array([-2.0]))
    dosage[unit], likelihood[unit] = 2, 1
    family = replace(family, copies=replace(family.copies, dosage=dosage, likelihood=likelihood), others=others)
    rest = chain.take(family.units.node[chain.unit] != family.units.node[unit])
    trials = try_units(family, [rest], np.isin(np.arange(len(dosage)), rest.unit), study.problem)
    (odds,) = trials.odds[trials.unit == unit]
    assert odds.argmax() == chain.mask[row] and odds.max() > 10
