import numpy as np

from graphphase.tools.collapsed.containment import count_columns


def test_indels_count_unless_a_variant_pads_them():
    cigar = np.array([[4, 0], [2, 1], [4, 0], [3, 2], [4, 0]])
    query, target = np.zeros(14, np.uint8), np.zeros(15, np.uint8)
    query[0], target[1] = 1, 4  # a mismatch and an N
    masks = np.zeros(14, bool), np.zeros(15, bool)
    assert count_columns(cigar, query, target, masks) == (11, 10, 3)
    masks[1][3] = True
    assert count_columns(cigar, query, target, masks) == (13, 12, 3)
    masks[0][[0, 9]] = True
    assert count_columns(cigar, query, target, masks) == (13, 13, 0)
