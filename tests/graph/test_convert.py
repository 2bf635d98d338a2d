import igraph
import networkx
import numpy as np
import pytest

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.base import Graph
from graphphase.graph.columns import Ragged, Strings, Table

NODES = {
    "name": ["c", "a", "b", "alone"],
    "length": [4, 5, 6, 7],
    "sequence": ["ACGT", "", "", ""],
    "depth": np.array([1.1, np.nan, 2, 3], np.float32),
    "cost": np.arange(8, dtype=np.uint8).reshape(4, 2),
    "marks": Ragged([1, 2, 3], [0, 2, 2, 3, 3]),
}
EDGES = {"source": [5, 2, 2, 0, 3], "target": [0, 4, 5, 1, 1], "overlap": [1, 2, 3, 4, 0], "jump": [False] * 4 + [True]}
ASSEMBLY = AssemblyGraph(NODES, EDGES, {"side": Table({"node": [3]})}, {"depth_tag": "rd"})
GRAPHS = [
    ASSEMBLY,
    ASSEMBLY.without_edges(np.ones(5, bool)),
    AssemblyGraph({"name": Strings.empty(0), "length": np.zeros(0, int)}),
    Graph(Table(rows=3), {"source": [2, 0], "target": [0, 2], "weight": [0.5, -1]}),
    Graph({"name": ["same", "same"]}, {"source": [1], "target": [0]}),
]


@pytest.mark.parametrize("graph", GRAPHS)
@pytest.mark.parametrize("library", ["igraph", "networkx"])
def test_a_round_trip_loses_nothing(graph, library):
    again = getattr(Graph, f"from_{library}")(getattr(graph, f"to_{library}")())
    assert again == graph and type(again) is type(graph)
    assert "depth" not in graph.nodes or again.depth.dtype == np.float32


def test_a_segment_is_one_vertex():
    assert ASSEMBLY.to_igraph().connected_components().membership == [0, 0, 0, 1]
    converted = ASSEMBLY.to_networkx()
    assert sorted(map(sorted, networkx.connected_components(converted))) == [["a", "b", "c"], ["alone"]]
    edge = converted.edges["c", "b", 0]
    assert (edge["from_node"], edge["from_strand"], edge["to_strand"], edge["overlap"]) == ("b", "-", "+", 1)


def test_a_subgraph_keeps_its_strands_but_not_stale_tables(caplog):
    part = AssemblyGraph.from_igraph(ASSEMBLY.to_igraph().subgraph(["c", "b"]))
    assert part.names.tolist() == ["c", "b"] and not part.tables and "side" in caplog.text
    assert sorted(zip(part.edges["source"].tolist(), part.edges["target"].tolist(), strict=True)) == [(0, 1), (3, 0)]


def test_foreign_graphs_convert(caplog):
    foreign = networkx.DiGraph()
    foreign.add_node("x", sequence="ACG", thing=object())
    foreign.add_edge("y", "x", overlap=2)
    graph = AssemblyGraph.from_networkx(foreign)
    assert (graph.names.tolist(), graph.lengths.tolist()) == (["x", "y"], [3, 0])
    assert [graph.edges[name].tolist() for name in ("source", "target", "overlap")] == [[2], [0], [2]]
    assert "thing" in caplog.text
    assert Graph.from_igraph(igraph.Graph.Ring(4)).successors.tolist() == [[1, 3], [0, 2], [1, 3], [0, 2]]
