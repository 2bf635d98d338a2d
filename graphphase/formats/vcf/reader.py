"""Reading VCF and BCF, as a stream of batches that keep their text.

htslib refuses files that users have (plain gzip, missing header lines) and rewrites what it reads, so only BCF goes
through it.
"""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from graphphase._jit import kernel
from graphphase._log import log
from graphphase.errors import FormatError, listing
from graphphase.formats.files.fields import NEWLINE, TAB, gather
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import BLOCK_BYTES, open_input, text_blocks, whole_lines
from graphphase.formats.tables.cells import MAX_POSITION, is_summary_row
from graphphase.formats.vcf.symbolic import with_sizes
from graphphase.graph.columns import Array, Strings

CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT, SAMPLES, END = range(11)
COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
_TITLE_LINES = 20  # a file with more stray lines before its header is refused unread
_BLANK = b" \t,;\x1a"
_END, _LENGTH = re.compile(r"(?<![^;])END=(\d{1,10})"), re.compile(r"(?<![^;])SVLEN=-?(\d{1,10})")
_ZERO, _HASH = 48, 35


@dataclass(frozen=True, eq=False)
class Header:
    path: PathLike
    lines: tuple[bytes, ...]  # the `##` lines
    samples: tuple[str, ...]
    width: int  # columns

    @cached_property
    def contigs(self) -> dict[str, int]:
        """Those that are declared, with their lengths; 0 where none is given."""
        found = {}
        for line in self.lines:
            if line.startswith(b"##contig=") and (name := re.search(rb"[<,]ID=([^,>]+)", line)):
                length = re.search(rb"[<,]length=(\d{1,18})(?!\d)", line)
                found[name[1].decode(errors="replace")] = int(length[1]) if length else 0
        return found

    @cached_property
    def floats(self) -> frozenset[str]:
        """The FORMAT keys that are declared as `Float`."""
        found = (re.match(rb"##FORMAT=<ID=([^,>]+),[^\"]*Type=Float", line) for line in self.lines)
        return frozenset(key[1].decode(errors="replace") for key in found if key)

    def columns_of(self, names: Sequence[str]) -> Array:
        """The place of each of these samples."""
        places = {name: place for place, name in enumerate(self.samples)}
        for name in names:
            if name not in places:
                hint = f"it has {listing(self.samples)}" if self.samples else "give a VCF with genotypes"
                raise FormatError(self.path, f"there is no sample {name!r}", hint)
        return np.array([places[name] for name in names], np.int64)


@dataclass(frozen=True)
class Records:
    """Consecutive records of one contig. Column `c` of a record is `data[marks[c] : marks[c + 1] - 1]`."""

    header: Header
    contig: str
    data: Array
    marks: Array  # records x 11: where each fixed column and the first sample start, and where the next line would
    position: Array  # from 1
    lines: Array  # of the file
    first: int  # how many records come before these

    def __len__(self) -> int:
        return len(self.marks)

    def part(self, start: int, end: int) -> Records:
        rows = slice(start, end)
        kept = self.marks[rows], self.position[rows], self.lines[rows]
        return Records(self.header, self.contig, self.data, *kept, self.first + start)

    def text(self, first: int, last: int | None = None) -> Strings:
        """A fixed column, or several with their tabs."""
        return gather(self.data, self.marks[:, first], self.marks[:, (first if last is None else last) + 1] - 1)

    def alleles(self) -> Strings:
        """`REF,ALT,...` in capitals; `REF` alone where ALT is `.`."""
        ends = self.marks[:, QUAL] - 1
        none = (ends - self.marks[:, ALT] == 1) & (self.data[ends - 1] == ord("."))
        texts = gather(self.data, self.marks[:, REF], ends - 2 * none)
        return Strings(np.frombuffer(texts.values.tobytes().upper().replace(b"\t", b","), np.uint8), texts.offsets)

    def sized_alleles(self) -> Strings:
        """As `alleles`, with the size of each structural variant that is not spelled out: `N,<DEL=1200>`."""
        alleles = self.alleles()
        opened = np.flatnonzero(alleles.values[:-1] == ord("<"))
        opened = opened[np.isin(alleles.values[opened + 1], list(b"DI"))]  # not a gVCF's `<NON_REF>` or `<*>`
        if not len(opened):
            return alleles
        rows, texts = np.unique(np.searchsorted(alleles.offsets, opened, "right") - 1), alleles.tolist()
        for row, info in zip(rows.tolist(), self.text(INFO).take(rows), strict=True):
            texts[row] = with_sizes(texts[row], int(self.position[row]), info)
        return Strings.of(texts)

    def symbolic_ends(self) -> Array:
        """The last position that a symbolic ALT such as `<DEL>` stands for, by END or SVLEN; 0 for other records."""
        alts, ends = self.text(ALT), np.zeros(len(self), np.int64)
        rows = np.unique(alts.rows[alts.values == ord("<")])
        for row, alt, info in zip(rows.tolist(), alts.take(rows), self.text(INFO).take(rows), strict=True):
            if end := _END.search(info):
                ends[row] = int(end[1])
            elif (length := _LENGTH.search(info)) and not alt.startswith("<INS"):
                ends[row] = self.position[row] + int(length[1])
        return ends

    def place(self, row: int) -> str:
        return f"{self.part(row, row + 1).text(CHROM)[0]}:{self.position[row]}"

    def error(self, row: int, problem: str, hint: str) -> FormatError:
        return FormatError(self.header.path, problem, hint, int(self.lines[row]))


@kernel(allocates=False, compact=True)
def _split_lines(data: Array, marks: Array, widths: Array, position: Array, new_contig: Array) -> None:
    """Per line: its marks, its number of columns, POS (-1 if it is no number), and whether CHROM has changed."""
    at = 0
    for row in range(len(marks)):
        marks[row, CHROM], columns = at, 1
        while data[at] != NEWLINE and columns <= SAMPLES:
            if data[at] == TAB:
                marks[row, columns] = at + 1
                columns += 1
            at += 1
        fixed = columns
        while data[at] != NEWLINE:
            columns += data[at] == TAB
            at += 1
        at += 1
        for column in range(fixed, END + 1):
            marks[row, column] = at
        widths[row] = columns
        value = 0 if marks[row, ID] - marks[row, POS] > 1 and data[marks[row, CHROM]] != _HASH else -1
        for i in range(marks[row, POS], marks[row, ID] - 1):
            digit = int(np.int64(data[i])) - _ZERO
            value = value * 10 + digit if 0 <= digit <= 9 and 0 <= value <= MAX_POSITION else -1
        position[row] = value
        size = marks[row, POS] - marks[row, CHROM]
        same = row > 0 and size == marks[row - 1, POS] - marks[row - 1, CHROM]
        for i in range(size if same else 0):
            same &= data[marks[row, CHROM] + i] == data[marks[row - 1, CHROM] + i]
        new_contig[row] = not same


def _cells(line: bytes) -> list[bytes]:
    """The columns of a line that an editor or a spreadsheet has saved."""
    cells = line.split(b"\t") if b"\t" in line else line.split()
    return [
        cell[1:-1].replace(b'""', b'"') if cell[:1] == cell[-1:] == b'"' else cell for cell in map(bytes.strip, cells)
    ]


def _is_sums(header: Header, line: bytes) -> bool:
    """Whether this is a row that a spreadsheet puts below a table, such as `Total` or `Mean`."""
    row = line.decode(errors="replace")
    name = row.partition("\t")[0]
    return (is_summary_row(name, False) or is_summary_row(row, True)) and name not in header.contigs


def _mended(header: Header, line: bytes, number: int) -> bytes | None:
    """A line that is not a plain record, as one; None if it holds none."""
    cells = _cells(line)
    if not line.strip(_BLANK) or cells[0].startswith(b"#"):
        if cells and cells[0].upper() == b"#CHROM" and _sample_names(cells) != header.samples:
            hint = "join VCF files with `bcftools concat` or `bcftools merge`"
            raise FormatError(header.path, "a second header names other samples", hint, number)
        return None
    if _is_sums(header, b"\t".join(cells)):
        log.info("%s: skipped the row of sums on line %d", os.fspath(header.path), number)
        return None
    while len(cells) > header.width and not cells[-1]:
        cells.pop()
    if len(cells) < header.width == len(words := line.split()) > FORMAT and words[FORMAT].startswith(b"GT"):
        cells = words  # some of the tabs were typed as spaces
    if len(cells) != header.width:
        problem = f"the record has {len(cells)} columns, but the header has {header.width}"
        raise FormatError(header.path, problem, "is the file cut short, or not separated by tabs?", number)
    if not cells[POS].isdigit() or len(cells[POS]) > 18 or int(cells[POS]) > MAX_POSITION:
        problem = f"POS is {cells[POS][:30].decode(errors='replace')!r}"
        raise FormatError(header.path, problem, f"give a whole number up to {MAX_POSITION}", number)
    return b"\t".join(cells) + b"\n"


def _batches(header: Header, text: bytes, lines: Array, first: int, mend: bool = True) -> Iterator[Records]:
    """The records of whole lines, whose numbers in the file are `lines`."""
    data, count = np.frombuffer(text, np.uint8), len(lines)
    marks, widths = np.empty((count, END + 1), np.int64), np.empty(count, np.int64)
    position, new_contig = np.empty(count, np.int64), np.empty(count, bool)
    _split_lines(data, marks, widths, position, new_contig)
    odd = (widths != header.width) | (position < 0) | (position > MAX_POSITION)
    for edge in (marks[:, CHROM], marks[:, np.minimum(ALT, widths.min(initial=ALT) - 1)], marks[:, END] - 2):
        odd |= (data[edge] == ord(" ")) | (data[edge] == ord('"'))
    odd |= (data[marks[:, END] - 2] == TAB) | (b'\t"' in text)
    runs = list(pairwise([*np.flatnonzero(new_contig).tolist(), count]))  # of lines on one contig
    for start, end in runs:
        if _is_sums(header, text[marks[start, CHROM] : marks[start, END] - 1]):
            odd[start:end] = True
    if mend and odd.any():
        rows: list[bytes | None] = [text[start:end] for start, end in marks[:, [CHROM, END]].tolist()]
        for row in np.flatnonzero(odd).tolist():
            rows[row] = _mended(header, text[marks[row, CHROM] : marks[row, END] - 1], int(lines[row]))
        kept = [row is not None for row in rows]
        yield from _batches(header, b"".join(filter(None, rows)), lines[kept], first, mend=False)
        return
    for start, end in runs:
        contig = text[marks[start, CHROM] : marks[start, POS] - 1].decode(errors="replace")
        yield Records(header, contig, data, marks, position, lines, first).part(start, end)


def records_of(header: Header, text: bytes, lines: Array, first: int) -> Records:
    """Lines that are known to be sound, as one batch. Of several contigs, it has the name of the first."""
    parts = list(_batches(header, text, lines, first, mend=False))
    marks, position = map(np.concatenate, zip(*((part.marks, part.position) for part in parts), strict=True))
    return Records(header, parts[0].contig, parts[0].data, marks, position, lines, first)


def parse_records(header: Header, text: bytes, like: Records) -> Records:
    """The records of `like`, once their text has been changed."""
    return records_of(header, text, like.lines, like.first)


def _sample_names(cells: list[bytes]) -> tuple[str, ...]:
    return tuple(cell.decode(errors="replace") for cell in cells[SAMPLES:] if cell)


def _read_header(path: PathLike, blocks: Iterator[bytes]) -> tuple[Header, bytes, int]:
    """The header, what follows it in its block, and the number of its last line."""
    meta, number, stray = [], 0, 0
    hint = "give a VCF or BCF file, with its header"
    for block in blocks:
        at = 0
        while at < len(block):
            end = block.index(b"\n", at)
            line, at, number = block[at:end].strip(), end + 1, number + 1
            if line.startswith((b"##", b'"##')):
                meta.append(line if line.startswith(b"#") else _cells(line + b"\t")[0])
            elif line.lstrip(b'#"').upper().startswith(b"CHROM"):
                cells = _cells(line)
                names = tuple(cell.lstrip(b"#").upper().decode(errors="replace") for cell in cells[1:SAMPLES])
                if len(names) < INFO or names != COLUMNS[1 : len(names) + 1]:
                    raise FormatError(
                        path, "the header line is malformed", f"write {' '.join(COLUMNS)} with tabs", number
                    )
                rest = block[at:] or next(blocks, b"")
                if len(cells) < len(line.split()) == rest.partition(b"\n")[0].rstrip().count(b"\t") + 1:
                    cells = line.split()  # the first record shows that a space here stands for a tab
                samples = _sample_names(cells)
                if len(set(samples)) < len(samples):
                    twice = Counter(samples).most_common(1)[0][0]
                    raise FormatError(path, f"two samples are named {twice!r}", "rename one", number)
                if stray:
                    log.info("%s: skipped %d lines above the header on line %d", os.fspath(path), stray, number)
                return Header(path, tuple(meta), samples, len(names) + 1 + len(samples)), rest, number
            elif line.strip(_BLANK) and (stray := stray + 1) > _TITLE_LINES:
                raise FormatError(path, "there is no #CHROM line before the records", hint, number)
    raise FormatError(path, "there is no #CHROM line" if number else "the file is empty", hint)


def _bcf_blocks(path: PathLike) -> Iterator[bytes]:
    import pysam

    if not Path(path).is_file():
        raise FormatError(path, "BCF cannot be read from a pipe", "pipe `bcftools view` instead")
    pysam.set_verbosity(0)
    try:
        with pysam.VariantFile(str(Path(path).resolve())) as file:  # absolute: htslib cannot take it for an address
            yield str(file.header).encode()
            count = 1 + BLOCK_BYTES // (200 + 20 * len(file.header.samples))
            while batch := "".join(map(str, islice(file, count))):
                yield batch.encode()
    except (OSError, ValueError) as error:
        raise FormatError(path, f"the BCF file is damaged or truncated ({error})", "copy or make it again") from error


class VcfReader:
    """`header`, and by iteration the `Records`, once."""

    def __init__(self, path: PathLike, stream: object, blocks: Iterator[bytes]) -> None:
        self._stream, self._blocks = stream, whole_lines(path, blocks, "a VCF")
        self.header, self._rest, self._line = _read_header(path, self._blocks)
        self._header_lines = self._line

    @property
    def consumed(self) -> int:
        """Bytes of the file that have been read, for progress."""
        return getattr(self._stream, "consumed", 0)

    def bytes_of(self, records: int) -> int:
        """About how many of those bytes the first so many records take. Reading runs ahead of slower work."""
        return min(self.consumed, self.consumed * records // max(1, self._line - self._header_lines))

    def __iter__(self) -> Iterator[Records]:
        first = 0
        for text in chain([self._rest], self._blocks):
            lines = self._line + 1 + np.arange(text.count(b"\n"))
            self._line += len(lines)
            for records in _batches(self.header, text, lines, first):
                first += len(records)
                yield records


@contextmanager
def open_vcf(path: PathLike, block_bytes: int = BLOCK_BYTES) -> Iterator[VcfReader]:
    with open_input(path) as stream:
        head = stream.peek(4)[:4]
        if head in (b"BAM\x01", b"CRAM"):
            raise FormatError(path, "this file holds alignments, not variants", "give the VCF first")
        blocks = _bcf_blocks(path) if head == b"BCF\x02" else text_blocks(stream, path, block_bytes)
        yield VcfReader(path, stream, blocks)
