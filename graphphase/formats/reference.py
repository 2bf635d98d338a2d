"""A reference genome, fetched by region."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from graphphase._log import log
from graphphase._tasks import require_shared
from graphphase.errors import FormatError, listing
from graphphase.formats.fasta import write_records
from graphphase.formats.output import PathLike
from graphphase.formats.source import line_too_long, open_input, text_blocks
from graphphase.graph.columns import Array

MAX_TITLE_BYTES = 1 << 24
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
    """The records of a FASTA file however it is wrapped or compressed."""
    name, parts, pending = None, list[bytes](), b""
    with open_input(path) as stream:
        for block in text_blocks(stream, path):
            text = pending + block
            opened = text.find(b">", text.rfind(b"\n") + 1)
            cut = opened if opened >= 0 else len(text)
            pieces, pending = re.split(rb">([^\n]*)\n", text[:cut]), text[cut:]
            if len(pending) > MAX_TITLE_BYTES:
                raise line_too_long(path, MAX_TITLE_BYTES, "FASTA")
            if name is None and _OTHER_FORMAT.search(pieces[0]):
                break
            for at, piece in enumerate(pieces):
                if at % 2 == 0:
                    parts.append(piece.translate(None, b" \t\n\x1a"))
                    continue
                if name is not None:
                    yield name, np.frombuffer(b"".join(parts), np.uint8)
                name, parts = piece.strip().decode(errors="replace"), []
            if name is None:
                break
    if name is None:
        raise FormatError(
            path, "there is no FASTA record at its start", "give a FASTA file, whose first line begins with >"
        )
    yield name, np.frombuffer(b"".join(parts), np.uint8)


def _misleads_htslib(name: Path) -> bool:
    """Whether a plain file has spaces between its first bases, or its index has a contig start within a line."""
    with name.open("rb") as file:
        if not (head := file.read(1 << 16)).startswith(b">"):
            return False
        for line in Path(f"{name}.fai").read_bytes().splitlines():
            file.seek(max(0, int(line.split()[2]) - 1))
            if file.read(1) != b"\n":
                return True
    return bool(re.search(rb"\n(?!>)\S*[ \t]+\S", head))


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
        if given.is_file() and Path(f"{given}.fai").is_file():
            file = _open_fasta(given)
        if file is None:
            log.info("%s has no usable index; `samtools faidx` would save making one for each run", os.fspath(path))
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="graphphase-")))
            if given.is_file():
                (folder / "link.fa").symlink_to(given)
                file = _open_fasta(folder / "link.fa")
            if file is None:
                write_records(folder / "copy.fa", fasta_records(path))
                file = _open_fasta(folder / "copy.fa")
        if file is None:
            raise FormatError(path, "the file cannot be indexed", "give the reference genome as FASTA")
        yield Reference(path, stack.enter_context(file))
