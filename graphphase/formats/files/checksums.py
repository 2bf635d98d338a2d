"""Checksums that notice damage and edits. They are CRCs, which cost less than reading the file."""

from __future__ import annotations

import os

from isal.isal_zlib import crc32

_CHUNK = 1 << 18  # bytes; stays in the processor's cache


def bytes_checksum(data: bytes) -> str:
    return f"{len(data)}:{crc32(data):08x}"


def file_checksum(path: str | os.PathLike[str]) -> str:
    """That of its bytes."""
    size = value = 0
    with open(path, "rb", buffering=0) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            value = crc32(chunk, value)
    return f"{size}:{value:08x}"
