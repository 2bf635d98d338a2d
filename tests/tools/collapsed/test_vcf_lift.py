import gzip

import pytest

from graphphase.tools.collapsed.contigs import open_contigs
from graphphase.tools.collapsed.vcf_lift import Place, lift_vcf

# The scaffold is a, two N, and b reversed: ACGTACGTAC NN TGCAACCGTT
PLACES = {"a": Place("s", 0, False), "b": Place("s", 12, True)}


@pytest.mark.parametrize(
    ("record", "lifted"),
    [
        ("b 2 A <DEL> END=5;CIPOS=-1,0", "17 A <DEL> END=20;CIEND=0,1"),  # CGG is lost, so CCG on the scaffold
        ("b 2 A <DUP> SVLEN=3", "17 A <DUP> SVLEN=3"),
        ("b 3 C <INS> END=3;SVLEN=50;CIPOS=-1,2", "19 C <INS> END=19;SVLEN=50;CIPOS=-2,1"),
        ("b 8 G <DEL> END=10", "12 N <DEL> END=14"),
        ("b 3 C <*> END=6", "17 A <*> END=20"),
        ("a 2 C C[a:7[ .", "2 C C[s:7[ ."),
        ("a 2 C CTT[b:3[ .", "2 C CTT]s:20] ."),
        ("b 3 C ]a:2]TTC .", "20 G GAA]s:2] ."),
        ("b 3 C CA. .", "20 G .TG ."),
        ("a 2 C C[elsewhere:7[ .", None),
    ],
)
def test_structural_variants_are_lifted_on_either_strand(tmp_path, record, lifted):
    (tmp_path / "in.fa").write_text(">a\nACGTACGTAC\n>b\nAACGGTTGCA\n")
    row = "{}\t{}\t.\t{}\t{}\t.\t.\t{}\tGT\t0/1\n".format(*record.split())
    header = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tx\n"
    (tmp_path / "in.vcf").write_text(header + row)
    with open_contigs(tmp_path / "in.fa") as contigs:
        tally = lift_vcf(tmp_path / "in.vcf", tmp_path / "out.vcf.gz", contigs, PLACES, {"s": 22})
    lines = gzip.decompress((tmp_path / "out.vcf.gz").read_bytes()).decode().splitlines()
    found = [" ".join(line.split("\t")[at] for at in (1, 3, 4, 7)) for line in lines if line[0] != "#"]
    assert (found, tally["left_out"]) == (([lifted], 0) if lifted else ([], 1))
