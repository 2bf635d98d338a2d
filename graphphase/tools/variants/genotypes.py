"""From each haplotype's differences on one contig to the records of a phased VCF.

Short differences that overlap become one record, in which every haplotype has its whole allele. A long REF would
swallow the other haplotypes' variants, so it keeps a record of its own, and its carriers are `*` in those within it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from graphphase.evidence.assemblies.differences import differences
from graphphase.formats.vcf.differences import STRUCTURAL
from graphphase.graph.columns import Array, Table, concatenate, offsets_of
from graphphase.tools.variants.haplotype_vcf import Record
from graphphase.tools.variants.synteny import Block

CHUNK = 50_000  # records that are Python objects at a time
GAP_MARGIN = 100  # bases; a long indel so near a gap of the reference is only the error in that gap's size


class Called(NamedTuple):
    """A stretch of the reference that the VCF turns into a stretch of a haplotig, exactly."""

    haplotype: int
    contig: int
    start: int
    end: int
    piece: int
    query_start: int
    query_end: int
    reverse: bool

    def part(self, start: int, end: int, before: int, after: int) -> Called:
        """`before` and `after` are the bases that the haplotig gains in what is cut off on either side."""
        cuts = start - self.start + before, self.end - end + after
        head, tail = cuts[::-1] if self.reverse else cuts
        return self._replace(start=start, end=end, query_start=self.query_start + head, query_end=self.query_end - tail)


def call_block(block: Block, haplotype: int, reference: Array, letters: Array) -> tuple[list[Called], Table]:
    """The stretches between a block's unknown bases, and their differences."""
    alignment = block.alignment(reference, letters)
    rows, gaps = differences(alignment), alignment.start + np.flatnonzero(alignment.target == ord("N"))
    by_gap = np.searchsorted(gaps, rows["start"] - GAP_MARGIN) < np.searchsorted(gaps, rows["end"] + GAP_MARGIN)
    sure = rows["sure"] & ~(by_gap & (np.abs(rows["change"]) >= STRUCTURAL))
    whole = Called(haplotype, block.contig, *block.span, block.piece, *block.query_span, block.reverse)
    cuts, gained = np.flatnonzero(~sure), offsets_of(rows["change"])
    starts, ends = np.r_[whole.start, rows["end"][cuts]], np.r_[rows["start"][cuts], whole.end]
    parts = np.c_[starts, ends, gained[np.r_[0, cuts + 1]], gained[-1] - gained[np.r_[cuts, len(rows)]]]
    kept = Table({name: rows[name] for name in ("start", "end", "alt", "change")}).take(sure)
    called = [whole.part(*part) for part in parts[starts < ends].tolist()]
    return called, kept.with_columns(haplotype=np.full(len(kept), haplotype, np.int8))


def _clusters(rows: Table, apart: Array) -> tuple[Array, Array]:
    """Per row, the span of its record."""
    start, end = rows["start"].copy(), rows["end"].copy()
    order = np.flatnonzero(~apart)[np.argsort(start[~apart], kind="stable")]
    if len(order):
        reach = np.maximum.accumulate(end[order])
        opens = np.r_[True, start[order][1:] >= reach[:-1]]
        cluster = opens.cumsum() - 1
        start[order], end[order] = start[order][opens][cluster], reach[np.r_[opens[1:], True]][cluster]
    return start, end


def _with_records(rows: Table) -> Table:
    """Add the span of each row's record, such that no two records of one haplotype's alleles overlap."""
    apart = rows["end"] - rows["start"] > STRUCTURAL
    while True:
        first, last = _clusters(rows, apart)
        clash = (np.diff(rows["haplotype"]) == 0) & (last[:-1] > first[1:]) & (apart[:-1] | apart[1:])
        if not clash.any():
            return rows.with_columns(first=first, last=last, apart=apart)
        apart = apart & ~np.r_[clash, False] & ~np.r_[False, clash]


def _whole_records(called: Sequence[Called], rows: Table) -> tuple[list[Called], Table]:
    """Shorten each stretch that has only a part of its allele in a record, and drop that part."""
    keys, gained = rows["haplotype"].astype(np.int64) << 32 | rows["start"], offsets_of(rows["change"])
    first, last, keep, kept = rows["first"], rows["last"], np.zeros(len(rows), bool), []
    for own in called:
        low, high = np.searchsorted(keys, [own.haplotype << 32 | own.start, own.haplotype << 32 | own.end]).tolist()
        a, b, start, end = low, high, own.start, own.end
        while a < b and first[a] < own.start:
            a, start = a + 1, int(last[a])
        while a < b and last[b - 1] > own.end:
            b, end = b - 1, int(first[b - 1])
        if start < end:
            keep[a:b] = True
            kept.append(own.part(start, end, int(gained[a] - gained[low]), int(gained[high] - gained[b])))
    return kept, rows.take(keep)


def merge_calls(calls: Sequence[tuple[list[Called], Table]]) -> tuple[list[Called], Table]:
    """Join those of a contig's blocks, which come by haplotype and position."""
    called, rows = [own for found, _ in calls for own in found], _with_records(concatenate([t for _, t in calls]))
    called, rows = _whole_records(called, rows)
    first, last = _clusters(rows, rows["apart"])  # they can only have shrunk
    return called, rows.with_columns(first=first, last=last)


def _alleles(ref: str, start: int, edits: list[tuple[int, int, int, str]]) -> dict[int, str]:
    """Per haplotype, `ref` after its edits, which ascend."""
    alleles: dict[int, str] = {}
    for haplotype, a, b, alt in reversed(edits):
        text = alleles.get(haplotype, ref)
        alleles[haplotype] = text[: a - start] + alt + text[b - start :]
    return alleles


def _spelled(rows: Table, bounds: Array, reference: Array) -> Iterator[tuple[int, str, dict[int, str]]]:
    """The start, REF and alleles of the records whose rows begin at `bounds`."""
    own = rows.take(np.arange(bounds[0], bounds[-1]))
    edits = list(zip(*(own[name].tolist() for name in ("haplotype", "start", "end", "alt")), strict=True))
    places = np.c_[
        bounds[:-1] - bounds[0], bounds[1:] - bounds[0], rows["first"][bounds[:-1]], rows["last"][bounds[:-1]]
    ]
    for a, b, start, end in places.tolist():
        ref = reference[start:end].tobytes().decode()
        alleles = _alleles(ref, start, edits[a:b])
        # Padding can make an anchor needless. The last base needs no such care: the last edit changes it.
        while len(ref) > 1 and all(len(allele) > 1 and allele[0] == ref[0] for allele in alleles.values()):
            start, ref, alleles = start + 1, ref[1:], {haplotype: text[1:] for haplotype, text in alleles.items()}
        yield start, ref, alleles


class _Background:
    """What a haplotype is in the records where it has no allele of its own."""

    def __init__(self, called: Sequence[Called], long: Table, reference: Array, units: Sequence[int]) -> None:
        stretches = [(-1, -1, units[called[0].piece] if called else 0)]
        self.stretches = np.array(stretches + [(own.start, own.end, units[own.piece]) for own in called])
        anchored = long["alt"].firsts == reference[long["start"]]
        self.long = np.r_[np.c_[long["start"], long["start"] + anchored, long["end"]], np.full((1, 3), 2**62)]

    def at(self, start: Array, end: Array) -> tuple[Array, Array]:
        """Per record 0 for REF, 1 for unknown and 2 for `*`; and the unit of phase that the haplotype was last in."""
        _, reach, unit = self.stretches[np.searchsorted(self.stretches[:, 0], start, "right") - 1].T
        first, changed, _ = self.long[np.searchsorted(self.long[:, 2], start, "right")].T
        return np.select([end > reach, first < start, changed < end], [1, 2, 1], 0), unit


def records(
    called: Sequence[Called], rows: Table, reference: Array, ploidy: int, units: Sequence[int]
) -> Iterator[Record]:
    """`units` numbers each piece's chromosome. A phase set is where no haplotype changes from one to another."""
    backgrounds = [
        _Background(
            [own for own in called if own.haplotype == haplotype],
            rows.take(rows["apart"] & (rows["haplotype"] == haplotype)),
            reference,
            units,
        )
        for haplotype in range(ploidy)
    ]
    rows = rows.take(np.lexsort((rows["last"], rows["first"])))
    bounds = np.r_[np.flatnonzero(np.diff(rows["first"] << 32 | rows["last"], prepend=-1)), len(rows)]
    sets: dict[tuple[int, ...], int] = {}
    at = 0
    while at < len(bounds) - 1:
        stop = min(at + CHUNK, len(bounds) - 1)
        while stop < len(bounds) - 1 and rows["first"][bounds[stop]] < rows["last"][bounds[stop] - 1]:
            stop += 1  # a trimmed record may have to pass these
        spelled = sorted(_spelled(rows, bounds[at : stop + 1], reference), key=lambda record: record[0])
        start, end = np.array([(start, start + len(ref)) for start, ref, _ in spelled]).T
        states, phases = np.array([own.at(start, end) for own in backgrounds]).transpose(1, 2, 0).tolist()
        for (place, ref, alleles), state, phase in zip(spelled, states, phases, strict=True):
            others = ref, None, "*"
            genotype = [alleles.get(haplotype) or others[kind] for haplotype, kind in enumerate(state)]
            if any(allele != ref for allele in alleles.values()):
                yield Record(place, ref, genotype, sets.setdefault(tuple(phase), place + 1))
        at = stop
