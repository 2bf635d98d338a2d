"""The lines of a file that people edit, in whichever encoding they saved it."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator

from charset_normalizer import CharsetMatch, from_bytes

from graphphase._log import log
from graphphase.errors import FormatError
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import Input, text_blocks, whole_lines

MAX_LINE_BYTES = 1 << 24
# The likelier first. Offered every code page, the library takes a table with a few accents for Chinese.
_ENCODINGS = ["utf_8", "cp1252", "cp1250"]
_REMEDY = "save the file as UTF-8"


def _rank(reading: CharsetMatch) -> tuple[bool, float, int]:
    """Names are no prose, so valid UTF-8 counts for more than how natural a reading looks."""
    return reading.encoding != "utf_8", reading.chaos, min(map(_ENCODINGS.index, reading.could_be_from_charset))


def text_lines(path: PathLike, stream: Input) -> Iterator[str]:
    """A few letters cannot prove a code page, so the user is shown the first line that depends on it."""
    done, shown = 0, False
    for text in whole_lines(path, text_blocks(stream, path, edited=True), "a table", MAX_LINE_BYTES):
        readings = from_bytes(text, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False)
        if not readings:
            raise FormatError(path, "the text is in an unknown encoding", _REMEDY)
        reading = min(readings, key=_rank)
        lines = str(reading).split("\n")[:-1]
        if reading.encoding != "utf_8" and not shown:
            at, shown = next(at for at, line in enumerate(lines) if not line.isascii()), True
            word = next(word for word in lines[at].replace(",", " ").split(" ") if not word.isascii())
            message = "%s is not UTF-8, and its encoding is taken for %s: line %d has %r; if that is wrong, %s"
            log.warning(message, os.fspath(path), reading.encoding, done + at + 1, word[:60], _REMEDY)
        done += len(lines)
        yield from lines
