"""Stream the bases of a file of reads, short or long. Its content tells its format, not its name."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator
from typing import NamedTuple

from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import Input, open_input, text_blocks
from graphphase.formats.sequences.aligned_reads import bam_batches, htslib_batches
from graphphase.formats.sequences.fastx import TextParser, read_text
from graphphase.graph.columns import Array

BATCH_BYTES = 1 << 20  # long enough that Python's share of the time is small, short enough to stay in cache

_STARTS = {
    "bam": rb"BAM\x01",
    "cram": rb"CRAM[\x01-\x04]",
    "sam": rb"@(HD|SQ|RG|PG)\t[A-Z]{2}:",
    "fastq": rb"\s*@",
    "fasta": rb"\s*>",
}


class Batch(NamedTuple):
    """The next bases of a file, with a newline before each read. A read may go on in the next batch."""

    text: Array
    reads: int  # that start here
    bases: int
    file_bytes: int  # that this batch took up in the file, as a measure of progress


def format_of(head: bytes) -> str | None:
    return next((name for name, start in _STARTS.items() if re.match(start, head)), None)


def holds_reads(path: PathLike) -> bool:
    """Whether a file starts as reads do. It must not be a pipe, which would lose its start."""
    with open_input(path, glance=True) as stream:
        return bool(format_of(stream.peek(16)) or format_of(next(text_blocks(stream, path, 1 << 10), b"")))


def _parsed(stream: Input, path: PathLike, reference: PathLike | None, size: int) -> Iterator[tuple[Array, int]]:
    kind = format_of(stream.peek(16))
    if kind in ("cram", "sam"):
        yield from htslib_batches(path, kind == "cram", reference, size)
    elif kind == "bam":
        yield from bam_batches(stream.blocks(size), path, size)
    else:
        blocks, fastq = read_text(stream, path, size)
        parser = TextParser(path, fastq)
        yield from map(parser.feed, blocks)
        parser.finish()


def read_batches(
    path: PathLike, *, reference: PathLike | None = None, size: int = BATCH_BYTES, own_thread: bool = False
) -> Generator[Batch, None, None]:
    """Read FASTQ or FASTA (compressed or not), or the primary records of BAM, SAM or CRAM (with its `reference`).

    With `own_thread`, one more thread unpacks the file.
    """
    # A glance will do, as each parser reads to the end, and htslib for itself.
    with open_input(path, glance=True, own_thread=own_thread) as stream:
        done = 0
        for text, reads in _parsed(stream, path, reference, size):
            before, done = done, stream.consumed
            yield Batch(text, reads, len(text) - reads, done - before)
