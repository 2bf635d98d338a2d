import numpy as np

from graphphase.graph.flags import Flag
from graphphase.graph.result import Phasing
from graphphase.workflows.assembly.report.unplaced import REASONS, unplaced_reasons
from tests.helpers.sketches import sketch


def test_a_node_has_the_first_reason_that_applies_and_a_placed_one_none(tmp_path):
    flags = [Flag.REPEAT, Flag.DROPPED | Flag.TIP, Flag.REPEAT, Flag.ORGANELLE, Flag.REPEAT, Flag.TIP, 0, 0]
    graph = sketch(tmp_path, dict.fromkeys("abcdefgh", (1, 20)), [])
    graph = graph.with_nodes(flags=np.array(flags), markers=np.arange(8) % 2)
    node = np.arange(8)
    phasing = Phasing.from_masks(2, 0 * node, node == 0, node, flags=(node == 2) * int(Flag.MISJOIN))
    found = [[*REASONS, None][reason] for reason in unplaced_reasons(graph, phasing)]
    assert found == [None, "dropped", "misjoin", "organelle", "repeat", "tip", "no markers", "low quality"]
