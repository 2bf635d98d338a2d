"""The one way to open alignments with htslib: offline, and only if the file is whole."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from graphphase.errors import FormatError
from graphphase.formats.files import bgzf
from graphphase.formats.files.output import NO_ROOM, PathLike
from graphphase.formats.files.source import COPY_AGAIN, check_text_end, last_bytes, open_input

CRAM_END_BYTES = 38  # from version 3 on

_CRAM_2_END_BYTES = 30  # of version 2.1; earlier ones have no end marker
# The empty container that ends a file has, after its size, no reference and the position that spells "EOF".
_CRAM_END = re.compile(rb"\xff{4}[\x0f\xff]\xe0EOF")
_ADDRESS = re.compile(r"(?!file:)[A-Za-z][\w+.-]+:")


def damaged(path: PathLike, error: Exception) -> FormatError:
    hint = "copy the file again, and renew any index with `samtools index`"
    return FormatError(path, f"the alignments are damaged or truncated ({error})", hint)


def keep_reference_search_local() -> None:
    """With an address in REF_PATH, htslib asks a server for the reference."""
    folders = re.sub(r"(URL=)?\w+::?//[^:/]*(::?\d+)?[^:]*", "", os.environ.get("REF_PATH", "")).split(":")
    os.environ["REF_PATH"] = ":".join(folder for folder in folders if folder) or os.devnull


def _addresses(header: Any) -> list[str]:
    """The places of reference sequences (`UR`) that are not files."""
    return [place for place in re.findall(r"(?m)^@SQ.*\tUR:([^\t\n]*)", str(header)) if _ADDRESS.match(place)]


def keep_offline(path: PathLike, header: Any) -> None:
    """For a CRAM file. htslib looks for a sequence in the given FASTA, in REF_CACHE and REF_PATH, and at its `UR`.

    It declines a `UR` with `://`, but would follow an address that is spelled otherwise.
    """
    keep_reference_search_local()
    if odd := [place for place in _addresses(header) if "://" not in place]:
        problem = f"its reference is at {odd[0]}, and nothing is ever downloaded"
        raise FormatError(path, problem, "remove the UR tags from its header with `samtools reheader`")


def check_end(path: PathLike) -> None:
    """htslib takes CRAM and SAM that are cut short for whole files. It does notice a cut in gzip."""
    with open_input(path, glance=True) as stream:
        head, compressed = stream.read(6), stream.compressed
    if compressed:
        return
    if head.startswith(b"CRAM"):
        version = tuple(head[4:])
        end = last_bytes(path, CRAM_END_BYTES if version >= (3, 0) else _CRAM_2_END_BYTES)
        if version >= (2, 1) and not _CRAM_END.match(end, 4):
            raise FormatError(path, "the CRAM file is truncated", COPY_AGAIN)
    elif not head.startswith(b"BAM\x01"):
        check_text_end(path)


def _check_compression(path: PathLike) -> None:
    with open_input(path, glance=True) as stream, open(path, "rb") as file:
        if stream.compressed and (stream.peek(4).startswith(b"CRAM") or file.read(2) != bgzf.END[:2]):
            problem = "htslib reads BAM and SAM with no compression but gzip, and CRAM with none"
            raise FormatError(path, problem, "unpack the file")


def _undecodable(path: PathLike, fasta: str | None, addresses: list[str]) -> FormatError:
    problem = "cannot decode the CRAM file: its reference is missing or another one, or the file is damaged"
    if addresses and not fasta:
        problem = f"cannot decode the CRAM file: its reference is at {addresses[0]}, and nothing is ever downloaded"
    hint = "put the sequences it was made with under REF_PATH, or give their FASTA where there is a --reference"
    return FormatError(path, problem, hint)


@contextmanager
def open_with_htslib(path: PathLike, fasta: str | None = None, **options: Any) -> Iterator[Any]:
    """A `pysam.AlignmentFile` whose faults are `FormatError`s. `fasta` is the indexed reference of a CRAM file."""
    import pysam

    if Path(path).exists() and not Path(path).is_file() and not Path(path).is_dir():
        raise FormatError(path, "CRAM and SAM cannot be read from a pipe", "pipe `samtools fastq` instead")
    check_end(path)
    _check_compression(path)
    keep_reference_search_local()
    pysam.set_verbosity(0)
    file = None
    try:
        # An absolute path, which htslib cannot take for an address.
        file = pysam.AlignmentFile(str(Path(path).absolute()), check_sq=False, reference_filename=fasta, **options)
        if file.is_cram:
            keep_offline(path, file.header)
        yield file
    except (OSError, ValueError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno in (*NO_ROOM, errno.EPIPE):  # the output's fault
            raise
        if file is not None and file.is_cram:
            raise _undecodable(path, fasta, _addresses(file.header)) from error
        raise damaged(path, error) from error
    finally:
        if file is not None:
            with suppress(OSError):  # it only repeats a fault in reading
                file.close()
