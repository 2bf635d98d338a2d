import graphphase as gp
from tests.helpers.aligned import CONTIG

BASES = "ACGT"
ALTS = [a + b for a in "CGT" for b in BASES][:10]


def test_alleles_that_a_fragment_cannot_spell_are_counted(tmp_path, caplog):
    calls = [(10, "A", "C", "0/1"), (20, "AA", ",".join(ALTS), "0/10"), (30, "A", "C", "0/1")]
    vcf = ["##fileformat=VCFv4.2", "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ts"]
    vcf += [f"{CONTIG}\t{at}\t.\t{ref}\t{alt}\t.\t.\t.\tGT\t{call}" for at, ref, alt, call in calls]
    haplotypes = ["A" * 40, "A" * 9 + "C" + "A" * 9 + ALTS[-1] + "A" * 8 + "C" + "A" * 10]
    sam = [f"@SQ\tSN:{CONTIG}\tLN:40"]
    sam += [f"r{n}\t0\t{CONTIG}\t1\t60\t40M\t*\t0\t0\t{haplotypes[n % 2]}\t{'I' * 40}" for n in range(6)]
    for name, lines in {"a.vcf": vcf, "a.sam": sam}.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    gp.reads_files(tmp_path / "a.vcf", tmp_path / "a.sam", tmp_path / "b.vcf", output_fragments=tmp_path / "fragments")
    assert "lacks 3 calls of alleles above 9" in caplog.text
    assert len((tmp_path / "fragments").read_text().splitlines()) == 6
