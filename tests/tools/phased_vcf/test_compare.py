import math

import pytest

from graphphase.cli.main import main
from graphphase.errors import EvidenceError, UsageError
from graphphase.tools.phased_vcf.compare import compare_files
from tests.helpers.aligned import random_genome, read, snp, write_case
from tests.helpers.phased import phased_vcf, rows_of


def diploid(path, alleles, contig="a", **options):
    return phased_vcf(path, [f"{contig}:{10 * at + 10} {a}|{1 - int(a)}:1" for at, a in enumerate(alleles)], **options)


def test_a_flip_and_a_switch_are_told_apart(tmp_path):
    files = diploid(tmp_path / "a.vcf", "00000000"), diploid(tmp_path / "b.vcf", "01000011")
    outputs = {name: tmp_path / name for name in ("tsv_pairwise", "switch_error_bed", "longest_block_tsv")}
    [row] = compare_files(files, names=["x", "y"], q_block=2, **outputs)["pairwise"]
    assert (row["all_switches"], row["all_switchflips"], row["blockwise_hamming"]) == (3, "1/1", 3)
    assert (row["all_switch_rate"], row["all_switchflip_rate"], row["qblock_hamming_rate"]) == (3 / 7, 2 / 7, 1 / 8)
    assert rows_of(outputs["tsv_pairwise"]) == [list(map(str, row.values()))]
    assert rows_of(outputs["switch_error_bed"]) == [["a", str(at), str(at + 10), "x<-->y"] for at in (10, 20, 60)]
    assert [row[4:] for row in rows_of(outputs["longest_block_tsv"])] == [
        [str(10 * at + 9), agrees] for at, agrees in enumerate("10111100")
    ]


def test_only_shared_variants_in_shared_blocks_count(tmp_path):
    first = [
        "1 0|0|1|1:1",
        "2 0|1|0|1:1",
        "3 0|0|0|1:1",
        "4 0|0|0|1:1",
        "5 0|0|0|1:1",
        "6 0|0|0|1:1",
        "b:1 0|1",
        "b:2 0|1",
    ]
    second = [
        "b:1 0|1",
        "b:2 1|0",
        "1 1|1|0|0:4",
        "2 1|1|0|1:4",
        "3 A>G 1|0|0|0:4",
        "4 0|1|0|0:5",
        "5 0/0/0/1",
        "6 0|1:4",
    ]
    rows = compare_files([phased_vcf(tmp_path / "a.vcf", first), phased_vcf(tmp_path / "b.vcf", second)])["pairwise"]
    names = ["chromosome", "covered_variants", "blockwise_diff_genotypes", "blockwise_hamming", "all_switches"]
    assert [[row[name] for name in names] for row in rows] == [
        ["a", 2, 1, 0.25, 0],
        ["b", 2, 0, 1, 1],
        ["ALL", 4, 1, 1.25, 1],
    ]


def test_high_ploidy_keeps_every_figure_but_switches(tmp_path, caplog):
    calls = ["|".join("1" if at == carrier else "0" for at in range(12)) for carrier in (0, 1)]
    first = phased_vcf(tmp_path / "a.vcf", [f"1 {calls[0]}", f"2 {calls[0]}"])
    second = phased_vcf(tmp_path / "b.vcf", [f"1 {calls[0]}", f"2 {calls[1]}"])
    [row] = compare_files([first, second])["pairwise"]
    assert row["blockwise_hamming"] == 2 / 12
    assert math.isnan(row["all_switches"])
    assert "infeasible above ploidy 8" in caplog.text


def test_the_command_compares_every_pair(tmp_path, capsys):
    files = [str(diploid(tmp_path / f"{a}.vcf", a, samples=f"s{a}")) for a in ("0000", "0011", "0101")]
    assert main(["compare", *files]) == 1
    assert "--ignore-sample-name" in capsys.readouterr().err
    assert main(["compare", *files, "--ignore-sample-name", "--names", "x,y,z", "--ploidy", "2"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [(cells[1], cells[2], cells[5]) for cells in lines] == [("x", "y", "1"), ("x", "z", "3"), ("y", "z", "2")]


def test_reads_are_matched_with_the_best_haplotype_of_each_block(tmp_path):
    genome = random_genome(700)
    variants = [snp(genome, at) for at in range(100, 700, 100)]
    calls = ["0|1|1:1", "0|1|0:1", "0|1|0:1", "0|0|1:2", "0|1|0:2", "0|0|1:3"]
    reads = [read(genome, variants, alleles) for alleles in ([1, 0, 0, 1, 0, 0], [0, 1, 1, 1, 1, 1])]
    vcf, bam, fasta = write_case(tmp_path, genome, variants, calls, reads, "GT:PS")
    [row] = compare_files([vcf], reads=[bam], reference=fasta, tsv_reads=tmp_path / "tsv")["reads"]
    assert (row["overlaps"], row["matches"], row["mismatches"], row["match_rate"]) == (4, 8, 2, 0.8)
    assert [" ".join(row[3:]) for row in rows_of(tmp_path / "tsv")] == ["1 1 1", "2 0 1", "2 1 1", "3 0 1"]


def test_mistakes_are_named(tmp_path):
    first, other = diploid(tmp_path / "a.vcf", "00"), diploid(tmp_path / "b.vcf", "00", "chrA")
    two = phased_vcf(tmp_path / "two.vcf", ["1 0|1 0|1"], "s t")
    with pytest.raises(EvidenceError, match="share no chromosome"):
        compare_files([first, other])
    for files, options, message in [
        ([first], {}, "no pair"),
        ([first, first], {"ploidy": 4}, "ploidy 2, not 4"),
        ([first, first], {"names": ["x", "x"]}, "name of its own"),
        ([two, two], {}, "any of 's', 't'"),
    ]:
        with pytest.raises(UsageError, match=message):
            compare_files(files, **options)


def test_a_tetraploid_gives_whatshaps_figures(shared_data):
    files = [shared_data / f"reads/whatshap/phased.poly{number}.vcf" for number in (1, 2)]
    row = compare_files(files, sample="sample1")["pairwise"][1]
    assert [row[f"all_{name}"] for name in ("assessed_pairs", "switches", "switchflips")] == [6, 1, "0.0/0.5"]
