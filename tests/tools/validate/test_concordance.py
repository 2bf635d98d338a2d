import numpy as np
import pytest

from graphphase.graph.result import Phasing
from graphphase.tools.validate.concordance import concordant

BLOCK, MASKS = [0, 0, 0, 0, 0, 1, 1, 1], [1, 2, 3, 1, 2, 1, 2, 4]
LENGTHS = np.array([9, 9, 9, 2, 2, 9, 9, 1])


def phasing(block, masks, partial=False):
    return Phasing.from_masks(3, np.array(block), np.array(masks), np.full(8, 30), partial)


@pytest.mark.parametrize(
    ("other", "discordant"),
    [
        (phasing([1, 1, 1, 1, 1, 0, 0, 0], [4, 1, 5, 4, 1, 2, 1, 4]), []),  # other numbers
        (phasing([0, 0, 0, 2, 2, 1, 1, 1], [1, 2, 3, 2, 1, 1, 2, 4]), []),  # a chromosome in two pieces
        (phasing(BLOCK, [1, 2, 3, 2, 1, 1, 2, 4]), [3, 4]),  # a switch
        (phasing([0, 0, 0, 0, 0, 1, 1, 0], MASKS), [7]),  # another chromosome
        (phasing(BLOCK, [1, 2, 1, 1, 2, 1, 2, 4]), [2]),  # a copy too few
        (phasing(BLOCK, [1, 2, 1, 1, 2, 1, 2, 4], np.arange(8) == 2), []),  # a copy left open
    ],
)
def test_only_contradictions_count(other, discordant):
    for pair in ((phasing(BLOCK, MASKS), other), (other, phasing(BLOCK, MASKS))):
        both, alike = concordant(*pair, LENGTHS)
        assert both.all() and np.flatnonzero(~alike).tolist() == discordant


@pytest.mark.parametrize("placed", [0, 3])
def test_unknown_nodes_are_not_compared(placed):
    known = np.arange(8) < placed
    both, alike = concordant(phasing(BLOCK, MASKS), phasing(BLOCK, MASKS * known), LENGTHS)
    assert both.tolist() == alike.tolist() == known.tolist()
