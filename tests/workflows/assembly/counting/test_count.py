import os

import numpy as np
import pytest

from graphphase.cli.main import main
from graphphase.errors import EvidenceError, FormatError
from graphphase.evidence.kmers import count_markers, find_markers, stream
from graphphase.formats.sequences.reads import read_batches
from graphphase.formats.tables.counts import read_counts
from graphphase.graph.counts import Counts
from graphphase.graph.merge_counts import merge_counts
from graphphase.workflows.assembly.counting.count import offspring_counts
from tests.helpers.kmers import dna, graph_of, shotgun, write_fastq

NODES = [dna(6000, 1), dna(900, 2)]
GRAPH = graph_of(*NODES)


@pytest.fixture
def reads(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("abc"):
        write_fastq(tmp_path / "reads" / f"{name}.fq.gz", shotgun(NODES, 2, seed))
    write_fastq(tmp_path / "other.fq", [NODES[0][:2000]] * 8)
    (tmp_path / "g.gfa").write_text("".join(f"S\tn{node}\t{text}\n" for node, text in enumerate(NODES)))
    return tmp_path / "reads"


@pytest.fixture
def opened(monkeypatch):
    """Returns the first letters of the files read since it was last called."""
    names = set()
    monkeypatch.setattr(stream, "read_batches", lambda path, **o: (names.add(path.name[0]), read_batches(path, **o))[1])
    return lambda: ("".join(sorted(names)), names.clear())[0]


def test_only_what_changed_is_done_again(tmp_path, reads, opened):
    def run(graph=GRAPH, **options):
        return offspring_counts(graph, tmp_path / "out", [reads], other_parent=[tmp_path / "other.fq"], **options)

    first = run()
    assert opened() == "abco"
    assert run() == first == read_counts(tmp_path / "out") and opened() == ""
    write_fastq(reads / "b.fq.gz", NODES)
    write_fastq(reads / "d.fq.gz", NODES[:1])
    second = run()
    assert opened() == "bd"
    assert np.array_equal(second.hits[:, 1], second.windows["markers"])
    assert np.array_equal(second.hits[:, [0, 2]], first.hits[:, [0, 2]])
    assert run(k=41).attributes["k"] == 41 and opened() == "abcdo"
    run(graph_of(NODES[0], dna(900, 3)), k=41)
    assert opened() == "abcdo"
    write_fastq(tmp_path / "other.fq", [NODES[0][:3000]] * 8)
    run(graph_of(NODES[0], dna(900, 3)), k=41)
    assert opened() == "abcdo"


def test_a_bad_file_keeps_the_samples_before_it(tmp_path, reads, opened):
    whole = (reads / "c.fq.gz").read_bytes()
    (reads / "c.fq.gz").write_bytes(whole[:-100])
    with pytest.raises(FormatError, match=r"c\.fq\.gz.*truncated"):
        offspring_counts(GRAPH, tmp_path / "out", [reads], threads=3)
    assert not (tmp_path / "out/counts").exists() and opened() == "abc"
    (reads / "c.fq.gz").write_bytes(whole)
    counts = offspring_counts(GRAPH, tmp_path / "out", [reads])
    assert opened() == "c"
    assert np.array_equal(counts.hits, count_markers(find_markers(GRAPH), reads).hits)
    assert sorted(os.listdir(tmp_path / "out")) == ["counts", "markers"]


def test_an_interrupted_run_resumes_and_damage_is_made_good(tmp_path, reads, opened, monkeypatch):
    def interrupt(path, **options):
        if path.name[0] == "c":
            raise KeyboardInterrupt
        return read_batches(path, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stream, "read_batches", interrupt)
        offspring_counts(GRAPH, tmp_path, [reads], threads=1)
    next((tmp_path / "counts.partial").iterdir()).write_bytes(b"")
    next((tmp_path / "markers").glob("*slots*")).write_bytes(b"")
    assert offspring_counts(GRAPH, tmp_path, [reads]).sample_names == ["a", "b", "c"]
    assert opened() in ("ac", "bc")


def test_cluster_jobs_merge_to_the_counts_of_one_run(reads):
    assert main(["markers", "g.gfa", "--other-parent", "other.fq", "-o", "index", "-k", "21"]) == 0
    for output, options in [("all", []), *((name, ["--sample", name]) for name in "abc"), ("c.tsv", ["--sample", "c"])]:
        assert main(["count", "index", "reads", "-o", output, *options]) == 0
    whole, a, b, c, text = map(read_counts, ["all", "a", "b", "c", "c.tsv"])
    assert merge_counts([a, b, c]) == whole
    mixed = merge_counts([a, b, text])
    assert mixed.sample_names == ["a", "b", "c"]
    assert all(map(np.array_equal, mixed.totals(), whole.totals()))

    with pytest.raises(EvidenceError, match="sample 'c' is in the counts 2 times"):
        merge_counts([whole, c])
    with pytest.raises(EvidenceError, match="different marker indexes"):
        merge_counts([a, count_markers(find_markers(GRAPH), reads / "b.fq.gz")])
    with pytest.raises(EvidenceError, match=r"node 'n0' has \d+ markers in the first counts but 5"):
        merge_counts([text, Counts.from_totals(["n1", "n0"], [7, 5], ["d"], np.ones((2, 1)))])


@pytest.mark.parametrize("output", ["index", "reads", "reads/a.fq.gz", ".", "g.gfa"])
def test_no_input_or_strange_file_is_overwritten(tmp_path, reads, output):
    main(["markers", "g.gfa", "-o", "index"])
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    assert main(["count", "index", "reads", "-o", output]) == 1
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}


def test_a_job_with_an_empty_sample_fails_unless_that_is_allowed(reads, capsys):
    (reads / "empty.fq").write_text("")
    assert main(["markers", "g.gfa", "-o", "index"]) == 0
    words = ["count", "index", "reads", "--sample", "empty", "-o", "counts"]
    assert main(words) == 1 and main([*words, "--allow-empty"]) == 0
    assert "warning: sample 'empty' is empty" in capsys.readouterr().err and not read_counts("counts").hits.any()
