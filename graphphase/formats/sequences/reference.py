"""A reference genome, fetched by region."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._log import log
from graphphase._tasks import require_shared
from graphphase.errors import FormatError, listing
from graphphase.formats.files.indexes import has_fasta_index
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.scratch import scratch_folder
from graphphase.formats.files.source import COPY_AGAIN, check_text_end, open_input, text_blocks
from graphphase.formats.sequences.fasta import write_records
from graphphase.formats.sequences.fastx import text_records
from graphphase.graph.columns import Array

_SPACED_BASES = re.compile(rb"\n(?!>)\S*[ \t]+\S")
_OTHER_FORMAT = re.compile(rb"\A(@|##|[HS]\t)|\S[ \t]*(?<!\n)\Z")  # before the first `>`, which must open a line


class Reference:
    """`fasta` is an indexed file that htslib can read: the user's, or a copy. Threads may share it."""

    def __init__(self, path: PathLike, file: Any) -> None:
        self.path, self.fasta, self._file = path, os.fsdecode(file.filename), file
        self.lengths: dict[str, int] = dict(zip(file.references, file.lengths, strict=True))
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self.path, self.fasta)

    def check_contig(self, contig: str) -> None:
        if contig not in self.lengths:
            problem = f"there is no contig {contig!r}, only {listing(list(self.lengths), 3)}"
            raise FormatError(self.path, problem, "give the reference that the variants were called on")

    def fetch(self, contig: str, start: int, end: int) -> Array:
        """Capital letters from `start` (from 0) to `end`, or to the contig's end."""
        self.check_contig(contig)
        try:
            with self._lock:
                text = self._file.fetch(contig, start, max(start, end)).encode()
        except (OSError, ValueError):
            text = b">"
        if any(stray in text for stray in b"> \t\r\n") or len(text) != max(0, min(end, self.lengths[contig]) - start):
            hint = "remove any spaces between its bases, and run `samtools faidx` on it again"
            raise FormatError(self.path, "the file does not match its index", hint)
        return np.frombuffer(text.upper(), np.uint8)


def _reopened(path: PathLike, fasta: str) -> Reference:
    import pysam

    require_shared(fasta)
    return Reference(path, pysam.FastaFile(fasta))


def fasta_records(path: PathLike) -> Iterator[tuple[str, Array]]:
    """The records of a FASTA file however it is wrapped or compressed. Remarks above the first are skipped."""
    with open_input(path) as stream:
        blocks = text_blocks(stream, path, whole=not stream.compressed and _bytes_past_index(Path(path)) == 0)
        head = next(blocks, b"")
        if (first := head.find(b">")) < 0 or _OTHER_FORMAT.search(head[:first]):
            hint = "give a FASTA file, whose first line begins with >"
            raise FormatError(path, "there is no FASTA record at its start", hint)
        for title, bases, _ in text_records(chain([head[first:]], blocks), path, fastq=False):
            yield title.strip().decode(errors="replace"), np.frombuffer(bases.translate(None, b" \t\x1a"), np.uint8)


def _index_rows(name: Path) -> list[list[int]]:
    """Per contig of the `.fai`: its length, its offset, and the bases and bytes of a line."""
    return [list(map(int, line.split(b"\t")[1:5])) for line in Path(f"{name}.fai").read_bytes().splitlines()]


def _start_lines(name: Path, offsets: Iterable[int]) -> bool:
    with name.open("rb") as file:
        return all(os.pread(file.fileno(), 1, max(0, offset - 1)) == b"\n" for offset in offsets)


def _bytes_past_index(name: Path) -> int | None:
    """What follows the last indexed base; negative if the file stops before it. None unless an index fits that far."""
    try:
        *_, (length, offset, line_bases, line_bytes) = rows = _index_rows(name)
    except (OSError, ValueError):  # no index, or one that htslib will not use either
        return None
    size, (lines, rest) = name.stat().st_size, divmod(length - 1, max(line_bases, 1))
    if not _start_lines(name, (row[1] for row in rows if row[1] <= size)):
        return None
    return size - (offset + lines * line_bytes + rest + 1)


def _check_end(path: PathLike) -> None:
    """htslib reads a reference by region, and would not notice that it is cut short."""
    with open_input(path, glance=True) as stream:
        if stream.compressed or not stream.peek(1).startswith(b">"):  # bgzip is checked on opening; the rest is copied
            return
    if (excess := _bytes_past_index(Path(path))) != 0:  # a file that ends where its index does needs no line end
        check_text_end(path)
    if excess is not None and excess < 0:
        hint = f"{COPY_AGAIN}, or if it was changed on purpose, run `samtools faidx` on it again"
        raise FormatError(path, "the file does not match its index: it is shorter, as if truncated", hint)


def _misleads_htslib(name: Path) -> bool:
    """Whether a plain file has spaces between its first bases, or its index has a contig start within a line."""
    with name.open("rb") as file:
        if not (head := file.read(1 << 16)).startswith(b">"):
            return False
    return not _start_lines(name, (row[1] for row in _index_rows(name))) or bool(_SPACED_BASES.search(head))


def _open_fasta(name: Path) -> Any:
    import pysam

    pysam.set_verbosity(0)
    try:
        file = pysam.FastaFile(str(name))  # indexes it if need be
        return None if _misleads_htslib(name) else file
    except (OSError, ValueError):
        return None


@contextmanager
def open_reference(path: PathLike) -> Iterator[Reference]:
    """A FASTA file without an index gets one in a temporary folder, so nothing is written beside it."""
    with ExitStack() as stack:
        file, given = None, Path(path).absolute()
        if given.is_file():
            _check_end(path)
            file = _open_fasta(given) if has_fasta_index(given) else None
        if file is None:
            log.info("%s has no usable index; `samtools faidx` would save making one for each run", os.fspath(path))
            folder = stack.enter_context(scratch_folder())
            if given.is_file():
                (folder / "link.fa").symlink_to(given)
                file = _open_fasta(folder / "link.fa")
            if file is None:
                write_records(folder / "copy.fa", fasta_records(path))
                file = _open_fasta(folder / "copy.fa")
        if file is None:
            raise FormatError(path, "the file cannot be indexed", "give the reference genome as FASTA")
        yield Reference(path, stack.enter_context(file))
