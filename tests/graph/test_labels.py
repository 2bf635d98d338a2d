import numpy as np

from graphphase import Phasing, Result, Table
from graphphase.graph.labels import renumber

LENGTHS = np.array([10, 90, 30, 50, 5])


def result(block, masks):
    phasing = Phasing.from_masks(2, np.array(block), np.array(masks), np.full(5, 30.0))
    return Result({"parent": phasing}, tables={"events": Table({"chromosome": block[:2], "from_mask": masks[:2]})})


def test_labels_do_not_depend_on_the_order_in_which_a_solver_found_them():
    one = renumber(result([0, 1, 1, 0, -1], [1, 2, 1, 2, 0]), LENGTHS)
    other = renumber(result([1, 0, 0, 1, -1], [2, 1, 2, 1, 0]), LENGTHS)
    assert one == other
    assert (one.phasing.block.tolist(), one.phasing.masks.tolist()) == ([1, 0, 0, 1, -1], [2, 1, 2, 1, 0])
    assert one.tables["events"] == Table({"chromosome": [1, 0], "from_mask": [2, 1]})


def test_named_haplotypes_keep_their_numbers():
    kept = renumber(result([0, 1, 1, 0, -1], [1, 2, 1, 2, 0]), LENGTHS, haplotypes=False)
    assert kept.phasing.masks.tolist() == [1, 2, 1, 2, 0]
