"""Which alignments come from one read, where a Pore-C read was cut into monomers before it was aligned."""

from __future__ import annotations

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.formats.alignments.bam import hash_names
from graphphase.formats.files.fields import gather
from graphphase.graph.columns import Array, Strings

_ZERO, _NINE, _COLON = b"09:"
_MOST_DIGITS = 10
_IN_READ = np.isin(np.arange(256), list(b"MIS=XH"))  # the operations of a CIGAR that count a read's bases


@inlined
def _last_number(text: Array, start: int, end: int) -> tuple[int, int]:
    """If the stretch ends in a colon and a number: the colon's place and the number. Otherwise `start` and -1."""
    at, value, scale = end - 1, 0, 1
    while at > max(start, end - 1 - _MOST_DIGITS) and _ZERO <= text[at] <= _NINE:
        value += scale * (int(np.int64(text[at])) - _ZERO)
        scale *= 10
        at -= 1
    return (at, value) if start < at < end - 1 and text[at] == _COLON else (start, -1)


@kernel
def _read_name_ends(text: Array, offsets: Array, lengths: Array) -> Array:
    """Where each name ends once `:START:END` is taken off.

    Illumina's names end in two numbers too, so these must span the sequence, with or without their end.
    """
    ends = offsets[1:].copy()
    for row in range(len(ends)):
        colon, last = _last_number(text, offsets[row], ends[row])
        colon, first = _last_number(text, offsets[row], colon)
        if first >= 0 and 0 <= lengths[row] - (last - first) <= 1:
            ends[row] = colon
    return ends


@kernel
def _sum_cigars(text: Array, offsets: Array) -> Array:
    lengths = np.zeros(len(offsets) - 1, np.int64)
    for row in range(len(lengths)):
        size = 0
        for byte in text[offsets[row] : offsets[row + 1]]:
            if _ZERO <= byte <= _NINE:
                size = 10 * size + int(np.int64(byte)) - _ZERO
            else:
                lengths[row] += size * _IN_READ[byte]
                size = 0
    return lengths


def cigar_read_lengths(cigars: Strings) -> Array:
    """The bases of each read, with those clipped off."""
    return _sum_cigars(cigars.values, cigars.offsets)


def read_keys(names: Strings, lengths: Array, molecules: Array, paired: Array) -> Array:
    """A number per alignment that those of one read share.

    A monomer tells its read by the tag `MI`, whose hash or 0 is in `molecules`, or by a name `READ:START:END`.
    Mates go by their whole name: their `MI` marks copies of one fragment, which are not in contact.
    """
    ends = _read_name_ends(names.values, names.offsets, np.ascontiguousarray(lengths))
    ends = np.where(paired, names.offsets[1:], ends)
    if (ends != names.offsets[1:]).any():
        names = gather(names.values, names.offsets[:-1], ends)
    return np.where(paired | (molecules == 0), hash_names(names.values, names.offsets), molecules)
