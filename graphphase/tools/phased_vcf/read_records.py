"""Whole records of reads, to be written again: through pysam for BAM, CRAM and SAM, as text for FASTQ and FASTA."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from graphphase._version import __version__
from graphphase.errors import UsageError
from graphphase.formats.alignments.cram_reference import decoding_fasta
from graphphase.formats.alignments.htslib import keep_offline, open_with_htslib
from graphphase.formats.alignments.regions import fitting_index
from graphphase.formats.files.output import PathLike, atomic_name
from graphphase.formats.files.source import Input
from graphphase.formats.sequences.fastx import read_text, text_records

BATCH_BASES = 1 << 21
_RECORD_BASES = 200  # what a record costs besides its bases
_ALIGNED = re.compile(rb"BAM\x01|CRAM|@(HD|SQ|RG|PG|CO)\t|[^@>\t\n][^\t\n]*\t\d+\t[^\t\n]+\t\d+\t\d+\t")
_MODES = {".cram": "wc", ".sam": "w"}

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


def text_reads(stream: Input, path: PathLike) -> Iterator[TextRead]:
    """The records of FASTQ or FASTA, wrapped or not."""
    blocks, fastq = read_text(stream, path)
    for title, bases, text in text_records(blocks, path, fastq, with_text=True):
        yield TextRead(b"".join(title.split(None, 1)[:1]).decode(errors="replace"), len(bases), text)


def _touches(record: Any, spans: Sequence[tuple[int, int]]) -> bool:
    first = record.reference_start
    return any(first < end and (record.reference_end or first + 1) > start for start, end in spans)


def aligned_reads(path: PathLike, fasta: str | None, regions: Regions | None = None) -> Iterator[Any]:
    """Every record in the file's order, or once each those that overlap `regions`, as `parse_regions` gives them."""
    with open_with_htslib(path, fasta) as file:
        index = fitting_index(path, file) if regions else None
    with decoding_fasta(path, fasta) as own, open_with_htslib(path, own, index_filename=index and str(index)) as file:
        if not regions:
            yield from file.fetch(until_eof=True)
        elif index:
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
        keep_offline(path, header)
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
