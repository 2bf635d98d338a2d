"""Where the reads of a BAM, CRAM or SAM file lie, without their bases."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from graphphase.errors import FormatError
from graphphase.formats.output import PathLike
from graphphase.formats.reads_aligned import keep_reference_search_local
from graphphase.formats.source import open_input
from graphphase.graph.columns import Array

IGNORED = 0x4 | 0x100 | 0x200 | 0x400  # unaligned, secondary, failed and duplicate records
BATCH_RECORDS = 1 << 16

_START = re.compile(rb"BAM\x01|CRAM[\x01-\x04]|@(HD|SQ|RG|PG)\t[A-Z]{2}:")
_PLACES_ONLY = b"required_fields=0x3e"  # flag, reference, position, quality and CIGAR: CRAM then needs no reference


@contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    import pysam

    keep_reference_search_local()
    pysam.set_verbosity(0)
    options: Any = [_PLACES_ONLY]
    try:
        # An absolute path, which htslib cannot take for an address.
        with pysam.AlignmentFile(str(Path(path).resolve()), check_sq=False, format_options=options) as file:
            yield file
    except (OSError, ValueError) as error:
        raise FormatError(
            path, f"the alignments are damaged or truncated ({error})", "copy or make them again"
        ) from error


def read_references(path: PathLike) -> dict[str, int]:
    """The names and lengths of what the reads were aligned to; empty for unaligned reads, in any format."""
    if not Path(path).is_file():  # a pipe would lose its start
        return {}
    with open_input(path) as stream:
        if not _START.match(stream.peek(16)):
            return {}
    with _opened(path) as file:
        return dict(zip(file.references, file.lengths, strict=True))


def read_spans(path: PathLike) -> Iterator[Array]:
    """Batches of alignments x (reference number, start, end, mapping quality), in any order."""
    with _opened(path) as file:
        spans = (
            (record.reference_id, record.reference_start, record.reference_end or 0, record.mapping_quality)
            for record in file.fetch(until_eof=True)
            if not record.flag & IGNORED
        )
        while batch := list(islice(spans, BATCH_RECORDS)):
            yield np.array(batch, np.int64)
