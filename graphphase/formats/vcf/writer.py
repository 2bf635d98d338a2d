"""Writing VCF: the input's records as they came, with some of the samples' fields replaced."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase._version import __version__
from graphphase.errors import GraphphaseError
from graphphase.formats.files.fields import NEWLINE, TAB
from graphphase.formats.files.output import PathLike, atomic_name, atomic_write
from graphphase.formats.files.scratch import scratch_folder
from graphphase.formats.vcf.calls import COLON, COMMA, DASH, DOT, PIPE, SLASH, ZERO, locate, place_of_key, slots_of
from graphphase.formats.vcf.reader import CHROM, COLUMNS, END, FORMAT, SAMPLES, Header, Records, parse_records
from graphphase.graph.columns import Array, Strings, Table, concatenate, spans
from graphphase.graph.variants.variant_graph import ABSENT, MISSING

FIELDS = {
    "GT": ("1", "String", "Genotype"),
    "PS": ("1", "Integer", "Phase set: the position of the block's first variant"),
    "HS": (".", "Integer", "Phase set of each haplotype"),
    "HP": (".", "String", "Phase set and haplotype of each allele of GT"),
    "PQ": ("1", "Integer", "Phred-scaled chance that the alleles are wrongly ordered within their block"),
}
_PHASE_LISTS = ("PSL", "PSO", "PSQ")  # a call that has these may not have PS


@kernel(allocates=False, compact=True)
def _spell(values: Array, separators: Array, text: Array, offsets: Array) -> None:
    at = 0
    for cell in range(len(values)):
        for i in range(values.shape[1]):
            value = values[cell, i]
            if value == ABSENT:
                break
            if i:
                text[at] = separators[cell, i]
                at += 1
            digits, rest = 1, value
            while rest >= 10:
                digits, rest = digits + 1, rest // 10
            for digit in range(digits):
                text[at + digits - 1 - digit] = DOT if values[cell, i] < 0 else ZERO + value % 10
                value //= 10
            at += digits
        offsets[cell + 1] = at


def spell_lists(values: Array, separators: Array | int = COMMA) -> Strings:
    """Each list along the last axis as text: `.` for `MISSING`, and nothing from the first `ABSENT` on."""
    marks = np.broadcast_to(np.asarray(separators, np.uint8), values.shape).reshape(-1, values.shape[-1]).copy()
    rows = np.array(values, np.int64).reshape(marks.shape)
    text, offsets = np.empty(rows.size * (len(str(rows.max(initial=0))) + 1), np.uint8), np.zeros(len(rows) + 1, int)
    _spell(rows, marks, text, offsets)
    return Strings(text[: offsets[-1]], offsets)


def phase_fields(alleles: Array, phase_set: Array, haploid_sets: Array, quality: Array, tag: str) -> dict[str, Strings]:
    """The fields that state a phasing of records x samples, and remove an earlier one.

    A call whose `phase_set` is negative is written as unphased. One without alleles keeps its GT.
    """
    phased, held = (phase_set >= 0)[..., None], alleles != ABSENT
    ordered = np.argsort(np.where(held, alleles, np.iinfo(alleles.dtype).max), axis=2, kind="stable")

    def where_phased(values: Array, wanted: Array | bool = True) -> Array:
        nothing = np.where(np.arange(values.shape[2]) == 0, MISSING, ABSENT)
        return np.where(phased & wanted, values, nothing)

    pairs = np.stack([np.broadcast_to(phase_set[..., None], alleles.shape), ordered + 1], axis=3)
    pairs = np.where(held[..., None], pairs, ABSENT).reshape(*phase_set.shape, -1)
    if tag == "HP":
        alleles = np.take_along_axis(alleles, ordered, 2)
    return {
        "GT": spell_lists(alleles, np.where(phased & (tag == "PS"), PIPE, SLASH)),
        "PS": spell_lists(where_phased(phase_set[..., None], tag == "PS")),
        "HP": spell_lists(where_phased(pairs, tag == "HP"), np.array([COMMA, DASH] * alleles.shape[2])),
        "HS": spell_lists(where_phased(np.where(held, haploid_sets, ABSENT), held.sum(2, keepdims=True) > 2)),
        "PQ": spell_lists(where_phased(quality[..., None])),
    }


@inlined
def _put(out: Array, at: int, source: Array, start: int, end: int) -> int:
    for i in range(end - start):
        out[at + i] = source[start + i]
    return at + end - start


@kernel(compact=True)
def _rewrite(
    data: Array, marks: Array, slots: Array, chosen: int, keys: Array, text: Array, offsets: Array, out: Array
) -> int:
    """`text` has a cell per key, record and chosen sample. An empty cell changes nothing, and `.` adds no key."""
    at, places = 0, np.empty(len(keys), np.int64)
    for row in range(len(marks)):
        start, end = marks[row, FORMAT], marks[row, SAMPLES] - 1
        blank = end == start or (end == start + 1 and data[start] == DOT)
        old = 0 if blank else 1
        for i in range(start, end):
            old += data[i] == COLON
        at = _put(out, at, data, marks[row, CHROM], end)
        count = old
        for k in range(len(keys)):
            key = keys[k, : np.count_nonzero(keys[k])]
            places[k] = place_of_key(data, start, end, key)
            first = (k * len(marks) + row) * chosen
            for cell in range(first, first + chosen if places[k] < 0 else 0):
                size = offsets[cell + 1] - offsets[cell]
                if size > 1 or (size == 1 and text[offsets[cell]] != DOT):
                    if count:
                        out[at] = COLON
                        at += 1
                    else:
                        at -= end - start
                    at = _put(out, at, key, 0, len(key))
                    places[k], count = count, count + 1
                    break
        start, last = end + 1, marks[row, END] - 1
        for sample in range(len(slots)):
            out[at] = TAB
            at, field, ended = at + 1, 0, False
            while not ended or field < count:
                end = start
                while not ended and end < last and data[end] != TAB and data[end] != COLON:
                    end += 1
                cell = -1
                for k in range(len(keys) if slots[sample] >= 0 else 0):
                    if places[k] == field:
                        cell = (k * len(marks) + row) * chosen + slots[sample]
                changed = cell >= 0 and offsets[cell + 1] > offsets[cell]
                if ended and count == old and (slots[sample] < 0 or not old):
                    break  # fields that were left off stay so
                if field:
                    out[at] = COLON
                    at += 1
                if changed:
                    at = _put(out, at, text, offsets[cell], offsets[cell + 1])
                elif ended:
                    out[at] = DOT
                    at += 1
                else:
                    at = _put(out, at, data, start, end)
                if not ended:
                    ended, start = end >= last or data[end] == TAB, end + 1
                field += 1
        out[at] = NEWLINE
        at += 1
    return at


def rewritten(records: Records, samples: Array, fields: Mapping[str, Strings]) -> Array:
    """The records' text with these FORMAT fields, each of records x `samples`, set. An empty text sets nothing."""
    whole = records.data[records.marks[0, CHROM] : records.marks[-1, END]]
    if not fields or not len(samples):
        return whole
    keys = np.array([key.encode() for key in fields]).view(np.uint8).reshape(len(fields), -1)
    cells = concatenate([Table({"text": text}) for text in fields.values()])["text"]
    slots = np.full(len(records.header.samples), -1)
    slots[: samples.max() + 1] = slots_of(samples)
    # A sample is padded by two bytes for each key, and a key takes at least one byte of FORMAT, with its colon.
    padding = 2 * (records.marks[:, SAMPLES] - records.marks[:, FORMAT] + len(keys)).sum() * len(slots)
    out = np.empty(len(whole) + len(cells.values) + padding + 2 * keys.size * len(records), np.uint8)
    return out[: _rewrite(records.data, records.marks, slots, len(samples), keys, cells.values, cells.offsets, out)]


@kernel(allocates=False, compact=True)
def _key_spans(data: Array, marks: Array, key: Array, starts: Array, ends: Array) -> None:
    """Where `key` lies in each record's FORMAT, unless it is absent or the first."""
    for row in range(len(marks)):
        at = marks[row, FORMAT]
        place = place_of_key(data, at, marks[row, SAMPLES] - 1, key)
        for _ in range(place):
            while data[at] != COLON:
                at += 1
            at += 1
            starts[row], ends[row] = at, at + len(key)


def _without_field(records: Records, key: str, samples: Array) -> Records:
    """These samples' values become `.`, and a record in which no other sample has one loses the key."""
    key_starts, key_ends = np.zeros((2, len(records)), np.int64)
    _key_spans(records.data, records.marks, np.frombuffer(key.encode(), np.uint8), key_starts, key_ends)
    if not key_ends.any():
        return records
    everyone = np.arange(len(records.header.samples))
    starts, ends = (edges.reshape(len(records), -1) for edges in locate(records, key, everyone))
    own = np.isin(everyone, samples)
    filled = ends - starts > (records.data[starts] == DOT)
    unused = (key_ends > 0) & ~(filled & ~own).any(1)
    dropped, cleared = unused[:, None] & (ends > 0), ~unused[:, None] & own & filled

    first, last = records.marks[0, CHROM], records.marks[-1, END]
    text, kept = records.data[first:last].copy(), np.ones(last - first, bool)
    text[starts[cleared] - first] = DOT
    cut_starts = np.concatenate([key_starts[unused] - 1, starts[dropped] - 1, starts[cleared] + 1])
    cut_ends = np.concatenate([key_ends[unused], ends[dropped], ends[cleared]])
    kept[spans(cut_starts - first, cut_ends - cut_starts)] = False
    return parse_records(records.header, text[kept].tobytes(), records)


def without_phase_lists(records: Records, samples: Array) -> Records:
    """The records less these samples' PSL, PSO and PSQ."""
    for key in _PHASE_LISTS:
        records = _without_field(records, key, samples)
    return records


def header_text(header: Header, fields: Iterable[str], contigs: Mapping[str, int] | None = None) -> bytes:
    """The input's header, with the lines that it lacks for `fields` and `contigs`."""
    versions = [line for line in header.lines if line.startswith(b"##fileformat=")] or [b"##fileformat=VCFv4.2"]
    lines = [versions[0], *(line for line in header.lines if line not in versions)]
    for key in fields:
        if not any(line.startswith(f"##FORMAT=<ID={key},".encode()) for line in lines):
            number, kind, description = FIELDS[key]
            lines.append(f'##FORMAT=<ID={key},Number={number},Type={kind},Description="{description}">'.encode())
    if not header.contigs:
        lines += [f"##contig=<ID={name},length={length}>".encode() for name, length in (contigs or {}).items()]
    source = f"##source=graphphase {__version__}".encode()
    lines = [*(line for line in lines if line != source), source]  # last, since that tells whose HP the file has
    names = [*COLUMNS, *header.samples][: header.width]
    return b"\n".join([*lines, "\t".join(names).encode(), b""])


@contextmanager
def vcf_output(path: PathLike | None) -> Iterator[BinaryIO]:
    """A stream for VCF text: standard output for None or `-`, bgzipped for `.gz`, and BCF for `.bcf`."""
    if path is None or str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif Path(path).suffix.lower() == ".bcf":
        import pysam.bcftools

        with scratch_folder() as folder, atomic_name(path) as name:
            with atomic_write(text := folder / "text.vcf.gz") as stream:
                yield stream
            try:
                pysam.bcftools.view("--no-version", "-Ob", "-o", str(name), str(text), catch_stdout=False)
            except pysam.SamtoolsError as error:
                problem = f"{path} cannot be written as BCF, which needs every contig and field declared in the header"
                raise GraphphaseError(problem, "write .vcf.gz instead") from error
    else:
        with atomic_write(path) as stream:
            yield stream
