from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from graphphase.cli.main import main
from graphphase.evidence.kmers.find import find_markers
from graphphase.evidence.kmers.places import with_places
from graphphase.formats.gfa.read_write import read_gfa, write_gfa
from graphphase.graph.columns import Table
from graphphase.simulate import Design, simulate_cross
from graphphase.tools.plan import command, hic_rehearsal
from graphphase.tools.plan.command import run_plan
from graphphase.tools.plan.hic_rehearsal import Nucleus, ligations_within
from graphphase.tools.plan.marker_supply import placeable_bases
from graphphase.tools.plan.plausible_truth import plausible_truth
from graphphase.tools.plan.presentation import HicPlan, hic_text
from graphphase.tools.plan.rehearsal import Rehearsal
from graphphase.workflows.assembly.solve import with_dosage


@pytest.fixture(scope="module")
def graph():
    return with_dosage(simulate_cross(Design(seed=1)).graph, 4)


@pytest.fixture(scope="module")
def gfa(graph, tmp_path_factory):
    path = tmp_path_factory.mktemp("plan") / "graph.gfa"
    write_gfa(graph, path)
    return path


@pytest.fixture(scope="module")
def half_visible(graph):
    """Every other node has markers, on half of its bases."""
    node = np.arange(0, len(graph), 2)
    placeable = hic_rehearsal.spelled_lengths(graph)[node] / 2
    windows = Table({"node": node, "start": 0 * node, "end": graph.lengths[node], "placeable": placeable})
    return Rehearsal(graph, plausible_truth(graph, 4, 3, np.random.default_rng(0)), windows, 4, False, 31)


def test_placeable_bases_are_the_starts_of_reads_that_hold_a_marker(graph):
    index = with_places(find_markers(graph), graph)
    windows, starts = index.windows, [set() for _ in range(len(graph))]
    rows = np.repeat(np.arange(len(windows)), windows["markers"])
    for node, place in zip(windows["node"][rows], windows["start"][rows] + index.places["place"] // 2, strict=True):
        starts[node].update(range(place + index.k - 150, place + 1))
    assert np.bincount(windows["node"], placeable_bases(index), len(graph)).tolist() == list(map(len, starts))


def test_only_nodes_with_markers_get_contacts_and_most_lie_on_one_haplotype(half_visible):
    contacts = Nucleus.of(half_visible, 5000).contacts(30, 1, np.random.default_rng(0))
    first, second = (contacts.windows["node"][contacts.pairs[end]] for end in ("first", "second"))
    assert not (first % 2).any() and not (second % 2).any()
    chromosome, mask = half_visible.truth["chromosome"], half_visible.truth["mask"]
    together = (chromosome[first] == chromosome[second]) & (mask[first] & mask[second] > 0)
    assert 0.6 < np.average(together, weights=contacts.pairs["count"]) < 0.9


@pytest.mark.parametrize("share", [1, 0.25])
def test_the_yield_is_the_ligations_times_the_visibility_of_both_ends(half_visible, share, monkeypatch):
    monkeypatch.setattr(hic_rehearsal, "BATCH", 10_000)
    nucleus = Nucleus.of(half_visible, 5000)
    assert nucleus.visibility.max() == pytest.approx(0.85 / 2, rel=0.02)
    even = replace(nucleus, visibility=np.full(len(nucleus.window), 0.3))
    pairs = 30 * nucleus.borders[-1] / 300
    drawn = even.contacts(30, share, np.random.default_rng(0)).pairs["count"].sum()
    assert drawn == pytest.approx(pairs * 0.7 * ligations_within(share) * 0.3**2, rel=0.03)


def test_a_spare_branch_stays_on_the_chromosome_that_it_is_linked_to(tmp_path):
    lengths = {"a1": 500, "a2": 600, "b": 900, "branch": 50}
    lines = [f"S\t{name}\t*\tLN:i:{1000 * length}" for name, length in lengths.items()]
    (tmp_path / "graph.gfa").write_text("\n".join([*lines, "L\ta1\t+\ta2\t+\t0M", "L\ta1\t+\tbranch\t+\t0M", ""]))
    graph = read_gfa(tmp_path / "graph.gfa").with_nodes(dosage=np.array([2, 2, 2, 1]))
    a1, a2, b, branch = plausible_truth(graph, 2, 2, np.random.default_rng(0))["chromosome"]
    assert a1 == a2 == branch != b


def test_hic_is_planned_alone_and_beside_offspring(gfa, tmp_path, capsys):
    assert (
        main(["plan", str(gfa), "-p", "4", "--hic", "30x", "0.01", "--hic-offspring", "40", "-o", str(tmp_path)]) == 0
    )
    table, printed = np.genfromtxt(tmp_path / "hic.tsv", names=True), capsys.readouterr()
    assert table["hic_depth"].tolist() == [0.01, 30, 0.01, 30] and table["offspring"].tolist() == [0, 0, 40, 40]
    assert table["phased"][0] == 0 and (table["phased"][1:] > 0.9).all()
    assert table["read_pairs"][1] == pytest.approx(30 * 4 * sum(Design(seed=1).lengths) / 300, rel=0.03)
    assert "wrong: Hi-C at 30x per haplotype" in printed.out and "going by the markers' places" in printed.err
    assert (tmp_path / "plan.png").exists() and not (tmp_path / "plan.tsv").exists()


def test_a_triploid_without_sequence_is_planned_for_hic_alone_on_stated_assumptions(tmp_path, capsys):
    lines = []
    for chromosome, step in product("ab", range(15)):
        joint = f"{chromosome}{step}"
        lines.append(f"S\t{joint}\t*\tLN:i:20000\trd:i:60")
        for arm in (f"{joint}.{haplotype}" for haplotype in range(3)):
            lines += [f"S\t{arm}\t*\tLN:i:200000\trd:i:20", f"L\t{joint}\t+\t{arm}\t+\t0M"]
            lines += [f"L\t{arm}\t+\t{chromosome}{step + 1}\t+\t0M"] * (step < 14)
    (tmp_path / "graph.gfa").write_text("\n".join(lines) + "\n")
    assert main(["plan", str(tmp_path / "graph.gfa"), "-p", "3", "-o", str(tmp_path / "out")]) == 0
    table, messages = np.genfromtxt(tmp_path / "out/hic.tsv", names=True), capsys.readouterr().err
    assert table["offspring"].tolist() == [0] * 4 and table["phased"][0] < 0.9 < table["phased"][-1]
    assert "markers are assumed" in messages and "spread evenly" in messages and "other parent" not in messages


def test_the_default_run_plans_both_and_leaves_out_the_hic_that_is_not_needed(gfa, tmp_path, monkeypatch):
    for name, values in {"OFFSPRING": [40], "DEPTHS": [1], "HIC_DEPTHS": [30, 40, 50]}.items():
        monkeypatch.setattr(command, name, values)
    family, hic = run_plan(gfa, tmp_path, ploidy=4)
    assert family.cheapest == 0 and hic.cheapest == 1
    assert hic.designs["trials"].tolist() == [2, 2, 0, 0, 0, 0]


def test_hic_changes_nothing_for_offspring_and_threads_nothing_at_all(gfa, tmp_path):
    family, hic = {"ploidy": 4, "offspring": [25], "depth": [0.3]}, {"hic": [3], "hic_offspring": 0}
    both = run_plan(gfa, tmp_path, threads=1, **family, **hic)
    assert run_plan(gfa, tmp_path, ploidy=4, threads=2, **hic) == (None, both.hic)
    assert run_plan(gfa, tmp_path, **family) == (both.family, None)
    assert not (tmp_path / "hic.tsv").exists()


@pytest.mark.parametrize(
    ("worst", "wrong", "row", "text"),
    [
        ([0.97, 0.98, 0.99], [0, 0, 0], 1, "Hi-C at 3x"),
        ([0.50, 0.98, 0.99], [0, 0, 0], 2, "Hi-C at 10x"),
        ([0.00, 0.50, 0.99], [0, 0, 0], 2, "order more"),
        ([0.97, 0.98, 0.50], [0, 0, 0], None, "No amount"),
        ([0.97, 0.97, 0.97], [0.02, 0.02, 0.02], None, "No amount"),
    ],
)
def test_only_what_held_in_every_trial_is_recommended(worst, wrong, row, text):
    depth, zeros = np.array([1.0, 3, 10]), np.zeros(3, int)
    amounts = {"hic_depth": depth, "read_pairs": 1e7 * depth, "contacts": 1e5 * depth, "offspring": zeros}
    shares = {"phased": np.full(3, 0.99), "worst": np.array(worst), "wrong": np.array(wrong, float)}
    plan = HicPlan(Table(amounts | {"gigabases": 3 * depth} | shares | {"trials": zeros + 3}), 1.0)
    assert plan.cheapest == row and text in hic_text(plan)
