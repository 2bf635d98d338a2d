import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphphase.errors import EvidenceError
from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Table
from graphphase.graph.counts import Counts

NODES = {"name": ["a", "b", "c"], "length": [100, 30, 50]}


def chain():
    """a+ -> b+ -> c-, with a first overlap that is longer than b."""
    return AssemblyGraph(NODES, {"source": [0, 2], "target": [2, 5], "overlap": [40, 10]})


@given(st.sets(st.tuples(st.integers(0, 5), st.integers(0, 5))))
def test_a_link_is_walked_once_in_each_direction(pairs):
    links = sorted({min((a, b), (flip(b), flip(a))) for a, b in pairs})
    graph = AssemblyGraph(NODES, {"source": [a for a, _ in links], "target": [b for _, b in links]})
    steps = {step: edge for edge, (a, b) in enumerate(links) for step in ((a, b), (flip(b), flip(a)))}
    for vertex in range(6):
        heads = sorted(b for a, b in steps if a == vertex)
        assert graph.successors[vertex].tolist() == heads
        assert graph.successor_edges[vertex].tolist() == [steps[vertex, b] for b in heads]


def test_overlaps_never_exceed_a_node():
    graph = chain()
    assert graph.overlaps.tolist() == [30, 10]
    assert graph.end_overlaps().tolist() == [30, 0, 10, 30, 10, 0]
    assert graph.own_lengths().tolist() == [70, 0, 40]


def test_absent_columns_read_as_unknown():
    graph = AssemblyGraph(NODES)
    assert np.isnan(graph.depth).all() and graph.dosage.tolist() == [-1] * 3 and graph.flags.tolist() == [0] * 3
    assert not graph.has_sequence and graph.sequences.tolist() == [""] * 3 and graph.counts is None
    assert graph.own_lengths().tolist() == NODES["length"]


def test_a_change_gives_a_new_graph():
    graph = chain()
    changed = [
        graph.with_nodes(dosage=[1, 2, 1]),
        graph.with_edges(jump=[True, False]),
        graph.with_tables(extra=Table({"x": [1]})),
        graph.with_attributes(k=31),
        graph.without_edges(np.array([True, False])),
    ]
    assert graph == chain()
    assert all(type(other) is AssemblyGraph and other != graph for other in changed)
    assert changed[-1].successors.tolist() == [[], [], [5], [], [3], []]


@pytest.mark.parametrize(
    ("nodes", "edges", "cause"),
    [
        ({"name": ["a"]}, None, "'length'"),
        ({"name": [1], "length": [1]}, None, "'name'"),
        ({"name": ["a"], "length": [-1]}, None, "negative"),
        (NODES, {"source": [0]}, "'target'"),
        (NODES, {"source": [0], "target": [6]}, "not a vertex"),
        (NODES, {"source": [-1], "target": [0]}, "not a vertex"),
        (NODES, {"source": [0.5], "target": [0]}, "not a vertex"),
    ],
)
def test_an_invalid_graph_is_refused(nodes, edges, cause):
    with pytest.raises(ValueError, match=cause):
        AssemblyGraph(nodes, edges)


def test_counts_are_matched_by_name():
    graph = chain().with_counts(Counts.from_totals(["c", "a"], np.array([7, 5]), ["s"], np.array([[70], [50]])))
    assert graph.nodes["markers"].tolist() == [5, 0, 7]
    assert graph.counts.totals()[1].tolist() == [[50], [0], [70]]


def test_counts_of_another_graph_are_refused_with_a_name_from_each_side():
    with pytest.raises(EvidenceError, match=r"1 of the counts' 2 nodes.*'x'.*'b'"):
        chain().with_counts(Counts.from_totals(["a", "x"], np.ones(2), ["s"], np.ones((2, 1))))


def test_counts_of_a_graph_with_the_same_names_are_refused_by_length():
    counts = chain().with_counts(Counts.from_totals(["a"], np.ones(1), ["s"], np.ones((1, 1)))).counts
    with pytest.raises(EvidenceError, match="'b' has 30 bases in the counts but 31"):
        chain().with_nodes(length=[100, 31, 50]).with_counts(counts)
