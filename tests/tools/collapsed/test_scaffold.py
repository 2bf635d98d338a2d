import gzip
import random

import pytest

from graphphase.errors import EvidenceError
from graphphase.formats.gfa.read_write import read_gfa
from graphphase.formats.sequences.reference import fasta_records
from graphphase.tools.collapsed.scaffold import scaffold_files
from tests.helpers.aligned import (
    Read,
    Variant,
    random_genome,
    snp,
    turned,
    write_alignments,
    write_reference,
    write_vcf,
)

GENOME = random_genome(15_400)
SPANS = {"a": (0, 5000), "b": (5100, 10_100), "c": (10_400, 15_400)}  # b is given reversed


CONTIGS = {name: (turned if name == "b" else str)(GENOME[a:b]) for name, (a, b) in SPANS.items()}
CONTIGS["d"] = random_genome(5000, 1)
VARIANTS = [snp(CONTIGS["a"], at, contig="a") for at in (4800, 4830)]
VARIANTS += [Variant(2000, CONTIGS["b"][2000:2003], CONTIGS["b"][2000], "b"), snp(CONTIGS["b"], 2500, contig="b")]


def pair(name, *places, group="pe", bases=None):
    reads = []
    for flag, (contig, at, reverse) in zip((0x41, 0x81), places, strict=True):
        text = (bases or CONTIGS)[contig][at : at + 100]
        reads.append(Read(at, "100M", text, name, flag | 16 * reverse, group=group, contig=contig))
    return reads


def place(at, reverse):
    for name, (start, end) in SPANS.items():
        if start <= at <= end - 100:
            return (name, end - at - 100, not reverse) if name == "b" else (name, at - start, reverse)


def library(group, size, outward):
    rng, reads = random.Random(size), []
    for at in range(0, len(GENOME), 20):
        places = place(at, outward), place(at + round(rng.gauss(size, size / 20)) - 100, not outward)
        reads += pair(f"{group}{at}", *places, group=group) if all(places) else []
    return reads


def links(contig, count, bases=None):
    places = ("a", 4780, False), (contig, 30, True)
    return [read for at in range(count) for read in pair(f"{contig}{at}", *places, bases=bases)]


WITHIN = [read for at in range(100) for read in pair(f"w{at}", ("c", 40 * at, False), ("c", 40 * at + 300, True))]
WITHIN += [read for at in range(100) for read in pair(f"v{at}", ("a", 40 * at, False), ("a", 40 * at + 300, True))]


def run(folder, reads, aligned_to=CONTIGS, called_on=CONTIGS, **options):
    fasta = write_reference(folder / "in.fa", CONTIGS)
    vcf = write_vcf(folder / "in.vcf", called_on, VARIANTS, ["0|0|1", "0|1|0"] * 2)
    bam = write_alignments(folder / "in.bam", aligned_to, reads, {read.group: "sample" for read in reads})
    return scaffold_files(fasta, vcf, bam, folder / "out", threads=1, **options)


def test_libraries_join_in_turn_and_the_files_agree(tmp_path):
    summary = run(tmp_path, library("mp", 2000, True) + library("pe", 450, False))
    assert [(row["orientation"], row["joins"]) for row in summary["libraries"]] == [("paired-end", 1), ("mate-pair", 1)]
    spelled = {name: letters.tobytes().decode() for name, letters in fasta_records(tmp_path / "out/scaffolds.fa")}
    text, rebuilt = spelled["scaffold1_1"], dict.fromkeys(spelled, "")
    assert text.replace("N", "") == "".join(GENOME[a:b] for a, b in SPANS.values())
    assert len(text) == pytest.approx(len(GENOME), abs=80)
    for cells in (line.split("\t") for line in (tmp_path / "out/scaffolds.agp").read_text().splitlines()[1:]):
        assert int(cells[1]) == len(rebuilt[cells[0]]) + 1
        part = "N" * int(cells[5]) if cells[4] == "N" else CONTIGS[cells[5]]
        rebuilt[cells[0]] += turned(part) if cells[8] == "-" else part
    assert rebuilt == spelled
    assert read_gfa(tmp_path / "out/scaffolds.gfa").jumps.tolist() == [True, True]

    lines = gzip.decompress((tmp_path / "out/scaffolds.vcf.gz").read_bytes()).decode().splitlines()
    rows = [line.split("\t") for line in lines if line[0] != "#"]
    assert [row[9].split(":")[1] for row in rows] == [rows[0][1]] * 2 + [rows[2][1]] * 2
    assert all(text.startswith(row[3], int(row[1]) - 1) for row in rows)
    at, ref, alt = int(rows[3][1]) - 1, *rows[3][3:5]
    assert ref[0] == alt
    assert turned(CONTIGS["b"][:2001] + CONTIGS["b"][2003:]) in text[:at] + alt + text[at + len(ref) :]


def test_a_join_needs_enough_links_and_no_rival(tmp_path):
    assert run(tmp_path, WITHIN + links("d", 5))["joins"] == 1
    assert run(tmp_path, WITHIN + links("d", 4))["joins"] == 0
    assert run(tmp_path, WITHIN + links("d", 4), min_links=4)["joins"] == 1
    summary = run(tmp_path, WITHIN + links("d", 8) + links("c", 6))
    assert (summary["joins"], summary["libraries"][0]["ambiguous_ends"]) == (0, 1)


@pytest.mark.parametrize(("carried", "joins"), [(1, 1), (2, 0)])
def test_only_pairs_of_a_phased_haplotype_link(tmp_path, carried, joins):
    text = CONTIGS["a"]
    for variant in VARIANTS[:carried]:
        text = text[: variant.start] + variant.alt + text[variant.start + 1 :]
    assert run(tmp_path, WITHIN + links("d", 6, CONTIGS | {"a": text}))["joins"] == joins


def test_a_collapsed_repeat_stays_alone(tmp_path):
    deep = [Read(at, "100M", CONTIGS["d"][at : at + 100], mapq=0, group="pe", contig="d") for at in range(390)]
    summary = run(tmp_path, WITHIN + links("d", 5) + deep)
    assert (summary["joins"], summary["collapsed_repeats"]) == (0, 1)


def test_a_short_contig_stays_alone(tmp_path, monkeypatch):
    monkeypatch.setitem(CONTIGS, "d", CONTIGS["d"][:450])
    summary = run(tmp_path, WITHIN + links("d", 5))
    assert (summary["joins"], summary["too_short"]) == (0, 1)


def test_evidence_of_another_assembly_is_refused(tmp_path):
    other = CONTIGS | {"a": CONTIGS["a"] + "A"}
    with pytest.raises(EvidenceError, match="aligned to another assembly"):
        run(tmp_path, WITHIN, aligned_to=other)
    with pytest.raises(EvidenceError, match="belong to another assembly"):
        run(tmp_path, WITHIN, called_on=other)
    with pytest.raises(EvidenceError, match="no insert size"):
        run(tmp_path, links("d", 9))
