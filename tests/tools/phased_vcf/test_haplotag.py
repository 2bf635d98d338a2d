import os
import subprocess
import sys
from dataclasses import replace

import pysam
import pytest

from graphphase.errors import EvidenceError, FormatError, UsageError
from graphphase.evidence.alleles import fitter as read_fits
from graphphase.tools.phased_vcf.haplotag import haplotag_files
from tests.helpers.aligned import Read, random_genome, read, snp, tiled_reads, write_alignments, write_case, write_vcf
from tests.helpers.phased import rows_of

GENOME = random_genome(1000)
VARIANTS = [snp(GENOME, at) for at in range(100, 1000, 100)]
HAPLOTYPES = [[int(site % 3 == number) for site in range(9)] for number in range(3)]
CALLS = ["|".join(map(str, alleles)) + ":7" for alleles in zip(*HAPLOTYPES, strict=True)]


def of(number, start=0, end=None, **fields):
    return read(GENOME, VARIANTS, HAPLOTYPES[number], start, end, **fields)


def records_of(path, fasta=None):
    with pysam.AlignmentFile(str(path), reference_filename=fasta and str(fasta)) as file:
        return list(file)


def tagged(folder, reads, calls=CALLS, **options):
    vcf, bam, fasta = write_case(folder, GENOME, VARIANTS, calls, reads, "GT:PS")
    haplotag_files(vcf, bam, folder / "out.bam", reference=fasta, **options)
    return [(r.query_name, dict(r.get_tags()).get("HP")) for r in records_of(folder / "out.bam")]


@pytest.mark.parametrize(("given", "made"), [("bam", "cram"), ("cram", "bam"), ("sam", "sam")])
def test_reads_get_their_haplotype_and_are_otherwise_unchanged(tmp_path, given, made):
    reads = tiled_reads(GENOME, VARIANTS, HAPLOTYPES, 500, 125, error=0.01, tags={"HP": 9, "XY": "kept"})
    vcf, _, fasta = write_case(tmp_path, GENOME, VARIANTS, CALLS, [], "GT:PS")
    source = write_alignments(tmp_path / f"in.{given}", GENOME, reads[::-1], fasta=fasta, sort=given != "sam")
    counts = haplotag_files(vcf, source, tmp_path / f"out.{made}", reference=fasta)
    assert counts == {"H1": 5, "H2": 5, "H3": 5, "none": 0}
    for before, after in zip(records_of(source, fasta), records_of(tmp_path / f"out.{made}", fasta), strict=True):
        assert before.to_string().split("\t")[:11] == after.to_string().split("\t")[:11]
        assert [after.get_tag(tag) for tag in ("HP", "PS", "XY")] == [int(after.query_name[1]) + 1, 7, "kept"]
        assert after.get_tag("PC") > 10


def test_a_read_that_fits_two_haplotypes_loses_its_old_tags(tmp_path):
    reads = [of(1, 50, 150, name="tie", tags={"HP": 1, "PS": 1, "PC": 9}), of(0, 60, 150, name="clear")]
    assert tagged(tmp_path, reads, output_haplotag_list=tmp_path / "list") == [("tie", None), ("clear", 1)]
    assert records_of(tmp_path / "out.bam")[0].get_tags() == [("RG", "sample")]
    assert rows_of(tmp_path / "list") == [["tie", "none", "none", "chr1"], ["clear", "H1", "7", "chr1"]]


def test_a_read_takes_the_block_in_which_it_is_surest(tmp_path):
    calls = CALLS[:2] + [call[:5][::-1] + ":8" for call in CALLS[2:]]
    assert tagged(tmp_path, [of(0, name="r")], calls) == [("r", 3)]
    assert records_of(tmp_path / "out.bam")[0].get_tag("PS") == 8


@pytest.mark.parametrize("window", [1, 2, 100])
def test_mates_are_judged_together_across_windows(tmp_path, monkeypatch, window):
    monkeypatch.setattr(read_fits, "WINDOW_SITES", window)
    reads = [of(2, 50, 150, name="p", flag=65), of(2, 750, 850, name="p", flag=129)]  # each alone is a tie
    reads += [of(1, 160, 250, name="q", flag=65), of(1, 910, 990, name="q", flag=129)]
    assert tagged(tmp_path, reads, threads=2) == [("p", 3), ("q", 2), ("p", 3), ("q", 2)]


def test_far_parts_of_a_read_are_judged_apart(tmp_path):
    genome = random_genome(250_000)
    variants = [snp(genome, 100), snp(genome, 240_000)]
    parts = (50, 0), (120_000, 2048), (239_950, 2048)
    reads = [read(genome, variants, [0, 1], at, at + 100, name="r", flag=flag) for at, flag in parts]
    vcf, bam, _ = write_case(tmp_path, genome, variants, ["0|1", "0|1"], reads)
    haplotag_files(vcf, bam, tmp_path / "out.bam", tag_supplementary=True)
    assert [dict(r.get_tags()).get("HP") for r in records_of(tmp_path / "out.bam")] == [1, None, 2]


@pytest.mark.parametrize(("wanted", "tag"), [(False, None), (True, 2)])
def test_supplementary_alignments_are_tagged_on_request(tmp_path, wanted, tag):
    reads = [of(1, 0, 450, name="r"), of(1, 500, 900, name="r", flag=256), of(1, 910, 990, name="r", flag=2048)]
    assert tagged(tmp_path, reads, tag_supplementary=wanted) == [("r", 2), ("r", None), ("r", tag)]


def test_each_sample_has_its_own_ploidy_and_reads(tmp_path):
    calls = {"three": CALLS, "two": [f"{1 - a}|{a}:4" for a in HAPLOTYPES[0]]}
    reads = [of(2, name="r", group="three"), of(0, 1, name="r", group="two")]
    assert tagged(tmp_path, reads, calls) == [("r", 3), ("r", 2)]
    assert tagged(tmp_path, reads, calls, samples=["two"]) == [("r", None), ("r", 2)]
    assert tagged(tmp_path, reads[:1], calls, samples=["two"], ignore_read_groups=True) == [("r", 1)]


@pytest.mark.parametrize("index", [True, False])
def test_regions_give_each_overlapping_record_once(tmp_path, index):
    reads = [of(0, 0, 100, name="before"), of(1, 10, 900, name="both"), of(2, 550, 700, name="second")]
    vcf = write_vcf(tmp_path / "a.vcf", GENOME, VARIANTS, CALLS, "GT:PS")
    bam = write_alignments(tmp_path / "a.bam", GENOME, reads, index=index)
    haplotag_files(vcf, bam, tmp_path / "out.bam", regions=["chr1:620-630", "chr1:101-110"])
    assert [(r.query_name, r.get_tag("HP")) for r in records_of(tmp_path / "out.bam")] == [("both", 2), ("second", 3)]


def test_unmapped_reads_and_other_contigs_reach_standard_output(tmp_path):
    reads = [of(1, name="r"), replace(of(1, name="other"), contig="chr2"), Read(-1, "", "ACGT", "lost", 4, contig=None)]
    vcf = write_vcf(tmp_path / "a.vcf", GENOME, VARIANTS, CALLS, "GT:PS")
    bam = write_alignments(tmp_path / "a.bam", {"chr1": GENOME, "chr2": GENOME}, reads, sort=False)
    command = [sys.executable, "-m", "graphphase", "haplotag", vcf, bam, "--no-reference", "--ploidy", "3"]
    (tmp_path / "out.bam").write_bytes(subprocess.run(command, check=True, capture_output=True).stdout)
    found = [(r.query_name, r.has_tag("HP")) for r in records_of(tmp_path / "out.bam")]
    assert found == [("r", True), ("other", False), ("lost", False)]


def test_mistakes_are_named_and_leave_no_output(tmp_path):
    vcf, bam, _ = write_case(tmp_path, GENOME, VARIANTS, CALLS, [of(0)], "GT:PS")
    unphased = write_vcf(tmp_path / "unphased.vcf", GENOME, VARIANTS, ["0/1"] * 9)
    renamed = write_alignments(tmp_path / "renamed.bam", {"1": GENOME}, [of(0, contig="1")])
    os.mkfifo(tmp_path / "pipe")
    for inputs, output, kind, message in [
        ((unphased, bam), "out.bam", EvidenceError, "no phased genotype"),
        ((vcf, renamed), "out.bam", EvidenceError, "variants are on 'chr1', but the reads on '1'"),
        ((bam, vcf), "out.bam", FormatError, "give the VCF first"),
        ((vcf, tmp_path / "pipe"), "out.bam", FormatError, "cannot be piped"),
        ((vcf, bam), "out.sam.gz", UsageError, "not gzipped"),
        ((vcf, bam), "out.cram", UsageError, "without a reference"),
    ]:
        with pytest.raises(kind, match=message):
            haplotag_files(*inputs, tmp_path / output)
        assert not (tmp_path / output).exists()


def test_real_reads_get_whatshaps_tags(shared_data, tmp_path):
    folder = shared_data / "reads/whatshap/pacbio"
    options = {"reference": folder / "reference.fasta", "output_haplotag_list": tmp_path / "list"}
    haplotag_files(folder / "phased.vcf", folder / "pacbio.bam", tmp_path / "out.bam", **options)
    assert rows_of(tmp_path / "list") == rows_of(folder / "haplotags.txt")


def test_a_duplicate_is_tagged(tmp_path):
    assert tagged(tmp_path, [of(1, name="copy", flag=1024)]) == [("copy", 2)]


def test_a_doubtful_call_tags_no_read(tmp_path):
    calls = [f"{call}:{3 if site == 0 else 40}" for site, call in enumerate(CALLS)]
    reads = [of(0, 50, 150, name="doubtful"), of(0, 350, 450, name="sure")]
    vcf, bam, _ = write_case(tmp_path, GENOME, VARIANTS, calls, reads, "GT:PS:PQ")
    haplotag_files(vcf, bam, tmp_path / "out.bam")
    assert [dict(r.get_tags()).get("HP") for r in records_of(tmp_path / "out.bam")] == [None, 1]
