import numpy as np
import pytest

from graphphase.graph.columns import Table
from graphphase.graph.counts import Counts

WINDOWS = {
    "node": [0, 0, 0, 2],
    "start": [0, 0, 10, 0],
    "end": [10, 10, 20, 10],
    "markers": [3, 100, 4, 5],
    "shared": [False, True, False, False],
    "hits": np.array([[1, 2**32 - 1], [500, 500], [2, 2], [0, 9]], np.uint32),
}


def counts(**changes):
    return Counts(Table({"name": ["a", "b", "c"]}), Table(WINDOWS | changes), Table({"name": ["s", "t"]}))


def test_totals_add_private_windows_without_overflow():
    markers, hits = counts().totals()
    assert markers.tolist() == [7, 0, 5]
    assert hits.tolist() == [[3, 2**32 + 1], [0, 0], [0, 9]]


def test_totals_are_zero_where_every_marker_is_shared():
    markers, hits = counts(shared=[True] * 4).totals()
    assert (markers.tolist(), hits.tolist()) == ([0] * 3, [[0, 0]] * 3)


def test_totals_survive_a_round_trip():
    made = Counts.from_totals(["a", "b"], np.array([0, 6]), ["s", "t"], np.array([[0, 0], [4, 1]]))
    markers, hits = made.totals()
    assert (len(made.windows), markers.tolist(), hits.tolist()) == (1, [0, 6], [[0, 0], [4, 1]])


@pytest.mark.parametrize("chosen", [[1], [False, True]])
def test_samples_are_taken_with_their_hits(chosen):
    taken = counts().take_samples(np.array(chosen))
    assert taken.sample_names == ["t"]
    assert taken.hits.tolist() == WINDOWS["hits"][:, 1:].tolist()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"node": [0, 2, 0, 2]}, "sorted"),
        ({"node": [0, 0, 0, 3]}, "exist"),
        ({"node": [-1, 0, 0, 2]}, "exist"),
        ({"hits": np.zeros((4, 3))}, "column per sample"),
    ],
)
def test_inconsistent_counts_are_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        counts(**changes)


def test_a_missing_column_is_named():
    with pytest.raises(ValueError, match="'start'"):
        Counts(Table({"name": ["a"]}), Table({"node": [0]}), Table({"name": ["s"]}))
