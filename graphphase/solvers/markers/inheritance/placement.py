"""Which haplotypes of the two parents hold a marker's allele, given what the other markers say of the gametes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.models.meiosis import linkage
from graphphase.solvers.markers.inheritance.likelihood import (
    Markers,
    Reading,
    Screen,
    Side,
    dosage_likelihoods,
    log_product,
    unlinked_chances,
)

STRAYS = 0.01  # prior share of the markers that do not follow the gametes at their position
BLURS = np.array([0.04, 0.1, 0.2, 0.35])  # some markers are poorly called, or lie a little off their place
BLUR_COST = 2.0  # nats, for each of those steps
UNLIKELY_DOSAGES = 12.0  # nats behind the best, without linkage


class Placed(NamedTuple):
    """Per marker."""

    chances: Array  # x parents x masks, if it is no stray
    masks: Array  # x parents: the best pair
    bias: Array
    blur: Array  # the share of the progeny whose evidence ignores their gametes
    linked: Array  # the log-likelihood
    gain: Array  # of that over a stray's
    messages: Array  # x parents x copies x progeny: the likelihood of what the gamete holds; may be empty

    def take(self, rows: Array | slice) -> Placed:
        return Placed._make(
            [*(column[rows] for column in self[:-1]), self.messages[rows if len(self.messages) else slice(0)]]
        )


class Work(NamedTuple):
    """Room for one marker's sums."""

    chances: tuple[Array, Array]  # per parent: masks x copies x progeny
    ready: Array  # parents x dosages: whose `chances` hold
    likelihood: Array  # dosages x progeny
    through: Array
    mixed: Array
    scratch: Array
    scores: Array  # masks x masks


def blank(sides: tuple[Side, Side], count: int, progeny: int = 0) -> Placed:
    """With `progeny`, it has room for messages."""
    chances = np.zeros((count, 2, max(len(side.masks) for side in sides)), np.float32)
    messages = np.ones((count if progeny else 0, 2, max(side.usual.shape[1] for side in sides), progeny), np.float32)
    return Placed._make(
        [chances, np.zeros((count, 2), np.int64), np.zeros(count, np.int64), *np.zeros((3, count)), messages]
    )


def stray_chance(gain: Array, share: float = STRAYS) -> Array:
    return 1 / (1 + (1 - share) / share * np.exp(np.minimum(gain, 100)))


def stray_share(gain: Array) -> float:
    """The likeliest share of strays among markers with these gains."""
    share = STRAYS
    for _ in range(20):
        share = float(np.clip(stray_chance(gain, share).mean(), STRAYS, 1 - STRAYS))
    return share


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


@kernel(allocates=False, fastmath=True)
def _relative(
    reading: Reading, evidence: Array, bias: int, blur: float, first: Array, second: Array, work: Work
) -> None:
    """The likelihoods of the dosages, as a share of the unlinked one."""
    out, mixed = work.likelihood, work.mixed
    dosage_likelihoods(reading, evidence, bias, out)
    unlinked_chances(out, first, second, mixed)
    for dosage in range(len(out)):
        for o in range(len(mixed)):
            out[dosage, o] = np.float32(1 - blur) * out[dosage, o] / mixed[o] + np.float32(blur)


@kernel(allocates=False)
def _score(
    reading: Reading, sides: tuple[Side, Side], evidence: Array, screen: Screen,
    beliefs: tuple[Array, Array], placed: Placed, i: int, work: Work,
) -> None:  # fmt: skip
    """Weighs every pair of masks that has likely dosages."""
    (first, second), scores, top, best, unlinked = sides, work.scores, -np.inf, -np.inf, 0.0
    for a in range(screen.unlinked.shape[1]):
        for b in range(screen.unlinked.shape[2]):
            top = max(top, screen.unlinked[i, a, b])
    scores.fill(-np.inf)
    for a in range(first.ploidy + 1):
        for b in range(second.ploidy + 1):
            if screen.unlinked[i, a, b] < top - UNLIKELY_DOSAGES:
                continue
            for parent in range(2):
                if not work.ready[parent, (a, b)[parent]]:
                    _copy_chances(sides[parent], beliefs[parent], (a, b)[parent], work.chances[parent])
                    work.ready[parent, (a, b)[parent]] = True
            bias = int(screen.bias[i, a, b])
            _relative(reading, evidence, bias, placed.blur[i], first.usual[a], second.usual[b], work)
            ones = first.masks[first.firsts[a] : first.firsts[a + 1]]
            others = second.masks[second.firsts[b] : second.firsts[b + 1]]
            unlinked += math.exp(screen.unlinked[i, a, b] - top)
            base = screen.unlinked[i, a, b] - top - math.log(len(ones) * len(others))
            for other in others:
                _through(work.likelihood, work.chances[1][other], work.through)
                for one in ones:
                    scores[one, other] = score = base + linkage(work.chances[0][one], work.through, work.scratch)
                    if score > best + 1e-3:  # ties go the same way whatever the rounding
                        best, placed.masks[i, 0], placed.masks[i, 1], placed.bias[i] = score, one, other, bias
    linked, astray = 0.0, unlinked + math.exp(min(screen.lawless[i] - top, 600))
    placed.chances[i].fill(0)
    for one in range(len(first.masks)):
        for other in range(len(second.masks)):
            if scores[one, other] > best - 25:
                weight = math.exp(scores[one, other] - best)
                placed.chances[i, 0, one] += weight
                placed.chances[i, 1, other] += weight
                linked += weight
    for parent in range(2):
        for mask in range(placed.chances.shape[2]):
            placed.chances[i, parent, mask] /= linked
    placed.linked[i], placed.gain[i] = top + best + math.log(linked), best + math.log(linked / astray)


@kernel(allocates=False)
def _at_best(reading: Reading, sides: tuple[Side, Side], evidence: Array, placed: Placed, i: int, work: Work) -> None:
    a = b = 0
    for h in range(max(sides[0].ploidy, sides[1].ploidy)):
        a, b = a + (placed.masks[i, 0] >> h & 1), b + (placed.masks[i, 1] >> h & 1)
    _relative(reading, evidence, placed.bias[i], placed.blur[i], sides[0].usual[a], sides[1].usual[b], work)


@kernel(allocates=False, fastmath=True)
def _blur(own: Array, other: Array, work: Work) -> int:
    """The best of `BLURS` for two gametes' chances, or -1."""
    _through(work.likelihood, other, work.through)
    level, best = -1, -np.inf
    for trial in range(-1, len(BLURS)):
        blur = np.float32(BLURS[trial] if trial >= 0 else 0)
        work.mixed.fill(blur)
        for copies in range(len(own)):
            for o in range(len(work.mixed)):
                work.mixed[o] += (1 - blur) * own[copies, o] * work.through[copies, o]
        score = log_product(work.mixed) - BLUR_COST * (trial + 1)
        if score < best:
            break
        level, best = trial, score
    return level


@kernel(allocates=False, fastmath=True)
def _send(placed: Placed, i: int, weight: float, work: Work) -> None:
    stray = np.float32(1 / (1 + (1 - STRAYS) / STRAYS * math.exp(min(placed.gain[i], 50))))
    for parent in range(2):
        message = placed.messages[i, parent]
        _through(work.likelihood, work.chances[1 - parent][placed.masks[i, 1 - parent]], message)
        for copies in range(work.chances[parent].shape[1]):
            for o in range(message.shape[1]):
                message[copies, o] = (1 - stray) * message[copies, o] + stray
            for o in range(message.shape[1] if weight < 1 else 0):
                message[copies, o] **= np.float32(weight)


@kernel
def place(
    reading: Reading, sides: tuple[Side, Side], markers: Markers, screen: Screen,
    beliefs: tuple[Array, Array], placed: Placed, learn: bool,
) -> None:  # fmt: skip
    """Places markers of one locus, a tag at a time, against `beliefs` (states x progeny) less the tag's own messages.

    With `learn`, the messages and beliefs are renewed, so that each tag builds on those before. A tag counts as one
    marker, as its sites share their reads.
    """
    (first, second), (count, progeny) = sides, markers.evidence.shape[:2]
    one = np.empty((len(first.masks), first.usual.shape[1], progeny), np.float32)
    other = np.empty((len(second.masks), second.usual.shape[1], progeny), np.float32)
    work = Work(
        (one, other), np.zeros((2, max(first.ploidy, second.ploidy) + 1), np.bool_),
        np.empty((reading.ploidy + 1, progeny), np.float32), np.empty_like(one[0]), np.empty(progeny, np.float32),
        np.empty(64, np.float32), np.empty((len(first.masks), len(second.masks))),
    )  # fmt: skip
    start, total = 0, np.empty(progeny)
    while start < count:
        end = start + 1
        while end < count and markers.tag[end] == markers.tag[start]:
            end += 1
        cavity = beliefs if learn or not len(placed.messages) else (beliefs[0].copy(), beliefs[1].copy())
        for i in range(start, end if len(placed.messages) else 0):
            work.ready.fill(False)
            for parent in range(2):
                _absorb(
                    cavity[parent],
                    sides[parent].copies[placed.masks[i, parent]],
                    placed.messages[i, parent],
                    True,
                    total,
                )
        for i in range(start, end):
            placed.blur[i], evidence = 0, markers.evidence[i]
            _score(reading, sides, evidence, screen, cavity, placed, i, work)
            _at_best(reading, sides, evidence, placed, i, work)
            level = _blur(one[placed.masks[i, 0]], other[placed.masks[i, 1]], work)
            if level >= 0:
                placed.blur[i] = BLURS[level]
                _score(reading, sides, evidence, screen, cavity, placed, i, work)
                _at_best(reading, sides, evidence, placed, i, work)
                placed.linked[i] -= BLUR_COST * (level + 1)
                placed.gain[i] -= BLUR_COST * (level + 1)
            if learn:
                _send(placed, i, 1 / (end - start), work)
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
