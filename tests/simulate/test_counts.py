from dataclasses import replace

import numpy as np
import pytest

from graphphase.graph.columns import Table
from graphphase.simulate import Design, simulate_cross
from graphphase.simulate.counts import mean_copies

DESIGN = Design(length=2_000_000, stretch=40_000, sequence=False, offspring=40)


def rates_and_copies(cross):
    """Per window and sample: hits per marker and unit of depth, and the copies inherited from the parent."""
    windows, truth = cross.counts.windows, cross.truth
    nodes = truth.nodes.take(windows["node"])
    middle = np.where(windows["end"], windows["start"] + windows["end"], nodes["end"] - nodes["start"]) // 2
    place = np.where(nodes["strand"], nodes["end"] - middle, nodes["start"] + middle)
    holds = nodes["mask"][:, None] >> np.arange(cross.design.ploidy) & 1
    copies = [truth.copies(c, at) @ held for c, at, held in zip(nodes["chromosome"], place, holds, strict=True)]
    return windows["hits"] / np.outer(windows["markers"], truth.samples["depth"]), np.array(copies)


def test_mean_copies_match_a_count_base_by_base():
    rng = np.random.default_rng(0)
    start, end = np.sort(rng.integers(0, 101, (2, 60)), 0)
    row, sample, weight = rng.integers(0, 3, 60), rng.integers(0, 2, 60), rng.random(60)
    per_base = np.zeros((100, 3, 2))
    for i in range(60):
        per_base[start[i] : end[i], row[i], sample[i]] += weight[i]
    cuts = np.array([0, 1, 30, 37, 100])
    segments = Table({"start": start, "end": end, "row": row, "sample": sample, "weight": weight})
    expected = np.array([part.mean(0) for part in np.split(per_base, cuts[1:-1])])
    assert mean_copies(cuts, segments, 3, 2) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("window", "selfed"), [(0, False), (20_000, False), (20_000, True)])
def test_hits_are_proportional_to_inherited_copies(window, selfed):
    cross = simulate_cross(replace(DESIGN, window=window, selfed=selfed))
    rate, copies = rates_and_copies(cross)
    one_copy = 120 / 150 * 0.997**31
    assert rate[copies == 0].mean() < (0.008 if window else 0.03)
    assert [rate[copies == n].mean() for n in (1, 2)] == pytest.approx([one_copy, 2 * one_copy], rel=0.08)
    windows = cross.counts.windows
    assert (windows["end"] <= cross.graph.lengths[windows["node"]]).all()
    assert (windows["end"] - windows["start"]).max() == window


def test_hits_are_far_more_variable_than_poisson():
    cross = simulate_cross(replace(DESIGN, offspring=1, parent_samples=40, depth_spread=0, overdispersion=0))
    hits = cross.counts.hits[:, np.array(cross.truth.samples["fault"].tolist()) == "parent"]
    assert np.median(hits.var(1) / hits.mean(1)) > 4


def test_markers_of_a_related_other_parent_are_dropped_or_set_apart_or_hidden():
    design = replace(DESIGN, relatedness=0.4, collapsed=0, window=50_000)
    dropped, apart, hidden = (
        simulate_cross(replace(design, **change)) for change in ({}, {"shared_markers": True}, {"other_depth": 0})
    )
    markers, shared = apart.counts.windows["markers"], apart.counts.windows["shared"]
    assert np.average(shared, weights=markers) == pytest.approx(0.4, abs=0.07)
    assert not dropped.counts.windows["shared"].any() and not hidden.counts.windows["shared"].any()
    assert dropped.counts.totals()[0].sum() == pytest.approx(markers[~shared].sum(), rel=0.05)
    assert hidden.counts.totals()[0].sum() == pytest.approx(markers.sum(), rel=0.05)

    rate, copies = rates_and_copies(apart)
    assert rate[shared][copies[shared] == 0].mean() == pytest.approx(
        rate[~shared][copies[~shared] == 1].mean() / 2, 0.1
    )
    rate, copies = rates_and_copies(hidden)
    assert rate[copies == 0].mean() > 0.1


def test_the_halves_of_a_misjoin_are_inherited_apart():
    cross = simulate_cross(replace(DESIGN, misjoins=3, window=10_000, relatedness=0, marker_free=0, map_length=0))
    windows, joints = cross.counts.windows, cross.truth.nodes["misjoin"]
    for node in np.flatnonzero(joints >= 0):
        mine = windows.take(windows["node"] == node)
        present = mine["hits"] / mine["markers"][:, None] > 0.15
        left, right = (
            present[side].mean(0) > 0.5 for side in (mine["end"] <= joints[node], mine["start"] >= joints[node])
        )
        assert 0.2 < (left != right).mean() < 0.8
    totals = simulate_cross(replace(cross.design, window=0)).counts.windows["node"]
    assert len(set(totals)) == len(totals)


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_a_share_of_the_nodes_has_no_markers(share):
    markers, _ = simulate_cross(replace(DESIGN, marker_free=share, relatedness=0)).counts.totals()
    assert (markers == 0).mean() == pytest.approx(share, abs=0.01)
