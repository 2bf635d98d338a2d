"""Verkko's files in, and files for Verkko and MultiQC out."""

import json
import re

import numpy as np
import pytest

import graphphase as gp
from graphphase.cli.main import main
from graphphase.errors import FormatError
from graphphase.report.multiqc import write_multiqc
from tests.helpers.sketches import write_sketch
from tests.workflows.family.test_family import CHAINS, NODES, family, table

SEGMENTS = "S\ta\tACGT\nS\tb\tACGTA\nS\tc\tACG\n"
COVERAGE = "node\tcoverage\tlength\na\t30.5\t4\nb\t15\t5\nc\t0\t3\ngone\t9\t1\n"


def link(source, target):
    return f"L\t{source}\t+\t{target}\t+\t0M\n"


def depths(folder, *flags):
    graph = folder / "assembly.homopolymer-compressed.gfa"
    graph.write_text(SEGMENTS + link("a", "b"))
    assert main(["dosage", str(graph), "-p", "2", "-o", str(folder / "d.tsv"), *map(str, flags)]) == 0
    return [row["depth"] for row in table(folder / "d.tsv").values()]


@pytest.mark.parametrize("beside", [True, False])
def test_depth_comes_from_verkkos_table(tmp_path, beside):
    path = tmp_path / ("assembly.hifi-coverage.csv" if beside else "mine.tsv")
    path.write_text(COVERAGE)
    found = depths(tmp_path, *([] if beside else ["--reads", path]))
    assert [*map(float, found[:2]), found[2]] == [30.5, 15, "."]


def test_the_table_of_another_run_is_not_used(tmp_path, capsys):
    (path := tmp_path / "assembly.hifi-coverage.csv").write_text("node\tcoverage\tlength\na\t30\t40\nb\t15\t50\n")
    assert depths(tmp_path) == ["."] * 3
    messages = capsys.readouterr().err
    assert "'a' has 40 bases here, but 4" in messages and "its assembly.hifi-coverage.csv" in messages
    graph = tmp_path / "assembly.homopolymer-compressed.gfa"
    assert main(["dosage", str(graph), "-p", "2", "-o", str(tmp_path / "e.tsv"), "--reads", str(path)]) != 0


def test_family_has_the_same_result_from_tags_and_from_the_table(tmp_path):
    assert family(tmp_path) == 0
    tagged, graph = table(tmp_path / "out" / "nodes.tsv"), gp.read_gfa(tmp_path / "graph.gfa")
    rows = "".join(f"{n}\t{d}\t{size}\n" for n, d, size in zip(graph.names, graph.depth, graph.lengths, strict=True))
    (tmp_path / "bare.hifi-coverage.csv").write_text("node\tcoverage\tlength\n" + rows)
    (tmp_path / "bare.gfa").write_text(re.sub(r"\tll:f:\S+", "", (tmp_path / "graph.gfa").read_text()))
    assert family(tmp_path, graph=tmp_path / "bare.gfa") == 0
    assert table(tmp_path / "out" / "nodes.tsv") == tagged
    assert np.array_equal(gp.read_gfa(tmp_path / "out" / "phased.gfa").depth, graph.depth)


def test_a_link_to_a_removed_node_is_left_out(tmp_path, caplog):
    (tmp_path / "clean.gfa").write_text(SEGMENTS + link("a", "b") + link("b", "c")[:-1] + "\tRC:i:5\n")
    (tmp_path / "edited.gfa").write_text(
        SEGMENTS + link("a", "b") + "L\tgone\t+\tb\t-\t2M\tRC:i:1\n" + link("b", "c")[:-1] + "\tRC:i:5"
    )
    assert gp.read_gfa(tmp_path / "edited.gfa") == gp.read_gfa(tmp_path / "clean.gfa")
    [message] = caplog.messages
    assert "'gone' on line 5" in message


def test_no_cut_passes_for_an_edit(tmp_path):
    """Whatever the order of the lines."""
    segments = [f"S\tn{at}\tACGT\n" for at in range(12)]
    links = [link(f"n{at}", f"n{at + 1}") for at in range(11)]
    mixed = [line for pair in zip(segments, [*links, ""], strict=True) for line in pair]
    for lines, cuts in (([*links, *segments], range(12, 23)), (mixed, range(2, 23, 2))):
        for cut in cuts:
            (tmp_path / "cut.gfa").write_text("".join(lines[:cut]))
            with pytest.raises(FormatError, match="unknown segment"):
                gp.read_gfa(tmp_path / "cut.gfa")


def test_a_graph_whose_links_mostly_dangle_is_refused(tmp_path):
    (tmp_path / "g.gfa").write_text(SEGMENTS + link("a", "b") + link("a", "x") + link("x", "y"))
    with pytest.raises(FormatError, match=r"line 5: .*'x' \(2 of 3 links"):
        gp.read_gfa(tmp_path / "g.gfa")


@pytest.mark.parametrize(("bubble", "real"), [(3, 4200), (300, 449_700)])
def test_verkko_makes_gaps_of_their_real_size(tmp_path, bubble, real):
    nodes = NODES | {"x": (bubble, 20), "y": (bubble, 20)}
    assert family(tmp_path, graph=write_sketch(tmp_path / "g.gfa", nodes, CHAINS)) == 0
    parts = re.findall(r"\[N(\d+)N]", table(tmp_path / "out" / "verkko_paths.tsv")["pat_from_child#1#chr01.1"]["path"])
    assert sum(min(round(1.5 * int(part)), 100_000) for part in parts) == pytest.approx(real, abs=5)


def test_multiqc_gets_a_row_per_run_and_three_digits(tmp_path):
    rows = set()
    for run in "ab":
        (folder := tmp_path / run / "out").mkdir(parents=True)
        write_multiqc(folder / "x_mqc.json", "phase", "parent", {"share": 0.951, "nodes": 1200, "none": None})
        content = json.loads((folder / "x_mqc.json").read_text())
        [(row, figures)] = content["data"].items()
        rows.add(row)
        assert [content["headers"][key]["format"].format(value) for key, value in figures.items()] == ["0.951", "1,200"]
    assert len(rows) == 2
