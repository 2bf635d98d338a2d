"""The pages for programmers, held against the code; and a script that uses the graph's fixed names."""

import doctest
import re
import tomllib

import numpy as np
import pysam

import graphphase as gp
from graphphase.cli.main import main
from tests.helpers.manual import DOCS, ROOT, blocks, command_lines, prose
from tests.helpers.sketches import write_sketch

ARCHITECTURE = prose(DOCS / "architecture.md")


def test_the_tour_of_a_graph_prints_what_its_page_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [main(words) for words in command_lines(DOCS / "exploring.md")] == [0, 0]
    session = "\n".join(text for language, text in blocks(DOCS / "exploring.md") if language == "pycon")
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(doctest.DocTestParser().get_doctest(session, {}, "exploring.md", None, 0))
    assert outcome.attempted > 20 and not outcome.failed


def test_the_files_that_the_architecture_names_exist():
    named = re.findall(r"`([\w/]+(?:/|\.py|\.toml))`", ARCHITECTURE)
    assert len(named) > 40
    assert [name for name in named if not (ROOT / "graphphase" / name).exists() and not (ROOT / name).exists()] == []


def test_the_architecture_lists_the_layers_in_the_order_that_is_checked():
    layers = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"][0]["layers"]
    packages = [name for name in re.findall(r"\w+", " ".join(layers)) if (ROOT / "graphphase" / name).is_dir()]
    assert re.findall(r"^\| `(\w+)/` \|", ARCHITECTURE, re.MULTILINE) == packages


class WithTheFirst(gp.Solver):
    """The single-copy nodes that touch the first of them are one haplotype, and the rest the other."""

    needs = ("contacts",)

    def solve(self, problem):
        graph = problem.graph
        single = graph.dosage == 1
        near = graph.contacts.between_nodes().toarray()[single.argmax()] > 0
        masks = np.where(single, np.where(near, 1, 2), 3)
        return gp.Result({problem.sample: gp.Phasing.from_masks(2, 0 * masks, masks, np.full(len(graph), 40))})


def write_hic(path, graph, pairs):
    with pysam.AlignmentFile(
        path, "wb", reference_names=graph.names.tolist(), reference_lengths=graph.lengths.tolist()
    ) as bam:
        for number, pair in enumerate(pairs):
            for flag, (name, mate), start in ((65, pair, 100 + number), (129, pair[::-1], 9000 - number)):
                line = f"r{number} {flag} {name} {start} 60 50M {mate} {9100 - start} 0 * *"
                bam.write(pysam.AlignedSegment.fromstring(line.replace(" ", "\t"), bam.header))


def test_a_script_explores_a_graph_and_phases_it_by_contacts_with_its_own_solver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nodes = dict.fromkeys(("a1", "a2", "b1", "b2"), (90, 20)) | dict.fromkeys("xyz", (30, 40))
    graph = gp.read_gfa(write_sketch(tmp_path / "g.gfa", nodes, ["x a1 y b1 z", "x a2 y b2 z"]))
    write_hic("hic.bam", graph, [("a1", "a1"), ("a1", "b2"), ("a2", "b1")] * 5)
    (tmp_path / "long.gaf").write_text("r\t9000\t0\t9000\t+\t>x>a1>y\t149800\t0\t149800\t9000\t9000\t60\n")
    graph = graph.with_contacts(gp.read_contacts(["hic.bam"], graph)).with_walks(gp.read_walks(["long.gaf"], graph))

    part = graph.subgraph(graph.around(graph.find(["x"]), steps=2))
    assert part.nodes.to_pandas()["name"].tolist() == ["a1", "a2", "x", "y"]
    assert (part.contacts.between_nodes().sum(), part.walks.reads["nodes"].tolist()) == (5, [[0, 2, 3]])
    bubbles = graph.bubbles()
    assert [graph.names[bubbles[end]].tolist() for end in ("source", "sink")] == [["x", "y"], ["y", "z"]]

    result = gp.phase_files("g.gfa", "out", ploidy=2, contacts=["hic.bam"], solver=WithTheFirst())
    gp.save(result, "kept")
    assert gp.load("kept") == gp.load("out") == result
    rows = gp.result_table(gp.load("out"))
    assert rows["haplotypes"].tolist() == ["1", "2", "2", "1", "1,2", "1,2", "1,2"]
    assert set(rows["evidence"]) == {"contacts"}
