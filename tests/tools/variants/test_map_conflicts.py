import random
from itertools import combinations

import pytest

from graphphase.tools.variants.map_conflicts import Marker, find_conflicts, longest_rise


def test_longest_rise_is_as_long_as_any():
    rng = random.Random(1)
    for _ in range(50):
        values = rng.choices(range(5), k=7)
        found = [values[at] for at in longest_rise(values)]
        assert found == sorted(found)
        assert not any(list(longer) == sorted(longer) for longer in combinations(values, len(found) + 1))


def line(cm, contig=0, chromosome="a"):
    return [Marker(contig, at, f"n{at}", chromosome, value) for at, value in enumerate(cm)]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_moved_run_conflicts_but_noise_and_a_lone_node_do_not(sign):
    markers = line([sign * cm for cm in (0, 8, 3, 70, 72, 15, 20, 25, 2, 40, 50, 60, 80)])
    assert find_conflicts(markers, {"a": 0}) == [("order", markers[3:5])]


def test_only_a_contig_of_another_chromosome_conflicts():
    stray = Marker(1, 1, "x", "a", 5)
    markers = [*line([0, 1]), *line([0, 1, 2], 1, "b"), stray, *line([7, 8], 2)]
    assert find_conflicts(markers, {"a": 0, "b": 1}) == [("chromosome", [stray])]
