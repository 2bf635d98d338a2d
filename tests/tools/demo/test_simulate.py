import gzip
import json
from dataclasses import replace

import numpy as np
import pytest

from graphphase.cli.main import main
from graphphase.errors import GraphphaseError
from graphphase.formats.gfa.read_write import read_gfa
from graphphase.formats.tables.counts import read_counts
from graphphase.simulate import Design, simulate_cross
from graphphase.tools.demo.simulate import simulate_files
from tests.helpers.folders import contents, table

DESIGN = Design(chromosomes=2, length=10_000, stretch=1000, overlap=40, offspring=4, duplicates=1, deletions=1, tips=1)


def test_the_written_truth_describes_the_written_graph(tmp_path):
    cross = simulate_files(tmp_path, DESIGN)
    graph = read_gfa(tmp_path / "graph.gfa")
    assert graph.depth == pytest.approx(cross.graph.depth) and set(graph.overlaps) == {40}
    records = (record.split() for record in (tmp_path / "truth/haplotypes.fa").read_text().split(">")[1:])
    haplotypes = {name: "".join(lines) for name, *lines in records}
    nodes = table(tmp_path / "truth/nodes.tsv")
    assert [row["node"] for row in nodes] == graph.names.tolist()
    assert [row["chromosome"] for row in nodes if row["haplotypes"] == "."] == ["."]
    for row, text in zip(nodes, graph.sequences, strict=True):
        text = text if row["strand"] == "+" else text[::-1].translate(str.maketrans("ACGT", "TGCA"))
        for number in set(row["haplotypes"].split(",")) - {"."}:
            assert haplotypes[f"parent#{number}#{row['chromosome']}"][int(row["start"]) : int(row["end"])] == text

    samples = {row["fault"]: row for row in table(tmp_path / "truth/samples.tsv")}
    assert [row["sample"] for row in table(tmp_path / "truth/changes.tsv")] == [samples["deletion"]["sample"]]
    assert samples["duplicate"]["original"] in cross.truth.samples["name"].tolist()
    assert {row["left"] for row in table(tmp_path / "truth/crossovers.tsv")} == set("1234")
    assert Design(**json.loads((tmp_path / "simulation.json").read_text())["design"]) == DESIGN


def test_the_files_hold_each_samples_pairs_on_any_number_of_threads(tmp_path):
    cross = simulate_files(tmp_path / "one", DESIGN, threads=1)
    simulate_files(tmp_path / "three", DESIGN, threads=3)
    files = contents(tmp_path / "one")
    assert files == contents(tmp_path / "three")
    for stem, batches in (("offspring/plant3", cross.reads(2)), ("other_parent", cross.other_parent_reads())):
        mates = [gzip.decompress(files[f"{stem}_R{mate}.fq.gz"]).splitlines() for mate in (1, 2)]
        assert mates[0][::4] == mates[1][::4] and len(set(mates[0][::4])) == len(mates[0]) / 4
        for lines, reads in zip(mates, zip(*batches, strict=True), strict=True):
            assert lines[1::4] == [read.tobytes() for read in np.concatenate(reads)]


@pytest.mark.parametrize("change", [{"selfed": True}, {"other_depth": 0}])
def test_an_absent_other_parent_has_no_reads(tmp_path, change):
    simulate_files(tmp_path, replace(DESIGN, **change))
    assert [path.name for path in tmp_path.glob("o*")] == ["offspring"]


@pytest.mark.parametrize("flag", ["--counts-only", "--no-sequence"])
def test_the_flags_give_the_counts_of_the_same_design(tmp_path, flag):
    words = "--length 1e5 --ploidy 6 --window 9000 --shared-markers --empty-samples 1 --depth 0.5 --seed 4 -q"
    assert main(["simulate", "-o", str(tmp_path), flag, *words.split()]) == 0
    design = Design(length=100_000, ploidy=6, window=9000, shared_markers=True, empty_samples=1, depth=0.5, seed=4)
    counts = simulate_cross(design).counts
    assert read_counts(tmp_path / "counts") == counts
    graph = read_gfa(tmp_path / "graph.gfa").with_counts(read_counts(tmp_path / "counts.tsv"))
    assert np.array_equal(graph.counts.totals()[1], counts.totals()[1])
    assert graph.has_sequence == (flag == "--counts-only") and not (tmp_path / "offspring").exists()


def test_a_rerun_leaves_nothing_of_the_earlier_simulation_and_all_else(tmp_path):
    simulate_files(tmp_path / "old", replace(DESIGN, offspring=12))
    (tmp_path / "old/offspring/notes.txt").write_bytes(b"mine")
    for number, design in enumerate([replace(DESIGN, sequence=False), replace(DESIGN, selfed=True)]):
        simulate_files(tmp_path / "old", design)
        simulate_files(tmp_path / str(number), design)
        assert contents(tmp_path / "old") == contents(tmp_path / str(number)) | {"offspring/notes.txt": b"mine"}


@pytest.mark.parametrize("name", ["graph.gfa", "counts.tsv", "offspring/plant1_R1.fq.gz"])
def test_real_data_are_never_replaced(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(b"real")
    with pytest.raises(GraphphaseError, match="not recorded as a result"):
        simulate_files(tmp_path, DESIGN)
    assert contents(tmp_path) == {name: b"real"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--depth -1", "depth -1.0 is out of range"),
        ("--length 7e7 --stretch 1e5", "over the limit of 100 Gb"),
        ("--window 500", "add --counts-only"),
        ("--misjoins 900", "has room for"),
    ],
)
def test_a_refused_design_writes_nothing(tmp_path, capsys, words, cause):
    assert main(["simulate", "-o", str(tmp_path / "out"), "--offspring", "100", *words.split()]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
