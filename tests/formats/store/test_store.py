import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from graphphase.errors import FormatError, GraphphaseError
from graphphase.formats.store import folders as store
from graphphase.formats.store.folders import load, save
from graphphase.graph.base import Graph
from graphphase.graph.columns import Ragged, Table

FIXTURES = Path(__file__).parents[2] / "fixtures"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(FIXTURES / "counts_v1", tmp_path / "counts"))


def test_a_graph_of_format_1_still_opens():
    graph = load(FIXTURES / "graph_v1", kind="assembly_graph")
    assert (graph.names.tolist(), graph.lengths.tolist()) == (["a", "b"], [6, 40])
    assert graph.sequences.tolist() == ["ACGTAC", ""]
    assert graph.depth[0] == 10 and np.isnan(graph.depth[1]) and graph.attributes["depth_tag"] == "rd"
    assert (graph.edges["source"].tolist(), graph.edges["target"].tolist()) == ([0, 3], [3, 0])
    assert (graph.overlaps.tolist(), graph.jumps.tolist()) == ([2, 0], [False, True])
    assert graph.tables["paths"]["steps"].tolist() == [[0, 3, 0]]


def test_counts_of_format_1_still_open():
    counts = load(FIXTURES / "counts_v1", kind="counts")
    assert counts.sample_names == ["F1", "F2"] and counts.attributes == {"k": 31}
    assert counts.hits.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert [part.tolist() for part in counts.totals()] == [[3, 0], [[4, 6], [0, 0]]]


class ToyGraph(Graph):
    kind = "toy_graph"


@pytest.mark.parametrize("name", ["graph_v1", "counts_v1", None])
def test_what_is_saved_comes_back(tmp_path, name):
    nodes = {"a/b": [1.5, np.nan], "A/B": Ragged([True], [0, 0, 1]), "name": ["é", ""]}
    stored = load(FIXTURES / name) if name else ToyGraph(nodes, None, {"nodes": Table(rows=3)}, {"k": np.int8(3)})
    save(stored, tmp_path / "new" / "store")
    again = load(tmp_path / "new" / "store")
    assert again == stored and type(again) is type(stored)


def test_a_large_column_is_mapped_and_outlives_its_replacement(tmp_path):
    save(Graph({"x": np.arange(200_000)}), tmp_path / "g")
    graph = load(tmp_path / "g")
    base = graph.nodes["x"]
    while base is not None and not isinstance(base, np.memmap):
        base = base.base
    assert base is not None
    save(graph.with_nodes(x=-graph.nodes["x"]), tmp_path / "g")
    assert (graph.nodes["x"][-1], load(tmp_path / "g").nodes["x"][-1]) == (199_999, -199_999)
    assert [path.name for path in tmp_path.iterdir()] == ["g"]


def test_a_failed_save_leaves_the_old_store(folder):
    with pytest.raises(TypeError):
        save(Graph({"x": [1]}, attributes={"bad": object()}), folder)
    assert load(folder) == load(FIXTURES / "counts_v1")
    assert list(folder.parent.iterdir()) == [folder]


def test_only_a_store_is_ever_replaced(folder):
    (folder / "notes.txt").write_text("mine")
    for place, message in [
        (folder, "delete notes"),
        (folder.parent, "not a graphphase"),
        (folder / "notes.txt", "file"),
    ]:
        with pytest.raises(GraphphaseError, match=message):
            save(Graph({"x": [1]}), place)
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"version": 2}, store.StoreTooNewError),
        ({"kind": "later_graph"}, store.StoreTooNewError),
        ({"version": 0}, store.StoreTooOldError),
        ({"tables": {}}, store.StoreDamagedError),
        ({"format": "other"}, FormatError),
    ],
)
def test_each_fault_of_the_metadata_has_its_own_error(folder, change, error):
    (folder / "meta.json").write_text(json.dumps(json.loads((folder / "meta.json").read_text()) | change))
    with pytest.raises(FormatError) as raised:
        load(folder)
    assert type(raised.value) is error


def test_any_file_that_is_cut_short_or_missing_is_noticed(folder):
    for file in sorted(folder.iterdir()):
        whole = file.read_bytes()
        file.write_bytes(whole[:-5])
        with pytest.raises(store.StoreDamagedError, match="cut short"):
            load(folder)
        file.unlink()
        with pytest.raises(store.StoreDamagedError, match="missing"):
            load(folder)
        file.write_bytes(whole)


def test_the_wrong_kind_is_named(folder):
    with pytest.raises(store.StoreKindError, match="'counts', not 'marker index'"):
        load(folder, kind="marker_index")
