"""Where the reads of a BAM, CRAM or SAM file lie, without their bases."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from graphphase.formats.alignments.htslib import open_with_htslib
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import open_input
from graphphase.graph.columns import Array

IGNORED = 0x4 | 0x100 | 0x200 | 0x400  # unaligned, secondary, failed and duplicate records
BATCH_RECORDS = 1 << 16

_START = re.compile(rb"BAM\x01|CRAM[\x01-\x04]|@(HD|SQ|RG|PG)\t[A-Z]{2}:")
_PLACES_ONLY = b"required_fields=0x3e"  # flag, reference, position, quality and CIGAR: CRAM then needs no reference


def read_references(path: PathLike) -> dict[str, int]:
    """The names and lengths of what the reads were aligned to; empty for unaligned reads, in any format."""
    if not Path(path).is_file():  # a pipe would lose its start
        return {}
    with open_input(path, glance=True) as stream:
        if not _START.match(stream.peek(16)):
            return {}
    with open_with_htslib(path, format_options=[_PLACES_ONLY]) as file:
        return dict(zip(file.references, file.lengths, strict=True))


def read_spans(path: PathLike) -> Iterator[Array]:
    """Batches of alignments x (reference number, start, end, mapping quality), in any order."""
    with open_with_htslib(path, format_options=[_PLACES_ONLY]) as file:
        spans = (
            (record.reference_id, record.reference_start, record.reference_end or 0, record.mapping_quality)
            for record in file.fetch(until_eof=True)
            if not record.flag & IGNORED
        )
        while batch := list(islice(spans, BATCH_RECORDS)):
            yield np.array(batch, np.int64)
