import numpy as np
import pysam
import pytest

from graphphase.cli.main import main
from tests.helpers.folders import cells

LINKS = "L\ta\t+\tb\t+\t0M\nL\ta\t+\tc\t+\t0M\nL\tb\t+\td\t+\t0M\nL\tc\t+\td\t+\t0M\n"


def test_the_table_has_a_row_per_segment(tmp_path):
    segments = [("a", 200_000, "rd:i:39"), ("b", 400_000, "rd:i:19"), ("c", 400_000, "rd:i:19"), ("d", 9_000, "xx:i:1")]
    segments += [("tip", 15_000, "rd:i:1"), ("loose", 9_000, "xx:i:1")]
    graph, table = tmp_path / "graph.gfa", tmp_path / "dosage.tsv"
    text = "".join(f"S\t{name}\t*\tLN:i:{length}\t{tag}\n" for name, length, tag in segments)
    graph.write_text(text + LINKS + "L\ta\t+\ttip\t+\t0M\n")
    assert main(["dosage", str(graph), "--ploidy", "2", "-o", str(table)]) == 0
    assert cells(table) == [
        ["node", "length", "depth", "dosage", "flags"],
        ["a", "200000", "40", "2", "."],
        ["b", "400000", "20", "1", "."],
        ["c", "400000", "20", "1", "."],
        ["d", "9000", ".", "2", "."],
        ["tip", "15000", "2", "0", "tip"],
        ["loose", "9000", ".", ".", "."],
    ]
    assert main(["dosage", str(graph), "--ploidy", "2", "-o", str(graph)]) == 1
    assert graph.read_text().startswith(text)


@pytest.mark.parametrize("unaligned_bam", [False, True])
def test_unaligned_reads_give_depth_by_their_kmers(tmp_path, unaligned_bam):
    rng = np.random.default_rng(0)
    bases = {name: "".join(rng.choice(list("ACGT"), 4000 if name in "bc" else 1500)) for name in "abcd"}
    graph, reads, table = tmp_path / "graph.gfa", tmp_path / "reads", tmp_path / "dosage.tsv"
    graph.write_text("".join(f"S\t{name}\t{text}\n" for name, text in bases.items()) + LINKS)
    haplotypes = [bases["a"] + bases[branch] + bases["d"] for branch in "bc"] * 12
    if unaligned_bam:
        with pysam.AlignmentFile(reads, "wb", header={"HD": {"VN": "1.6"}}) as file:
            for text in haplotypes:
                file.write(pysam.AlignedSegment.fromstring(f"r\t4\t*\t0\t0\t*\t*\t0\t0\t{text}\t*", file.header))
    else:
        reads.write_text("".join(f">r\n{text}\n" for text in haplotypes))
    assert main(["dosage", str(graph), "--ploidy", "2", "--reads", str(reads), "-o", str(table)]) == 0
    assert [row[2:4] for row in cells(table)[1:]] == [["24", "2"], ["12", "1"], ["12", "1"], ["24", "2"]]
