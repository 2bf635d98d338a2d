"""The FASTA that a CRAM file's header names. Left to find it, htslib would write an index beside it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from graphphase.errors import FormatError
from graphphase.formats.alignments.htslib import open_with_htslib
from graphphase.formats.files.output import PathLike
from graphphase.formats.sequences.reference import has_index, open_reference

_PLACE = re.compile(r"(?m)^@SQ.*\tUR:(?:file:(?://)?)?([^\t\n]*)")


@contextmanager
def decoding_fasta(path: PathLike, given: str | None) -> Iterator[str | None]:
    """What to decode alignments with: `given`, or the header's FASTA under a temporary index, if it has none."""
    if given is not None:
        yield given
        return
    with open_with_htslib(path) as file:
        places = set(_PLACE.findall(str(file.header))) if file.is_cram else set()
        lengths = dict(zip(file.references, file.lengths, strict=True))
    with ExitStack() as stack:
        fasta = None
        if len(places) == 1 and os.path.isfile(place := places.pop()):
            with suppress(FormatError):  # the sequences may also be in REF_PATH, or in the CRAM file itself
                if not has_index(place):
                    reference = stack.enter_context(open_reference(place))
                    fasta = reference.fasta if lengths.items() <= reference.lengths.items() else None
        yield fasta
