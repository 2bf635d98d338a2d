"""The samples' columns of VCF records, as arrays of records x samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.formats.fields import TAB
from graphphase.formats.vcf import END, FORMAT, SAMPLES, Records
from graphphase.graph.columns import Array
from graphphase.graph.variants import ABSENT, MISSING, allele_counts

COLON, COMMA, DASH, DOT, PIPE, SLASH, ZERO = b":,-.|/0"
DOUBTFUL = 10  # PQ
MAX_CALL_ALLELES = 1000  # of one GT; pools are called at such ploidies
_MOST_CELLS = 1 << 29  # every list of a batch is padded to the longest
_LARGEST = 2**31 - 1
_HASHED = 1 << 62  # marks a phase set whose name is not a number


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


@kernel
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


@kernel
def _parse_lists(data: Array, starts: Array, ends: Array, gt: bool, values: Array, pipes: Array) -> tuple[int, int]:
    """Whole numbers between `/|` for GT, else `,-`. Returns the greatest length, and a cell with other text or -1."""
    longest, faulty, marks = 0, -1, (PIPE, SLASH) if gt else (COMMA, DASH)
    for cell in range(len(starts)):
        at, count, piped = starts[cell], 0, True
        if at < ends[cell] and (data[at] == PIPE or data[at] == SLASH):  # VCF 4.4 allows a leading mark
            at += 1
        value = ABSENT
        for i in range(at, ends[cell] + 1 if at < ends[cell] else 0):
            byte = int(np.int64(data[i])) if i < ends[cell] else marks[0]
            if ZERO <= byte <= ZERO + 9 and value != MISSING:
                value = min(max(value, 0) * 10 + byte - ZERO, _LARGEST)
            elif byte in marks and value != ABSENT:
                if count < values.shape[1]:
                    values[cell, count] = value
                count, value, piped = count + 1, ABSENT, piped and byte == PIPE
            elif byte == DOT and value == ABSENT:
                value = MISSING
            elif faulty < 0:
                faulty = cell
        longest, pipes[cell] = max(longest, count), piped and count > 1
    return longest, faulty


def _lists(records: Records, key: str, samples: Array, width: int) -> tuple[Array, Array]:
    starts, ends = locate(records, key, samples)
    while True:
        values, pipes = np.full((len(starts), width), ABSENT, np.int32), np.zeros(len(starts), bool)
        longest, faulty = _parse_lists(records.data, starts, ends, key == "GT", values, pipes)
        if faulty >= 0:
            row, column = divmod(faulty, len(samples))
            text = records.data[starts[faulty] : ends[faulty]].tobytes()[:30].decode(errors="replace")
            problem = f"{key} of sample {records.header.samples[samples[column]]!r} is {text!r}"
            raise records.error(row, problem, "write whole numbers, or . for what is missing")
        if longest <= width:
            shape = len(records), len(samples)
            return values[:, : max(1, longest)].reshape(*shape, max(1, longest)), pipes.reshape(shape)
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
    alleles, phased = _lists(records, "GT", samples, 4)
    counts = allele_counts(records.alleles())
    beyond = alleles.max(2) >= np.minimum(np.maximum(counts, 2), np.iinfo(np.int16).max)[:, None]
    if beyond.any():
        row, column = np.argwhere(beyond)[0]
        problem = f"sample {records.header.samples[samples[column]]!r} has allele {alleles[row, column].max()}"
        raise records.error(row, f"{problem}, but the record has {counts[row] - 1} ALT", "mend GT or ALT")
    # The specification's own examples have a genotype of 0/1 where ALT is `.`.
    return np.where(alleles >= counts[:, None, None], MISSING, alleles).astype(np.int16), phased


@kernel
def _parse_labels(data: Array, starts: Array, ends: Array, labels: Array) -> None:
    for cell in range(len(starts)):
        size, number, mixed, plain = ends[cell] - starts[cell], 0, 0, True
        for i in range(starts[cell], ends[cell]):
            digit = int(np.int64(data[i])) - ZERO
            number, mixed = number * 10 + digit, (mixed * 1_000_003 + digit) & (_HASHED - 1)
            plain &= 0 <= digit <= 9
        if size > 1 or (size == 1 and data[starts[cell]] != DOT):
            labels[cell] = number if plain and size < 19 else mixed | _HASHED


def is_doubtful(records: Records, samples: Array) -> Array:
    """Records x samples: whether PQ is a whole number below `DOUBTFUL`. Other programs write all sorts of PQ."""
    qualities = np.full(len(records) * len(samples), DOUBTFUL, np.int64)
    _parse_labels(records.data, *locate(records, "PQ", samples), qualities)
    return qualities.reshape(len(records), len(samples)) < DOUBTFUL


@dataclass(frozen=True)
class Calls:
    alleles: Array  # records x samples x ploidy; in haplotype order where there is a phase set
    phase_set: Array  # records x samples; -1 where the call is not phased


def read_calls(records: Records, samples: Array) -> Calls:
    """Genotypes with their phase, whether it is given by `|` and PS or by HP. Without PS, the set is 0."""
    alleles, phased = read_genotypes(records, samples)
    labels = np.zeros(phased.size, np.int64)
    _parse_labels(records.data, *locate(records, "PS", samples), labels)
    phase_set = np.where(phased, labels.reshape(phased.shape), -1)
    tagged = read_integers(records, "HP", samples)  # SET-HAPLOTYPE for each allele of GT
    if tagged.shape[2] >= 4:
        haplotype = np.full(alleles.shape, ABSENT)
        width = min(alleles.shape[2], tagged.shape[2] // 2)
        haplotype[..., :width] = tagged[..., 1 : 2 * width : 2]
        given = ((haplotype > 0) == (alleles != ABSENT)).all(2) & (tagged[..., 0] >= 0)
        order = np.argsort(np.where(haplotype > 0, haplotype, _LARGEST), axis=2, kind="stable")
        alleles = np.where(given[..., None], np.take_along_axis(alleles, order, 2), alleles)
        phase_set = np.where(given, tagged[..., 0], phase_set)
    return Calls(alleles, phase_set)
