"""The FASTA that a CRAM file's header names. Left to find it, htslib would write an index beside it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from graphphase.errors import FormatError
from graphphase.formats.alignments.htslib import open_with_htslib
from graphphase.formats.files.indexes import has_fasta_index
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.scratch import scratch_folder

_PLACE = re.compile(r"(?m)^@SQ.*\tUR:(?:file:(?://)?)?([^\t\n]*)")


@contextmanager
def decoding_fasta(path: PathLike, given: str | None) -> Iterator[str | None]:
    """What to decode alignments with: `given`, or the header's FASTA under a temporary index, if it has none."""
    import pysam

    if given is not None:
        yield given
        return
    with open_with_htslib(path) as file:
        places = set(_PLACE.findall(str(file.header))) if file.is_cram else set()
        lengths = dict(zip(file.references, file.lengths, strict=True))
    with ExitStack() as stack:
        fasta = None
        if len(places) == 1 and os.path.isfile(place := places.pop()):
            # An unusable file is no fault yet: the sequences may be in REF_PATH, or in the CRAM file itself.
            with suppress(FormatError, OSError, ValueError):
                if not has_fasta_index(place):
                    link = stack.enter_context(scratch_folder()) / "link.fa"
                    link.symlink_to(os.path.abspath(place))
                    with pysam.FastaFile(str(link)) as indexed:
                        held = dict(zip(indexed.references, indexed.lengths, strict=True))
                    fasta = str(link) if lengths.items() <= held.items() else None
        yield fasta
