"""Whole reads with their names, a batch at a time, for what must tell reads apart and find their mates."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.formats.alignments.bam import BASES_ONLY, FLAG, LENGTH, NAME, NAME_SIZE, parse_records, split_header
from graphphase.formats.alignments.htslib import damaged
from graphphase.formats.files.fields import gather
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import Input, open_input, whole_lines
from graphphase.formats.sequences.aligned_reads import NOT_PRIMARY, opened_for_bases, spell_records
from graphphase.formats.sequences.fastx import END_OF_READ, TextParser, read_text
from graphphase.formats.sequences.reads import BATCH_BYTES, format_of
from graphphase.graph.columns import Array, Strings, frozen, offsets_of

_SPACE = ord(" ")
_HTSLIB_READS = 2000  # in a batch


def _part(texts: Strings, first: int, last: int) -> Strings:
    offsets = texts.offsets[first : last + 1]
    return Strings(texts.values[offsets[0] : offsets[-1]], offsets - offsets[0])


def _chained(one: Strings, other: Strings) -> Strings:
    offsets = np.concatenate([one.offsets, other.offsets[1:] + len(one.values)])
    return Strings(np.concatenate([one.values, other.values]), offsets)


@dataclass(frozen=True)
class Reads:
    names: Strings  # up to the first space
    bases: Strings  # each row starts with `END_OF_READ`, so that no k-mer spans two
    file_bytes: int = 0  # that were read for these, as a measure of progress

    def __len__(self) -> int:
        return len(self.names)

    def split(self, count: int) -> tuple[Reads, Reads]:
        """The first `count` reads, and the rest."""
        head = Reads(_part(self.names, 0, count), _part(self.bases, 0, count), self.file_bytes)
        return head, Reads(_part(self.names, count, len(self)), _part(self.bases, count, len(self)))

    def followed_by(self, other: Reads) -> Reads:
        names, bases = _chained(self.names, other.names), _chained(self.bases, other.bases)
        return Reads(names, bases, self.file_bytes + other.file_bytes)


NO_READS = Reads(Strings.empty(0), Strings.empty(0))


@kernel
def _word_ends(text: Array, starts: Array) -> Array:
    ends = np.empty(len(starts), np.int64)
    for row, end in enumerate(starts):
        while end < len(text) and text[end] > _SPACE:
            end += 1
        ends[row] = end
    return ends


class Naming(NamedTuple):
    """How reads get their names."""

    of_titles: Callable[[Array, Array], Strings]  # from whole lines of text, and where each title starts
    of_bam: Callable[[Array, Array], Strings]  # from the bytes and the columns of records
    of_records: Callable[[list[Any]], Strings]  # from pysam's records


OWN_NAMES = Naming(
    lambda text, starts: gather(text, starts, _word_ends(frozen(text), starts)),
    lambda data, rows: gather(data, rows[:, NAME], rows[:, NAME] + rows[:, NAME_SIZE]),
    lambda records: Strings.of(record.query_name for record in records),
)


def _from_text(stream: Input, path: PathLike, size: int, naming: Naming) -> Iterator[Reads]:
    blocks, fastq = read_text(stream, path, size)
    parser = TextParser(path, fastq)
    name, bases = Strings.empty(0), list[Array]()  # of the last read so far, which may go on in the next chunk
    for chunk in whole_lines(path, blocks, "FASTQ" if fastq else "FASTA"):
        data, starts = np.frombuffer(chunk, np.uint8), np.empty((len(chunk) // 2 + 1, 2), np.int64)
        text, count = parser.feed(chunk, starts)
        if not count:
            bases.append(text)
            continue
        name_starts, borders = starts[:count, 0] + 1, starts[:count, 1]
        names = _chained(name, naming.of_titles(data, name_starts))
        whole = np.concatenate([*bases, text[: borders[-1]]])
        offsets = np.append(np.zeros(len(name), np.int64), borders + len(whole) - borders[-1])
        yield Reads(_part(names, 0, len(names) - 1), Strings(whole, offsets))
        name, bases = _part(names, len(names) - 1, len(names)), [text[borders[-1] :]]
    parser.finish()
    if len(name):
        last = np.concatenate(bases)
        yield Reads(name, Strings(last, [0, len(last)]))


def _from_bam(stream: Input, path: PathLike, size: int, naming: Naming) -> Iterator[Reads]:
    try:
        for batch in parse_records(split_header(stream.blocks(size))[1], BASES_ONLY, size):
            text = np.empty(len(batch.data), np.uint8)
            written, _ = spell_records(batch.data, batch.columns, text)
            rows = batch.columns[batch.columns[:, FLAG] & NOT_PRIMARY == 0]
            names = naming.of_bam(batch.data, rows)
            yield Reads(names, Strings(text[:written], offsets_of(rows[:, LENGTH] + 1)))
    except ValueError as error:
        raise damaged(path, error) from error


def _from_htslib(path: PathLike, naming: Naming, reference: PathLike | None) -> Iterator[Reads]:
    with opened_for_bases(path, reference, []) as file:
        primary = (record for record in file.fetch(until_eof=True) if not record.flag & NOT_PRIMARY)
        while records := list(islice(primary, _HTSLIB_READS)):
            bases = Strings.of(chr(END_OF_READ) + (record.query_sequence or "") for record in records)
            yield Reads(naming.of_records(records), bases)


def named_reads(
    path: PathLike, size: int = BATCH_BYTES, naming: Naming = OWN_NAMES, reference: PathLike | None = None
) -> Generator[Reads, None, None]:
    """The reads of FASTQ, FASTA, BAM, SAM or CRAM, from about `size` bytes at a time; no empty batch."""
    with open_input(path, glance=True) as stream:  # each parser reads to the end, and htslib for itself
        kind = format_of(stream.peek(16))
        if kind in ("cram", "sam"):
            batches = _from_htslib(path, naming, reference if kind == "cram" else None)
        else:
            batches = (_from_bam if kind == "bam" else _from_text)(stream, path, size, naming)
        done = 0
        for reads in filter(len, batches):
            before, done = done, stream.consumed
            yield Reads(reads.names, reads.bases, done - before)
