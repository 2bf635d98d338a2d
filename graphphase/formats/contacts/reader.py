"""Aligned Hi-C and Pore-C contacts, in any format. The alignments of one read are in contact."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice

from graphphase._log import progress
from graphphase.errors import FormatError
from graphphase.formats.contacts import fragments
from graphphase.formats.contacts.library import ContactBatch, Library
from graphphase.formats.contacts.pair_tables import PAIRS, TABLES, table_contacts
from graphphase.formats.contacts.sequences import Sequences
from graphphase.formats.contacts.tabbed import tabbed_lines, tidied
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import BLOCK_BYTES, Input, open_input, text_blocks
from graphphase.graph.columns import Array, Strings

_HEAD_BYTES = 1 << 16  # the format is told from this much text
_SAMPLE_LINES = 100  # and from the names in this many lines of it
_FORMATS = "give contacts as 4DN pairs, BAM, SAM, PAF, BED, or a table of HiC-Pro or Juicer"
_PAF = re.compile(rb"[^\t\n]+\t\d+\t\d+\t\d+\t[-+*]\t[^\t]+(\t\d+){2}")
_SAM = re.compile(rb"@(HD|SQ|RG|PG|CO)\t")
_HEADLESS_SAM = re.compile(rb"[^\t]+\t\d+\t[^\t]+\t\d+\t\d+\t(\*|(\d+[MIDNSHP=X])+)\t")
_BED = re.compile(rb"[^\t]+\t\d+\t\d+\t[^\t]+(\t(\d+|\.)(\t[-+.](\t.*)?)?)?\t*$")
_BROWSER_LINE = re.compile(rb"^(?=(track|browser) +[A-Za-z]+[ =])", re.MULTILINE)
_PAIRS_HEADER = re.compile(rb"^\s*(##\s*pairs\s+format|#columns:)", re.MULTILINE | re.IGNORECASE)
_MATRIX = re.compile(rb"\d+\t\d+\t[\d.]+$")


def _known_share(sample: list[list[bytes]], columns: Sequence[int], sequences: Sequences) -> float:
    """How many of the fields in these columns name a sequence."""
    names = [row[column].decode(errors="replace") for row in sample for column in columns if column < len(row)]
    return float((sequences.index.find(Strings.of(names)) >= 0).mean())


def _unknown_format(path: PathLike, first: bytes, number: int) -> FormatError:
    if first.startswith((b"@", b">")):
        return FormatError(path, "these reads are not aligned", f"align them, and {_FORMATS}")
    if not first:
        return FormatError(path, "the file is empty", _FORMATS)
    if _MATRIX.match(first):
        hint = "give the contacts themselves, such as HiC-Pro's allValidPairs"
        return FormatError(path, "this seems to be a matrix of numbered bins, which names no sequence", hint, number)
    begins = " ".join(first[:60].decode(errors="replace").split())
    hint = f"{_FORMATS}; a title or a row of column names must start with #"
    return FormatError(path, f"the format is not known: the file begins {begins!r}", hint, number)


def _text_contacts(blocks: Iterator[bytes], sequences: Sequences, library: Library) -> Iterator[ContactBatch]:
    path, head = sequences.path, b""
    while len(head) < _HEAD_BYTES and (block := next(blocks, None)) is not None:
        head += block
    top = _BROWSER_LINE.sub(b"#", head[:_HEAD_BYTES])
    blocks = chain([top + head[_HEAD_BYTES:]], blocks)
    rows = ((number, row) for number, row in enumerate(map(tidied, top.split(b"\n")), 1) if row and row[:1] != b"#")
    numbered = list(islice(rows, _SAMPLE_LINES))
    number, first = numbered[0] if numbered else (0, b"")

    if _SAM.match(head.lstrip()) or _HEADLESS_SAM.match(first):
        lines = tabbed_lines(blocks, path, "check that it is whole SAM", b"@")
        return fragments.by_read(fragments.from_sam(lines, sequences), library)
    if _PAF.match(first):
        lines = tabbed_lines(blocks, path, "check that it is whole PAF")
        return fragments.by_read(fragments.from_paf(lines, sequences), library)

    # Where sequences are named by numbers, a line can fit several formats. Only the right one finds their names.
    sample = [row.split(b"\t") for _, row in numbered]
    fitting = [table for table in TABLES if table.shape.match(first)]
    if not fitting and len(sample) > 1 and len(sample[0]) == len(sample[1]):  # reading then names the faulty field
        fitting = [table for table in TABLES if table.shape.match(numbered[1][1])]
    shares = [_known_share(sample, table.sequence, sequences) for table in fitting]
    if _PAIRS_HEADER.search(top) or (top.lstrip().startswith(b"#") and not first):
        table = PAIRS
    elif _BED.match(first) and all(share < max(_known_share(sample, [0], sequences), 0.5) for share in shares):
        lines = tabbed_lines(blocks, path, "BED has the columns sequence, start, end, read, quality and strand")
        return fragments.by_read(fragments.from_bed(lines, sequences), library)
    elif fitting:
        table = fitting[shares.index(max(shares))]
    else:
        raise _unknown_format(path, first, number)
    return table_contacts(tabbed_lines(blocks, path, table.hint), table, sequences, library)


def _contacts(stream: Input, sequences: Sequences, library: Library, size: int) -> Iterator[ContactBatch]:
    if stream.peek(4).startswith(b"BAM\x01"):
        return fragments.by_read(fragments.from_bam(stream, sequences, size), library)
    if stream.peek(4).startswith(b"CRAM"):
        raise FormatError(sequences.path, "contacts are not read from CRAM", "convert it with `samtools view -b`")
    if stream.peek(8).startswith((b"HIC\0", b"\x89HDF")):
        raise FormatError(sequences.path, "this is a binned map (.hic or .cool), not the contacts", _FORMATS)
    return _text_contacts(text_blocks(stream, sequences.path, size), sequences, library)


@contextmanager
def reading(path: PathLike) -> Iterator[tuple[Input, Callable[[int], None]]]:
    """The open file, and a function that shows progress up to a byte of it."""
    with open_input(path) as stream, progress(f"reading {os.fspath(path)}", os.path.getsize(path)) as advance:
        done = 0

        def reach(position: int) -> None:
            nonlocal done
            advance(max(0, position - done))
            done = max(done, position)

        yield stream, reach


def read_contacts(
    path: PathLike, names: Sequence[str], lengths: Array, size: int = BLOCK_BYTES, library: Library | None = None
) -> Iterator[ContactBatch]:
    """Batches of the contacts whose two ends have a unique place on the named sequences.

    A new `library`, if one is given, is left with the count of what the file held.
    """
    sequences, library = Sequences(path, names, lengths), library or Library()
    with reading(path) as (stream, reach):
        for contacts in _contacts(stream, sequences, library, size):
            sequences.check_positions(contacts.sequence.ravel(), contacts.position.ravel())
            library.contacts += float(contacts.weight.sum())
            reach(stream.consumed)
            yield contacts
    sequences.finish()
    library.judge(sequences.path)
