import bz2
import gzip
import lzma
import os
import threading

import pysam
import pytest

from graphphase.errors import FormatError
from graphphase.formats.files.source import open_input, text_blocks
from tests.helpers.packing import zstd

TEXT = b"".join(b"line %d\n" % number for number in range(30_000))


def content(path):
    with open_input(path) as stream:
        return stream.read()


@pytest.mark.parametrize(
    "pack",
    [
        bytes,
        gzip.compress,
        bz2.compress,
        lzma.compress,
        zstd,
        lambda text: gzip.compress(text[:5]) + gzip.compress(text[5:]),
        lambda text: gzip.compress(gzip.compress(text)),
    ],
)
def test_compression_is_told_by_content_in_files_and_pipes(tmp_path, pack):
    packed = pack(TEXT)
    (tmp_path / "misnamed.xz").write_bytes(packed)
    with open_input(tmp_path / "misnamed.xz") as stream:
        assert stream.readline() + stream.read() == TEXT
        assert stream.consumed == len(packed)
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[packed], daemon=True)
    writer.start()
    assert content(tmp_path / "pipe") == TEXT


@pytest.mark.parametrize("own_thread", [False, True])
@pytest.mark.parametrize("size", [1000, 65536, 65537, 100_000, 1 << 20])
def test_blocks_go_on_from_what_was_read(tmp_path, size, own_thread):
    (tmp_path / "x").write_bytes(gzip.compress(TEXT))
    with open_input(tmp_path / "x", own_thread=own_thread) as stream:
        assert stream.read(3) == TEXT[:3]
        assert list(stream.blocks(size)) == [TEXT[at : at + size] for at in range(3, len(TEXT), size)]


def test_the_thread_that_unpacks_passes_on_damage_and_ends_with_the_input(tmp_path):
    (tmp_path / "x").write_bytes(gzip.compress(TEXT * 9)[:-100])
    before = set(threading.enumerate())
    with open_input(tmp_path / "x", glance=True, own_thread=True) as stream:
        blocks = stream.blocks(70_000)
        assert next(blocks) + next(blocks) == TEXT[:140_000] and set(threading.enumerate()) - before
    assert set(threading.enumerate()) <= before
    with pytest.raises(FormatError, match="truncated"), open_input(tmp_path / "x", own_thread=True) as stream:
        list(stream.blocks(70_000))


def test_bgzip_cut_between_blocks_is_refused(tmp_path):
    path = tmp_path / "x"
    with pysam.BGZFile(str(path), "wb") as out:
        out.write(TEXT)
    assert content(path) == TEXT
    path.write_bytes(path.read_bytes()[:-28])
    with pytest.raises(FormatError, match="truncated: it lacks bgzip's end marker"):
        content(path)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(TEXT)[:-3], "file is truncated"),
        (gzip.compress(TEXT)[:2000], "file is truncated"),
        (b"\x1f\x8b", "file is truncated"),
        (gzip.compress(TEXT)[:-8] + bytes(8), "corrupt"),
        (gzip.compress(TEXT)[:10] + b"\xff" * 500, "corrupt"),
        (lzma.compress(TEXT)[:100], "file is truncated"),
        (zstd(TEXT)[:-1], "file is truncated"),
        (b"PK\x03\x04....", "zip"),
    ],
    ids=range(8),
)
def test_damage_is_named(tmp_path, data, message):
    (tmp_path / "x").write_bytes(data)
    with pytest.raises(FormatError, match=message):
        content(tmp_path / "x")


def test_a_folder_or_a_missing_file_is_named(tmp_path):
    with pytest.raises(FormatError, match="folder"):
        content(tmp_path)
    with pytest.raises(FormatError, match="no such file"):
        content(tmp_path / "absent")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("size", [1, 3, 1000])
def test_text_is_the_same_wherever_blocks_end(tmp_path, encoding, size):
    (tmp_path / "x").write_bytes("node\r\né\r\n\r\nb\rc\n".encode(encoding))
    with open_input(tmp_path / "x") as stream:
        assert b"".join(text_blocks(stream, "x", size)).decode() == "node\né\n\nb\nc\n"


def test_a_stray_zero_does_not_make_text_utf_16(tmp_path):
    (tmp_path / "x").write_bytes(b"action\tnode\ndrop\tu\x001\n")
    with open_input(tmp_path / "x") as stream, pytest.raises(FormatError, match="binary data"):
        list(text_blocks(stream, "x"))
