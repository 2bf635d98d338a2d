"""Names, neighbourhoods, subgraphs, components, slices and data frames."""

import sys

import networkx
import numpy as np
import pytest

import graphphase as gp
from graphphase.graph.columns import Ragged, Strings
from graphphase.graph.contacts import contact_windows
from graphphase.simulate import Design, simulate_cross
from tests.helpers.cosegregating import family
from tests.helpers.polyploids import random_haplotypes, sequence, tiles

GFA = """\
H VN:Z:1.2
S a ACGT DP:f:10 xx:Z:first
A a 0 + read1 0 4
S b GTTA DP:f:5
A b 0 + read2 0 4
S c GTCA DP:f:5
S d AGGA DP:f:10
A d 0 - read3 0 4
S e CCCC DP:f:10
S f GGGG DP:f:10
L a + b + 2M
L a + c + 2M
L b + d - 0M yy:i:1
L c + d - 0M
J d - e + 100
C a + b + 0 4M
C a + c + 0 4M
P whole a+,c+,d- 2M,0M
P broken a+,b+,d-;e+ 2M,0M,.
W plant 1 chr1 0 8 >b<d
""".replace(" ", "\t")


@pytest.fixture
def graph(tmp_path):
    (tmp_path / "g.gfa").write_text(GFA)
    return gp.read_gfa(tmp_path / "g.gfa")


@pytest.fixture(scope="module")
def cross():
    return simulate_cross(Design(ploidy=4, chromosomes=2, length=2_000_000, stretch=40_000, sequence=False))


def test_nodes_are_found_in_the_order_asked_for(graph):
    assert graph.find(["d", "a", "d"]).tolist() == [3, 0, 3]
    assert graph.find("b").tolist() == [1]


def test_an_unknown_name_is_named(graph):
    with pytest.raises(gp.GraphphaseError, match=r"no node 'B', 'z'.*such as 'a'"):
        graph.find(["a", "B", "z"])


def test_a_name_of_two_nodes_or_a_graph_without_names_is_refused():
    with pytest.raises(gp.GraphphaseError, match="several nodes are named 'x'"):
        gp.Graph({"name": ["x", "y", "x"]}).find("x")
    with pytest.raises(gp.GraphphaseError, match="no names"):
        gp.Graph({"size": [1]}).find("x")


@pytest.mark.parametrize("nodes", ["b", ["b"], 1, {1}, np.array([1, 1]), np.arange(6) == 1, Strings.of("b")])
def test_nodes_are_given_by_name_number_or_mask(graph, nodes):
    assert graph.around(nodes).tolist() == [0, 1, 3]


@pytest.mark.parametrize("nodes", [[-1], [6], [True, False]])
def test_nodes_that_the_graph_lacks_are_refused(graph, nodes):
    with pytest.raises(gp.GraphphaseError):
        graph.subgraph(nodes)


@pytest.mark.parametrize("steps", [0, 1, 4, 10**9])
def test_a_neighbourhood_is_that_of_networkx(cross, steps):
    graph = cross.graph
    near = networkx.multi_source_dijkstra_path_length(graph.to_networkx(), set(graph.names[[3, 50]]), steps)
    assert graph.around([3, 50], steps).tolist() == sorted(graph.find(near))


def test_components_are_numbered_by_size(graph):
    assert graph.subgraph(list("acef")).components().tolist() == [0, 0, 1, 2]
    assert graph.subgraph(list("adef")).components().tolist() == [1, 0, 0, 2]
    assert graph.subgraph([]).components().tolist() == []


def test_a_subgraph_is_written_with_all_that_still_holds(graph, tmp_path):
    gp.write_gfa(graph.subgraph(["e", "a", "c", "d"]), tmp_path / "part.gfa")
    without_b = [line for line in GFA.splitlines() if "b" not in line]
    pieces = ["P\tbroken:steps1-1\ta+\t*", "P\tbroken:steps3-4\td-;e+\t*", "P\tplant#1#chr1:steps2-2\td-\t*"]
    expected = [line for line in without_b if not line.startswith("S\tf")] + pieces
    assert sorted((tmp_path / "part.gfa").read_text().splitlines()) == sorted(expected)


def test_the_subgraph_of_all_nodes_is_the_graph(graph):
    assert graph.subgraph(range(6)) == graph


def test_a_subgraph_keeps_its_evidence_cuts_and_a_users_tables(graph, tmp_path):
    rng, named = np.random.default_rng(0), gp.Table({"name": graph.names, "length": graph.lengths})
    first, second = np.triu_indices(12)
    pairs = gp.Table({"first": first, "second": second, "count": rng.random(len(first))})
    walks = gp.Table({"nodes": Ragged([0, 1, 3, 4, 2, 3, 1, 0], [0, 4, 6, 8])})
    counts = gp.Counts.from_totals(graph.names.tolist(), np.arange(6), ["x", "y"], rng.integers(99, size=(6, 2)))
    graph = graph.with_counts(counts).with_walks(gp.Walks(named, walks))
    graph = graph.with_contacts(gp.Contacts(named, contact_windows(graph.lengths), pairs))
    cuts, genes = gp.Table({"source": [0, 4], "target": [2, 7]}), gp.Table({"node": [4, 1, -1], "id": list("pqr")})
    kept = [0, 2, 3, 4]
    part = graph.with_tables(cuts=cuts, genes=genes).subgraph(kept)

    assert np.array_equal(part.counts.totals()[1], counts.totals()[1][kept])
    assert np.allclose(part.contacts.between_nodes().toarray(), graph.contacts.between_nodes().toarray()[kept][:, kept])
    assert part.walks.reads["nodes"].tolist() == [[0, 2, 3], [1, 2]]
    assert part.cuts == {(2, 5), (4, 3)}
    assert part.tables["genes"] == gp.Table({"node": [3, -1], "id": list("pr")})
    gp.save(part, tmp_path / "part")
    assert gp.load(tmp_path / "part") == part
    assert repr(part) == "AssemblyGraph(4 nodes, 3 edges, 16 bases, counts, contacts, walks)"


def test_a_chromosome_that_is_cut_out_is_phased_as_it_truly_is(cross):
    truth = cross.truth.phasing
    kept = truth.block == 1
    found = gp.phase(cross.problem().graph.subgraph(kept), 4).phasing
    single = np.bitwise_count(found.masks) == 1
    assert single.sum() > 0.8 * (np.bitwise_count(truth.masks[kept]) == 1).sum()
    assert len(set(zip(found.masks[single], truth.masks[kept][single], strict=True))) == 4


def test_a_read_graph_is_explored_by_its_scored_edges():
    graph = sequence(random_haplotypes(60, 2), [*tiles(0, 30), *tiles(30, 60)]).with_edges_scored()
    left = graph.nodes["site"].firsts < 30
    assert np.array_equal(graph.components() == graph.components()[0], left)
    part = graph.subgraph(graph.around(0, steps=99))
    assert part.nodes == graph.nodes.take(left) and part.variants == graph.variants
    assert (gp.phase_reads(part).phasing.block >= 0).tolist() == [True] * 30 + [False] * 30


def test_a_marker_is_found_by_its_place():
    graph, _ = family(sites=20, progeny=5)
    nodes = graph.find(["chr1:7", "chr1:3"])
    assert graph.variants["position"][graph.nodes["site"][nodes]].tolist() == [7, 3]
    assert np.array_equal(graph.subgraph(nodes).evidence, graph.evidence[np.sort(nodes)])


def test_a_pedigree_is_explored_by_its_transmissions():
    pedigree = gp.Pedigree.of({"child": ("father", "mother"), "father": ("grandfather", None), "other": (None, None)})
    trio = pedigree.subgraph(pedigree.around("child"))
    assert trio == gp.Pedigree.of({"child": ("father", "mother")})
    assert pedigree.names[pedigree.components() == 1].tolist() == ["other"]


@pytest.mark.parametrize("rows", [slice(None), slice(1, 3), slice(-2, None), slice(3, 1), slice(None, None, -2)])
def test_a_column_is_sliced_like_a_list(rows):
    for column in (Strings.of(["a", "", "çé", "dd"]), Ragged(np.arange(5), [0, 2, 2, 3, 5])):
        assert type(column[rows]) is type(column) and column[rows].tolist() == column.tolist()[rows]
        assert gp.Table({"x": column}).take(rows)["x"].tolist() == column.tolist()[rows]
        assert column[[2, 0]].tolist() == [column.tolist()[2], column.tolist()[0]]


def test_any_table_becomes_a_data_frame_that_can_be_edited():
    square = np.arange(4).reshape(2, 2)
    columns = {"name": ["a", "é"], "size": np.array([1, 2], np.int32), "even": Ragged([1, 2, 3, 4], [0, 2, 4])}
    table = gp.Table(columns | {"square": square, "cube": square[..., None]})
    frame = table.to_pandas()
    assert list(frame) == list(table) and frame["size"].dtype == np.int32
    assert all([np.asarray(cell).tolist() for cell in frame[name]] == table[name].tolist() for name in table)
    frame.loc[0, "size"] = 9
    assert table["size"][0] == 1
    assert table.take([]).to_pandas().shape == (0, 5) and gp.Table(rows=3).to_pandas().shape == (3, 0)


def test_without_pandas_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(gp.GraphphaseError, match=r"graphphase\[pandas\]"):
        gp.Table().to_pandas()


def test_what_a_notebook_shows_is_short(cross):
    problem = cross.problem()
    result = gp.phase(problem.graph, 4)
    haplotigs = gp.trace_haplotigs(problem.graph, result)
    shown = [problem, problem.graph, problem.graph.nodes, problem.graph.names, problem.graph.successors, cross.counts]
    shown += [result, result.phasing, haplotigs, family()[0], Strings.of(["ACGT" * 10**5] * 9)]
    assert [text for text in map(repr, shown) if len(text) > 400 or " at 0x" in text] == []
    assert repr(Strings.of(["a", "b"])) == "Strings(2 rows: 'a', 'b')"
