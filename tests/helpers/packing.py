"""Each compression that is read, as a function from bytes to bytes."""

import bz2
import gzip
import io
import lzma
import struct
import zlib

from xopen import xopen

from graphphase.formats.files.bgzf import END


def zstd(data):
    with xopen(packed := io.BytesIO(), "wb", threads=0, format="zst") as stream:
        stream.write(data)
    return packed.getvalue()


def bgzip(data, size=200):
    """In blocks of `size` bytes of content."""
    blocks = []
    for piece in (data[at : at + size] for at in range(0, len(data), size)):
        body = zlib.compress(piece, wbits=-15) + struct.pack("<II", zlib.crc32(piece), len(piece))
        blocks.append(END[:16] + struct.pack("<H", len(body) + 17) + body)
    return b"".join([*blocks, END])


def bgzf_borders(packed):
    at, borders = 0, []
    while (at := at + int.from_bytes(packed[at + 16 : at + 18], "little") + 1) < len(packed):
        borders.append(at)
    return borders


PACKINGS = {"gzip": gzip.compress, "bgzip": bgzip, "bzip2": bz2.compress, "xz": lzma.compress, "zstd": zstd}
