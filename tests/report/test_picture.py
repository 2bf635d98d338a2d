"""The picture of a subgraph."""

import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import graphphase as gp
from graphphase.report.colours import HAPLOTYPES, UNKNOWN
from graphphase.report.layered_layout import layered_layout
from tests.helpers.sketches import sketch

ODD = "<a>&$x$"


@pytest.fixture
def graph(tmp_path):
    return sketch(tmp_path, dict.fromkeys(["s", ODD, "b", "c", "t"], (5,)), [f"s {ODD} t", "s b- c t"])


@pytest.fixture
def result(graph):
    phasing = gp.Phasing.from_masks(3, [0] * 5, [7, 1, 6, 0, 7], [60] * 5)
    return gp.Result({"parent": phasing}, items=graph.describe_items())


@pytest.mark.parametrize(("node", "colours"), [(ODD, HAPLOTYPES[:1]), ("b", HAPLOTYPES[1:3]), ("c", [UNKNOWN])])
def test_a_node_of_a_subgraph_has_the_colours_of_its_haplotypes(graph, result, node, colours):
    picture = gp.draw(graph.subgraph(node), result)
    picture.figure.axes[0].get_legend().remove()
    pixels = np.round(255 * imread(io.BytesIO(picture._repr_png_()))[..., :3]).astype(int) @ [1 << 16, 1 << 8, 1]
    shown = [colour for colour in (*HAPLOTYPES, UNKNOWN) if (pixels == int(colour[1:], 16)).sum() > 300]
    assert shown == list(colours)


def test_a_saved_picture_has_the_names_as_text_and_is_the_same_each_time(graph, result, tmp_path):
    for name in ("1.svg", "2.SVG", "1.pdf", "2.pdf"):
        gp.draw(graph, result).save(tmp_path / name)
    assert {ODD, "5 kb  chr01:2,3"} <= set(ElementTree.parse(tmp_path / "1.svg").getroot().itertext())
    assert (tmp_path / "1.svg").read_bytes() == (tmp_path / "2.SVG").read_bytes()
    assert (tmp_path / "1.pdf").read_bytes() == (tmp_path / "2.pdf").read_bytes()


def test_a_bubble_reads_from_left_to_right(graph):
    layout = layered_layout(graph)
    assert layout.places[[0, 2, 3, 4], 0].tolist() == [0, 1, 2, 3] and layout.strands.tolist() == [0, 0, 1, 0, 0]


@pytest.mark.parametrize("seed", range(8))
def test_in_any_tangle_no_node_covers_another_or_a_link(seed):
    source, target = np.random.default_rng(seed).integers(20, size=(2, 2 * seed))
    graph = gp.AssemblyGraph({"name": list("abcdefghij"), "length": [9] * 10}, {"source": source, "target": target})
    layout = layered_layout(graph)
    places = np.vstack([layout.places, *layout.detours])
    assert (abs(places[:, None] - places).max(2) < 0.99).sum() == len(places)
    assert len(gp.draw(graph).figure.axes[0].patches) == len(graph) + len(graph.edges)


def test_what_cannot_be_drawn_is_refused(graph, result, tmp_path):
    large = gp.AssemblyGraph({"name": [f"n{at}" for at in range(201)], "length": [9] * 201})
    for wrong, message in ((large, "200 nodes"), (graph.with_nodes(length=[1] * 5), "another graph")):
        with pytest.raises(gp.GraphphaseError, match=message):
            gp.draw(wrong, result)
    with pytest.raises(gp.GraphphaseError, match=r"\.png"):
        gp.draw(graph).save(tmp_path / "picture.gif")
