import gzip
import os

import numpy as np
import pysam
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from graphphase.errors import FormatError
from graphphase.formats.sequences.fastx import TextParser
from graphphase.formats.sequences.reads import read_batches
from tests.helpers.kmers import dna

GENOME = dna(2000, 1)
ALIGNED = [(0, 10, 101), (0x100, 20, 50), (16, 300, 1000), (0x800, 400, 30), (4, 900, 64)]  # flag, start, length
PRIMARY = [GENOME[10:111], GENOME[300:1300], GENOME[900:964]]


def reads_of(path, **options):
    batches = list(read_batches(path, **options))
    reads = b"".join(batch.text.tobytes() for batch in batches).decode().split("\n")[1:]
    assert (sum(b.reads for b in batches), sum(b.bases for b in batches)) == (len(reads), len("".join(reads)))
    return reads


def parsed(text, *starts):
    parser = TextParser("x", True)
    try:
        bases, reads = parser.feed(text, *starts)
        parser.finish()
    except FormatError as error:
        return str(error)
    return bases.tobytes(), reads


@given(st.lists(st.sampled_from([0, 1, 3, 70, 150]), min_size=1, max_size=3), st.sampled_from("@+I"))
@settings(max_examples=15)
def test_the_quick_way_through_fastq_gives_what_the_full_parser_does_after_any_slip(sizes, quality):
    text = "".join(f"@r\n{dna(size, size)}\n+\n{quality * size}\n" for size in sizes).encode()
    for at in range(len(text)):
        for slip in (b"", b"\n", b" ", b"@", b"+", b" " + text[at : at + 1], text[at : at + 1]):
            slipped = text[:at] + slip + text[at + 1 :]
            assert parsed(slipped) == parsed(slipped, np.empty((len(text), 2), np.int64))


@given(
    st.lists(st.text("ACGTNa", max_size=40), max_size=6),
    st.sampled_from(["@", ">"]),
    st.sampled_from([7, 100]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from("@+I"),
    st.integers(1, 60),
    st.booleans(),
)
def test_text_gives_its_reads_however_it_is_cut(tmp_path, reads, mark, width, end, quality, size, packed):
    lines = []
    for read in reads:
        bases = [read[at : at + width] for at in range(0, len(read), width)] or [""]
        lines += [f"{mark}r @>+", *bases] + (["+r", *(quality * len(line) for line in bases)] if mark == "@" else [])
    data = end.join(lines).encode()
    (tmp_path / "reads").write_bytes(gzip.compress(b"\xef\xbb\xbf" + data) if packed else data)
    assert reads_of(tmp_path / "reads", size=size) == reads


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"@a\nACGT\n+\nIIII\n@b\nAC", "line 6: the file ends inside"),
        (b"@a\nACGT\n+\nII", "line 4: the file ends inside"),
        (b"@a\nACGT\n+\nIIIII\n", "line 4: .* unequal numbers"),
        (b"@a\nACGT\n@b\nAC\n+\nII\n", "line 3: .* no '\\+' line"),
        (b"@a\nAC\n+\nII\nAC\n", "line 5: .* should start here"),
        (b"S\tutg1\tACGT\n", "not a file of reads"),
        (gzip.compress(b">a\n" + GENOME.encode())[:-40], "truncated"),
    ],
)
def test_damage_is_named_with_its_line(tmp_path, data, message):
    (tmp_path / "r.fq").write_bytes(data)
    with pytest.raises(FormatError, match=message):
        reads_of(tmp_path / "r.fq")


def write_aligned(path, mode, **line):
    reference = path.parent / "genome.fa"
    reference.write_text(f">one\n{GENOME}\n")
    header = {"HD": {"VN": "1.6"}, "SQ": [{"SN": "one", "LN": len(GENOME), **line}]}
    with pysam.AlignmentFile(str(path), mode, header=header, reference_filename=str(reference)) as file:
        for flag, start, length in ALIGNED:
            text = f"r{start}\t{flag}\tone\t{start + 1}\t60\t{length}M\t*\t0\t0\t{GENOME[start : start + length]}\t*"
            file.write(pysam.AlignedSegment.fromstring(text, file.header))
    return reference


@pytest.mark.parametrize("mode", ["wb", "w", "wc"])
@pytest.mark.parametrize("size", [3, 50, 10_000])
def test_aligned_files_give_their_primary_records(tmp_path, mode, size):
    moved = write_aligned(tmp_path / "reads", mode).rename(tmp_path / "moved.fa")
    assert reads_of(tmp_path / "reads", reference=moved, size=size) == PRIMARY


def test_a_bam_cut_anywhere_but_between_records_is_truncated(tmp_path):
    write_aligned(tmp_path / "whole.bam", "wb")
    data = gzip.decompress((tmp_path / "whole.bam").read_bytes())
    for size in (6, 30, len(data) - 1):
        (tmp_path / "cut.bam").write_bytes(gzip.compress(data[:size]))
        with pytest.raises(FormatError, match="truncated"):
            reads_of(tmp_path / "cut.bam")


def test_a_cram_without_its_reference_asks_for_it_and_keeps_the_search_local(tmp_path, monkeypatch):
    write_aligned(tmp_path / "r.cram", "wc").unlink()
    monkeypatch.setenv("REF_PATH", str(tmp_path))
    with pytest.raises(FormatError, match="--reference"):
        reads_of(tmp_path / "r.cram")
    assert os.environ["REF_PATH"] == str(tmp_path)


def test_a_truncated_cram_is_refused(tmp_path):
    write_aligned(tmp_path / "r.cram", "wc")
    (tmp_path / "r.cram").write_bytes((tmp_path / "r.cram").read_bytes()[:-60])
    with pytest.raises(FormatError, match="truncated"):
        reads_of(tmp_path / "r.cram")
