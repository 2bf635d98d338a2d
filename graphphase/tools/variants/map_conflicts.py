"""Where a genetic map and a reference disagree on the chromosome or the order of nodes."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from graphphase.evidence.assemblies.aligner import Target
from graphphase.graph.columns import Array

PROBE = 5000  # bases from a node's middle, which is what its cM refers to
CLEAR = 0.8  # a probe must align over this share of it, and no rival may
MAX_SHIFT = 10.0  # cM; maps of some dozens of offspring are no finer
MIN_OUT_OF_ORDER = 2  # nodes in a row; one alone is usually a node with few markers


class Marker(NamedTuple):
    contig: int
    position: int
    node: str
    chromosome: str
    cm: float


class Conflict(NamedTuple):
    kind: str
    markers: list[Marker]


def locate(target: Target, probe: Array) -> tuple[int, int] | None:
    """The contig and middle of a probe's only place."""
    found = [hit for hit in target.align(probe) if hit.query_end - hit.query_start >= CLEAR * len(probe)]
    return (found[0].contig, (found[0].start + found[0].end) // 2) if len(found) == 1 else None


def longest_rise(values: Sequence[float]) -> list[int]:
    """The indices of a longest subsequence that never falls."""
    tops: list[float] = []
    levels = []
    for value in values:
        levels.append(level := bisect_right(tops, value))
        tops[level : level + 1] = [value]
    chosen: list[int] = []
    for index in reversed(range(len(values))):
        if levels[index] == len(tops) - 1 - len(chosen):
            chosen.append(index)
    return chosen[::-1]


def _out_of_order(markers: Sequence[Marker]) -> set[Marker]:
    """Those far outside the cM of their neighbours in the longest agreeing order, whichever way that runs."""
    cm = np.array([marker.cm for marker in markers])
    cm, kept = max(((way, longest_rise(way.tolist())) for way in (cm, -cm)), key=lambda pair: len(pair[1]))
    after, bounds = np.searchsorted(kept, np.arange(len(cm))), np.r_[-np.inf, cm[kept], np.inf]
    astray = (cm < bounds[after] - MAX_SHIFT) | (cm > bounds[after + 1] + MAX_SHIFT)
    return {markers[index] for index in np.flatnonzero(astray).tolist()}


def find_conflicts(markers: Sequence[Marker], homes: Mapping[str, int]) -> list[Conflict]:
    """`homes` is each chromosome's contig. A contig that is nobody's home, as in a draft, goes to its majority."""
    lines = defaultdict(list)
    for marker in sorted(markers):
        lines[marker.contig, marker.chromosome].append(marker)
    owners = {(contig, chromosome) for chromosome, contig in homes.items()}
    owned = set(homes.values())
    for (contig, chromosome), _ in Counter({key: len(line) for key, line in lines.items()}).most_common():
        if contig not in owned:
            owned.add(contig)
            owners.add((contig, chromosome))
    conflicts = []
    for key, line in lines.items():
        if key in owners:
            runs = groupby(line, _out_of_order(line).__contains__)
            found = [list(run) for astray, run in runs if astray]
            conflicts += [Conflict("order", run) for run in found if len(run) >= MIN_OUT_OF_ORDER]
    for key, run in groupby(sorted(markers), lambda marker: (marker.contig, marker.chromosome)):
        if key not in owners:
            conflicts.append(Conflict("chromosome", list(run)))
    return sorted(conflicts, key=lambda conflict: conflict.markers[0])
