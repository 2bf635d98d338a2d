import gzip
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphphase.errors import FormatError, GraphphaseError
from graphphase.formats.gfa import read_write as gfa
from graphphase.formats.gfa.read_write import read_gfa, with_jumps, with_paths, with_tags, write_gfa
from graphphase.graph.assembly import AssemblyGraph

CLEAN = """\
H\tVN:Z:1.2
H\txx:i:1
# a comment
S\ta\tACGTACGTAC\tLN:i:10\trd:i:4
A\ta\t0\t+\tread1\t0\t10\tid:i:1
S\tb\t*\tLN:i:30\trd:i:0\tzz:Z:kept
S\tc\tGGN
L\ta\t+\tb\t-\t4M\tL1:i:6
L\tb\t+\ta\t-\t5M\tL1:i:25
L\tb\t-\tc\t+\t1M1D1M1I
L\tc\t+\tc\t-\t*
J\tc\t+\ta\t+\t-7\tSC:i:1
C\ta\t+\tc\t+\t2\t3M
P\tp\ta+,b-,c+;a+\t*\txx:i:2
W\ts\t1\tchr\t0\t9\t>a<b
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "in.gfa").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_gfa(tmp_path / "in.gfa", **options)

    return read


@pytest.fixture
def written(tmp_path):
    def written(graph, **options):
        write_gfa(graph, tmp_path / "out.gfa", **options)
        return (tmp_path / "out.gfa").read_text()

    return written


def test_every_record_becomes_columns_and_is_written_back(read, written, caplog):
    graph = read(CLEAN)
    assert graph.names.tolist() == ["a", "b", "c"]
    assert graph.lengths.tolist() == [10, 30, 3]
    assert graph.sequences.tolist() == ["ACGTACGTAC", "", "GGN"]
    edges = [graph.edges[name].tolist() for name in ("source", "target", "overlap", "jump", "distance", "tags")]
    assert list(zip(*edges, strict=True)) == [
        (0, 3, 4, False, 0, "L1:i:6"),
        (3, 4, 3, False, 0, ""),
        (4, 5, 0, False, 0, ""),
        (4, 0, 0, True, -7, "SC:i:1"),
    ]
    paths = graph.tables["paths"]
    assert paths["name"].tolist() == ["p", "s#1#chr"]
    assert paths["steps"].tolist() == [[0, 3, 4, 0], [0, 3]]
    assert paths["jumps"].tolist() == [[False, False, False, True], [False, False]]
    assert written(graph) == CLEAN
    assert written(graph, reads=False) == CLEAN.replace("A\ta\t0\t+\tread1\t0\t10\tid:i:1\n", "")
    assert not caplog.messages


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \t\n\n"),
        CLEAN.replace("\n", "\n  "),
        CLEAN.replace("\t", " "),
        CLEAN.replace("\t", "    "),
        CLEAN.replace("S\ta\t", "S\t a \t "),
        CLEAN.replace("ACGTACGTAC", "acgtACgtac"),
        CLEAN.rstrip(),
        "My graph\n" + CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        gzip.compress(CLEAN.encode()),
    ],
    ids=range(13),
)
def test_a_file_as_people_save_it_gives_the_same_graph(read, saved):
    assert read(saved) == read(CLEAN)


def test_without_sequence_only_the_bases_are_missing(read, written):
    graph = read(CLEAN, sequence=False)
    assert not graph.has_sequence and graph.lengths.tolist() == [10, 30, 3]
    assert "S\tc\t*\tLN:i:3\n" in written(graph)


@st.composite
def gfa_lines(draw):
    names = draw(st.lists(st.text("ab1+-é", min_size=1, max_size=4), min_size=1, max_size=5, unique=True))
    tags = st.sampled_from(["", "\txx:i:1", "\txx:Z:a b\tyy:f:2"])
    lines = [f"S\t{name}\t{draw(st.text('ACgtN', min_size=1, max_size=90))}{draw(tags)}" for name in names]
    end = st.builds("{}\t{}".format, st.sampled_from(names), st.sampled_from("+-"))
    lines += draw(st.lists(st.builds("L\t{}\t{}\t{}M{}".format, end, end, st.integers(0, 999), tags), max_size=8))
    lines += draw(st.lists(st.builds("A\t{}\t0".format, end), max_size=3))
    return draw(st.permutations(lines))


@given(gfa_lines(), st.integers(8, 120))
def test_the_reader_agrees_with_splitting_lines_wherever_blocks_end(tmp_path, monkeypatch, lines, block):
    monkeypatch.setattr(gfa, "BLOCK_BYTES", block)
    (tmp_path / "g").write_text("\n".join(lines) + "\n")
    graph = read_gfa(tmp_path / "g")
    records = [line.split("\t") for line in lines]
    segments = [(r[1], r[2].upper(), len(r[2]), "\t".join(r[3:])) for r in records if r[0] == "S"]
    assert list(zip(graph.names, graph.sequences, graph.lengths, graph.nodes["tags"], strict=True)) == segments
    names, links = [segment[0] for segment in segments], {}
    for r in (r for r in records if r[0] == "L"):
        a, b = 2 * names.index(r[1]) + (r[2] == "-"), 2 * names.index(r[3]) + (r[4] == "-")
        links.setdefault(min((a, b), (b ^ 1, a ^ 1)), (a, b, int(r[5][:-1]), "\t".join(r[6:])))
    columns = (graph.edges[name] for name in ("source", "target", "overlap", "tags"))
    assert list(zip(*columns, strict=True)) == list(links.values())
    assert graph.tables["layout"]["node"].tolist() == sorted(names.index(r[1]) for r in records if r[0] == "A")
    write_gfa(graph, tmp_path / "g.gz")
    assert read_gfa(tmp_path / "g.gz") == graph


def test_a_long_segment_is_not_held_twice(tmp_path, monkeypatch, read):
    read(CLEAN)  # compile first
    monkeypatch.setattr(gfa, "BLOCK_BYTES", 1 << 16)
    (tmp_path / "g").write_bytes(b"S\ta\t" + b"ACGT" * 2_000_000 + b"\trd:i:1\n")
    tracemalloc.start()
    graph = read_gfa(tmp_path / "g")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert graph.lengths.tolist() == [8_000_000] and peak < 10_000_000


@pytest.mark.parametrize(
    ("first", "second", "tag", "depth"),
    [
        ("rd:i:0", "rd:i:16", "rd", [1, 17]),
        ("RC:i:0\tll:f:0.0", "RC:i:9\tll:f:5.6", "ll", [np.nan, 5.6]),
        ("dp:i:15", "dp:i:0", "DP", [15, 0]),
        ("KC:i:9\tDP:f:2.5", "KC:i:9\tDP:f:1e+01", "DP", [2.5, 10]),
        ("KC:i:250", "xx:i:1", "KC", [2.5, np.nan]),
        ("RC:i:300", "RC:i:0", "RC", [3, np.nan]),
        ("FC:f:1.5e+03", "FC:f:100", "FC", [15, 1]),
        ("rd:i:3\tDP:f:4.0", "rd:i:1\tDP:f:2.0", "rd", [4, 2]),
        ("rd:i:3\tDP:f:9.5", "rd:i:1", "DP", [9.5, np.nan]),
        ("xx:Z:rd:i:3", "DP:Z:deep", None, [np.nan, np.nan]),
    ],
)
def test_depth_follows_each_assemblers_rule(read, first, second, tag, depth):
    graph = read(f"S\ta\t*\tLN:i:100\t{first}\nS\tb\t*\tLN:i:100\t{second}\n")
    assert graph.attributes["depth_tag"] == tag
    np.testing.assert_array_equal(graph.depth, depth)


AB = "S\ta\tACGT\nS\tb\tACGT\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("H\tVN:Z:1.0\n# nothing\n", "no segments"),
        (">a\nACGT\n", "FASTA, not GFA"),
        ("@r\nACGT\n+\nIIII\n", "FASTQ"),
        ("node\tmarkers\n", "not GFA: it begins 'node"),
        (b"BAM\1\0\0\0", "binary"),
        (AB + "L\ta\t+\tu7\t+\t0M\n", "line 3: link to unknown segment 'u7'"),
        (AB + "S\ta\tAC\n", "line 3: duplicate segment 'a', first defined on line 1"),
        (AB + "S\tc", "line 3: the S line lacks"),
        (AB + "L\ta\t+\tb", "line 3: the link lacks"),
        (AB + "L\ta\t+\tb\tF\t0M\n", "line 3: .* strand"),
        (AB + "L\ta\t+\tb\t+\t-4M\n", "line 3: the overlap '-4M'"),
        (AB + "L\ta\t+\tb\t+\t" + "9" * 30 + "M\n", "line 3: the overlap"),
        (AB + "J\ta\t+\tb\t+\tfar\n", "line 3: the distance 'far'"),
        (AB + "S\tc\tLN:i:4\n", "line 3: .* ':', which is no base"),
        (AB + "S\tc\t*\tLN:i:-4\n", "line 3: .* LN"),
        (AB + "ACGT\n", "line 3: .* wrapped"),
    ],
)
def test_a_bad_file_gets_its_cause_and_line(read, text, message):
    with pytest.raises(FormatError, match=message):
        read(text)


def test_small_breaches_make_one_warning(read, caplog):
    links = "L\ta\t+\tb\t+\t9M\n" * 2 + "L\tb\t+\tb\t+\t2\nL\ta\t-\ta\t-\n"
    graph = read(AB + "S\tc\tAC\tLN:i:7\trd:i:x\n" + links + "P\tp\ta+,c+\t*\nP\tq\tz+\t*\nP\tr\ta\nA\tz\t0\n")
    assert graph.lengths.tolist() == [4, 4, 2] and graph.overlaps.tolist() == [4, 2, 0]
    assert graph.tables["paths"]["name"].tolist() == ["p"]
    (message,) = caplog.messages
    for cause in ("LN", "rd tags", "repeated", "their M", "without an overlap", "not support", "malformed", "A lines"):
        assert cause in message


def test_tags_are_replaced_in_any_case_and_depth_comes_back_exactly(read, written):
    graph = read("S\ta\tA\tdp:i:3\txx:i:1\nS\tb\tA\tdp:i:4\tcl:Z:red\n")
    graph = with_tags(graph, {"DP:f": np.array([1 / 3, np.nan]), "CL:Z": ["a\tb", None], "ds:i": [2.0, 1]})
    assert graph.nodes["tags"].tolist() == [f"xx:i:1\tDP:f:{1 / 3}\tCL:Z:a b\tds:i:2", "ds:i:1"]
    np.testing.assert_array_equal(read(written(graph)).depth, [1 / 3, np.nan])


def test_a_graph_built_in_memory_is_written_with_jumps_and_paths(written):
    nodes = {"name": ["a", "b"], "length": [5, 7], "depth": [2.5, np.nan]}
    graph = AssemblyGraph(nodes, {"source": [0], "target": [3], "overlap": [2]})
    body = "S\ta\t*\tLN:i:5\tDP:f:2.5\nS\tb\t*\tLN:i:7\nL\ta\t+\tb\t-\t2M\n"
    assert written(graph) == "H\tVN:Z:1.0\n" + body
    graph = with_jumps(with_jumps(graph, [3, 1], [0, 2], [100, 5]), [1, 0], [2, 0], [9, None])
    graph = with_paths(graph, ["x#1#c"], [[0, 3, 0]], [[False, False, True]])
    added = "J\tb\t-\ta\t+\t100\nJ\ta\t+\ta\t+\t*\nP\tx#1#c\ta+,b-;a+\t*\n"
    assert written(graph) == "H\tVN:Z:1.2\n" + body + added


def test_nothing_added_changes_nothing(read, written):
    graph = with_paths(with_jumps(read(AB), [], [], []), [], [], [])
    assert written(graph) == "H\tVN:Z:1.0\n" + AB


def test_a_cut_link_takes_its_mirror_along(read, written):
    assert "L1:i" not in written(read(CLEAN).without_edges(np.array([True, False, False, False])))


def test_a_name_that_would_break_the_file_is_refused(written):
    with pytest.raises(GraphphaseError, match="cannot be written"):
        written(AssemblyGraph({"name": ["a", "b\tc"], "length": [1, 1]}))


@pytest.mark.parametrize(
    "folder", ["flye", "hifiasm_tiny", "mbg", "miniasm", "rukki", "verkko_hg002_trio", "../hifiasm"]
)
def test_assemblers_graphs_come_back_line_for_line(shared_data, folder, written, caplog):
    paths = list((shared_data / "gfa" / folder).rglob("*.gfa*"))
    assert paths
    for path in paths:
        text = (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()
        assert sorted(written(read_gfa(path)).splitlines()[1:]) == sorted(
            line for line in text.splitlines() if not line.startswith("H\tVN")
        )
    assert not caplog.messages


def test_other_public_graphs_survive_a_round_trip_or_are_invalid(shared_data, tmp_path):
    refused = set()
    for folder in ("gfapy", "gfastats", "pangenome", "walks"):
        for path in (shared_data / "gfa" / folder).rglob("*.gfa*"):
            try:
                graph = read_gfa(path)
            except FormatError:
                refused.add(path.name)
                continue
            write_gfa(graph, tmp_path / "out.gfa")
            assert read_gfa(tmp_path / "out.gfa") == graph, path
    assert refused == {"edge_wrong_lastpos.gfa2", "segment_missing.gfa2"}
