"""The bases of each read's primary record in BAM, CRAM and SAM files, aligned or not."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._jit import kernel
from graphphase.errors import FormatError
from graphphase.formats.output import PathLike
from graphphase.formats.reads_text import END_OF_READ
from graphphase.graph.columns import Array

NOT_PRIMARY = 0x100 | 0x800  # secondary and supplementary records repeat a read's bases
MAX_RECORD_BYTES = 1 << 30

_FIXED = 36  # bytes of a BAM record before the read's name
_LETTERS = np.frombuffer(b"=ACMGRSVTWYHKDBN", np.uint8)
_FLAG_AND_BASES = "required_fields=0x202"  # spares htslib the decoding of names, qualities and tags
_AGAIN = "copy or make it again"


@kernel(inline="always")
def little_endian(data: Array, at: int, size: int) -> int:
    value = 0
    for byte in range(size):
        value += int(np.int64(data[at + byte])) << 8 * byte
    return value


@kernel
def _parse_records(data: Array, text: Array) -> tuple[int, int, int]:
    """Spell the whole records of `data`. Returns the bytes used (-1 if damaged), the bytes written, and the reads."""
    at = written = reads = 0
    while at + _FIXED <= len(data):
        end = at + 4 + little_endian(data, at, 4)
        length = little_endian(data, at + 20, 4)
        start = at + _FIXED + little_endian(data, at + 12, 1) + 4 * little_endian(data, at + 16, 2)
        if start + (length + 1) // 2 + length > end or end - at > MAX_RECORD_BYTES:
            return -1, written, reads
        if end > len(data):
            break
        if not little_endian(data, at + 18, 2) & NOT_PRIMARY:
            text[written] = END_OF_READ
            packed, letters = data[start : start + (length + 1) // 2], text[written + 1 :]
            for pair in range(len(packed)):
                letters[2 * pair] = _LETTERS[packed[pair] >> 4]
                letters[2 * pair + 1] = _LETTERS[packed[pair] & 15]
            written += 1 + length
            reads += 1
        at = end
    return at, written, reads


class BamParser:
    """Takes the inflated chunks of one BAM file in turn. pysam would make a Python object of every read."""

    def __init__(self, path: PathLike) -> None:
        self._path = path
        self._rest = bytearray()
        self._wanted = 0  # bytes of the record that `_rest` begins
        self._skip = 4  # the magic number, and later each field of the header
        self._fields: int | None = None  # left in the header, once the number of references is known
        self._seen_text = False

    def _skip_header(self, data: bytes) -> tuple[bytes, bool]:
        """What is left of `data`, and whether the header has ended."""
        at = self._skip
        while self._fields != 0 and at + 4 <= len(data):
            size = int.from_bytes(data[at : at + 4], "little")
            at += 4
            if not self._seen_text:
                at, self._seen_text = at + size, True
            elif self._fields is None:
                self._fields = size
            else:
                at, self._fields = at + size + 4, self._fields - 1
        self._skip = max(0, at - len(data))
        return data[at:], self._fields == 0

    def feed(self, chunk: bytes) -> tuple[Array, int]:
        """The bases of the records that end in this chunk, and their number."""
        if len(self._rest) + len(chunk) < self._wanted:
            self._rest += chunk
            return np.zeros(0, np.uint8), 0
        data, in_records = self._skip_header(b"".join([self._rest, chunk]))
        text = np.empty(len(data), np.uint8)
        used, written, reads = _parse_records(np.frombuffer(data, np.uint8), text) if in_records else (0, 0, 0)
        if used < 0:
            raise FormatError(self._path, "a BAM record is damaged", _AGAIN)
        self._rest = bytearray(data[used:])
        self._wanted = 4 + int.from_bytes(self._rest[:4], "little") if in_records and len(self._rest) >= _FIXED else 0
        return text[:written], reads

    def finish(self) -> None:
        if self._rest or self._skip or self._fields != 0:
            raise FormatError(self._path, "the BAM file is truncated", _AGAIN)


def keep_reference_search_local() -> None:
    """Without a REF_PATH, or with an address in it, htslib may ask a server for the reference."""
    folders = re.sub(r"(URL=)?\w+::?//[^:/]*(::?\d+)?[^:]*", "", os.environ.get("REF_PATH", "")).split(":")
    os.environ["REF_PATH"] = ":".join(folder for folder in folders if folder) or os.devnull


def refuse_remote_reference(path: PathLike, header: Any, reference: str | None) -> None:
    """htslib turns to the place in the header (`UR`) for each sequence that `reference` lacks."""
    import pysam

    lines = header.to_dict().get("SQ", [])
    remote = [line for line in lines if re.match(r"(?!file:)[A-Za-z][\w+.-]+:", line.get("UR", ""))]
    if remote and reference:
        with pysam.FastaFile(reference) as fasta:
            remote = [line for line in remote if line["SN"] not in fasta]
    if remote:
        raise FormatError(
            path,
            f"its reference sequence {remote[0]['SN']!r} is at {remote[0]['UR']}, and nothing is ever downloaded",
            "give a local copy with --reference",
        )


def htslib_batches(path: PathLike, cram: bool, reference: PathLike | None, size: int) -> Iterator[tuple[Array, int]]:
    """The bases of a CRAM or SAM file, about `size` at a time, and the number of reads."""
    import pysam

    if not Path(path).is_file():
        raise FormatError(path, "CRAM and SAM cannot be read from a pipe", "pipe `samtools fastq` instead")
    fasta = None if reference is None or not cram else str(Path(reference).resolve(strict=True))
    keep_reference_search_local()
    pysam.set_verbosity(0)
    options: Any = [_FLAG_AND_BASES.encode()] if cram else []
    try:
        # Absolute paths, which htslib cannot take for addresses.
        with pysam.AlignmentFile(
            str(Path(path).resolve()), check_sq=False, reference_filename=fasta, format_options=options
        ) as file:
            if cram:
                refuse_remote_reference(path, file.header, fasta)
            reads, bases = [""], 0
            for record in file.fetch(until_eof=True):
                if not record.flag & NOT_PRIMARY:
                    reads.append(record.query_sequence or "")
                    bases += len(reads[-1]) + 1
                    if bases >= size:
                        yield _joined(reads)
                        reads, bases = [""], 0
            yield _joined(reads)
    except (OSError, ValueError) as error:
        if not cram:
            raise FormatError(path, f"the SAM file is damaged ({error})", _AGAIN) from error
        cause = f"it was not made with the reference {reference}" if reference else "its reference was not found"
        hint = "give the FASTA it was made with as --reference, or copy the file again"
        raise FormatError(path, f"cannot decode the CRAM file: {cause}, or it is truncated", hint) from error


def _joined(reads: list[str]) -> tuple[Array, int]:
    return np.frombuffer(bytearray(chr(END_OF_READ).join(reads), "ascii"), np.uint8), len(reads) - 1
