import gzip
import io
import random

import pysam
import pytest

from graphphase.formats.files.bgzf import END, inflate_blocks
from graphphase.formats.files.output import atomic_write
from tests.helpers.packing import bgzip


def packed(content):
    return bgzip(content, 60_000)


@pytest.mark.parametrize("content", [b"", b"ACGT" * 50_000, random.Random(0).randbytes(200_000)], ids=len)
def test_gzip_and_htslib_read_what_is_written(tmp_path, content):
    with atomic_write(tmp_path / "x.gz") as stream:
        stream.writelines([content[:70_000], b"", memoryview(content)[70_000:]])
    data = (tmp_path / "x.gz").read_bytes()
    with pysam.BGZFile(str(tmp_path / "x.gz")) as file:
        assert file.read(len(content) + 1) == content
    assert gzip.decompress(data) == b"".join(inflate_blocks(io.BytesIO(data))) == content
    assert data.endswith(END)


def test_reading_starts_at_a_virtual_offset():
    first = packed(b"abc")
    assert b"".join(inflate_blocks(io.BytesIO(first + packed(b"defg")), len(first) << 16 | 2)) == b"fg"
    with pytest.raises(ValueError, match="beyond"):
        list(inflate_blocks(io.BytesIO(first), 4))


def test_a_block_that_is_cut_or_changed_anywhere_is_refused():
    block = packed(b"some text, some text").removesuffix(END)
    changed = [block[:at] + bytes([block[at] ^ 1]) + block[at + 1 :] for at in range(16, len(block))]
    for data in [block[:size] for size in range(1, len(block))] + changed:
        with pytest.raises(ValueError, match="block"):
            list(inflate_blocks(io.BytesIO(data + END * (len(data) == len(block)))))
