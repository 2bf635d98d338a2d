"""Joining contigs by read pairs, a library at a time from short inserts to long (Moeinzadeh's thesis, section 6.4).

The pairs between two scaffold ends are a bundle, which puts one scaffold at a distance from the other's end. Two ends
are joined if each is the other's nearest, and no other bundle claims the same place. End `2 * s` is the right one of
scaffold `s`, and `2 * s + 1` its left.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from graphphase.graph.assembly import flip
from graphphase.graph.columns import Array
from graphphase.models.contiguity import n50
from graphphase.tools.collapsed.inserts import SPREADS, Inserts, learn_inserts
from graphphase.tools.collapsed.pair_links import MAX_INSERT, Library, orientations

MIN_GAP = 10  # Ns between contigs that seem to touch or overlap
OVERLAP = 300  # bases that neighbours may share: assemblers leave k - 1
RIVAL_LINKS, RIVAL_SHARE = 2, 0.2  # a bundle with fewer links, or a smaller share of another's, does not contest it
MIN_EXPECTED = 0.15  # of the links that a true gap would have; fewer come from misplaced reads
LONGEST_STRAY = 1000  # bases; the inward pairs of a mate-pair library are shorter
REPEAT_DEPTH = 1.5  # of the usual depth; halfway to that of two collapsed copies
SHORTEST, SHORTEST_SHARE = 1000, 0.1  # bases, and of the N50
MOST_UNEXPLAINED = 0.4  # of a library's pairs; more show that its true inserts have not been seen


class Part(NamedTuple):
    """A contig in a scaffold, with the estimated gap before it and the links across that."""

    vertex: int
    gap: int = 0
    links: int = 0


class Bundle(NamedTuple):
    other: int  # end
    gap: float
    error: float  # of the gap, in bases
    links: int
    enough: bool


def _reversed(parts: list[Part]) -> list[Part]:
    following = [*parts[1:], Part(0)]
    return [after._replace(vertex=flip(part.vertex)) for part, after in zip(parts, following, strict=True)][::-1]


class Layout:
    """Scaffolds, with their `lengths`; and per contig its `scaffold`, its `start` there and whether it is `reverse`."""

    def __init__(self, contig_lengths: Array, scaffolds: list[list[Part]] | None = None) -> None:
        count = len(contig_lengths)
        self.contig_lengths, self.scaffolds = contig_lengths, scaffolds or [[Part(2 * row)] for row in range(count)]
        self.scaffold, self.start = np.zeros((2, count), np.int64)
        self.reverse, self.lengths = np.zeros(count, bool), np.zeros(len(self.scaffolds), np.int64)
        for number, parts in enumerate(self.scaffolds):
            at = 0
            for vertex, gap, _ in parts:
                row, at = vertex >> 1, at + (max(gap, MIN_GAP) if at else 0)
                self.scaffold[row], self.start[row], self.reverse[row] = number, at, vertex & 1
                at += int(contig_lengths[row])
            self.lengths[number] = at

    def lift(self, reads: Array) -> tuple[Array, Array, Array]:
        """Their scaffolds, tips and strands."""
        contig, turned = reads["contig"], self.reverse[reads["contig"]]
        tips = self.start[contig] + np.where(turned, self.contig_lengths[contig] - reads["tip"], reads["tip"])
        return self.scaffold[contig], tips, reads["reverse"] ^ turned

    def joined(self, joins: dict[int, Bundle]) -> Layout:
        """`joins` has each join from both of its ends. A ring is opened where it has the fewest links."""
        seen, scaffolds = set[int](), []
        starts = [end for end in range(2 * len(self.scaffolds)) if flip(end) not in joins]
        for end in starts + sorted(joins, key=lambda end: (joins[flip(end)].links if flip(end) in joins else 0, end)):
            parts, step = list[Part](), Bundle(0, 0, 0, 0, True)
            while end >> 1 not in seen:
                seen.add(end >> 1)
                first, *rest = _reversed(self.scaffolds[end >> 1]) if end & 1 else self.scaffolds[end >> 1]
                parts += [Part(first.vertex, round(step.gap), step.links), *rest]
                if end in joins:
                    step = joins[end]
                    end = flip(step.other)
            if parts:
                scaffolds.append(parts)
        return Layout(self.contig_lengths, scaffolds)


def _reaching(layout: Layout, library: Library, inserts: Inserts) -> tuple[Array, Array, int]:
    """The two ends and the span of each pair that may cross a gap, and how many others lie on two scaffolds."""
    scaffold, tips, reverse = layout.lift(library.links)
    leftward, lengths = reverse ^ inserts.outward, layout.lengths[scaffold]
    span, apart = np.where(leftward, tips, lengths - tips).sum(1), scaffold[:, 0] != scaffold[:, 1]
    stray = inserts.outward & (lengths.sum(1) - span < min(LONGEST_STRAY, inserts.mean / 2))
    kept = apart & ~stray & (span <= inserts.longest)
    return np.sort(2 * scaffold + leftward, axis=1)[kept], span[kept], int((apart & ~stray & ~kept).sum())


def _learn(layout: Layout, library: Library) -> Inserts | None:
    scaffold, tips, reverse = layout.lift(library.links)
    kind, size = orientations(tips, reverse)
    within, sizes = (scaffold[:, 0] == scaffold[:, 1]) & (size < MAX_INSERT), library.sizes.copy()
    np.add.at(sizes, (kind[within], size[within]), 1)
    inserts = learn_inserts(sizes, layout.lengths)
    pairs = library.sizes.sum() + len(library.links)
    return inserts if inserts and _reaching(layout, library, inserts)[2] <= MOST_UNEXPLAINED * pairs else None


def _bundles(layout: Layout, library: Library, inserts: Inserts, min_links: int) -> dict[int, list[Bundle]]:
    ends, span, _ = _reaching(layout, library, inserts)
    keys, found = ends[:, 0] << 32 | ends[:, 1], defaultdict(list)
    order = np.lexsort((span, keys))
    keys, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    for row in np.flatnonzero(counts >= min(RIVAL_LINKS, min_links)).tolist():
        spans, (a, b) = span[order[first[row] : first[row] + counts[row]]], divmod(int(keys[row]), 1 << 32)
        spans = spans[np.abs(spans - spans[len(spans) // 2]) <= SPREADS * inserts.deviation]
        gap, expected = inserts.gap(float(spans.mean()), layout.lengths[a >> 1], layout.lengths[b >> 1])
        error = inserts.deviation * (3 / np.sqrt(len(spans)) + 0.2)
        if gap >= -OVERLAP - error and len(spans) >= min(RIVAL_LINKS, min_links):
            enough = len(spans) >= max(min_links, MIN_EXPECTED * expected)
            found[a].append(Bundle(b, gap, error, len(spans), enough))
            found[b].append(Bundle(a, gap, error, len(spans), enough))
    return found


def _nearest(bundles: list[Bundle], lengths: Array) -> tuple[Bundle | None, bool]:
    """The bundle that an end would join by, and whether another contests its place."""

    def rivals(own: Bundle) -> list[int]:
        """The links of those that do not clearly lie wholly before it or wholly after it."""
        found = []
        for other in bundles:
            near, far = (own, other) if own.gap <= other.gap else (other, own)
            room, slack = far.gap - near.gap - lengths[near.other >> 1], OVERLAP + np.hypot(own.error, other.error)
            swapped = near.gap - far.gap - lengths[far.other >> 1]
            if other is not own and (room < -slack or (room < 0 and swapped >= -slack)):
                found.append(other.links)
        return found

    for bundle in sorted((bundle for bundle in bundles if bundle.enough), key=lambda bundle: bundle.gap):
        strongest = max(rivals(bundle), default=0)
        if bundle.links >= RIVAL_SHARE * strongest:
            return (None, True) if strongest >= RIVAL_SHARE * bundle.links else (bundle, False)
    return None, False


def _joins(bundles: dict[int, list[Bundle]], lengths: Array) -> tuple[dict[int, Bundle], int]:
    """The joins, and the number of ambiguous ends. What is ambiguous at both ends is a repeat, and is stepped over."""
    contested = {end for end, own in bundles.items() if _nearest(own, lengths)[1]}
    repeats = {end for end in contested if flip(end) in contested}
    choices = {
        end: _nearest([bundle for bundle in own if bundle.other not in repeats], lengths)
        for end, own in bundles.items()
        if end not in repeats
    }
    best = {end: bundle for end, (bundle, _) in choices.items() if bundle}
    joins = {end: own for end, own in best.items() if own.other in best and best[own.other].other == end}
    return joins, len(repeats) + sum(ambiguous for _, ambiguous in choices.values())


def collapsed_repeats(reads: Array, lengths: Array) -> Array:
    """Per contig, whether it has too many reads to lie in one place, allowing for chance."""
    order = np.argsort(reads / lengths)
    usual = order[np.searchsorted(reads[order].cumsum(), reads.sum() / 2)]
    limit = REPEAT_DEPTH * lengths * reads[usual] / lengths[usual]
    return np.asarray(reads > limit + 2 * np.sqrt(limit))


def too_short(lengths: Array) -> Array:
    """These add little to a scaffold, and are often pieces of repeats, which their few reads cannot show."""
    return np.asarray(lengths < min(SHORTEST, SHORTEST_SHARE * n50(lengths)))


def without_contigs(library: Library, unwanted: Array) -> Library:
    return replace(library, links=library.links[~unwanted[library.links["contig"]].any(1)])


def scaffold(lengths: Array, libraries: Sequence[Library], min_links: int) -> tuple[Layout, list[dict[str, Any]]]:
    """The layout, longest scaffold first, and the figures of the libraries that were used, in their order of use.

    Libraries are learnt anew at each step, since a long insert may show only within the scaffolds of shorter ones.
    """
    layout, waiting, figures = Layout(lengths), dict(enumerate(libraries)), []
    while learnt := {at: inserts for at, library in waiting.items() if (inserts := _learn(layout, library))}:
        at = min(learnt, key=lambda at: learnt[at].mean)
        library, inserts, before = waiting.pop(at), learnt[at], len(layout.scaffolds)
        while True:
            joins, ambiguous = _joins(_bundles(layout, library, inserts, min_links), layout.lengths)
            if not joins:
                break
            layout = layout.joined(joins)
        figures.append(
            {
                "name": library.name,
                "orientation": "mate-pair" if inserts.outward else "paired-end",
                "insert_mean": round(inserts.mean),
                "insert_deviation": round(inserts.deviation),
                "pairs_within_contigs": int(library.sizes.sum()),
                "pairs_between_contigs": len(library.links),
                "joins": before - len(layout.scaffolds),
                "ambiguous_ends": ambiguous,
                "n50": n50(layout.lengths),
            }
        )
    return Layout(lengths, [layout.scaffolds[row] for row in np.argsort(-layout.lengths, kind="stable")]), figures
