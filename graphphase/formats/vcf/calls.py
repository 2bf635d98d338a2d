"""The samples' columns of VCF records, as arrays of records x samples."""

from __future__ import annotations

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.formats.files.fields import TAB
from graphphase.formats.vcf.reader import END, FORMAT, SAMPLES, Records
from graphphase.graph.columns import Array
from graphphase.graph.variants.variant_graph import ABSENT, MISSING, allele_counts

COLON, COMMA, DASH, DOT, PIPE, SLASH, ZERO = b":,-.|/0"
MAX_CALL_ALLELES = 1000  # of one GT; pools are called at such ploidies
_MOST_CELLS = 1 << 29  # every list of a batch is padded to the longest
_LARGEST = 2**31 - 1
NAMED = 1 << 62  # marks a label that is not a number
UNMARKED, PARTLY_ORDERED, ORDERED = range(3)  # what the `|` of a GT say of its alleles


@inlined
def place_of_key(data: Array, start: int, end: int, key: Array) -> int:
    """Which of the FORMAT keys in `data[start:end]` is `key`; -1 if none."""
    place = 0
    while start < end:
        stop = start
        while stop < end and data[stop] != COLON:
            stop += 1
        same = stop - start == len(key)
        for i in range(len(key) if same else 0):
            same &= data[start + i] == key[i]
        if same:
            return place
        place, start = place + 1, stop + 1
    return -1


@kernel(allocates=False, compact=True)
def _locate(data: Array, marks: Array, key: Array, slots: Array, starts: Array, ends: Array) -> None:
    """Where the field `key` lies, for each sample that has a slot."""
    for row in range(len(marks)):
        place = place_of_key(data, marks[row, FORMAT], marks[row, SAMPLES] - 1, key)
        at, last = marks[row, SAMPLES], marks[row, END] - 1
        for sample in range(len(slots) if place >= 0 else 0):
            field, start, slot = 0, at, slots[sample]
            while at <= last:
                ended = at == last or data[at] == TAB
                if ended or data[at] == COLON:
                    if field == place and slot >= 0:
                        starts[row, slot], ends[row, slot] = start, at
                    field, start = field + 1, at + 1
                at += 1
                if ended:
                    break


def slots_of(samples: Array) -> Array:
    """For each sample up to the last of `samples`, its place among them, or -1."""
    slots = np.full(samples.max(initial=-1) + 1, -1)
    slots[samples] = np.arange(len(samples))
    return slots


def locate(records: Records, key: str, samples: Array) -> tuple[Array, Array]:
    """The start and end in `records.data` of a FORMAT field, flat; they are equal where it is absent."""
    starts, ends = np.zeros((2, len(records), len(samples)), np.int64)
    _locate(records.data, records.marks, np.frombuffer(key.encode(), np.uint8), slots_of(samples), starts, ends)
    return starts.ravel(), ends.ravel()


@kernel(allocates=False, compact=True)
def _parse_lists(data: Array, starts: Array, ends: Array, gt: bool, values: Array, orders: Array) -> tuple[int, int]:
    """Whole numbers between `/|` for GT, else `,-`. Returns the greatest length, and a cell with other text or -1.

    An allele is phased by the mark before it. The first may have none, and is then phased if all others are.
    """
    longest, faulty, marks = 0, -1, (PIPE, SLASH) if gt else (COMMA, DASH)
    for cell in range(len(starts)):
        at, count, before = starts[cell], 0, 0
        if at < ends[cell] and (data[at] == PIPE or data[at] == SLASH):
            before = int(np.int64(data[at]))
            at += 1
        value = implied = loose = ABSENT  # the allele in hand; a first without a mark; the last unphased one
        piped, alike = False, True  # whether any allele is phased; whether all unphased ones are the same
        for i in range(at, ends[cell] + 1 if at < ends[cell] else 0):
            byte = int(np.int64(data[i])) if i < ends[cell] else marks[0]
            if ZERO <= byte <= ZERO + 9 and value != MISSING:
                value = min(max(value, 0) * 10 + byte - ZERO, _LARGEST)
            elif byte in marks and value != ABSENT:
                if count < values.shape[1]:
                    values[cell, count] = value
                if before == PIPE:
                    piped = True
                elif before == SLASH:
                    alike &= loose in (ABSENT, value)
                    loose = value
                else:
                    implied = value
                count, value, before = count + 1, ABSENT, byte
            elif byte == DOT and value == ABSENT:
                value = MISSING
            elif faulty < 0:
                faulty = cell
        longest = max(longest, count)
        if piped and count > 1:
            alike &= loose == ABSENT or implied in (ABSENT, loose)
            orders[cell] = ORDERED if alike else PARTLY_ORDERED
    return longest, faulty


def _lists(records: Records, key: str, samples: Array, width: int) -> tuple[Array, Array]:
    starts, ends = locate(records, key, samples)
    width = width if ends.any() else 1
    while True:
        values, orders = np.full((len(starts), width), ABSENT, np.int32), np.zeros(len(starts), np.int8)
        longest, faulty = _parse_lists(records.data, starts, ends, key == "GT", values, orders)
        if faulty >= 0:
            row, column = divmod(faulty, len(samples))
            text = records.data[starts[faulty] : ends[faulty]].tobytes()[:30].decode(errors="replace")
            problem = f"{key} of sample {records.header.samples[samples[column]]!r} is {text!r}"
            raise records.error(row, problem, "write whole numbers, or . for what is missing")
        if longest <= width:
            shape = len(records), len(samples)
            return values[:, : max(1, longest)].reshape(*shape, max(1, longest)), orders.reshape(shape)
        most = min(max(_MOST_CELLS // len(starts), width), MAX_CALL_ALLELES if key == "GT" else _MOST_CELLS)
        if longest > most:
            row, column = divmod(int(np.argmax(ends - starts)), len(samples))
            problem = f"{key} of sample {records.header.samples[samples[column]]!r} has {longest:,} entries"
            raise records.error(row, f"{problem}, and at most {most:,} can be read", "mend or remove the record")
        width = longest


def read_integers(records: Records, key: str, samples: Array) -> Array:
    """Records x samples x the longest list, such as AD; `MISSING` for `.`, and `ABSENT` past a list's end."""
    return _lists(records, key, samples, 4)[0]


def read_genotypes(records: Records, samples: Array) -> tuple[Array, Array]:
    """Alleles as records x samples x the highest ploidy, and whether each call is written as phased."""
    alleles, marks = read_marked_genotypes(records, samples)
    return alleles, marks == ORDERED


def read_marked_genotypes(records: Records, samples: Array) -> tuple[Array, Array]:
    """As `read_genotypes`, with each call `UNMARKED`, `PARTLY_ORDERED` or `ORDERED`."""
    alleles, marks = _lists(records, "GT", samples, 4)
    counts = allele_counts(records.alleles())
    beyond = alleles.max(2) >= np.minimum(np.maximum(counts, 2), np.iinfo(np.int16).max)[:, None]
    if beyond.any():
        row, column = np.argwhere(beyond)[0]
        problem = f"sample {records.header.samples[samples[column]]!r} has allele {alleles[row, column].max()}"
        raise records.error(row, f"{problem}, but the record has {counts[row] - 1} ALT", "mend GT or ALT")
    # The specification's own examples have a genotype of 0/1 where ALT is `.`.
    return np.where(alleles >= counts[:, None, None], MISSING, alleles).astype(np.int16), marks


@inlined
def _label(data: Array, start: int, end: int) -> int:
    if end == start or (end == start + 1 and data[start] == DOT):
        return MISSING
    number, mixed, plain = 0, 0, True
    for i in range(start, end):
        digit = int(np.int64(data[i])) - ZERO
        number, mixed = number * 10 + digit, (mixed * 1_000_003 + digit) & (NAMED - 1)
        plain &= 0 <= digit <= 9
    return number if plain and end - start < 19 else mixed | NAMED


@kernel(allocates=False, compact=True)
def _parse_labels(data: Array, starts: Array, ends: Array, separator: int, labels: Array) -> int:
    """Fills cells x entries `labels`, as far as they reach. Returns the greatest number of entries."""
    longest = 0
    for cell in range(len(starts)):
        start, count = starts[cell], 0
        for at in range(start, ends[cell] + 1 if start < ends[cell] else 0):
            if at == ends[cell] or data[at] == separator:
                if count < labels.shape[1]:
                    labels[cell, count] = _label(data, start, at)
                start, count = at + 1, count + 1
        longest = max(longest, count)
    return longest


def read_labels(records: Records, key: str, samples: Array) -> Array:
    """Records x samples: a field as its number, or as a hash with `NAMED` set; `MISSING` if there is none."""
    labels = np.full((len(records) * len(samples), 1), MISSING, np.int64)
    _parse_labels(records.data, *locate(records, key, samples), COLON, labels)
    return labels.reshape(len(records), len(samples))


def read_label_lists(records: Records, key: str, samples: Array) -> Array:
    """As `read_labels`, for a field with an entry for each allele of GT; `ABSENT` past a list's end."""
    starts, ends = locate(records, key, samples)
    longest = _parse_labels(records.data, starts, ends, COMMA, np.empty((len(starts), 0), np.int64))
    width = max(1, min(longest, MAX_CALL_ALLELES, _MOST_CELLS // max(1, len(starts))))
    labels = np.full((len(starts), width), ABSENT, np.int64)
    _parse_labels(records.data, starts, ends, COMMA, labels)
    return labels.reshape(len(records), len(samples), width)
