import numpy as np
import pysam
import pytest

from graphphase.errors import EvidenceError, FormatError, UsageError
from graphphase.evidence.dosage.read_depth import with_read_depth
from graphphase.graph.assembly import AssemblyGraph

LENGTHS = {"a": 1000, "b": 600, "c": 300, "d": 500}
OWN = {"a": (0, 900), "b": (200, 500), "c": (0, 0), "d": (100, 500)}
# a+ b- c+ d+, so that the overlap with a lies at the end of b, and c is all overlap.
GRAPH = AssemblyGraph(
    {"name": list(LENGTHS), "length": list(LENGTHS.values())},
    {"source": [0, 3, 4], "target": [3, 4, 6], "overlap": [100, 200, 100]},
)


def write_alignments(path, records, lengths=LENGTHS, mode="wb", **options):
    header = {"HD": {"VN": "1.6"}, "SQ": [{"SN": name, "LN": length} for name, length in lengths.items()]}
    with pysam.AlignmentFile(path, mode, header=header, **options) as file:
        for name, start, size, quality, flag in records:
            line = f"r\t{flag}\t{name}\t{start + 1}\t{quality}\t5S{size}M\t*\t0\t0\t{'A' * (size + 5)}\t*"
            file.write(pysam.AlignedSegment.fromstring(line, file.header))
    return path


@pytest.mark.parametrize("mode", ["wb", "w", "wc"])
def test_depth_is_that_of_primary_alignments_outside_overlaps(tmp_path, mode):
    rng = np.random.default_rng(0)
    records = [
        (name, int(rng.integers(LENGTHS[name] - 150)), 150, rng.choice([0, 59, 60, 60, 255]), flag)
        for name in "abc"
        for flag in rng.choice([0, 16, 256, 1024, 2048], 80)
    ]
    fasta = tmp_path / "segments.fa"
    fasta.write_text("".join(f">{name}\n{'A' * length}\n" for name, length in LENGTHS.items()))
    options = {"mode": mode, "reference_filename": str(fasta)}
    paths = [write_alignments(tmp_path / f"part{i}", records[i::2], **options) for i in range(2)]
    fasta.unlink()  # a CRAM file is read without it
    covered = {name: np.zeros(length) for name, length in LENGTHS.items()}
    for name, start, size, _, flag in records:
        covered[name][start : start + size] += flag not in (256, 1024)
    depth = with_read_depth(GRAPH, paths, threads=2).depth
    assert depth[:2] == pytest.approx([covered[name][slice(*OWN[name])].mean() for name in "ab"])
    assert np.isnan(depth[2:]).all()


@pytest.mark.parametrize(
    ("lengths", "flag", "words"),
    [({"chr1": 900}, 0, "'chr1', the graph 'a'"), ({"a": 900}, 0, "900 bases .* 1000"), (LENGTHS, 256, "no read in")],
)
def test_alignments_that_cannot_give_depth_say_why(tmp_path, lengths, flag, words):
    path = write_alignments(tmp_path / "x.bam", [(next(iter(lengths)), 0, 100, 60, flag)], lengths)
    with pytest.raises(EvidenceError, match=words):
        with_read_depth(GRAPH, path)


def test_foreign_sequences_are_skipped_with_a_warning(tmp_path, caplog):
    path = write_alignments(
        tmp_path / "x.bam", [("a", 0, 90, 60, 0), ("phage", 200, 90, 60, 0)], LENGTHS | {"phage": 999}
    )
    assert np.nan_to_num(with_read_depth(GRAPH, path).depth).tolist() == [0.1, 0, 0, 0]
    assert "'phage'" in caplog.text


def test_a_truncated_file_and_a_mix_of_kinds_are_refused(tmp_path):
    path = write_alignments(tmp_path / "x.bam", [("a", start, 100, 60, 0) for start in range(800)])
    (tmp_path / "reads.fa").write_text(">r\nACGT\n")
    with pytest.raises(UsageError, match="one kind"):
        with_read_depth(GRAPH, [path, tmp_path / "reads.fa"])
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(FormatError, match="truncated"):
        with_read_depth(GRAPH, path)
