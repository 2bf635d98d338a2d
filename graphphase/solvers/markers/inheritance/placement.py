"""Which haplotypes of the two parents hold a marker's allele, given what the other markers say of the gametes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array
from graphphase.models.meiosis import linkage
from graphphase.solvers.markers.inheritance.likelihood import (
    Markers,
    Reading,
    Screen,
    Side,
    dosage_likelihoods,
    unlinked_chances,
)

STRAYS = 0.01  # prior share of the markers that do not follow the gametes at their position
UNLIKELY_DOSAGES = 12.0  # nats behind the best, without linkage


class Placed(NamedTuple):
    """Per marker."""

    chances: Array  # x parents x masks, if it is no stray
    masks: Array  # x parents: the best pair
    bias: Array
    linked: Array  # the log-likelihood
    gain: Array  # of that over the unlinked one
    messages: Array  # x parents x copies x progeny: the likelihood of what the gamete holds; may be empty

    def take(self, rows: Array | slice) -> Placed:
        return Placed(*(column[rows] for column in self[:-1]), self.messages[rows if len(self.messages) else slice(0)])  # type: ignore[call-arg]


def blank(sides: tuple[Side, Side], count: int, progeny: int = 0) -> Placed:
    """With `progeny`, it has room for messages."""
    chances = np.zeros((count, 2, max(len(side.masks) for side in sides)), np.float32)
    messages = np.ones((count if progeny else 0, 2, max(side.usual.shape[1] for side in sides), progeny), np.float32)
    return Placed(chances, np.zeros((count, 2), np.int64), np.zeros(count, np.int64), *np.zeros((2, count)), messages)  # type: ignore[call-arg]


def stray_chance(gain: Array) -> Array:
    return 1 / (1 + (1 - STRAYS) / STRAYS * np.exp(np.minimum(gain, 100)))


@kernel(allocates=False, fastmath=True)
def _absorb(belief: Array, copies: Array, message: Array, undo: bool, total: Array) -> None:
    """Multiplies a belief (states x progeny) by a message, or divides it."""
    for o in range(len(total)):
        total[o] = 1e-300
    for state in range(len(belief)):
        row, factor = belief[state], message[copies[state]]
        if undo:
            for o in range(len(total)):
                row[o] /= factor[o]
        else:
            for o in range(len(total)):
                row[o] *= factor[o]
        for o in range(len(total)):
            total[o] += row[o]
    for o in range(len(total)):
        total[o] = 1 / total[o]
    for state in range(len(belief)):
        for o in range(len(total)):
            belief[state, o] = max(belief[state, o] * total[o], 1e-200)


@kernel(allocates=False, fastmath=True)
def _copy_chances(side: Side, belief: Array, dosage: int, out: Array) -> None:
    for mask in side.masks[side.firsts[dosage] : side.firsts[dosage + 1]]:
        for copies in range(out.shape[1]):
            for o in range(belief.shape[1]):
                out[mask, copies, o] = 1e-9
        for state in range(len(belief)):
            onto, chance = out[mask, side.copies[mask, state]], belief[state]
            for o in range(len(onto)):
                onto[o] += np.float32(chance[o])


@kernel(allocates=False, fastmath=True)
def _through(likelihood: Array, other: Array, out: Array) -> None:
    """The likelihood of one gamete's copies, given the chances of the other's."""
    for own in range(len(likelihood) - len(other) + 1):
        onto = out[own]
        for o in range(len(onto)):
            onto[o] = 0
        for copies in range(len(other)):
            chance, like = other[copies], likelihood[own + copies]
            for o in range(len(onto)):
                onto[o] += chance[o] * like[o]


@inlined
def _relative(
    reading: Reading, evidence: Array, bias: int, first: Array, second: Array, out: Array, mixed: Array
) -> None:
    """The likelihoods of the dosages, as a share of the unlinked one."""
    dosage_likelihoods(reading, evidence, bias, out)
    unlinked_chances(out, first, second, mixed)
    for dosage in range(len(out)):
        for o in range(len(mixed)):
            out[dosage, o] /= mixed[o]


@kernel
def place(
    reading: Reading, sides: tuple[Side, Side], markers: Markers, screen: Screen,
    beliefs: tuple[Array, Array], placed: Placed, learn: bool,
) -> None:  # fmt: skip
    """Places markers of one locus, a tag at a time, against `beliefs` (states x progeny) less the tag's own messages.

    With `learn`, the messages and beliefs are renewed, so that each tag builds on those before. A tag counts as one
    marker, as its sites share their reads.
    """
    first, second = sides
    count, progeny = markers.evidence.shape[:2]
    likelihood, mixed = np.empty((reading.ploidy + 1, progeny), np.float32), np.empty(progeny, np.float32)
    chances = (
        np.empty((len(first.masks), first.usual.shape[1], progeny), np.float32),
        np.empty((len(second.masks), second.usual.shape[1], progeny), np.float32),
    )
    through, scratch, total = np.empty_like(chances[0][0]), np.empty(64, np.float32), np.empty(progeny)
    scores = np.empty((len(first.masks), len(second.masks)))
    start = 0
    while start < count:
        end = start + 1
        while end < count and markers.tag[end] == markers.tag[start]:
            end += 1
        cavity = beliefs if learn or not len(placed.messages) else (beliefs[0].copy(), beliefs[1].copy())
        if start == 0 or len(placed.messages):
            ready = np.zeros((2, max(first.ploidy, second.ploidy) + 1), np.bool_)
        for i in range(start, end if len(placed.messages) else 0):
            for parent in range(2):
                _absorb(
                    cavity[parent],
                    sides[parent].copies[placed.masks[i, parent]],
                    placed.messages[i, parent],
                    True,
                    total,
                )
        for i in range(start, end):
            top, best, unlinked = screen.unlinked[i].max(), -np.inf, 0.0
            scores[:] = -np.inf
            for a in range(first.ploidy + 1):
                for b in range(second.ploidy + 1):
                    if screen.unlinked[i, a, b] < top - UNLIKELY_DOSAGES:
                        continue
                    for parent in range(2):
                        if not ready[parent, (a, b)[parent]]:
                            _copy_chances(sides[parent], cavity[parent], (a, b)[parent], chances[parent])
                            ready[parent, (a, b)[parent]] = True
                    bias = int(screen.bias[i, a, b])
                    _relative(reading, markers.evidence[i], bias, first.usual[a], second.usual[b], likelihood, mixed)
                    ones = first.masks[first.firsts[a] : first.firsts[a + 1]]
                    others = second.masks[second.firsts[b] : second.firsts[b + 1]]
                    unlinked += math.exp(screen.unlinked[i, a, b] - top)
                    base = screen.unlinked[i, a, b] - top - math.log(len(ones) * len(others))
                    for other in others:
                        _through(likelihood, chances[1][other], through)
                        for one in ones:
                            scores[one, other] = score = base + linkage(chances[0][one], through, scratch)
                            if score > best + 1e-3:  # ties go the same way whatever the rounding
                                best, placed.masks[i, 0], placed.masks[i, 1], placed.bias[i] = score, one, other, bias
            linked = 0.0
            placed.chances[i] = 0
            for one in range(len(first.masks)):
                for other in range(len(second.masks)):
                    if scores[one, other] > best - 25:
                        weight = math.exp(scores[one, other] - best)
                        placed.chances[i, 0, one] += weight
                        placed.chances[i, 1, other] += weight
                        linked += weight
            placed.chances[i] /= linked
            placed.linked[i] = top + best + math.log(linked)
            placed.gain[i] = best + math.log(linked / unlinked)
            if learn:
                _send(reading, sides, markers.evidence[i], chances, placed, i, 1 / (end - start), likelihood, mixed)
        for i in range(start, end if learn else 0):
            for parent in range(2):
                _absorb(
                    cavity[parent],
                    sides[parent].copies[placed.masks[i, parent]],
                    placed.messages[i, parent],
                    False,
                    total,
                )
        start = end


@kernel(allocates=False, fastmath=True)
def _send(
    reading: Reading, sides: tuple[Side, Side], evidence: Array, chances: tuple[Array, Array], placed: Placed,
    i: int, weight: float, likelihood: Array, mixed: Array,
) -> None:  # fmt: skip
    a = b = 0
    for h in range(max(sides[0].ploidy, sides[1].ploidy)):
        a, b = a + (placed.masks[i, 0] >> h & 1), b + (placed.masks[i, 1] >> h & 1)
    _relative(reading, evidence, placed.bias[i], sides[0].usual[a], sides[1].usual[b], likelihood, mixed)
    stray = np.float32(1 / (1 + (1 - STRAYS) / STRAYS * math.exp(min(placed.gain[i], 50))))
    for parent in range(2):
        message = placed.messages[i, parent]
        _through(likelihood, chances[1 - parent][placed.masks[i, 1 - parent]], message)
        for copies in range(sides[parent].usual.shape[1]):
            for o in range(len(mixed)):
                message[copies, o] = (1 - stray) * message[copies, o] + stray
            for o in range(len(mixed) if weight < 1 else 0):
                message[copies, o] **= np.float32(weight)
