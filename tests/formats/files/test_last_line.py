"""Long plain text without a final line end is read where nothing of its last line can be missing."""

import pysam
import pytest

from graphphase.errors import FormatError
from graphphase.formats.files.last_line import TYPED_BYTES
from graphphase.formats.files.source import open_input, text_blocks
from graphphase.formats.sequences.reference import fasta_records, open_reference

SEGMENT = b"S\ta\t" + b"A" * TYPED_BYTES + b"\n"
CALLS = b"#" * TYPED_BYTES + b"\n" + b"".join(b"c\t%d\t.\tA\tC\t.\t.\t.\tGT\t0|1\n" % at for at in range(1, 9))


def read(path, text):
    path.write_bytes(text)
    with open_input(path) as stream:
        return b"".join(text_blocks(stream, path))


@pytest.mark.parametrize(
    ("start", "last"),
    [(SEGMENT, b"L\ta\t+\ta\t-\t120M"), (SEGMENT, b"P\tp\ta+,a-\t*"), (CALLS, b"c\t10\t.\tA\tC\t.\t.\t.\tGT\t1|0")],
    ids=["link", "path", "call"],
)
def test_a_whole_last_line_is_read_and_any_part_of_it_refused(tmp_path, start, last):
    assert read(tmp_path / "x", start + last) == start + last
    for size in range(1, len(last)):
        with pytest.raises(FormatError, match="seems truncated"):
            read(tmp_path / "x", start + last[:size])


def test_an_index_vouches_for_the_end_of_a_fasta_file(tmp_path):
    path, lines = tmp_path / "x.fa", TYPED_BYTES // 60
    path.write_bytes(b">a\n" + (b"ACG" * 20 + b"\n") * lines + b"ACGT")
    pysam.faidx(str(path))
    with open_reference(path) as reference:
        assert reference.lengths == {name: len(bases) for name, bases in fasta_records(path)} == {"a": 60 * lines + 4}
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(FormatError, match="truncated"):
        list(fasta_records(path))
