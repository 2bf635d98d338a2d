import math

import pytest

from graphphase.cli.main import main
from graphphase.errors import EvidenceError, FormatError, GraphphaseError
from graphphase.tools.phased_vcf.stats import stats_files
from tests.helpers.phased import phased_vcf, rows_of

NESTED = [
    *("100 0|1:7", "200 A>AT 1|0:7", "300 0|1:3", "350 A>C,G 1|2:3", "400 0/1", "450 1|1:7", "460 ./."),
    *("500 0|1:7", "700 0|1:7", "900 0|1:9"),
]


def picked(row, names):
    return [row[name] for name in names.split()]


def test_nested_blocks_count_no_base_twice(tmp_path):
    vcf = phased_vcf(tmp_path / "a.vcf", NESTED, lengths={"a": 600})
    [row] = stats_files(vcf, block_list=tmp_path / "blocks", gtf=tmp_path / "gtf")
    assert picked(row, "variants heterozygous_variants phased unphased singletons blocks") == [10, 8, 6, 1, 1, 2]
    assert picked(row, "heterozygous_snvs phased_snvs phased_fraction variant_per_block_max") == [7, 5, 0.75, 4]
    assert picked(row, "bp_per_block_min bp_per_block_median bp_per_block_sum block_n50") == [50, 100, 350, 100]
    blocks = [" ".join(row[2:]) for row in rows_of(tmp_path / "blocks")]
    assert blocks == ["3 300 350 2", "7 100 700 4", "9 900 900 1"]
    assert [f"{row[3]}-{row[4]}" for row in rows_of(tmp_path / "gtf")] == ["100-200", "300-350", "500-700", "900-900"]
    assert stats_files(vcf, only_snvs=True)[0]["phased"] == 5


@pytest.mark.parametrize(
    ("keys", "calls"),
    [
        ("GT", ["0|1|1", "1|0|1"]),
        ("GT:PS", ["0|1|1:x", "1|0|1:x"]),
        ("GT:HP", ["0/1/1:5-1,5-2,5-3", "0/1/1:5-2,5-1,5-3"]),
    ],
)
def test_phase_is_read_however_it_is_given(tmp_path, keys, calls):
    vcf = phased_vcf(tmp_path / "a.vcf", [f"10 {calls[0]}", f"30 {calls[1]}"], keys=keys)
    assert picked(stats_files(vcf)[0], "blocks bp_per_block_sum") == [1, 20]


def test_scattered_contigs_and_mixed_ploidies_are_gathered(tmp_path):
    records = ["90 0|1:1", "b:5 0|1:1", "b:9 0|1:1", "20 0|0|1|1:1", "30 0|1|1|1:1", "50 1|0:1"]
    vcf = phased_vcf(tmp_path / "a.vcf", records)
    rows = stats_files(vcf)
    assert [picked(row, "chromosome blocks bp_per_block_sum") for row in rows] == [
        ["a", 2, 50],
        ["b", 1, 4],
        ["ALL", 3, 54],
    ]
    assert math.isnan(rows[2]["block_n50"])
    (tmp_path / "lengths").write_text("a\t90\nb\t10\n")
    assert [row["block_n50"] for row in stats_files(vcf, chr_lengths=tmp_path / "lengths")] == [10, 0, 10]


def test_genes_are_judged_by_their_own_variants(tmp_path):
    records = ["10 0|0|1|1:1", "20 0|0|0|1:1", "30 0|1|1|1:2", "40 0/0/0/1", "50 1/1/1/1"]
    (tmp_path / "genes").write_text("a\t9\t20\tw\na\t9\t30\tx\na\t10\t40\ty\na\t39\t60\tz\na\t40\t60\n")
    stats_files(phased_vcf(tmp_path / "a.vcf", records), genes=tmp_path / "genes", gene_list=tmp_path / "out")
    assert [" ".join(row[2:]) for row in rows_of(tmp_path / "out")] == [
        "w 10 20 2 2 1 2 phased 3",
        "x 10 30 3 2 1 2 partial .",
        "y 11 40 3 0 0 0 unphased .",
        "z 40 60 1 0 0 0 one_variant 2",
        "a:41-60 41 60 0 0 0 0 no_variant 1",
    ]


def test_the_command_picks_a_sample_and_chromosomes(tmp_path, capsys):
    records = [f"{contig}:{at} 0/1 0|1:1" for contig in "abc" for at in (1, 5)]
    vcf, tsv = phased_vcf(tmp_path / "a.vcf", records, "s t"), tmp_path / "tsv"
    assert main(["stats", str(vcf), "--sample", "t", "--chromosome", "a,c", "--tsv", str(tsv)]) == 0
    assert tsv.read_text().startswith("#sample\tchromosome\tfile_name\tvariants\tphased\tunphased\tsingletons\t")
    assert [(row[0], row[1], row[4]) for row in rows_of(tsv)] == [("t", "a", "2"), ("t", "c", "2"), ("t", "ALL", "4")]
    assert capsys.readouterr().out.splitlines()[-1].split()[:4] == ["ALL", "4", "4", "4"]


def test_mistakes_are_named(tmp_path):
    vcf = phased_vcf(tmp_path / "a.vcf", NESTED)
    (tmp_path / "genes").write_text("chrA\t1\t5\n")
    with pytest.raises(FormatError, match="no chromosome 'z'"):
        stats_files(vcf, chromosomes=["z"])
    with pytest.raises(EvidenceError, match="genes are on 'chrA'"):
        stats_files(vcf, genes=tmp_path / "genes", gene_list=tmp_path / "out")
    with pytest.raises(GraphphaseError, match="overwrite the input"):
        stats_files(vcf, tsv=vcf)
    assert stats_files(phased_vcf(tmp_path / "empty.vcf", []))[0]["variants"] == 0


def test_overlapping_blocks_give_whatshaps_figures(shared_data):
    [row] = stats_files(shared_data / "reads/whatshap/phased_overlapping.vcf")
    assert picked(row, "phased blocks bp_per_block_median bp_per_block_sum block_n50") == [13, 3, 175, 660, 150]
