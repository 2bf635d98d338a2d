import json
import shutil
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from graphphase.cli.main import main
from graphphase.errors import EvidenceError, FormatError, UsageError
from graphphase.evidence.contacts import aligned, sums
from graphphase.evidence.contacts.partners import read_partners
from graphphase.formats.contacts.layout import Layout, read_layout
from graphphase.formats.gfa.read_write import write_gfa
from graphphase.formats.tables.counts import write_counts
from graphphase.graph.columns import Ragged, offsets_of
from graphphase.graph.contacts import contact_windows
from graphphase.graph.topology.link_labels import complete
from graphphase.simulate import Design, simulate_cross
from graphphase.simulate.contacts import Tiling, simulate_contacts, write_long_reads, write_pairs
from graphphase.solvers.assembly.settling import settle
from graphphase.tools.validate.cis_trans import roc_curve
from graphphase.tools.validate.contact_check import check_contacts
from graphphase.workflows.assembly.evidence_files import read_contacts, read_walks
from graphphase.workflows.assembly.phase import phase_files
from graphphase.workflows.assembly.solve import with_dosage
from tests.helpers.folders import table

DESIGN = Design(chromosomes=2, length=3_000_000, stretch=80_000, collapsed=0.3, offspring=40, sequence=False, seed=2)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder, cross, rng = tmp_path_factory.mktemp("contacts"), simulate_cross(DESIGN), np.random.default_rng(1)
    names, tiling = cross.graph.names.tolist(), Tiling.of(cross.truth.nodes, cross.truth.phasing)
    unique = rng.uniform(0.3, 0.9, len(names))
    write_pairs(folder / "hic.pairs", names, *simulate_contacts(tiling, 150_000, rng, unique=unique))
    write_pairs(folder / "noise.pairs", names, *simulate_contacts(tiling, 30_000, rng, stray=1))
    write_long_reads(folder / "reads.gaf", names, tiling, 1500, rng, length=150_000)
    write_gfa(cross.graph, folder / "graph.gfa")
    # A third of the nodes have no markers, so that the offspring leave some open.
    counts = cross.counts
    marked = (rng.random(len(names)) > 1 / 3)[counts.windows["node"]]
    write_counts(replace(counts, windows=counts.windows.take(marked)), folder / "counts.tsv")
    phase_files(folder / "graph.gfa", folder / "out", ploidy=4, counts=folder / "counts.tsv", threads=1)
    return folder, cross


def relabelled(folder, copy, labels):
    shutil.copytree(folder / "out", copy)
    rows = [row | {"haplotypes": labels.get(row["node"], row["haplotypes"])} for row in table(copy / "nodes.tsv")]
    (copy / "nodes.tsv").write_text("".join("\t".join(row) + "\n" for row in [rows[0], *map(dict.values, rows)]))
    return check_contacts(copy, folder / "hic.pairs")


def test_contacts_bear_out_a_right_phasing(case):
    check = check_contacts(case[0] / "out", case[0] / "hic.pairs", threads=1)
    assert json.loads(json.dumps(check.figures))["auc"] >= 0.95
    assert not check.disputed["node"]
    assert check.by_distance["cis"][0] > 4 * check.by_distance["trans"][0]
    assert [check.roc[rate][end] for end in (0, -1) for rate in check.roc] == [0, 0, 1, 1]


def test_shuffled_haplotypes_score_as_chance_and_a_wrong_node_is_disputed(case, tmp_path):
    rng, rows = np.random.default_rng(0), table(case[0] / "out" / "nodes.tsv")
    single = sorted((row for row in rows if row["haplotypes"].isdecimal()), key=lambda row: int(row["length"]))
    shuffled = relabelled(case[0], tmp_path / "a", {row["node"]: str(rng.integers(1, 5)) for row in single})
    assert shuffled.figures["auc"] == pytest.approx(0.5, abs=0.1)
    name, true = single[-5]["node"], single[-5]["haplotypes"]
    disputed = relabelled(case[0], tmp_path / "b", {name: str(int(true) % 4 + 1)}).disputed
    assert (disputed["node"], disputed["contact_haplotypes"]) == ([name], [true])


def test_a_fasta_is_judged_by_the_window(tmp_path):
    names, rows = [f"p#{h}#chr1" for h in (1, 2, 3, 4)], np.arange(4)
    (tmp_path / "a.fa").write_text("".join(f">{name} x\n{'A' * 320_000}\n" for name in names))
    tiling = Tiling(0 * rows, rows, 0 * rows, 0 * rows + 320_000, 2 * rows)
    record, position = simulate_contacts(tiling, 40_000, np.random.default_rng(0))
    record = np.where((position // 10_000 == 5) & (record < 2), 1 - record, record)
    write_pairs(tmp_path / "x.pairs", names, record, position)
    check = check_contacts(tmp_path / "a.fa", tmp_path / "x.pairs")
    assert check.figures["auc"] > 0.9
    assert sorted(check.disputed["node"]) == ["p#1#chr1:50001-60000", "p#2#chr1:50001-60000"]
    (tmp_path / "a.fa").write_text(">ctg1\nACGT\n")
    with pytest.raises(FormatError, match=r"'ctg1'.*SAMPLE#HAPLOTYPE#CHROMOSOME"):
        check_contacts(tmp_path / "a.fa", tmp_path / "x.pairs")


def test_contacts_inside_nodes_get_a_message(case, tmp_path):
    name = case[1].graph.names[0]
    (tmp_path / "x").write_text(f"r\t{name}\t1\t{name}\t90\n")
    with pytest.raises(EvidenceError, match=f"inside nodes, such as '{name}'"):
        check_contacts(case[0] / "out", tmp_path / "x")


def test_sums_do_not_depend_on_when_they_are_taken(case, monkeypatch):
    layout, paths = Layout.of(case[1].graph.names.tolist(), case[1].graph.lengths), [case[0] / "noise.pairs"]
    windows = contact_windows(layout.lengths, 50_000)
    once = aligned.count_aligned(paths, layout, windows).pairs["count"]
    monkeypatch.setattr(sums, "MIN_PENDING", 1)
    assert aligned.count_aligned(paths * 2, layout, windows).pairs["count"].tolist() == (2 * once).tolist()


def test_the_area_is_the_chance_that_a_cis_pair_outranks_a_trans_pair():
    rng = np.random.default_rng(0)
    cis = rng.random(300) < 0.3
    score = rng.poisson(1 + cis)
    assert roc_curve(score, cis)[1] == pytest.approx((np.sign(score[cis, None] - score[~cis]).mean() + 1) / 2)


def test_a_read_is_on_the_haplotypes_that_its_other_nodes_share():
    rng = np.random.default_rng(0)
    chromosome, mask = (rng.random(30) < 0.2) * 2, rng.integers(0, 16, 30) * (rng.random(30) < 0.7)
    reads, expected = [rng.permutation(30)[: rng.integers(2, 6)] for _ in range(200)], []
    for read in reads:
        for node in read:
            others = read[(read != node) & (mask[read] > 0)]
            if len(set(chromosome[others])) == 1 and (shared := np.bitwise_and.reduce(mask[others])):
                expected.append((node, chromosome[others[0]], shared))
    found = read_partners(Ragged(np.concatenate(reads), offsets_of(list(map(len, reads)))), chromosome, mask)
    assert list(zip(found.node, found.chromosome, found.mask, strict=True)) == expected


def half_open(cross):
    truth = cross.truth.phasing
    hidden = np.random.default_rng(0).random(len(truth)) < 0.5
    return with_dosage(cross.graph, 4), truth.relabelled(truth.block, truth.masks * ~hidden, truth.quality, False)


@pytest.mark.parametrize("source", ["contacts", "reads"])
def test_open_nodes_are_settled_rightly(case, source):
    folder, cross = case
    (graph, start), truth = half_open(cross), cross.truth.phasing
    if source == "contacts":
        graph = graph.with_contacts(read_contacts(folder / "hic.pairs", graph))
    else:
        graph = graph.with_walks(read_walks(folder / "reads.gaf", graph))
    settled = settle(graph, start, 20)
    added = (settled.masks > 0) & (start.masks == 0)
    assert settled.items[source].sum() > 0.6 * (start.masks == 0).sum()
    assert added.sum() > (complete(graph, start, 20).masks != start.masks).sum()
    assert (settled.block == truth.block)[added].all()
    assert not (settled.masks & ~truth.masks).any()
    assert (settled.masks == start.masks)[~added].all()


def test_haplotypes_without_a_label_do_not_lose_their_nodes_to_the_others(case):
    folder, cross = case
    graph, truth = with_dosage(cross.graph, 4), cross.truth.phasing
    hidden = (truth.block == 0) & (truth.masks & 0b1100 > 0)
    start = truth.relabelled(truth.block, truth.masks * ~hidden, truth.quality, False)
    settled = settle(graph.with_contacts(read_contacts(folder / "hic.pairs", graph)), start, 20)
    assert not (settled.masks & ~truth.masks).any()


def test_contacts_without_signal_settle_nothing(case, caplog):
    graph, start = half_open(case[1])
    assert settle(graph.with_contacts(read_contacts(case[0] / "noise.pairs", graph)), start, 13) == start
    assert "do not tell apart the haplotypes" in caplog.text


def molecules(rows):
    """The nodes of each haplotype of each chromosome, whatever their numbers."""
    found = defaultdict(list)
    for row in rows:
        for haplotype in row["haplotypes"].split(","):
            found[row["chromosome"], haplotype].append(row["node"])
    return sorted(found.values())


@pytest.mark.parametrize("source", ["contacts", "reads", "scaffolds"])
def test_phase_places_more_and_names_the_evidence(case, tmp_path, source):
    folder = case[0]
    words = ["--alignments", folder / "reads.gaf"] if source == "reads" else ["--contacts", folder / "hic.pairs"]
    if source == "scaffolds":  # the ends that lie on nodes of a scaffold are given there
        layout = read_layout(folder / "out").layout
        places = {
            layout.names[vertex >> 1]: (layout.names[sequence], origin + layout.lengths[vertex >> 1] // 2)
            for sequence, vertex, origin in zip(layout.sequence, layout.vertex, layout.origin, strict=True)
        }
        rows = [line.split("\t") for line in words[1].read_text().splitlines()[2:]]
        text = "".join(".\t{}\t{}\t{}\t{}\n".format(*places[row[1]], *places[row[3]]) for row in rows)
        (tmp_path / "x").write_text(text)
        words = ["--contacts", tmp_path / "x", folder / "out"]
    words += ["--counts", folder / "counts.tsv", "--ploidy", 4, "-t", 1, "-o", tmp_path / "out"]
    assert main(["phase", str(folder / "graph.gfa"), *map(str, words)]) == 0
    pairs = list(zip(table(folder / "out" / "nodes.tsv"), table(tmp_path / "out" / "nodes.tsv"), strict=True))
    placed = [(old, new) for old, new in pairs if old["haplotypes"] != "." and old["flags"] == "."]
    before, after = zip(*placed, strict=True)
    # Contacts are weighed with the markers, so they change qualities, and which haplotype is the longest.
    assert before == after if source == "reads" else molecules(before) == molecules(after)
    assert source.replace("scaffolds", "contacts") in {new["evidence"] for old, new in pairs if old["evidence"] == "."}


def test_the_folder_that_contacts_were_aligned_to_is_not_overwritten(case):
    folder, out = case[0], case[0] / "out"
    with pytest.raises(UsageError, match="another folder"):
        phase_files(
            folder / "graph.gfa", out, ploidy=4, counts=out / "counts.tsv", contacts=[folder / "hic.pairs", out]
        )


def four_homologues(folder, contacts, change=lambda record, position: (record, position)):
    names, rows = [f"p#{h}#chr1" for h in (1, 2, 3, 4)], np.arange(4)
    (folder / "a.fa").write_text("".join(f">{name}\n{'A' * 320_000}\n" for name in names))
    tiling = Tiling(0 * rows, rows, 0 * rows, 0 * rows + 320_000, 2 * rows)
    write_pairs(folder / "x.pairs", names, *change(*simulate_contacts(tiling, contacts, np.random.default_rng(0))))
    return check_contacts(folder / "a.fa", folder / "x.pairs")


@pytest.mark.parametrize("contacts", [100, 300, 1000, 3000, 10_000, 30_000])
def test_a_right_phasing_gets_a_high_auc_or_none(contacts, tmp_path):
    figures = four_homologues(tmp_path, contacts).figures
    assert "too few to judge" in figures["skipped"] if figures["auc"] is None else figures["auc"] > 0.9
    assert (figures["auc"] is None) if contacts <= 300 else (contacts < 30_000 or figures["auc"])


def test_a_phasing_that_is_wrong_throughout_is_named(tmp_path, caplog):
    shift = np.random.default_rng(1).integers(0, 4, 32)
    check = four_homologues(tmp_path, 40_000, lambda record, at: ((record + shift[at // 10_000]) % 4, at))
    assert check.figures["auc"] < 0.7 and "do not bear the phasing out" in caplog.text


def test_homologues_of_a_fasta_may_run_either_way(tmp_path):
    alike = four_homologues(tmp_path, 40_000)
    turned = four_homologues(tmp_path, 40_000, lambda record, at: (record, np.where(record % 2, 319_999 - at, at)))
    assert turned.figures == alike.figures
    assert turned.by_distance["trans"] == pytest.approx(alike.by_distance["trans"])
