"""Crossovers, as switches along a haplotig between the two haplotypes of a parent.

After the variant-based method in chapter 5 of Serra Mari's thesis, for any source of the parent's phase.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array

SWITCH_COST = 4.5  # in contrary sites: a switch needs five beyond it, and a pair of switches ten between them
CLUSTER = 10_000  # bases; switches closer than this are gene conversions or errors, and cancel in pairs
LEAST_PURITY = 0.8  # the share of a run's sites that agree with it

Span = tuple[int, int]  # the places of two sites


class Track(NamedTuple):
    """What one source of phase shows."""

    switches: list[Span]  # the last site before each and the first after it
    runs: list[Span]  # stretches without a switch

    def rules_out(self, start: int, end: int) -> bool:
        return any(first <= start and end <= last for first, last in self.runs)


@dataclass
class Crossover:
    child: str
    start: int
    end: int
    methods: list[str] = field(default_factory=list)
    or_in: str | None = None  # the sibling whose crossover it may be instead


@kernel
def smoothed(states: Array, cost: float) -> Array:
    """The sequence of 0 and 1 with the least sum of `cost` per switch and 1 per difference from `states`."""
    leads, lead = np.empty(len(states)), 0.0  # by how much it is cheaper to end in 1 than in 0
    for at in range(len(states)):
        leads[at] = lead = min(max(lead, -cost), cost) + 2 * states[at] - 1
    path, state = np.empty(len(states), np.int8), lead > 0
    for at in range(len(states) - 1, -1, -1):
        if abs(leads[at]) > cost:
            state = leads[at] > 0
        path[at] = state
    return path


def follow(places: Array, states: Array, sets: Array, cost: float = SWITCH_COST, least_end: int = CLUSTER) -> Track:
    """`states` says which of the parent's haplotypes is at each place; it can be compared within `sets` only.

    A switch needs sites over `least_end` bases between itself and the end of its set.
    """
    track, order = Track([], []), np.lexsort((places, sets))
    for rows in np.split(order, np.flatnonzero(np.diff(sets[order])) + 1) if len(order) else ():
        place, state = places[rows], states[rows].astype(np.int8)
        path = smoothed(state, cost)
        runs: list[tuple[int, int]] = []
        for first, end in pairwise([0, *(np.flatnonzero(np.diff(path)) + 1), len(path)]):
            least = least_end if first == 0 or end == len(path) else CLUSTER
            if place[end - 1] - place[first] < least or (state[first:end] == path[first]).mean() < LEAST_PURITY:
                continue
            if runs and path[runs[-1][0]] == path[first]:
                first = runs.pop()[0]
            runs.append((first, end - 1))
        track.runs.extend((int(place[first]), int(place[last])) for first, last in runs)
        track.switches.extend((int(place[one[1]]), int(place[other[0]])) for one, other in pairwise(runs))
    return track


def _add(found: list[Crossover], child: str, span: Span, method: str) -> Crossover:
    """Narrow the crossover that `span` meets, or list a new one."""
    met = next((one for one in found if one.start <= span[1] and span[0] <= one.end), None)
    if met is None:
        found.append(met := Crossover(child, *span))
    elif max(met.start, span[0]) < min(met.end, span[1]):
        met.start, met.end = max(met.start, span[0]), min(met.end, span[1])
    else:
        met.start, met.end = min(met.start, span[0]), max(met.end, span[1])
    if method not in met.methods:
        met.methods.append(method)
    return met


def combine(child: str, tracks: Mapping[str, Track], siblings: Mapping[str, Track]) -> list[Crossover]:
    """One meiosis from `tracks`, by method. A switch against a sibling is a crossover of one of the two."""
    found: list[Crossover] = []
    for method, track in tracks.items():
        for span in track.switches:
            _add(found, child, span, method)
    own: list[Crossover] = []
    for name, track in siblings.items():
        rest: Sequence[Track] = [other for sibling, other in siblings.items() if sibling != name]
        for start, end in track.switches:
            known = any(one.start <= end and start <= one.end for one in found)
            if not known and any(other.rules_out(start, end) for other in (*tracks.values(), *rest)):
                own.append(Crossover(name, start, end, ["sibling"]))
            else:
                _add(found, child, (start, end), "sibling").or_in = None if known else name
    return sorted(found + own, key=lambda one: (one.start, one.child))
