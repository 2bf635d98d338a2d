from collections import Counter
from itertools import permutations

import numpy as np
import pytest
from scipy.cluster.hierarchy import cophenet, linkage
from scipy.spatial.distance import squareform

from graphphase.tools.tree.trees import branches, expected_stem, grafted, joined, newick, shape_chance, tip, upgma
from tests.helpers.genealogies import genealogy


def test_upgma_is_average_linkage_where_nothing_ties():
    rng = np.random.default_rng(1)
    for size in range(2, 10):
        flat = rng.random(size * (size - 1) // 2)
        root, found = upgma(squareform(flat).tolist()), np.zeros((size, size))
        for clade in (root, *(clade for clade, _ in branches(root))):
            found[np.ix_(clade.members, clade.members)] = 2 * clade.height
        assert squareform(found) == pytest.approx(cophenet(linkage(flat, "average")))


def test_ties_do_not_depend_on_the_order_of_tips():
    rng = np.random.default_rng(2)
    for _ in range(20):
        distances = squareform(rng.integers(0, 4, 10))
        roots = [upgma(distances[np.ix_(order, order)].tolist()) for order in permutations(range(5))]
        assert len({(root.shape, tuple(length for _, length in branches(root))) for root in roots}) == 1
    assert upgma(squareform([2] * 6).tolist()).shape == "(x,x,x,x)"


def test_chances_are_those_of_simulated_coalescents():
    rng, roots = np.random.default_rng(3), []
    for _ in range(3000):
        distances = np.zeros((6, 6))
        for members, length in genealogy(rng, [6]):
            inside = np.bincount(members, minlength=6)
            distances += length * (inside[:, None] != inside)
        roots.append(upgma(distances.tolist()))
    counts, shapes = Counter(root.shape for root in roots), {root.shape: root for root in roots}
    assert sum(map(shape_chance, shapes.values())) == pytest.approx(1)
    for shape, root in shapes.items():
        assert counts[shape] / 3000 == pytest.approx(shape_chance(root), abs=0.025)
    stems = np.sort([min(root.height - child.height for child in root.children) / root.height for root in roots])
    assert stems.mean() == pytest.approx(expected_stem(6), abs=0.015)
    assert stems[1200:].mean() == pytest.approx(expected_stem(6, 0.6), abs=0.015)


@pytest.mark.parametrize(
    ("distances", "text"),
    [
        ([20, 20, 20], "('o''s x':10,(c:4,(a:1,b:1):3):6);"),
        ([4, 4, 8], "(c:4,('o''s x':2,(a:1,b:1):1):2);"),
        ([8, 8, 0], "((c:0,'o''s x':0):4,(a:1,b:1):3);"),
        ([1, 1, 8], "(c:4,(a:1,b:1,'o''s x':1):3);"),
    ],
)
def test_a_tip_is_grafted_at_its_distance(distances, text):
    root = joined([joined([tip(0), tip(1)], 1), tip(2)], 4)
    assert newick(grafted(root, 3, distances), ["a", "b", "c", "o's x"]) == text
