import gfapy
import pytest

from graphphase.errors import FormatError
from graphphase.formats.gfa.gfapy_exchange import from_gfapy, to_gfapy
from graphphase.formats.gfa.read_write import read_gfa, write_gfa

SEGMENTS = "S\ta\t6\tACGTAC\tRC:i:12\nS\tb\t9\t*\nS\tc\t4\t*\n"
GFA2 = (
    SEGMENTS + "E\t*\tb+\ta+\t0\t2\t4\t6$\t*\nE\te\tb+\tc-\t6\t9$\t1\t4$\t3M\nG\tg\tc-\ta+\t50\t*\nO\tp\ta+ b+ c- a+\n"
)


def read(tmp_path, text):
    (tmp_path / "g").write_text(text)
    return read_gfa(tmp_path / "g")


@pytest.mark.parametrize("saved", [GFA2, "H\tVN:Z:2.0\n" + GFA2, GFA2.replace("\n", "\r\n")], ids=range(3))
def test_gfa2_edges_gaps_and_groups_become_links_jumps_and_paths(tmp_path, saved, caplog):
    graph = read(tmp_path, saved)
    assert graph.depth[0] == 2 and not caplog.messages
    write_gfa(graph, tmp_path / "out")
    assert sorted((tmp_path / "out").read_text().splitlines()) == [
        "H\tVN:Z:1.2",
        "J\tc\t-\ta\t+\t50",
        "L\ta\t+\tb\t+\t2M",
        "L\tb\t+\tc\t-\t3M\tID:Z:e",
        "P\tp\ta+,b+,c-;a+\t*",
        "S\ta\tACGTAC\tLN:i:6\tRC:i:12",
        "S\tb\t*\tLN:i:9",
        "S\tc\t*\tLN:i:4",
    ]
    assert from_gfapy(gfapy.Gfa(GFA2.splitlines())) == graph


@pytest.mark.parametrize(
    ("line", "message"),
    [("E\t*\ta+\tz+\t4\t6$\t0\t2\t*", "unknown segment 'z'"), ("E\t*\ta+", "line 4"), ("S\ta\t1\t*", "line 4")],
)
def test_bad_gfa2_is_named(tmp_path, line, message):
    with pytest.raises(FormatError, match=message):
        read(tmp_path, SEGMENTS + line)


def test_a_graph_survives_gfapy(tmp_path):
    graph = read(tmp_path, "S\ta\tACGT\trd:i:3\nS\tb\t*\tLN:i:9\nL\ta\t+\tb\t-\t2M\txx:Z:y\nP\tp\ta+,b-\t2M\n")
    converted = to_gfapy(graph)
    assert converted.segment("a").rd == 3 and len(converted.dovetails) == 1
    assert from_gfapy(converted) == graph


def test_what_gfapy_cannot_hold_is_reported(tmp_path, caplog):
    links = "L\ta\t+\tb\t+\t0M\nL\tb\t-\ta\t-\t1M\nJ\tb\t+\ta\t+\t5\n"
    graph = read(tmp_path, "S\ta\tAC\nA\ta\t0\nS\tb\tAC\n" + links + "P\tp\tb+;a+\t*\nW\ts\t1\tc\t*\t*\t>a>b\n")
    converted = to_gfapy(graph)
    assert converted.path_names == ["s#1#c"] and len(converted.dovetails) == 1
    assert "1 jumps, 1 paths" in caplog.text


@pytest.mark.parametrize("name", ["example1", "example_from_spec", "loop", "dead_ends", "spec_q4", "two_components"])
def test_both_versions_of_a_public_graph_agree(shared_data, name):
    def links(graph):
        ends = zip(graph.successors.rows, graph.successors.values, graph.successor_edges.values, strict=True)
        return {(graph.names[a >> 1], a & 1, graph.names[b >> 1], b & 1, graph.overlaps[e]) for a, b, e in ends}

    one, two = (read_gfa(shared_data / "gfa" / "gfapy" / f"{name}.{suffix}") for suffix in ("gfa", "gfa2"))
    assert links(one) == links(two) != set()
