import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from graphphase.cli.main import main
from graphphase.formats.tables.counts import read_counts, write_counts
from graphphase.simulate import Design
from graphphase.tools.demo.simulate import COUNTS_TEXT, GRAPH, simulate_files
from graphphase.tools.validate import offspring_halves as halves
from graphphase.tools.validate.command import validate_files
from graphphase.workflows.assembly.phase import phase_files

LETTERS = np.frombuffer(b"ACGT", np.uint8)
LENGTH, READ = 100_000, 150
DESIGN = Design(chromosomes=2, length=90_000, stretch=4_000, overlap=50, offspring=60, seed=2)


def spell(codes):
    return LETTERS[codes].tobytes().decode()


def fasta(path, records):
    path.write_text("".join(f">{name}\n{text}\n" for name, text in records.items()))
    return path


def write_reads(path, genome, depth, error_rate):
    """Round a circle, so that the ends are covered too."""
    rng = np.random.default_rng(0)
    starts = rng.integers(0, LENGTH, (depth * LENGTH // READ, 1))
    reads = np.concatenate([codes.take(starts + np.arange(READ), mode="wrap") for codes in genome])
    reads = (reads + (rng.random(reads.shape) < error_rate) * rng.integers(1, 4, reads.shape)) % 4
    return fasta(path, dict(enumerate(map(spell, reads))))


@pytest.fixture(scope="module")
def genome():
    return np.random.default_rng(1).integers(0, 4, (2, LENGTH))


@pytest.fixture(scope="module")
def reads(genome, tmp_path_factory):
    return write_reads(tmp_path_factory.mktemp("reads") / "reads.fa", genome, 30, 0.005)


@pytest.fixture(scope="module")
def phased(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phased")
    simulate_files(folder / "in", DESIGN, counts_only=True)
    phase_files(folder / "in" / GRAPH, folder / "out", ploidy=4, counts=folder / "in" / COUNTS_TEXT, threads=1)
    return folder / "out"


@pytest.fixture
def folder(phased, tmp_path):
    return shutil.copytree(phased, tmp_path / "phased")


def validate(tmp_path, source, **options):
    source = fasta(tmp_path / "a.fa", source) if isinstance(source, dict) else source
    summary = validate_files(source, tmp_path / "v", threads=1, **options)
    assert summary == json.loads((tmp_path / "v" / "summary.json").read_text())
    return summary


def planted(codes, count):
    wrong = codes.copy()
    wrong[LENGTH // count // 2 :: LENGTH // count] ^= 1
    return spell(wrong)


def test_qv_is_the_planted_error_rate_of_each_haplotype(genome, reads, tmp_path):
    records = {"s#1#a": planted(genome[0], 100) + "N" * 50_000, "s#2#a": planted(genome[1], 10).lower()}
    summary = validate(tmp_path, records, reads=reads)
    assert [row["qv"] for row in summary["haplotypes"]] == pytest.approx([30, 40], abs=0.5)
    assert summary["qv"] == pytest.approx(-10 * np.log10(110 / 2 / LENGTH), abs=0.3)
    assert summary["kmers"]["read_error_rate"] == pytest.approx(0.005, rel=0.1)
    assert summary["gap_bases"] == 50_000 and summary["auc"] is None and not summary["warnings"]


def test_errors_that_deep_reads_repeat_are_allowed_for(genome, tmp_path):
    reads = write_reads(tmp_path / "deep.fa", genome[:1], 60, 0.02)
    summary = validate(tmp_path, {"a": planted(genome[0], 100)}, reads=reads)
    assert summary["qv"] == pytest.approx(30, abs=0.3) and summary["kmers"]["raw_qv"] > 30.5


def test_completeness_and_spectrum_show_what_is_lost_and_doubled(genome, reads, tmp_path):
    records = {"s#1#a": spell(genome[0]), "s#2#a": spell(genome[1, 20_000:]), "x": spell(genome[0, :5030])}
    summary = validate(tmp_path, records, reads=reads)
    assert summary["completeness"] == pytest.approx(0.9, abs=0.003)
    assert [row["completeness"] for row in summary["haplotypes"]] == pytest.approx([0.5, 0.4, 0.025], abs=0.003)
    spectrum = np.loadtxt(tmp_path / "v" / "spectrum.tsv", skiprows=1)[summary["kmers"]["least_solid_count"] :]
    assert not summary["warnings"]
    assert spectrum.sum(0)[1:4] == pytest.approx([20_000, 175_000, 5000], rel=0.02)


def test_reads_are_compressed_for_a_compressed_assembly(genome, reads, tmp_path):
    summary = validate(tmp_path, {"a": re.sub(r"(.)\1+", r"\1", spell(genome[0]))}, reads=reads)
    assert summary["qv"] > 55 and summary["completeness"] == pytest.approx(0.5, abs=0.01)
    assert "homopolymer-compressed" in summary["warnings"][0]


def test_thin_reads_are_named_and_give_no_completeness(genome, tmp_path):
    summary = validate(tmp_path, {"a": spell(genome[0])}, reads=write_reads(tmp_path / "r.fa", genome, 1, 0.005))
    assert summary["qv"] is summary["completeness"] is None and "the reads are thin" in summary["warnings"][0]


def test_unplaced_sequence_counts(genome, reads, folder, tmp_path):
    (folder / "counts.tsv").unlink()
    fasta(folder / "haplotigs.fa", {"p#1#chr01.1": spell(genome[0])})
    fasta(folder / "unplaced.fa", {"h1tg1": spell(genome[1])})
    summary = validate(tmp_path, folder, reads=reads)
    assert [row["haplotype"] for row in summary["haplotypes"]] == ["1", "unplaced"] and summary["completeness"] > 0.998


def test_halves_agree_and_sizes_are_the_phasings(phased, tmp_path):
    summary, run = validate(tmp_path, phased), json.loads((phased / "summary.json").read_text())
    assert summary["agreement"] > 0.98 and summary["halves"]["compared_share"] > 0.7 and not summary["warnings"]
    assert sum(row["bases"] for row in summary["haplotypes"][:4]) == run["haplotig_bases"]
    assert summary["qv"] is summary["completeness"] is summary["auc"] is None
    multiqc = json.loads((tmp_path / "v" / "validate_mqc.json").read_text())
    assert [row["agreement"] for row in multiqc["data"].values()] == [summary["agreement"]]


def test_a_node_that_the_halves_place_differently_is_listed(folder, tmp_path):
    counts = read_counts(folder / "counts.tsv")
    hits, rows = counts.hits.copy(), np.argsort(-counts.windows["markers"])[:8]
    half = np.argsort(hits.sum(0), kind="stable")[::2]
    hits[np.ix_(rows, half)] = hits[np.ix_(np.roll(rows, 1), half)]
    write_counts(replace(counts, windows=counts.windows.with_columns(hits=hits)), folder / "counts.tsv")
    assert validate(tmp_path, folder)["agreement"] < 0.98
    listed = [line.split()[0] for line in (tmp_path / "v" / "discordant.tsv").read_text().splitlines()[1:]]
    assert listed[0] in counts.nodes["name"].take(counts.windows["node"][rows]).tolist()
    assert f"<td>{listed[0]}</td>" in (tmp_path / "v" / "report.html").read_text()


@pytest.mark.parametrize(
    ("name", "old", "new", "reason"),
    [("summary.json", '"phase"', '"family"', "by the parents"), ("samples.tsv", "\tok", "\tstranger", "10 usable")],
)
def test_halves_are_skipped_with_a_reason(folder, tmp_path, name, old, new, reason):
    (folder / name).write_text((folder / name).read_text().replace(old, new, 50))
    (folder / "haplotigs.fa").unlink(missing_ok=True)  # as from a graph without sequence
    summary = validate(tmp_path, folder)
    assert summary["agreement"] is None and reason in summary["halves"]["skipped"]
    assert summary["bases"] == json.loads((folder / "summary.json").read_text())["haplotig_bases"]


def test_the_genome_size_is_per_haplotype_and_names_are_escaped(tmp_path):
    source = fasta(tmp_path / "<b>.fa", {"s#1#a": "A" * 700, "s#1#b": "C" * 400, "s#2#a": "G" * 500})
    assert main(["validate", str(source), "--genome-size", "2k", "-o", str(tmp_path / "v")]) == 0
    summary = json.loads((tmp_path / "v" / "summary.json").read_text())
    assert [row["ng50"] for row in summary["haplotypes"]] == [400, None]
    assert "<b>.fa" not in (tmp_path / "v" / "report.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("a.fa --reads {reads} -o v", "these reads are of another organism"),
        ("a.fa --reads empty -o v", "there are no reads"),
        ("a.fa --reads short.fa -o v", "shorter than k = 31"),
        ("empty -o v", "give a FASTA file"),
        ("absent.fa -o v", "no such file"),
        (". -o v", "no summary.json of a finished phasing"),
        ("{phased} -o {phased}", "holds the results of `phase`"),
        ("a.fa -o a.fa", "is a file"),
    ],
)
def test_bad_input_gets_one_message(words, message, reads, phased, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fasta(tmp_path / "a.fa", {"a": spell(np.random.default_rng(9).integers(0, 4, 5000))})
    fasta(tmp_path / "short.fa", {"a": "ACGT"})
    (tmp_path / "empty").touch()
    assert main(["validate", "-q", *words.format(reads=reads, phased=phased).split()]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not (tmp_path / "v" / "summary.json").exists()


def test_contacts_are_plotted_and_a_swapped_stretch_is_listed(tmp_path):
    rng, names = np.random.default_rng(0), ["s#1#chr1", "s#2#chr1"]
    first = rng.integers(1, 32_001, 30_000)
    places = np.c_[first, (first + rng.geometric(1 / 6000, len(first)) - 1) % 32_000 + 1]
    haplotypes = rng.integers(0, 2, (len(first), 1)) ^ (rng.random(places.shape) < 0.05) ^ ((places - 1) // 1000 == 9)
    lines = [f".\t{names[a]}\t{x}\t{names[b]}\t{y}\t+\t+\n" for (a, b), (x, y) in zip(haplotypes, places, strict=True)]
    (tmp_path / "c.pairs").write_text("## pairs format v1.0\n" + "".join(lines))
    summary = validate(tmp_path, dict.fromkeys(names, "ACGT" * 8000), contacts=tmp_path / "c.pairs")
    page = (tmp_path / "v" / "report.html").read_text()
    assert summary["auc"] > 0.8 and "Chart: Support by distance" in page and "Chart: Cis against trans" in page
    assert "s#1#chr1:9001-10000" in page and "s#1#chr1:9001-10000" in (tmp_path / "v" / "disputed.tsv").read_text()
    assert validate(tmp_path, tmp_path / "a.fa")["auc"] is None and not (tmp_path / "v" / "disputed.tsv").exists()


def test_halves_use_the_windows_of_counts_that_lie_elsewhere(folder, tmp_path):
    simulate_files(tmp_path / "in", Design(sequence=False, window=2_000, offspring=30))
    write_counts(counts := read_counts(tmp_path / "in" / "counts"), folder / "counts.tsv")
    (folder / "samples.tsv").write_text("sample\tstatus\n" + "".join(f"{name}\tok\n" for name in counts.sample_names))
    without, run = halves._used_counts(folder), json.loads((folder / "summary.json").read_text())
    run["parameters"]["inputs"]["counts"] = [str(tmp_path / "in" / "counts")]
    (folder / "summary.json").write_text(json.dumps(run))
    assert len(halves._used_counts(folder).windows) == len(counts.windows) > len(without.windows)
