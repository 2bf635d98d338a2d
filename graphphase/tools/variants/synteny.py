"""One-to-one alignments of a haplotype to a reference, stitched from those of windows."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from graphphase.evidence.assemblies.aligner import Alignment, Target, as_query
from graphphase.evidence.assemblies.placements import Span, uncovered
from graphphase.graph.columns import Array, offsets_of, spans

MAX_INDEL = 200_000  # bases; a longer jump ends a block
MAX_REPLACED = 1000  # bases left unaligned on both sequences that are still taken for one allele
MIN_PART, MIN_BLOCK = 200, 1000  # bases
MIN_ALONE = 20_000  # bases; a shorter block far from its haplotig's others is a copy of a repeat
LOOK_BACK = 50  # parts
_ALL = -(2**62), 2**62


class Block(NamedTuple):
    """Collinear gapless runs: rows of the start on the reference, the start on the haplotig, and the size.

    On the reverse strand a haplotig's positions are negated, so that they rise too.
    """

    piece: int
    contig: int
    reverse: bool
    runs: Array

    @property
    def span(self) -> Span:
        return int(self.runs[0, 0]), int(self.runs[-1, 0] + self.runs[-1, 2])

    @property
    def along(self) -> Span:
        return int(self.runs[0, 1]), int(self.runs[-1, 1] + self.runs[-1, 2])

    @property
    def query_span(self) -> Span:
        return self._turned(self.along)

    @property
    def bases(self) -> int:
        return int(self.runs[:, 2].sum())

    def _turned(self, span: Span) -> Span:
        return (-span[1], -span[0]) if self.reverse else span

    def clip(self, span: Span = _ALL, query_span: Span = _ALL) -> Block:
        (t, q, size), along = self.runs.T, self._turned(query_span)
        skip = np.maximum(np.maximum(span[0] - t, along[0] - q), 0)
        size = np.minimum(np.minimum(span[1] - t, along[1] - q), size) - skip
        return self._replace(runs=np.c_[t + skip, q + skip, size][size > 0])

    def alignment(self, reference: Array, letters: Array) -> Alignment:
        """`reference` is the whole contig, and `letters` those of `query_span`."""
        t, q, size = self.runs.T
        sizes = np.c_[size, np.r_[np.diff(q) - size[:-1], 0], np.r_[np.diff(t) - size[:-1], 0]].ravel()
        cigar = np.c_[sizes, np.tile([0, 1, 2], len(t))][sizes > 0]
        sequences = reference[slice(*self.span)], as_query(letters, self.reverse)
        return Alignment(self.contig, *self.span, *self.query_span, self.reverse, cigar, *sequences)


def _scored(piece: int, found: Alignment) -> tuple[int, Block]:
    size, operation = found.cigar.T
    t, q = (offsets_of(size * (operation != skipped))[:-1][operation == 0] for skipped in (1, 2))
    size = size[operation == 0]
    wrong = int((found.target[spans(t, size)] != found.query[spans(q, size)]).sum())
    runs = np.c_[t + found.start, q + (-found.query_end if found.reverse else found.query_start), size]
    return int(size.sum()) - 5 * (wrong + len(size)), Block(piece, found.contig, found.reverse, runs)


def align_window(target: Target, piece: int, letters: Array, start: int, core: Span) -> list[Block]:
    """The best place of each part of `core`. `letters` are those of the window, from `start`."""
    parts: list[Block] = []
    for _, block in sorted((_scored(piece, found) for found in target.align(letters, start)), key=lambda s: -s[0]):
        for span in uncovered(*block.query_span, [part.query_span for part in parts]):
            if (part := block.clip(query_span=span)).bases >= MIN_PART:
                parts.append(part)
    return [part for part in (part.clip(query_span=core) for part in parts) if len(part.runs)]


def _chains(parts: list[Block]) -> list[Block]:
    """Join parts of one contig and strand. Where two overlap on the reference, the haplotig has a duplication."""
    parts = sorted(parts, key=lambda part: part.along)
    places = [(*part.span, *part.along, part.bases) for part in parts]
    score, before = [place[4] for place in places], [-1] * len(parts)
    for i, (start, end, first, _, bases) in enumerate(places):
        for j in range(max(0, i - LOOK_BACK), i):
            gaps = start - places[j][1], first - places[j][3]
            gain = min(bases, end - places[j][1])
            near = min(gaps) <= MAX_REPLACED and max(*gaps, gaps[1] - gaps[0]) <= MAX_INDEL
            if near and gain > 0 and score[j] + gain >= score[i]:
                score[i], before[i] = score[j] + gain, j
    chains, used = [], {-1}
    for i in sorted(range(len(parts)), key=lambda i: -score[i]):
        runs = []
        while i not in used:
            used.add(i)
            runs.append((parts[i] if before[i] < 0 else parts[i].clip((places[before[i]][1], _ALL[1]))).runs)
            i = before[i]
        if runs:
            chains.append(parts[0]._replace(runs=np.concatenate(runs[::-1])))
    return chains


def chain(parts: Sequence[Block]) -> list[Block]:
    """The blocks that the parts of one gapless stretch of a haplotig form."""
    lines = defaultdict(list)
    for part in parts:
        lines[part.contig, part.reverse].append(part)
    return [block for line in lines.values() for block in _chains(line)]


def _near(span: Span, taken: Sequence[Span], reach: int = 0) -> list[Span]:
    start, end = span[0] - reach, span[1] + reach
    return [other for other in taken if other[0] < end and start < other[1]]


def one_to_one(blocks: Sequence[Block]) -> list[Block]:
    """Of one haplotype's blocks, the longer keeps the bases that two claim, on the reference or on a haplotig."""
    on_contig: dict[int, list[Span]] = defaultdict(list)
    on_piece: dict[int, list[Span]] = defaultdict(list)
    anchors: dict[tuple[int, int], list[Span]] = defaultdict(list)
    kept = []
    for block in sorted((block for block in blocks if block.bases >= MIN_BLOCK), key=lambda block: -block.bases):
        taken, used, own = on_contig[block.contig], on_piece[block.piece], anchors[block.piece, block.contig]
        free = uncovered(*block.query_span, _near(block.query_span, used))
        for spans_left in product(uncovered(*block.span, _near(block.span, taken)), free):
            part = block.clip(*spans_left)
            if part.bases >= MIN_BLOCK and (part.bases >= MIN_ALONE or not used or _near(part.span, own, MAX_INDEL)):
                kept.append(part)
                taken.append(part.span)
                own.append(part.span)
                used.append(part.query_span)
    return sorted(kept, key=lambda block: (block.contig, block.span))
