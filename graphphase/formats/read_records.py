"""Whole records of reads, to be written again: through pysam for BAM, CRAM and SAM, as text for FASTQ and FASTA."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from graphphase._version import __version__
from graphphase.errors import FormatError, UsageError
from graphphase.formats.alignments import open_with_htslib
from graphphase.formats.output import PathLike, atomic_name
from graphphase.formats.reads_aligned import keep_reference_search_local, refuse_remote_reference
from graphphase.formats.source import Input, text_blocks

BATCH_BASES = 1 << 21
_RECORD_BASES = 200  # what a record costs besides its bases
_ALIGNED = re.compile(rb"BAM\x01|CRAM|@(HD|SQ|RG|PG|CO)\t|[^@>\t\n][^\t\n]*\t\d+\t[^\t\n]+\t\d+\t\d+\t")
_MODES = {".cram": "wc", ".sam": "w"}
_DAMAGED = "the file is damaged or truncated: copy or make it again"

Regions = Mapping[str, Sequence[tuple[int, int]]]


class TextRead(NamedTuple):
    """Its fields are named as in pysam."""

    query_name: str
    query_length: int
    text: bytes


def holds_alignments(stream: Input) -> bool:
    """Told without using up the stream, which may be a pipe."""
    return bool(_ALIGNED.match(stream.peek(1024)))


def batches(records: Iterable[Any]) -> Iterator[list[Any]]:
    batch, held = [], 0
    for record in records:
        batch.append(record)
        if (held := held + record.query_length + _RECORD_BASES) > BATCH_BASES:
            yield batch
            batch, held = [], 0
    if batch:
        yield batch


def _lines(stream: Input, path: PathLike) -> Iterator[bytes]:
    pending = []
    for block in text_blocks(stream, path):
        pending.append(block)
        if b"\n" in block:
            *whole, rest = b"".join(pending).split(b"\n")
            pending = [rest]
            yield from whole
    yield b"".join(pending)


def text_reads(stream: Input, path: PathLike) -> Iterator[TextRead]:
    """The records of FASTQ or FASTA, wrapped or not."""
    lines = ((number, line) for number, line in enumerate(_lines(stream, path), 1) if line and not line.isspace())
    following, mark = next(lines, None), None
    while following:
        number, title = following
        mark = mark or title[:1]
        if title[:1] != mark or mark not in b"@>":
            problem = f"a read should start here, not {title[:40].decode(errors='replace')!r}"
            raise FormatError(path, problem, "give whole FASTQ, FASTA, BAM or CRAM", number)
        parts, length, stop = [title], 0, b"+" if mark == b"@" else b">"
        while (following := next(lines, None)) and not following[1].startswith(stop):
            parts.append(following[1])
            length += len(following[1].rstrip())
        if mark == b"@":
            missing = length
            parts.append(following[1] if following else b"")
            while missing > 0 and following and (following := next(lines, None)):
                parts.append(following[1])
                missing -= len(following[1].rstrip())
            if missing or not following:
                raise FormatError(path, "the read has unequal numbers of bases and qualities", _DAMAGED, number)
            parts = parts if length else [title, b"", parts[-1], b""]
            following = next(lines, None)
        name = b"".join(title[1:].split(None, 1)[:1]).decode(errors="replace")
        yield TextRead(name, length, b"\n".join(parts) + b"\n")


def _touches(record: Any, spans: Sequence[tuple[int, int]]) -> bool:
    first = record.reference_start
    return any(first < end and (record.reference_end or first + 1) > start for start, end in spans)


def aligned_reads(path: PathLike, fasta: str | None, regions: Regions | None = None) -> Iterator[Any]:
    """Every record in the file's order, or once each those that overlap `regions`, as `parse_regions` gives them."""
    with open_with_htslib(path, fasta) as file:
        if not regions:
            yield from file.fetch(until_eof=True)
        elif file.has_index():
            for contig, spans in regions.items():
                done = 0
                for start, end in spans:
                    yield from (record for record in file.fetch(contig, start, end) if record.reference_start >= done)
                    done = end
        else:
            yield from (r for r in file.fetch(until_eof=True) if _touches(r, regions.get(r.reference_name, ())))


def header_for(path: PathLike, fasta: str | None, command: str) -> Any:
    """The file's header, with a line that names this program."""
    import pysam

    with open_with_htslib(path, fasta) as file:
        lines = [line for line in str(file.header).splitlines() if line]
    taken = [field[3:] for line in lines if line.startswith("@PG") for field in line.split("\t") if field[:3] == "ID:"]
    name = next(n for n in ("graphphase", *(f"graphphase.{i + 1}" for i in range(len(taken)))) if n not in taken)
    previous = f"\tPP:{taken[-1]}" if taken else ""
    lines.append(f"@PG\tID:{name}\tPN:graphphase{previous}\tVN:{__version__}\tDS:{command}")
    return pysam.AlignmentHeader.from_text("\n".join(lines) + "\n")


def check_formats(outputs: Iterable[PathLike | None], aligned: bool, reference: bool) -> None:
    """Refuse a name that promises another format than the one that would be written."""
    for name in (os.fspath(path) for path in outputs if path is not None):
        suffix = Path(name.lower().removesuffix(".gz")).suffix
        if suffix in ((".fastq", ".fq", ".fasta", ".fa") if aligned else (".bam", ".cram", ".sam")):
            hint = "name it .bam, and convert it with `samtools fastq`" if aligned else "name it .fastq or .fasta"
            raise UsageError(f"{name} cannot be written: reads keep the kind of format that they came in", hint)
        if aligned and name.lower().endswith(".gz"):
            raise UsageError(f"{name} cannot be written: alignments are not gzipped", "name it .bam, .cram or .sam")
        if aligned and suffix == ".cram" and not reference:
            raise UsageError(f"{name} cannot be written without a reference", "give --reference, or write BAM")


@contextmanager
def alignment_writer(path: PathLike, header: Any, fasta: str | None, threads: int) -> Iterator[Callable[[Any], object]]:
    """Yield `write(record)`. The format is BAM unless the name ends in `.cram` or `.sam`."""
    import pysam

    mode = _MODES.get(Path(path).suffix.lower(), "wb")
    if mode == "wc":
        keep_reference_search_local()
        refuse_remote_reference(path, header, fasta)
    with atomic_name(path) as name, name.open("ab") as stream:
        # At htslib's own level, compressing BAM takes three times as long and saves less than a tenth.
        options: Any = {"wb": {"format_options": [b"level=1"]}, "wc": {"reference_filename": fasta}, "w": {}}[mode]
        file = pysam.AlignmentFile(stream, mode, header=header, threads=threads, **options)
        try:
            yield file.write
        except BaseException:
            with suppress(OSError):  # the first fault is the one to tell
                file.close()
            raise
        file.close()
