"""Links must not place the nodes that a solver left open although it had weighed them."""

import numpy as np
import pytest

import graphphase as gp
from graphphase.solvers.guard import Guarded
from tests.helpers.sketches import sketch


class Doubting(gp.Solver):
    """Leaves the second branch of the bubble open."""

    needs = ()
    columns = {"topology": np.zeros(4, bool)}  # noqa: RUF012

    def solve(self, problem):
        masks = np.array([3, 1, 0, 3])
        phasing = gp.Phasing.from_masks(2, np.zeros(4, int), masks, np.full(4, 60), **self.columns)
        return gp.Result({problem.sample: phasing})


@pytest.fixture
def bubble(tmp_path):
    nodes = {"a": (50_000, 40), "b": (60_000, 20), "c": (50_000, 20), "d": (50_000, 40)}
    return sketch(tmp_path, nodes, ["a b d", "a c d"]).with_nodes(dosage=np.array([2, 1, 1, 2]))


def test_links_place_what_a_solver_left_open_unless_it_has_weighed_them(bubble):
    naive = type("Naive", (Doubting,), {"columns": {}})
    declared = type("Declared", (Doubting,), {"weighs_links": True})
    assert gp.phase(bubble, 2, solver=naive()).phasing.masks[2] == 2
    assert gp.phase(bubble, 2, solver=declared()).phasing.masks[2] == 0


@pytest.mark.parametrize(
    ("solver", "name"), [(Doubting(), "Doubting"), (Guarded(Doubting(), None, "the plugin"), "the plugin")]
)
def test_a_topology_column_without_weighs_links_is_refused(bubble, solver, name):
    with pytest.raises(gp.GraphphaseError, match=f"{name} gave a column 'topology'.*weighs_links = True"):
        gp.phase(bubble, 2, solver=solver)
