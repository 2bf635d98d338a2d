"""From alignments to the records of a VCF: trimmed, left-aligned, and never overlapping within one alignment."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from graphphase._jit import kernel
from graphphase.evidence.assemblies.aligner import INVERSION_SLACK, Alignment, Target
from graphphase.formats.vcf.differences import STRUCTURAL
from graphphase.graph.columns import Array, Strings, Table, frozen, offsets_of, spans

MAX_SPLIT = 1_000_000  # bases between two alignments that are still taken for one event
_N, _QUERY_N = ord("N"), ord("n")


@kernel(allocates=False)
def _push(edits: Array, count: int, target: Array, query: Array, a: int, b: int, c: int, d: int) -> int:
    """Add `target[a:b]` -> `query[c:d]`. An indel that slides into the edit before it becomes one with that."""
    while True:
        while a < b and c < d and target[b - 1] == query[d - 1]:
            b, d = b - 1, d - 1
        while a < b and c < d and target[a] == query[c]:
            a, c = a + 1, c + 1
        if a == b and c == d:
            return count
        floor = edits[count - 1, 1] if count else 0
        indel = a == b or c == d
        while indel and a > floor and target[b - 1] == query[d - 1]:
            a, b, c, d = a - 1, b - 1, c - 1, d - 1
        if not count or a > floor or not (indel or b - a != d - c or target[a] == _N or query[c] == _QUERY_N):
            break
        count -= 1
        a, c = edits[count, 0], edits[count, 2]
    edits[count, 0], edits[count, 1], edits[count, 2], edits[count, 3] = a, b, c, d
    return count + 1


@kernel(allocates=False)
def _walk(cigar: Array, target: Array, query: Array, edits: Array) -> int:
    """Fill `edits` and return their number; if it has no rows, return a bound on that number."""
    count = t = q = t_end = q_end = 0
    for row in range(len(cigar)):
        size, operation = cigar[row, 0], cigar[row, 1]
        t_end, q_end = t_end + size * (operation != 1), q_end + size * (operation != 2)
        if operation and row + 1 < len(cigar) and cigar[row + 1, 1]:
            continue  # an insertion beside a deletion is one replacement
        if operation:
            count = _push(edits, count, target, query, t, t_end, q, q_end) if len(edits) else count + 1
        else:
            for i in range(size):
                if target[t + i] != query[q + i]:
                    a, c = t + i, q + i
                    count = _push(edits, count, target, query, a, a + 1, c, c + 1) if len(edits) else count + 1
        t, q = t_end, q_end
    return count


def _unknown(letters: Array, starts: Array, ends: Array, letter: int) -> Array:
    places = np.flatnonzero(letters == letter)
    return np.searchsorted(places, starts) < np.searchsorted(places, ends)


def _alleles(letters: Array, starts: Array, ends: Array) -> Strings:
    return Strings(letters[spans(starts, ends - starts)], offsets_of(ends - starts))


def differences(alignment: Alignment) -> Table:
    """A row per difference, along the target.

    `start` and `end` span `ref` on `contig`, an indel's anchor included; `change` is the query's gain in length, and
    `query_position` is on the query's forward strand. A row is not `sure`, and has no alleles, if it holds an unknown
    base or is an indel in a repeat that the alignment starts in.
    """
    arrays = frozen(alignment.cigar, np.int64), frozen(alignment.target), frozen(alignment.query)
    edits = np.empty((_walk(*arrays, np.empty((0, 4), np.int64)), 4), np.int64)
    a, b, c, d = edits[: _walk(*arrays, edits)].T
    indel = (a == b) | (c == d)
    anchored = indel & (a > 0) & (c > 0)
    a, c = a - anchored, c - anchored
    sure = (anchored == indel) & ~_unknown(alignment.target, a, b, _N) & ~_unknown(alignment.query, c, d, _QUERY_N)
    return Table(
        {
            "contig": np.full(len(a), alignment.contig),
            "start": alignment.start + a,
            "end": alignment.start + b,
            "ref": _alleles(alignment.target, a, np.where(sure, b, a)),
            "alt": _alleles(alignment.query, c, np.where(sure, d, c)),
            "change": (d - c) - (b - a),
            "query_position": alignment.query_end - 1 - c if alignment.reverse else alignment.query_start + c,
            "sure": sure,
        }
    )


def target_positions(alignment: Alignment, positions: Array) -> Array:
    """Where the borders between the query's bases fall on the target."""
    size, operation = alignment.cigar.T
    on_target, on_query = offsets_of(size * (operation != 1)), offsets_of(size * (operation != 2))
    along = alignment.query_end - positions if alignment.reverse else positions - alignment.query_start
    row = np.clip(np.searchsorted(on_query, along, "right") - 1, 0, len(size) - 1)
    return alignment.start + on_target[row] + (along - on_query[row]) * (operation[row] == 0)


def _gaps(first: Alignment, second: Alignment) -> tuple[int, int, int] | None:
    """Where on the target two alignments in a row part, and the bases between them there and on the query."""
    left, right = (second, first) if first.reverse else (first, second)
    gaps = right.start - left.end, second.query_start - first.query_end
    in_line = (first.contig, first.reverse) == (second.contig, second.reverse) and left.start < right.start
    return (left.end, *gaps) if in_line and left.end < right.end and max(gaps) <= MAX_SPLIT else None


def _inversion(first: Alignment, second: Alignment) -> tuple[int, int] | None:
    """Where a query changes strand, it joins the two ends of an inversion, so one of its junctions is enough."""
    start, end = sorted((first.start, second.start) if first.reverse else (first.end, second.end))
    turns = first.contig == second.contig and first.reverse != second.reverse and first.query_end < second.query_end
    joined = second.query_start - first.query_end <= INVERSION_SLACK and STRUCTURAL <= end - start <= MAX_SPLIT
    return (max(1, start), end) if turns and joined else None


def split_differences(alignments: Sequence[Alignment], target: Target) -> list[Table]:
    """What lies between the alignments of one query, each of another part of it, as rows with symbolic alleles."""
    ordered = sorted(alignments, key=lambda alignment: alignment.query_start)
    events = []
    for before, after in pairwise(ordered):
        if span := _inversion(before, after):
            events.append((before, *span, "<INV>", 0))
        if (gaps := _gaps(before, after)) and abs(change := gaps[2] - gaps[1]) >= STRUCTURAL:
            events.append((before, gaps[0], gaps[0] + max(0, -change), "<INS>" if change > 0 else "<DEL>", change))
    rows = []
    for before, start, end, allele, change in events:
        letters = target.fetch(before.contig, start - 1, end + STRUCTURAL)  # a scaffold's gap splits alignments too
        row = {"contig": before.contig, "start": start - 1, "end": end, "ref": chr(letters[0]), "alt": allele}
        row |= {"change": change, "query_position": before.query_end - 1, "sure": _N not in letters}
        rows.append(Table({name: [value] for name, value in row.items()}))
    return rows


def without_repeats(rows: Table, source: Array) -> Table:
    """Sorted rows, less those that overlap an earlier one of another `source`: overlapping queries tell it twice."""
    order = np.lexsort((source, rows["end"], rows["start"], rows["contig"]))
    start, end = ((rows["contig"] << 32 | rows[name])[order] for name in ("start", "end"))
    source, keep = source[order], np.ones(len(order), bool)
    holder = -1
    for row in (np.flatnonzero(start[1:] < np.maximum.accumulate(end)[:-1]) + 1).tolist():
        if keep[row - 1] and (holder < 0 or end[row - 1] > end[holder]):
            holder = row - 1
        keep[row] = start[row] >= end[holder] or source[row] == source[holder]
    return rows.take(order[keep])


def is_snv(rows: Table) -> Array:
    return (rows["ref"].sizes == 1) & (rows["alt"].sizes == 1)


def is_structural(rows: Table) -> Array:
    """Symbolic alleles span more than their `ref`, or change the length."""
    return (np.abs(rows["change"]) >= STRUCTURAL) | (rows["end"] - rows["start"] > rows["ref"].sizes)
