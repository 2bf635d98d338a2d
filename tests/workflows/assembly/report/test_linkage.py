from dataclasses import replace

import numpy as np
import pytest

from graphphase.graph.result import Result
from graphphase.haplotigs.trace import trace_haplotigs
from graphphase.simulate import Design, simulate_cross
from graphphase.workflows.assembly.report.linkage import measure_linkage
from graphphase.workflows.assembly.report.node_positions import scaffold_positions

DESIGN = Design(
    length=4_000_000, stretch=40_000, offspring=300, depth=5, overdispersion=0, depth_spread=0.6, sequence=False
)


def linkage(design, *, shuffled=False, samples=None):
    cross = simulate_cross(design)
    graph, phasing = cross.problem().graph, cross.truth.phasing
    positions = scaffold_positions(trace_haplotigs(graph, Result({"p": phasing})))
    if shuffled:
        windows = cross.counts.windows.with_columns(hits=np.random.default_rng(0).permutation(cross.counts.hits))
        graph = graph.with_counts(replace(cross.counts, windows=windows))
    return measure_linkage(graph, phasing, positions, np.arange(samples or design.samples))


@pytest.mark.parametrize(("ploidy", "window"), [(2, 0), (4, 0), (4, 20_000)])
def test_near_nodes_correlate_as_meiosis_predicts_despite_uneven_depth(ploidy, window):
    found = linkage(replace(DESIGN, ploidy=ploidy, window=window, shared_markers=window > 0))
    near = found.same[0, 1]
    assert near > 0.75
    assert found.other[0, 1] == pytest.approx(-near / (ploidy - 1), abs=0.07)
    assert np.nanmin(found.same[:, 1]) < near / 2
    assert found.unlinked[1] == pytest.approx(0, abs=0.05)


def test_shuffled_counts_show_no_linkage():
    assert np.nanmax(np.abs(linkage(DESIGN, shuffled=True).same[:5, 1])) < 0.1


def test_too_few_samples_give_no_curve():
    assert linkage(DESIGN, samples=7) is None
