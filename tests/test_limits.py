"""Input at and past each limit of docs/limits.md."""

import gzip
import logging
import struct

import numpy as np
import pytest

import graphphase
from graphphase.cli.main import main
from graphphase.errors import FormatError
from graphphase.formats.contacts.reader import read_contacts
from graphphase.formats.files import source
from graphphase.formats.gfa import read_write as gfa
from graphphase.formats.gfa import scanner as gfa_scan
from graphphase.formats.sequences import fastx as reads_text
from graphphase.formats.sequences import reference
from graphphase.formats.sequences.aligned_reads import bam_batches
from graphphase.formats.sequences.reads import read_batches
from graphphase.formats.tables import decoding as table_text
from graphphase.formats.tables.pedigree import MAX_INDIVIDUALS
from graphphase.formats.vcf import calls as vcf_calls
from graphphase.formats.vcf.fragments import read_fragments
from graphphase.formats.vcf.reader import open_vcf
from graphphase.graph.columns import Ragged, Strings, Table, offsets_of
from graphphase.graph.pedigree import MAX_GENERATIONS
from graphphase.graph.variants.read_thinning import ENOUGH, MAX_DEPTH, thin_reads

HEADER = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Writes files, runs a command among them, and gives its status and messages."""
    monkeypatch.chdir(tmp_path)

    def run(command, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return main(command.split()), capsys.readouterr().err

    return run


def vcf(*calls, keys="GT"):
    return HEADER + "".join(f"c\t{10 + at}\t.\tA\tC\t.\t.\t.\t{keys}\t{call}\n" for at, call in enumerate(calls))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("phase g --ploidy 13 --counts c -o out", "from 1 to 12"),
        ("dosage g --ploidy 13 -o out", "from 1 to 12"),
        ("reads v f --ploidy 1000000 -o out", "from 1 to 12"),
        ("reads v f -o out", "has ploidy 13; the most that can be phased is 12"),
        ("markers g -k 14 -o out", "from 15 to 127"),
        ("markers g -k 128 -o out", "from 15 to 127"),
    ],
)
def test_ploidy_and_k_past_their_limits_are_refused(run, tmp_path, command, message):
    files = {"g": "S\ta\tACGT\n", "c": "node markers x\na 1 1\n", "v": vcf("0/" * 12 + "1"), "f": "1 r 1 0 I\n"}
    status, said = run(command, **files)
    assert status and message in said and not (tmp_path / "out").is_file()


def test_a_genotype_may_have_a_thousand_alleles(run):
    assert run("stats v", v=vcf("0|1", "0|" * 999 + "1"))[0] == 0
    status, said = run("stats v", v=vcf("0|1", "0|" * 1000 + "1"))
    assert status == 1 and "v, line 3: GT of sample 's' has 1,001 entries, and at most 1,000" in said


def test_one_endless_list_does_not_size_a_whole_batch(tmp_path):
    (tmp_path / "v").write_text(vcf(*["1,2"] * 5000, "1," * 200_000 + "1", keys="AD"))
    with open_vcf(tmp_path / "v") as reader, pytest.raises(FormatError, match=r"line 5002: AD .* 200,001 entries"):
        vcf_calls.read_integers(next(iter(reader)), "AD", np.arange(1))


def records(path):
    with open_vcf(path) as reader:
        return list(reader)


@pytest.mark.parametrize(
    ("read", "start"),
    [
        (graphphase.read_counts, b"node\tmarkers\t"),
        (records, HEADER.encode()),
        (read_fragments, b"1 r 1 "),
        (lambda path: list(read_contacts(path, ["a"], np.array([9]))), b"r\ta\t1\ta\t2\n"),
        (graphphase.read_gfa, b"S\ta\tA\nP\tp\t"),
        (lambda path: list(reference.fasta_records(path)), b">"),
    ],
)
def test_an_endless_line_is_refused_before_it_is_all_read(tmp_path, monkeypatch, read, start):
    for module in (source, table_text, gfa_scan):
        monkeypatch.setattr(module, "MAX_LINE_BYTES", 1 << 20)
    monkeypatch.setattr(reads_text, "MAX_TITLE_BYTES", 1 << 20)
    # The file is cut short, which a reader that went on to its end would report instead.
    (tmp_path / "x").write_bytes(gzip.compress(start) + (gzip.compress(b"1" * (1 << 20)) * 20)[:-9])
    with pytest.raises(FormatError, match="a line is longer than 1 MB; check that this is"):
        read(tmp_path / "x")


def test_a_line_of_bases_has_no_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(gfa_scan, "MAX_LINE_BYTES", 1000)
    monkeypatch.setattr(gfa, "BLOCK_BYTES", 100)
    (tmp_path / "g").write_text(f"S\ta\t{'ACGT' * 1000}\tLN:i:4000\n")
    (tmp_path / "r").write_text(f">a\n{'ACGT' * 1000}\n")
    assert graphphase.read_gfa(tmp_path / "g").lengths.tolist() == [4000]
    assert sum(batch.bases for batch in read_batches(tmp_path / "r", size=100)) == 4000


def test_a_bam_record_that_claims_gigabytes_is_refused_at_once():
    blocks = iter([b"BAM\x01" + bytes(8) + struct.pack("<I", 2**31) + bytes(40), b"never read"])
    with pytest.raises(FormatError, match="record is damaged"):
        list(bam_batches(blocks, "x", 1))
    assert list(blocks) == [b"never read"]


def test_a_pedigree_with_too_many_rows_is_refused_before_it_is_all_read(tmp_path):
    rows = "".join(f"a\tb\tc{number}\n" for number in range(MAX_INDIVIDUALS + 5))
    (tmp_path / "p").write_text(rows + 'a\tb\t"unmatched\n')
    with pytest.raises(FormatError, match="over 100,000 rows; keep the families"):
        graphphase.read_pedigree(tmp_path / "p")


def test_a_pedigree_may_have_two_thousand_generations(tmp_path):
    rows = [f"i{number} 0 i{number + 1}\n" for number in range(MAX_GENERATIONS)]
    (tmp_path / "p").write_text("".join(rows[:-1]))
    assert graphphase.read_pedigree(tmp_path / "p").generations.max() == MAX_GENERATIONS - 1
    (tmp_path / "p").write_text("".join(rows))
    with pytest.raises(FormatError, match="over 2,000 generations"):
        graphphase.read_pedigree(tmp_path / "p")


def pile(*groups):
    """A read graph from (sample, sites, number of such reads)."""
    sample, sites = zip(*[(sample, sites) for sample, sites, count in groups for _ in range(count)], strict=True)
    site, offsets = np.concatenate(sites), offsets_of(list(map(len, sites)))
    calls = {"site": Ragged(site, offsets), "allele": Ragged(0 * site, offsets), "quality": Ragged(0 * site, offsets)}
    variants = Table({"position": np.arange(3), "genotype": np.tile([0, 1], (3, 2, 1))})
    tables = {"variants": variants, "samples": Table({"name": ["x", "y"]})}
    return graphphase.ReadGraph({"name": Strings.empty(len(sample)), "sample": sample} | calls, tables=tables)


def test_depth_is_limited_for_each_sample_on_its_own():
    graph = pile((0, [0, 1], MAX_DEPTH), (1, [0, 1], MAX_DEPTH))
    assert thin_reads(graph) is graph
    assert np.bincount(thin_reads(pile((0, [0, 1], 5000), (1, [0, 1], 30))).nodes["sample"]).tolist() == [MAX_DEPTH, 30]


def test_the_few_reads_that_lead_out_of_a_pile_are_kept():
    kept = thin_reads(pile((0, [0, 1], 20_000), (0, [2], 20_000), (0, [1, 2], 20))).nodes["site"].tolist()
    assert kept.count([1, 2]) == 20 and len(kept) <= 2 * MAX_DEPTH + ENOUGH


def test_a_pile_of_reads_is_thinned_counted_and_phased(run, tmp_path, caplog):
    fragments = "1 a 1 010 III\n" * 3000 + "1 b 1 101 III\n" * 3000
    status, said = run("reads v f -o out --output-fragments all", v=vcf("0/1", "0/1", "0/1"), f=fragments)
    assert status == 0 and "left out: 5000 reads beyond a depth of 1,000" in said
    calls = [line.split("\t")[9][:3] for line in (tmp_path / "out").read_text().splitlines()[-3:]]
    assert calls in (["0|1", "1|0", "0|1"], ["1|0", "0|1", "1|0"])
    assert (tmp_path / "all").read_text() == fragments
    with caplog.at_level(logging.INFO, "graphphase"):
        graphphase.phase_reads(graphphase.read_alleles("v", "f", "c"))
    assert "left out 5000 reads" in caplog.text
