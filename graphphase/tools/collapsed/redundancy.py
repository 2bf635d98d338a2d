"""Whether one stretch of a longer contig covers a shorter one (Moeinzadeh's thesis, section 6.3.1)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from graphphase.formats.sequences.haplotype_names import ALL, UNPLACED, haplotype_labels
from graphphase.tools.collapsed.containment import Hit

MOST_OVERLAP = 100  # bases that consecutive pieces of a cover may share
REPEAT_PLACES = 3  # a contig that is covered in so many places is a repeat; two may be the ends of neighbours


class Cover(NamedTuple):
    target: int
    reverse: bool
    start: int
    end: int
    identity: float
    coverage: float


def comparable_groups(names: Sequence[str]) -> tuple[list[list[int]], bool]:
    """The sets of contigs that may replace each other, and whether the assembly is phased.

    If it is, a contig that names no haplotype could be any, and is in no set.
    """
    groups = defaultdict(list)
    for row, label in enumerate(haplotype_labels(names)):
        groups["" if label in (UNPLACED, ALL) or label.rpartition("#")[2] == "0" else label].append(row)
    phased = len(groups) > 1
    return [rows for label, rows in groups.items() if label or not phased], phased


def _chains(hits: list[Hit], bases: int) -> Iterator[Cover]:
    """For each hit to one strand of one target, the best chain that ends in it, in the same order on both contigs."""
    chains: list[tuple[int, int, int, int]] = []  # matches, aligned, skipped, start
    hits = sorted(hits)
    for hit in hits:
        options = [(0, 0, 0, hit.start)]
        for before, (matches, aligned, skipped, start) in zip(hits, chains, strict=False):
            own, other = hit.query_start - before.query_end, hit.start - before.end
            if min(own, other) >= -MOST_OVERLAP and hit.start > before.start:
                twice = max(0, -own, -other)
                options.append((matches - twice, aligned - twice, skipped + max(0, other - own), start))
        matches, aligned, skipped, start = max(options, key=lambda option: option[0] - option[2])
        matches, aligned, skipped = matches + hit.matches, aligned + hit.aligned, skipped + hit.skipped
        chains.append((matches, aligned, skipped, start))
        yield Cover(hit.target, hit.reverse, start, hit.end, matches / max(1, aligned + skipped), aligned / bases)


def find_covers(hits: Iterable[Hit], bases: int, min_identity: float, min_coverage: float) -> list[Cover]:
    """The distinct places that cover a contig of so many bases, the best first.

    What the target has between two pieces counts against identity, so scattered repeats make no cover.
    """
    strands, covers = defaultdict(list), list[Cover]()
    for hit in hits:
        strands[hit.target, hit.reverse].append(hit)
    for own in strands.values():
        if sum(hit.aligned for hit in own) >= min_coverage * bases > 0:
            covers += [c for c in _chains(own, bases) if c.identity >= min_identity and c.coverage >= min_coverage]
    distinct: list[Cover] = []
    for cover in sorted(covers, key=lambda cover: (-cover.identity * cover.coverage, cover)):
        if not any(o.target == cover.target and o.start < cover.end and cover.start < o.end for o in distinct):
            distinct.append(cover)
    return distinct
