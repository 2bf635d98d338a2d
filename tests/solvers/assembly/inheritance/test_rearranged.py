from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import graphphase as gp
from graphphase.graph.assembly import flip
from graphphase.graph.columns import concatenate
from graphphase.graph.junctions import junctions_in, with_regions
from graphphase.graph.topology.divergence import Forks
from graphphase.simulate import Design, simulate_cross
from graphphase.simulate.score import score_phasing
from tests.helpers.folders import table

PLAIN = Design(sequence=False, length=4_000_000, stretch=20_000, depth=0.7, tips=9, offspring=70, relatedness=0.3)
WINDOWS = {"shared_markers": True, "window": 20_000}
ROUGH = {
    "ploidy": 2, "length": 6_000_000, "stretch": 30_000, "divergence": 0.004, "depth": 0.5, "offspring": 60,
    "relatedness": Design.relatedness, "missing_links": 20, "false_links": 5, "tips": 30,
}  # fmt: skip


def phased(graph_of=lambda cross: cross.graph, **settings):
    cross = simulate_cross(replace(PLAIN, **settings))
    graph = gp.estimate_dosage(graph_of(cross), cross.design.ploidy).with_counts(cross.counts)
    return cross, graph, gp.phase(graph, cross.design.ploidy, threads=1)


def molecules(cross):
    design = cross.design
    paths = [cross.truth.path(c, h) for c in range(design.chromosomes) for h in range(design.copies[c])]
    return [{v: at for at, v in enumerate(way.tolist())} for path in paths for way in (path, flip(path[::-1]))]


def follows_a_molecule(cross, haplotig):
    steps = [step.vertex for step in haplotig.steps]
    return any(
        own.keys() >= set(steps) and all(own[a] < own[b] for a, b in pairwise(steps)) for own in molecules(cross)
    )


def assert_followed(cross, graph, result, kind):
    junctions = junctions_in(result.tables["rearrangements"])
    assert [junction.kind for junction in junctions] == [kind] * 2
    long = [haplotig for haplotig in gp.trace_haplotigs(graph, result) if haplotig.length > 200_000]
    assert all(follows_a_molecule(cross, haplotig) for haplotig in long)
    for _, flank, other, _ in junctions:
        assert any({flank.vertex >> 1, other.vertex >> 1} <= {s.vertex >> 1 for s in one.steps} for one in long)


@pytest.mark.parametrize(
    "settings",
    [{"ploidy": 2, "seed": 1, **WINDOWS}, {"ploidy": 4, "seed": 2}, {"ploidy": 4, "unbalanced": True, "seed": 2}],
)
def test_a_translocation_is_listed_and_followed(settings):
    cross, graph, result = phased(translocations=1, **settings)
    score = score_phasing(cross, result.phasing)
    assert score.chromosomes == 3 and score.right > 0.9 and score.wrong < 0.01
    assert_followed(cross, graph, result, "translocation")


def score_when_sure(cross, result):
    sure = result.phasing.masks * (result.phasing.quality >= 20)
    return score_phasing(cross, result.phasing.relabelled(result.phasing.block, sure, 0 * sure, False))


def without_junctions(cross):
    junction = np.array(cross.truth.links["status"].tolist()) == "junction"
    assert junction.sum() == 2
    return cross.graph.without_edges(junction)


@pytest.mark.parametrize("seed", [2, 7, 8, 12, 15, 19])
def test_faulty_links_near_a_diploids_breakpoints_put_no_arm_on_the_wrong_chromosome(seed):
    cross, _, result = phased(translocations=1, seed=seed, **ROUGH)
    score = score_when_sure(cross, result)
    assert score.chromosomes == 3 and score.right > 0.5 and score.wrong < 0.005
    assert len(result.tables["rearrangements"])


def score_rough(**settings):
    cross, _, result = phased(**ROUGH | settings)
    return score_when_sure(cross, result)


# Arms that lie in fragments (219, 238), begin far apart (232), or have crossed over alike (224, 227).
@pytest.mark.parametrize("seed", [219, 238, 232, 224, 227])
def test_a_whole_crossing_parts_two_chromosomes_in_few_offspring(seed):
    score = score_rough(translocations=1, offspring=30, seed=seed)
    assert score.wrong < 0.01 and score.right > 0.3


def test_two_false_links_that_make_a_crossing_are_no_translocation():
    score = score_rough(misjoins=3, offspring=30, seed=212)
    assert score.wrong == 0 and score.right > 0.9


# The arm has a short map (217), shows linkage (258, 263), or is tied on by the graph alone (358).
@pytest.mark.parametrize("seed", [217, 258, 263, 358])
def test_an_arm_of_a_sound_diploid_is_not_named_as_a_chromosome(seed):
    score = score_rough(offspring=30, seed=seed)
    assert score.chromosomes == 3 and score.wrong == 0 and score.right > 0.75


@pytest.mark.parametrize("seed", [1, 3])
def test_a_small_chromosome_with_a_whole_map_keeps_its_name(seed):
    uneven = {"chromosomes": 8, "shortest": 0.15, "length": 20_000_000, "depth": 1.0, "missing_links": 0}
    score = score_rough(offspring=30, seed=seed, **uneven)
    assert score.chromosomes == 8 and score.wrong < 0.001


def with_repeat(cross, first, second):
    """As if two places of a haplotype, at these shares of its nodes, had the same sequence."""
    graph, path = cross.graph, cross.truth.path(0, 0)
    one, other = (int(share * len(path)) for share in (first, second))
    added = graph.edges.take(np.array([0, 0])).with_columns(
        source=path[[one, other]], target=path[[other + 1, one + 1]]
    )
    return graph._replace(edges=concatenate([graph.edges, added]))


@pytest.mark.parametrize(("first", "second"), [(0.4, 0.6), (0.3, 0.65), (0.1, 0.25)])
def test_two_copies_of_a_repeat_far_apart_in_the_graph_are_no_translocation(first, second):
    dense = {"ploidy": 2, "length": 16_000_000, "chromosomes": 2, "offspring": 100}
    cross, _, result = phased(lambda cross: with_repeat(cross, first, second), **dense)
    score = score_when_sure(cross, result)
    assert score.chromosomes == 2 and score.right > 0.9 and score.wrong < 0.001


def test_a_chance_tie_across_a_gap_in_few_offspring_is_no_translocation():
    _, _, result = phased(**ROUGH | {"offspring": 30, "misjoins": 3, "false_links": 12, "seed": 20})
    assert result.phasing.block.max() == 2 and not len(result.tables["rearrangements"])


def test_a_diploids_haplotypes_are_cut_and_not_joined_to_each_other_where_no_link_shows_the_junctions():
    cross, graph, result = phased(without_junctions, translocations=1, ploidy=2, overlap=100, seed=1, **WINDOWS)
    assert score_when_sure(cross, result).wrong < 0.005 and len(result.tables["rearrangements"])
    cuts = result.tables["rearrangements"]
    regions = with_regions(cuts, graph.names)
    assert len(regions) == 2 and len(set(regions["chromosome"].tolist())) == 2
    listed = {name for names in regions["candidates"] for name in names.split(",") if name}
    assert listed | set(graph.names.take(regions["node"])) == set(graph.names.take(cuts["node"]))
    for _, pieces in gp.trace_haplotigs(graph, result).scaffolds():
        nodes = [step.vertex >> 1 for piece in pieces for step in piece.steps]
        assert len(nodes) == len(set(nodes))


@pytest.mark.parametrize("seed", [1, 2, 7])
def test_tails_too_short_to_cross_over_are_listed_and_followed(seed):
    cross = simulate_cross(Design(chromosomes=2, length=120_000, offspring=40, depth=1, translocations=1, seed=seed))
    graph = gp.estimate_dosage(cross.graph, 4).with_counts(cross.counts)
    result = gp.phase(graph, 4, threads=1)
    assert len(result.tables["rearrangements"]) == 2
    assert all(follows_a_molecule(cross, haplotig) for haplotig in gp.trace_haplotigs(graph, result))


def test_arms_whose_chromosome_is_a_convention_have_the_least_quality():
    """Without background, nothing shows the other parent's gametes."""
    cross, graph, result = phased(translocations=1, ploidy=2, seed=1, background=0)
    assert any("is a convention" in warning for warning in result.warnings)
    assert score_when_sure(cross, result).wrong < 0.01
    assert_followed(cross, graph, result, "translocation")


@pytest.mark.parametrize("ploidy", [2, 4])
def test_an_inversion_is_listed_and_followed(ploidy):
    cross, graph, result = phased(inversions=1, ploidy=ploidy, chromosomes=1, seed=2)
    assert score_phasing(cross, result.phasing).wrong < 0.005
    assert_followed(cross, graph, result, "inversion")


def test_a_translocation_without_links_is_cut_and_not_joined():
    cross, graph, result = phased(without_junctions, translocations=1, overlap=100, seed=2)
    assert {(one.kind, one.other_flank.mask) for one in junctions_in(result.tables["rearrangements"])} == {
        ("translocation", 0)
    }
    assert score_phasing(cross, result.phasing).wrong < 0.01
    assert all(follows_a_molecule(cross, one) for one in gp.trace_haplotigs(graph, result) if one.length > 200_000)


@pytest.mark.parametrize("ploidy", [2, 4])
def test_misjoins_and_false_links_are_no_rearrangements(ploidy):
    _, graph, result = phased(ploidy=ploidy, misjoins=3, false_links=6, missing_links=10, chromosomes=2)
    assert Forks.of(graph).divergent
    assert not len(result.tables["rearrangements"]) and result.phasing.block.max() == 1


def test_only_the_forks_of_a_junction_diverge():
    for translocations in (0, 1):
        cross = simulate_cross(replace(PLAIN, translocations=translocations, ploidy=2, offspring=8))
        forks = Forks.of(gp.estimate_dosage(cross.graph, 2))
        assert [len(crossing.arms) for crossing in forks.crossings()] == [4] * translocations
        assert len(forks.divergent) == 4 * translocations


def test_a_run_lists_and_draws_the_junctions(tmp_path):
    cross = simulate_cross(replace(PLAIN, translocations=1, ploidy=2, seed=1, chromosomes=2, **WINDOWS))
    gp.write_gfa(cross.graph, tmp_path / "g.gfa")
    gp.save(cross.counts, tmp_path / "counts")
    gp.phase_files(tmp_path / "g.gfa", tmp_path / "out", ploidy=2, counts=tmp_path / "counts", threads=1)
    rows = table(tmp_path / "out" / "rearrangements.tsv")
    assert " ".join(rows[0]).startswith("kind chromosome haplotypes node other_chromosome other_node quality")
    assert [{row["chromosome"], row["other_chromosome"]} for row in rows] == [{"chr01", "chr02"}] * 2
    assert "Chart: Rearranged molecules" in (tmp_path / "out" / "report.html").read_text()
