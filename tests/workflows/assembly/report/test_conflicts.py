"""What the page says where kinds of evidence disagree, or one went unused."""

import numpy as np
import pytest

import graphphase as gp
from graphphase.formats.gfa.read_write import write_gfa
from graphphase.formats.tables.counts import write_counts
from graphphase.simulate import Design, simulate_cross
from tests.helpers.pages import sections, text

CROSS = simulate_cross(Design(chromosomes=1, length=500_000, stretch=60_000, offspring=10, sequence=False))


class Disputing(gp.Solver):
    weighs_links = True
    tables = ("conflicts",)

    def solve(self, problem):
        truth = CROSS.truth.phasing
        phasing = gp.Phasing.from_masks(4, truth.block, truth.masks * (np.arange(len(truth)) > 0), truth.quality)
        conflicts = gp.Table({"node": [0, 0], "evidence": ["markers", "contacts"], "mask": [1, 2]})
        return gp.Result({problem.sample: phasing}, tables={"conflicts": conflicts})


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("conflicts")
    write_gfa(CROSS.graph, folder / "graph.gfa")
    write_counts(CROSS.counts, folder / "counts.tsv")
    gp.phase_files(folder / "graph.gfa", folder / "out", ploidy=4, counts=folder / "counts.tsv", solver=Disputing())
    return {name: text(markup) for name, markup in sections(folder / "out").items()}


def test_a_disputed_node_is_listed_and_not_put_down_to_thin_evidence(page):
    assert f"{CROSS.graph.names[0]} contacts 2" in page["findings"]
    assert "Conflict" in page["unplaced"] and "Low quality" not in page["unplaced"]
    assert "conflicts.tsv" in page["files"]


def test_samples_of_which_the_solver_tells_nothing_are_not_called_used(page):
    assert "10 samples given" in page["summary"] and "offspring used" not in page["summary"]
    assert "left out" not in page["samples"]
