import random
import shutil
import subprocess

import pysam
import pytest

from graphphase.cli.main import main
from graphphase.errors import EvidenceError, FormatError
from graphphase.tools.phased_vcf.consensus import consensus_files
from tests.helpers.aligned import Variant, random_genome, write_reference, write_vcf
from tests.helpers.phased import phased_vcf

GENOME = "ACGTACGTACGTACGT"


def fasta_of(text):
    return {part.split()[0]: "".join(part.splitlines()[1:]) for part in text.split(">")[1:]}


def spelled(folder, records, keys="GT:PS"):
    vcf, fasta = phased_vcf(folder / "a.vcf", records, keys=keys), write_reference(folder / "ref.fa", {"a": GENOME})
    consensus_files(vcf, fasta, folder / "out.fa")
    return fasta_of((folder / "out.fa").read_text())


@pytest.mark.parametrize("info", ["END=7", "SVTYPE=DEL;SVLEN=-4"])
def test_the_reference_is_not_spelled_under_a_symbolic_allele(tmp_path, info):
    vcf = phased_vcf(tmp_path / "a.vcf", ["1 0|1:1", "3 G><DEL> 1|0:1", "9 0|1:1"])
    vcf.write_text(vcf.read_text().replace("<DEL>\t.\t.\t.", f"<DEL>\t.\t.\t{info}"))
    consensus_files(vcf, write_reference(tmp_path / "ref.fa", {"a": GENOME}), tmp_path / "out.fa")
    assert fasta_of((tmp_path / "out.fa").read_text()) == {"s#1#a:1-9": "ACNNNNNTA", "s#2#a:1-9": "CCGTACGTC"}


def test_what_the_block_does_not_phase_is_unknown(tmp_path):
    records = ["1 A>T 0|1:1", "2 C>G 0/1", "3 G>A 1/1", "4 T>C 0|1:4", "5 A>G ./.", "6 C>T 0/0", "7 G>GAA,T 1|2:1"]
    assert spelled(tmp_path, records) == {"s#1#a:1-7": "ANANNCGAA", "s#2#a:1-7": "TNANNCT"}


def test_overlapping_records_are_applied_per_haplotype(tmp_path, caplog):
    records = ["1 ACGT>A 1|0|1", "3 G>C,* 2|1|1", "5 A>ATT 1|1|0", "5 A>G 1|0|0", "5 A>AC 0|1|1", "6 C><DEL> 0|0|1"]
    assert list(spelled(tmp_path, records).values()) == ["AGTTC", "ACCTATTC", "AACN"]
    assert "left out 2 alleles that overlap" in caplog.text
    assert "1 symbolic alleles" in caplog.text


def test_a_block_covers_a_deletion_that_reaches_into_it(tmp_path):
    found = spelled(tmp_path, ["1 ACG>A 1/1", "3 G>T 0|1:3", "5 A>T 1|0:3"])
    assert found == {"s#1#a:1-5": "ATT", "s#2#a:1-5": "ATA"}


def test_each_haplotype_follows_its_own_phase_set(tmp_path):
    records = ["1 A>T 1|0|0:1:1,1,1", "2 C>T 0|1|0:1:1,1,1", "3 G>T 1|0|.:3:1,3,3", "4 T>A 0|1|1:3:1,3,3"]
    assert spelled(tmp_path, records, "GT:PS:HS") == {
        "s#1#a:1-4": "TCTT",
        "s#2#a:1-2": "AT",
        "s#3#a:1-2": "AC",
        "s#2#a:3-4": "GA",
    }


def test_haploid_calls_need_no_phase(tmp_path, capfd):
    assert spelled(tmp_path, ["2 C>T 1", "5 AC>A 1"]) == {"s#1#a:2-6": "TGTA"}
    assert main(["consensus", str(tmp_path / "a.vcf"), "-r", str(tmp_path / "ref.fa")]) == 0
    assert capfd.readouterr().out == ">s#1#a:2-6\nTGTA\n"


@pytest.mark.parametrize(
    ("records", "kind", "message"),
    [
        (["1 A>T 0|1", "2 G>T 0|1"], FormatError, "REF differs from it at a:2"),
        (["1 A>T 0|1", "16 TA>T 0|1"], FormatError, "REF differs from it at a:17"),
        (["b:1 0|1", "b:2 0|1"], FormatError, "no contig 'b'"),
        (["1 A>T 0/1", "2 C>T 0/0"], EvidenceError, "no two variants"),
        (["1 A>T 0/0"], EvidenceError, "no two variants"),
    ],
)
def test_mistakes_are_named_and_leave_no_output(tmp_path, records, kind, message):
    with pytest.raises(kind, match=message):
        spelled(tmp_path, records)
    assert not (tmp_path / "out.fa").exists()


@pytest.mark.skipif(not shutil.which("bcftools"), reason="needs bcftools")
@pytest.mark.parametrize("seed", range(3))
def test_bcftools_spells_the_same(tmp_path, seed):
    genome, rng, variants = random_genome(600, seed), random.Random(seed), []
    for at in sorted(rng.sample(range(0, 580, 2), 120)):
        other = genome[at].translate(str.maketrans("ACGT", "CGTA"))
        size, alt = rng.choice([(1, other), (2, other * 2), (5, genome[at]), (1, f"{other},{genome[at]}GT")])
        variants.append(Variant(at, genome[at : at + size], alt))
    calls = ["|".join(map(str, rng.sample([0, 0, 0, 1, len(v.alleles) - 1], 4))) for v in variants]
    vcf, fasta = write_vcf(tmp_path / "a.vcf", genome, variants, calls), write_reference(tmp_path / "ref.fa", genome)
    assert consensus_files(vcf, fasta, tmp_path / "out.fa") == 4
    packed = pysam.tabix_index(str(vcf), preset="vcf")
    for name, letters in fasta_of((tmp_path / "out.fa").read_text()).items():
        _, haplotype, region = name.split("#")
        command = ["bcftools", "consensus", "-s", "sample", "-H", haplotype, packed]
        start, end = map(int, region.split(":")[1].split("-"))
        text = f">{region}\n{genome[start - 1 : end]}\n"
        done = subprocess.run(command, input=text, capture_output=True, text=True, check=True)
        assert fasta_of(done.stdout) == {region: letters}


def test_an_allele_that_may_be_exchanged_is_unknown_and_opens_no_block(tmp_path):
    records = ["1 A>T 1|0|0:1:1,1,1:40", "2 C>T 0|1|0:2:.,.,2:3", "3 G>T 1|0|0:2:.,.,.:3", "4 T>A 0|1|1:2:1,2,2:40"]
    assert spelled(tmp_path, [*records, "5 A>G 1|0|1:2:1,2,2:40"], "GT:PS:HS:PQ") == {
        "s#1#a:1-5": "TNNTG",
        "s#3#a:2-5": "CNAG",
        "s#2#a:4-5": "AA",
    }


def test_a_doubtful_call_is_unknown(tmp_path):
    records = ["1 A>T 0|1:1:10", "2 C>G 0|1:1:9", "3 G>A 1|0:1:.", "4 T>C 1|0:1:23.5"]
    assert spelled(tmp_path, records, "GT:PS:PQ") == {"s#1#a:1-4": "ANAC", "s#2#a:1-4": "TNGT"}
