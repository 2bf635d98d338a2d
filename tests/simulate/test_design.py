import pytest

from graphphase.errors import UsageError
from graphphase.simulate import Design, simulate_cross


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"ploidy": 3}, "odd"),
        ({"ploidy": 10}, "ploidy 10 is out of range; give a whole number from 2 to 8"),
        ({"offspring": 0}, "offspring 0"),
        ({"offspring": 2.5}, "whole number"),
        ({"depth": float("nan")}, "depth nan"),
        ({"depth": "deep"}, "depth 'deep'"),
        ({"seed": -1}, "seed -1"),
        ({"overlap": 5000}, "over half a stretch"),
        ({"length": 2000}, "last chromosome"),
        ({"distorted": 4}, "number of chromosomes"),
        ({"offspring": 3, "duplicates": 2, "deletions": 2}, "need as many offspring"),
        ({"selfed": True, "selfs": 1}, "selfed family"),
        ({"length": 10**9}, "without sequence"),
        ({"length": 10**9, "sequence": False, "window": 10}, "too many"),
        ({"chromosomes": 200, "length": 3000, "offspring": 10_000}, "chromosomes times samples"),
    ],
)
def test_an_impossible_design_is_refused_with_its_cause(settings, cause):
    with pytest.raises(UsageError, match=cause):
        Design(**settings)


@pytest.mark.parametrize("name", ["misjoins", "false_links", "missing_links", "tips"])
def test_more_mistakes_than_the_graph_can_hold_are_refused(name):
    with pytest.raises(UsageError, match=f"{name} is 1000, but this graph has room for"):
        simulate_cross(Design(**{name: 1000}))


def test_chromosomes_shorten_evenly():
    assert Design(chromosomes=3, length=10_000, shortest=0.5).lengths == [10_000, 7_500, 5_000]
    assert Design(chromosomes=1, length=10_000).lengths == [10_000]
