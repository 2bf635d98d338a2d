import numpy as np
import pytest

from graphphase.graph.flags import Flag
from graphphase.simulate import Design, simulate_cross
from graphphase.tools.plan.marker_supply import assumed_markers, marker_windows, markers_per_variant
from graphphase.tools.plan.plausible_truth import plausible_truth
from graphphase.tools.plan.rehearsal import Rehearsal


def graph_of(**settings):
    cross = simulate_cross(Design(sequence=False, **settings))
    return cross, cross.problem().graph


def truth_of(graph, ploidy=4, chromosomes=None):
    return plausible_truth(graph, ploidy, chromosomes, np.random.default_rng(0))


@pytest.mark.parametrize("ploidy", [2, 4, 6])
def test_every_haplotype_of_a_clean_graph_runs_along_links_from_end_to_end(ploidy):
    cross, graph = graph_of(ploidy=ploidy, seed=2)
    truth = truth_of(graph, ploidy)
    assert (np.bitwise_count(truth["mask"]) == graph.dosage).all()
    assert len(set(zip(truth["chromosome"], cross.truth.nodes["chromosome"], strict=True))) == 3
    held = (truth["mask"][:, None] >> np.arange(ploidy) & 1) * graph.lengths[:, None]
    bases = np.array([held[truth["chromosome"] == number].sum(0) for number in range(3)])
    assert np.allclose(bases, np.array(cross.design.lengths)[:, None], rtol=0.02)


def test_false_and_missing_links_leave_true_neighbours_together():
    cross, graph = graph_of(length=600_000, false_links=10, missing_links=10, tips=10, seed=1)
    truth, links = truth_of(graph, chromosomes=3), cross.truth.links
    assert (truth["chromosome"][graph.flags & Flag.TIP > 0] == -1).all()
    links = links.take(np.array(links["status"].tolist()) == "true")
    a, b = truth.take(links["source"] >> 1), truth.take(links["target"] >> 1)
    gap = np.maximum(a["start"], b["start"]) - np.minimum(a["end"], b["end"])
    assert ((a["chromosome"] == b["chromosome"]) & (a["mask"] & b["mask"] > 0) & (gap < 0.02)).mean() > 0.93


def test_one_piece_is_cut_into_the_chromosomes_asked_for():
    _, graph = graph_of(chromosomes=1, length=1_000_000)
    sizes = np.bincount(truth_of(graph, chromosomes=4)["chromosome"], graph.lengths * graph.dosage)
    assert np.allclose(sizes, 1_000_000, rtol=0.2) and len(sizes) == 4


@pytest.mark.parametrize(("selfed", "inherited"), [(False, 0.5), (True, 1.0)])
def test_rehearsed_hits_follow_markers_depth_and_copies(selfed, inherited):
    _, graph = graph_of(seed=3)
    windows = marker_windows(graph.counts.windows, graph)
    counts = Rehearsal(graph, truth_of(graph), windows, 4, selfed, 31).counts(100, 2.0, np.random.default_rng(0))
    copies = counts.windows["markers"] @ graph.dosage[counts.windows["node"]]
    assert counts.hits.sum() / 100 / copies == pytest.approx(2.0 * inherited * 0.8 * 0.997**31, rel=0.12)


def test_the_ceiling_falls_as_nodes_lose_their_markers():
    _, graph = graph_of(seed=3)
    windows, truth = assumed_markers(graph, np.random.default_rng(0)), truth_of(graph)
    shares = [
        Rehearsal(graph, truth, windows.take(windows["node"] % 4 < kept), 4, False, 31).ceiling()
        / (graph.lengths @ graph.dosage)
        for kept in (4, 1, 0)
    ]
    assert shares[0] > 0.97 and 0.2 < shares[1] < 0.9 and shares[2] == 0


def test_denser_markers_over_the_same_variants_are_recognised():
    _, graph = graph_of(length=600_000, divergence=0.002, seed=3)
    windows = graph.tables["windows"]
    dense = graph.with_tables(windows=windows.with_columns(markers=8 * windows["markers"], hits=8 * windows["hits"]))
    assert markers_per_variant(dense, 4, False) > 4 * markers_per_variant(graph, 4, False)
    assert markers_per_variant(graph.with_counts(graph.counts.take_samples(np.arange(3))), 4, False) is None
