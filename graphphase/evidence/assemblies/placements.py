"""Which alignments to believe, when the target may hold a sequence's homologue as well as the sequence.

Mapping quality cannot tell, since homologues are nearly the same. So rivals are compared by the number of their
differences over the stretch that they share: first the places of one query, then the queries at one place.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphphase.evidence.assemblies.aligner import INVERSION_SLACK, Alignment, Target
from graphphase.evidence.assemblies.differences import differences, split_differences, target_positions
from graphphase.graph.columns import Array, Table, concatenate

MAX_DIVERGENCE = 0.02  # differences per base; beyond it an alignment is to another copy of a repeat
GOOD_DIVERGENCE = 1e-4  # below it no better place is looked for
MIN_PLACED = 500  # bases, or half of a shorter query
SEAM = 1000  # bases by which the cores of windows overlap, lest a difference fall between them
CLEAR_LEAD = 3  # differences by which a query must beat another of its own haplotype, whose end may hide one

Span = tuple[int, int]


class Placement(NamedTuple):
    """A stretch of the target that a query has, but for `differences`."""

    query: int
    contig: int
    start: int
    end: int
    differences: Table
    tied: bool = False  # another place fits as well


def uncovered(start: int, end: int, spans: Iterable[Span], depth: int = 1) -> list[Span]:
    """The parts of `start..end` that lie in fewer than `depth` of `spans`."""
    inside = [(max(a, start), min(b, end)) for a, b in spans if max(a, start) < min(b, end)]
    parts: list[Span] = []
    held = 0
    for place, step in [*sorted([(a, 1) for a, _ in inside] + [(b, -1) for _, b in inside]), (end, 0)]:
        if held < depth and start < place:
            parts.append((parts.pop()[0] if parts and parts[-1][1] == start else start, place))
        start, held = place, held + step
    return parts


def _within(rows: Table, column: str, start: int, end: int) -> Array:
    return (rows[column] >= start) & (rows[column] < end)


def _count(rows: Table, column: str, start: int, end: int) -> int:
    return int((_within(rows, column, start, end) & rows["sure"]).sum())


def _candidates(target: Target, letters: Array, offset: int, copies: int) -> list[tuple[Alignment, Table]]:
    """Alignments and their differences. Too few good ones may mean that the right place is split, and so eclipsed."""
    for thorough in (False, True):
        found, good = [], 0
        for alignment in target.align(letters, offset, thorough=thorough):
            rows, size = differences(alignment), alignment.query_end - alignment.query_start
            if rows["sure"].sum() <= MAX_DIVERGENCE * size:
                found.append((alignment, rows))
                good += size >= 0.9 * len(letters) and len(rows) <= GOOD_DIVERGENCE * size
        if good >= copies or not found:
            break
    return found


def _rivalry(found: list[tuple[Alignment, Table]], index: int, copies: int) -> tuple[list[Span], list[Span]]:
    """The spans of the query where rivals are better than an alignment, and those where they are as good."""
    own, rows = found[index]
    better: list[Span] = []
    equal: list[Span] = []
    for other, other_rows in found[:index] + found[index + 1 :]:
        span = max(own.query_start, other.query_start), min(own.query_end, other.query_end)
        same_contig = own.contig == other.contig
        # The two sides of a split overlap where the ends of the event are alike; they are no rivals.
        shorter = min(a.query_end - a.query_start for a in (own, other))
        if span[1] - span[0] > (shorter // 2 if same_contig else 0):
            lead = _count(other_rows, "query_position", *span) - _count(rows, "query_position", *span)
            if lead <= 0:  # homologues are not on one contig
                (better if lead else equal).extend([span] * (copies if same_contig else 1))
    return better, equal


def _turns_beside(one: Alignment, other: Alignment) -> bool:
    """A short inversion may hold no heterozygous site; its flank tells its haplotype."""
    gap = max(one.start, other.start) - min(one.end, other.end)
    return one.contig == other.contig and one.reverse != other.reverse and abs(gap) <= INVERSION_SLACK


def place(
    target: Target, query: int, letters: Array, window: tuple[int, int, int, int], copies: int
) -> list[Placement]:
    """The places of a window's core, for a query that the target should hold `copies` times."""
    found = _candidates(target, letters, window[0], copies)
    least, core = min(MIN_PLACED, len(letters) // 2), (window[1] - SEAM, window[2] + SEAM)
    placements, believed, tied = [], [], []
    for index, (alignment, rows) in enumerate(found):
        better, equal = _rivalry(found, index, copies)
        clear = uncovered(alignment.query_start, alignment.query_end, better + equal, copies)
        level = uncovered(alignment.query_start, alignment.query_end, better + clear * copies, copies)
        if 2 * sum(b - a for a, b in clear) > alignment.query_end - alignment.query_start:
            believed.append(alignment)
        elif level:
            tied.append(alignment)
        for span in clear + level:
            ends = np.clip(span, *core)
            if ends[1] - ends[0] >= least:
                start, end = sorted(target_positions(alignment, ends).tolist())
                own = rows.take(_within(rows, "start", start, end))
                placements.append(Placement(query, alignment.contig, start, end, own, span in level))
    believed += [short for short in tied if any(_turns_beside(short, other) for other in believed)]
    for contig in sorted({alignment.contig for alignment in believed}):
        for row in split_differences([alignment for alignment in believed if alignment.contig == contig], target):
            if _within(row, "query_position", *core)[0]:
                placements.append(Placement(query, contig, int(row["start"][0]), int(row["end"][0]), row))
    return placements


def break_ties(placements: Sequence[Placement]) -> list[Placement]:
    """Of one query's placements, the clear ones and the tied ones that continue them, as through homozygous runs."""
    kept = [placement for placement in placements if not placement.tied]
    waiting = [placement for placement in placements if placement.tied]
    for anchor in kept:
        apart: list[Placement] = []
        for tied in waiting:
            gap = max(tied.start, anchor.start) - min(tied.end, anchor.end)
            (kept if tied.contig == anchor.contig and -3 * SEAM <= gap <= 0 else apart).append(tied)
        waiting = apart
    return kept


def settle(placements: Sequence[Placement], haplotypes: Array) -> list[Placement]:
    """Take from each placement what another query fits better. `haplotypes` is a mask per query.

    A query whose own place the target lacks lands on the homologue, and would show every heterozygous site.
    """
    ordered = sorted(placements, key=lambda placement: placement[1:4])
    lost: list[list[Span]] = [[] for _ in ordered]
    for i, one in enumerate(ordered):
        for j in range(i + 1, len(ordered)):
            other = ordered[j]
            if other.contig != one.contig or other.start >= one.end:
                break
            span = other.start, min(one.end, other.end)
            lead = _count(other.differences, "start", *span) - _count(one.differences, "start", *span)
            needed = CLEAR_LEAD if haplotypes[one.query] & haplotypes[other.query] else 1
            if one.query != other.query and abs(lead) >= needed:
                lost[j if lead > 0 else i].append(span)
    settled = []
    for placement, spans in zip(ordered, lost, strict=True):
        parts, rows = uncovered(placement.start, placement.end, spans), placement.differences
        beaten = 2 * sum(b - a for a, b in parts) < placement.end - placement.start
        for start, end in parts:
            own = rows.take(_within(rows, "start", start, end)) if spans else rows
            if not (beaten and len(own)):
                settled.append(placement._replace(start=start, end=end, differences=own))
    return settled


def all_differences(placements: Sequence[Placement]) -> Table:
    """Those of one or more placements, with the columns `placement` and `query`."""
    sizes = [len(placement.differences) for placement in placements]
    return concatenate([placement.differences for placement in placements]).with_columns(
        placement=np.repeat(np.arange(len(sizes)), sizes), query=np.repeat([p.query for p in placements], sizes)
    )
