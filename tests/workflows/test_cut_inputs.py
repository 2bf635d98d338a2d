"""The commands refuse an input that lacks only its last bytes, and leave no result."""

import gzip

import pytest

from graphphase.cli.main import main
from graphphase.formats.alignments.htslib import CRAM_END_BYTES
from graphphase.formats.files.bgzf import END
from tests.helpers.aligned import CONTIG, random_genome, snp, tiled_reads, write_alignments, write_reference, write_vcf
from tests.helpers.packing import bgzip, zstd

GENOME = random_genome(3000)
VARIANTS = [snp(GENOME, at) for at in range(200, 2800, 100)]
READS = tiled_reads(GENOME, VARIANTS, [[0] * len(VARIANTS), [1] * len(VARIANTS)], 500, 100)
LOST_BYTES = {"r.bam": len(END), "r.cram": CRAM_END_BYTES, "v.bgz": len(END), "v.gz": 8, "v.zst": 1, "g.bgz": len(END)}
ON_READS = [
    "count index {} -o out",
    "dosage graph.gfa -p 2 --reads {} -o out",
    "reads v.gz {} -o out",
    "haplotag v.gz {} -o out --regions chr1:1-300",
    "split {} list.tsv -o out",
]
ON_VARIANTS = [
    "reads {} r.bam -o out",
    "haplotag {} r.bam -o out",
    "stats {} --tsv out",
    "compare calls.vcf {} --tsv-pairwise out",
    "consensus {} --reference genome.fa -o out",
]
CASES = [(line, name) for line in ON_READS for name in ("r.bam", "r.cram")]
CASES += [(line, name) for line in ON_VARIANTS for name in ("v.bgz", "v.gz", "v.zst")]
CASES += [("reads v.gz r.bam --reference {} -o out", "g.bgz"), ("consensus v.gz --reference {} -o out", "g.bgz")]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fasta = write_reference(tmp_path / "genome.fa", GENOME)
    for name in ("r.bam", "r.cram"):
        write_alignments(tmp_path / name, GENOME, READS, fasta=fasta)
    text = write_vcf(tmp_path / "calls.vcf", GENOME, VARIANTS, ["0|1"] * len(VARIANTS)).read_bytes()
    packed = {
        "v.bgz": bgzip(text),
        "v.gz": gzip.compress(text),
        "v.zst": zstd(text),
        "g.bgz": bgzip(fasta.read_bytes()),
    }
    for name, data in packed.items():
        (tmp_path / name).write_bytes(data)
    (tmp_path / "graph.gfa").write_text(f"S\t{CONTIG}\t{GENOME}\n")
    (tmp_path / "list.tsv").write_text(f"{READS[0].name}\tH1\n")
    return tmp_path


@pytest.mark.parametrize(("line", "name"), CASES)
def test_a_cut_input_is_refused(folder, capsys, line, name):
    if "index" in line:
        assert main(["markers", "graph.gfa", "-o", "index"]) == 0
    assert main(line.format(name).replace("out", "whole").split()) == 0
    (folder / name).write_bytes((folder / name).read_bytes()[: -LOST_BYTES[name]])
    capsys.readouterr()
    assert main(line.format(name).split()) == 1
    message = capsys.readouterr().err.splitlines()[-1]
    assert name in message and "truncated" in message
    assert not (folder / "out").is_file() and not list(folder.glob("out/**/*.npy"))


@pytest.mark.parametrize("name", ["r.fq.gz", "r.bam"])
def test_a_download_that_got_no_byte_is_refused(folder, capsys, name):
    assert main(["markers", "graph.gfa", "-o", "index"]) == 0
    (folder / name).write_bytes(b"")
    assert main(["count", "index", name, "r.cram", "-o", "out"]) == 1
    assert "truncated" in capsys.readouterr().err
