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
_ON_SEQUENCE = np.isin(np.arange(256), list(b"MDN=X"))  # and those that count the bases of what it is aligned to
_SPAN_TOLERANCE = 0.2  # share of a monomer by which clipping and indels may change the length of its alignment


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
def _split_names(text: Array, offsets: Array) -> tuple[Array, Array]:
    """Where each name ends once `:START:END` is taken off, and `END - START`, or -1 if it has no such ending."""
    ends, lengths = offsets[1:].copy(), np.full(len(offsets) - 1, -1)
    for row in range(len(ends)):
        colon, last = _last_number(text, offsets[row], ends[row])
        colon, first = _last_number(text, offsets[row], colon)
        if 0 <= first <= last:
            ends[row], lengths[row] = colon, last - first
    return ends, lengths


@kernel
def _sum_cigars(text: Array, offsets: Array, counted: Array) -> Array:
    lengths = np.zeros(len(offsets) - 1, np.int64)
    for row in range(len(lengths)):
        size = 0
        for byte in text[offsets[row] : offsets[row + 1]]:
            if _ZERO <= byte <= _NINE:
                size = 10 * size + int(np.int64(byte)) - _ZERO
            else:
                lengths[row] += size * counted[byte]
                size = 0
    return lengths


def cigar_read_lengths(cigars: Strings) -> Array:
    """The bases of each read, with those clipped off."""
    return _sum_cigars(cigars.values, cigars.offsets, _IN_READ)


def cigar_spans(cigars: Strings) -> Array:
    """The bases that each alignment covers."""
    return _sum_cigars(cigars.values, cigars.offsets, _ON_SEQUENCE)


def named_lengths(names: Strings) -> Array:
    """`END - START` of each name `READ:START:END`, and -1 for any other."""
    return _split_names(names.values, names.offsets)[1]


def are_monomers(names: Strings, spans: Array) -> bool:
    """Whether most names tell about the length of their alignment. This serves where the reads' lengths are lost."""
    named = named_lengths(names)
    return bool(2 * (np.abs(spans - named) <= _SPAN_TOLERANCE * named).sum() > len(names))


def read_keys(names: Strings, lengths: Array, molecules: Array, paired: Array) -> Array:
    """A number per alignment that those of one read share.

    A monomer tells its read by the tag `MI`, whose hash or 0 is in `molecules`, or by a name `READ:START:END`.
    Mates go by their whole name: their `MI` marks copies of one fragment, which are not in contact.
    """
    ends, named = _split_names(names.values, names.offsets)
    # Illumina's names end in two numbers too, so these must span the sequence, with or without their end.
    monomer = ~paired & (named >= 0) & (named <= lengths) & (lengths <= named + 1)
    ends = np.where(monomer, ends, names.offsets[1:])
    if (ends != names.offsets[1:]).any():
        names = gather(names.values, names.offsets[:-1], ends)
    return np.where(paired | (molecules == 0), hash_names(names.values, names.offsets), molecules)
