"""Contacts and walks: read, stored, attached, and given to solvers."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import graphphase as gp
from graphphase.cli.main import main
from graphphase.errors import EvidenceError, UsageError
from graphphase.evidence.contacts import sums
from graphphase.formats.store.folders import StoreDamagedError, StoreKindError
from graphphase.graph.columns import Ragged
from graphphase.graph.contacts import contact_windows, window_at
from tests.helpers.folders import table

FIXTURES = Path(__file__).parents[2] / "fixtures"
LENGTHS = {"a": 12_000, "b": 3000, "c": 8000, "d": 4000}
PAIRS = [("a", 1, "b", 3000), ("b", 1501, "a", 4000), ("a", 4001, "a", 12_000), ("c", 10, "d", 10)]


def write_graph(path, names):
    path.write_text("".join(f"S\t{name}\t*\tLN:i:{LENGTHS[name]}\tdp:f:20\n" for name in names))
    return gp.read_gfa(path)


@pytest.fixture
def graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("x.pairs").write_text("".join(".\t{}\t{}\t{}\t{}\n".format(*pair) for pair in PAIRS))
    Path("x.gaf").write_text("r\t15000\t0\t15000\t+\t>a<b\t15000\t0\t15000\t15000\t15000\t60\n")
    return write_graph(tmp_path / "g.gfa", "abcd")


class ByContacts(gp.Solver):
    """Puts the nodes that touch the first on one haplotype with it."""

    needs = ("contacts",)
    tables = ("doubts",)

    def solve(self, problem):
        touching = problem.graph.contacts.between_nodes().toarray()[0] > 0
        phasing = gp.Phasing.from_masks(2, np.zeros(4, int), np.where(touching, 1, 2), np.array([30, 30, 30, 3]))
        doubts = gp.Table({"node": [3], "chromosome": [0], "mask": [2], "why": ["few"]})
        return gp.Result({problem.sample: phasing}, tables={"doubts": doubts, "private": doubts})


def solver(**members):
    return type("Mine", (ByContacts,), members)()


def test_contacts_are_counted_by_window_and_by_node(graph):
    contacts = graph.with_contacts(gp.read_contacts("x.pairs", graph)).contacts
    assert contacts.windows["start"].tolist() == [0, 4000, 8000, 0, 1500, 0, 4000, 0, 2000]
    assert [column.tolist() for column in contacts.pairs.columns.values()] == [[0, 1, 5], [4, 2, 7], [2, 1, 1]]
    assert [column.dtype for column in contacts.pairs.columns.values()] == [np.int32, np.int32, np.float32]
    assert contacts.between_nodes().toarray().tolist() == [[1, 2, 0, 0], [2, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]]
    assert contacts.coverage.tolist() == contacts.between_windows().sum(1).tolist() == [2, 1, 1, 0, 2, 1, 0, 1, 0]


def test_every_base_lies_in_its_window():
    lengths = np.array([1, 0, 2, 7, 23, 10])
    windows = contact_windows(lengths, 5)
    node, position = np.array([(node, at) for node, length in enumerate(lengths) for at in range(length)]).T
    found = windows.take(window_at(windows, node, position))
    assert (found["node"] == node).all() and ((found["start"] <= position) & (position < found["end"])).all()


@pytest.mark.parametrize("pending", [1, 50, 10**6])
def test_pair_sums_are_those_of_a_counter(pending, monkeypatch):
    monkeypatch.setattr(sums, "MIN_PENDING", pending)
    rng, size = np.random.default_rng(0), 100_000  # its square is beyond 32 bits
    summed, expected = sums.PairSums(size), Counter()
    for count in rng.integers(0, 30, 40):
        (one, other), weight = size - rng.integers(1, 20, (2, count), np.int32), rng.integers(1, 8, count) / 4
        summed.add(one, other, weight)
        for *ends, value in zip(one.tolist(), other.tolist(), weight, strict=True):
            expected[min(ends), max(ends)] += value
    rows = zip(*summed.pairs().columns.values(), strict=True)
    assert [((first, second), count) for first, second, count in rows] == sorted(expected.items())


def test_stores_and_files_add_up_whatever_the_order_of_the_nodes(graph, tmp_path):
    turned = write_graph(tmp_path / "h.gfa", "dbca")
    gp.save(gp.read_contacts("x.pairs", turned), "contacts")
    gp.save(gp.read_walks("x.gaf", turned), "walks")
    once = gp.read_contacts("x.pairs", graph).between_windows().toarray()
    assert (gp.read_contacts(["contacts", "x.pairs"], graph).between_windows().toarray() == 2 * once).all()
    assert list(map(sorted, gp.read_walks(["walks", "x.gaf"], graph).reads["nodes"].tolist())) == [[0, 1]] * 2


def test_stores_that_do_not_fit_are_refused(graph, tmp_path):
    gp.save(gp.read_contacts("x.pairs", graph), "usual")
    gp.save(gp.read_contacts("x.pairs", graph, window=1000), "fine")
    gp.save(gp.read_walks("x.gaf", graph), "walks")
    with pytest.raises(EvidenceError, match="other windows"):
        gp.read_contacts(["usual", "fine"], graph)
    with pytest.raises(EvidenceError, match="not in the graph, such as 'd'"):
        gp.read_contacts("usual", write_graph(tmp_path / "h.gfa", "abc"))
    with pytest.raises(StoreKindError):
        gp.read_contacts("walks", graph)


def test_a_saved_graph_keeps_its_evidence(graph):
    contacts, walks = gp.read_contacts("x.pairs", graph), gp.read_walks("x.gaf", graph)
    gp.save(graph.with_contacts(contacts).with_walks(walks), "kept")
    assert (gp.load("kept").contacts, gp.load("kept").walks) == (contacts, walks)


def test_contacts_and_walks_of_format_1_still_open():
    contacts, walks = gp.load(FIXTURES / "contacts_v1"), gp.load(FIXTURES / "walks_v1")
    assert contacts.nodes["name"].tolist() == walks.nodes["name"].tolist() == ["a", "b"]
    assert contacts.windows["end"].tolist() == [3, 6, 20, 40]
    assert contacts.between_nodes().toarray().tolist() == [[2, 1.5], [1.5, 0]]
    assert walks.reads["nodes"].tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("part", "column", "values", "message"),
    [
        ("pairs", "second", [1, 4], "window 4, but there are 4"),
        ("pairs", "first", [2, 1], "must not come after"),
        ("pairs", "first", [-1, 1], "negative"),
        ("pairs", "first", [0.5, 1], "whole number"),
        ("pairs", "count", [np.nan, 1], "not finite"),
        ("windows", "node", [0, 0, 1, 2], "node 2, but there are 2"),
        ("windows", "end", [3, 7, 20, 40], "within its node"),
        ("windows", "start", [0, 2, 0, 20], "overlap"),
    ],
)
def test_contacts_that_make_no_sense_are_refused_when_made_and_when_loaded(part, column, values, message, tmp_path):
    contacts = gp.load(FIXTURES / "contacts_v1")
    spoilt = getattr(contacts, part).with_columns(**{column: np.array(values)})
    with pytest.raises(ValueError, match=message):
        replace(contacts, **{part: spoilt})
    object.__setattr__(contacts, part, spoilt)
    gp.save(contacts, tmp_path / "store")
    with pytest.raises(StoreDamagedError, match=message):
        gp.load(tmp_path / "store")


@pytest.mark.parametrize("nodes", [[0, 2], [-1, 0], [0.0, 1.0]])
def test_a_walk_through_no_node_is_refused(nodes):
    with pytest.raises(ValueError, match="walk"):
        replace(gp.load(FIXTURES / "walks_v1"), reads=gp.Table({"nodes": Ragged(np.array(nodes), np.array([0, 2]))}))


def test_a_run_without_offspring_writes_its_files_and_can_be_validated(graph):
    result = gp.phase_files("g.gfa", "out", ploidy=2, contacts=["x.pairs"], solver=ByContacts())
    assert result.phasing.masks.tolist() == [1, 1, 2, 0]
    assert [row["evidence"] for row in table(Path("out/nodes.tsv"))] == ["contacts"] * 3 + ["."]
    assert table(Path("out/doubts.tsv")) == [{"node": "d", "chromosome": "chr01", "haplotypes": "2", "why": "few"}]
    written = {path.name for path in Path("out").iterdir()}
    assert {"report.html", "graphphase_mqc.json"} <= written
    assert not {"counts.tsv", "samples.tsv", "private.tsv"} & written
    assert json.loads(Path("out/summary.json").read_text())["parameters"]["solver"] == "ByContacts"
    assert gp.validate_files("out", "check")["halves"]["skipped"]

    gp.phase_files("g.gfa", "out", ploidy=2, contacts=["x.pairs"], solver=solver(tables=()))
    assert not Path("out/doubts.tsv").exists()


def test_a_solvers_table_never_replaces_a_users_file(graph):
    Path("out").mkdir()
    Path("out/doubts.tsv").write_text("mine")
    with pytest.raises(gp.GraphphaseError, match=r"doubts\.tsv exists"):
        gp.phase_files("g.gfa", "out", ploidy=2, contacts=["x.pairs"], solver=ByContacts())
    assert Path("out/doubts.tsv").read_text() == "mine"


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"needs": ("contacts", "walks")}, "no walks.*--alignments"),
        ({"needs": gp.Solver.needs}, "no marker counts.*--offspring"),
        ({"needs": "contacts"}, "must be a tuple"),
        ({"uses": ("hic",)}, "must be a tuple"),
        ({"tables": ("nodes",)}, r"would replace nodes\.tsv"),
        ({"tables": ("../x",)}, "small letters"),
    ],
)
def test_a_run_that_does_not_suit_its_solver_ends_before_any_file_is_read(members, message, tmp_path):
    with pytest.raises(gp.GraphphaseError, match=message):
        gp.phase_files("absent.gfa", tmp_path / "out", ploidy=2, contacts="absent.pairs", solver=solver(**members))
    assert not (tmp_path / "out").exists()


def test_a_graph_that_lacks_what_the_solver_needs_is_declined(graph):
    with pytest.raises(EvidenceError, match="with_contacts"):
        gp.phase(graph, 2, solver=ByContacts())


def test_a_built_in_solver_declines_a_run_without_offspring(graph, capsys):
    assert main(["phase", "g.gfa", "-p", "2", "--contacts", "x.pairs", "--solver", "correlation", "-o", "out"]) == 1
    assert "no marker counts" in capsys.readouterr().err
    with pytest.raises(UsageError, match="--selfed is about offspring"):
        gp.phase_files("g.gfa", "out", ploidy=2, contacts="x.pairs", selfed=True, solver=ByContacts())


@pytest.mark.parametrize(("uses", "warned"), [((), True), (("walks",), False)])
def test_evidence_that_the_solver_does_not_use_gets_a_warning(graph, uses, warned):
    graph = graph.with_contacts(gp.read_contacts("x.pairs", graph)).with_walks(gp.read_walks("x.gaf", graph))
    in_memory = gp.phase(graph, 2, solver=solver(uses=uses))
    on_files = gp.phase_files("g.gfa", "o", ploidy=2, contacts="x.pairs", alignments="x.gaf", solver=solver(uses=uses))
    for result in (in_memory, on_files):
        assert sum("does not use walks" in text for text in result.warnings) == warned


def test_the_solver_has_the_last_word_and_sees_the_pins(graph):
    def extend(self, problem, phasing):
        assert phasing.masks.tolist() == [1, 1, 1, 0]
        return phasing.relabelled(np.zeros(4, int), np.array([1, 1, 1, 2]), np.full(4, 30), False)

    Path("edits.tsv").write_text("pin\tc\tchr01\t1\n")
    mine = solver(extend=extend)
    result = gp.phase_files("g.gfa", "out", ploidy=2, contacts="x.pairs", edits="edits.tsv", solver=mine)
    assert result.phasing.masks.tolist() == [1, 1, 1, 2]


def test_named_haplotypes_keep_their_numbers(graph):
    def answering(**named):
        phasing = gp.Phasing.from_masks(2, np.zeros(4, int), np.array([2, 2, 1, 1]), np.full(4, 30))
        return solver(needs=(), solve=lambda self, problem: gp.Result({problem.sample: phasing}, **named))

    assert gp.phase(graph, 2, solver=answering()).phasing.masks[0] == 1
    assert gp.phase(graph, 2, solver=answering(haplotypes_named=True)).phasing.masks[0] == 2
    with pytest.raises(gp.GraphphaseError, match="haplotypes_named=True"):
        gp.phase(graph, 2, solver=answering(figures={"haplotypes_named": True}))
