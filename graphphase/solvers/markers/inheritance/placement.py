"""Which haplotypes of the two parents hold a marker's allele, given what the other markers say of the gametes.

Every pair of masks with likely dosages is scored against the beliefs at the marker's locus. The best pair then sends
each parent's gametes a message: the likelihood of each number of copies in each offspring. A marker is never judged
by its own message, which is divided out of the beliefs first, as in belief propagation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.models.meiosis import LINKAGE_BATCH, linkage
from graphphase.solvers.markers.inheritance.likelihood import (
    Markers,
    Reading,
    Side,
    dosage_likelihoods,
    log_product,
    unlinked_chances,
)
from graphphase.solvers.markers.inheritance.screening import Screen

STRAYS = 0.01  # prior share of the markers that do not follow the gametes at their position
BLURS = np.array([0.04, 0.1, 0.2, 0.35])  # some markers are poorly called, or lie a little off their place
BLUR_COST = 2.0  # nats, for each of those steps
UNLIKELY_DOSAGES = 12.0  # nats behind the best, without linkage
NEGLIGIBLE = 25  # nats behind the best pair of masks, from which another adds nothing to the sums
TIE = 1e-3  # nats; closer scores are a tie, which goes to the first pair whatever the rounding
STRAY_STEPS = 20  # of expectation-maximisation for the share of strays

# These only keep the arithmetic finite.
MOST_GAIN = 50  # nats; the chance of a stray is then nil
MOST_EXPONENT = 600  # a float64 overflows at e^709
LEAST_TOTAL = 1e-300
LEAST_BELIEF = 1e-200  # above 0, so that dividing a message out can bring a state back
LEAST_CHANCE = 1e-9


class Placed(NamedTuple):
    """Per marker."""

    chances: Array  # x parents x masks, if it is no stray
    masks: Array  # x parents: the best pair
    bias: Array  # of that pair, as `dosage_likelihoods` takes it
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
    through: Array  # copies x progeny: the likelihood of the first parent's gamete
    mixed: Array  # progeny
    scratch: Array  # for `linkage`
    scores: Array  # the first parent's masks x the second's


class Setting(NamedTuple):
    """What a marker is scored against."""

    reading: Reading
    sides: tuple[Side, Side]
    beliefs: tuple[Array, Array]  # per parent: states x progeny, without the marker's own message


def blank(sides: tuple[Side, Side], count: int, progeny: int = 0) -> Placed:
    """With `progeny`, it has room for messages."""
    chances = np.zeros((count, 2, max(len(side.masks) for side in sides)), np.float32)
    messages = np.ones((count if progeny else 0, 2, max(side.usual.shape[1] for side in sides), progeny), np.float32)
    return Placed(
        chances=chances,
        masks=np.zeros((count, 2), np.int64),
        bias=np.zeros(count, np.int64),
        blur=np.zeros(count),
        linked=np.zeros(count),
        gain=np.zeros(count),
        messages=messages,
    )


def stray_chance(gain: Array, share: float = STRAYS) -> Array:
    return 1 / (1 + (1 - share) / share * np.exp(np.minimum(gain, MOST_GAIN)))


def stray_share(gain: Array) -> float:
    """The likeliest share of strays among markers with these gains."""
    share = STRAYS
    for _ in range(STRAY_STEPS):
        share = float(np.clip(stray_chance(gain, share).mean(), STRAYS, 1 - STRAYS))
    return share


@kernel(allocates=False, fastmath=True)
def _absorb(belief: Array, copies: Array, message: Array, undo: bool, total: Array) -> None:
    """Multiplies a belief (states x progeny) by a message (copies x progeny), or divides it, and normalises it."""
    for o in range(len(total)):
        total[o] = LEAST_TOTAL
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
            belief[state, o] = max(belief[state, o] * total[o], LEAST_BELIEF)


@kernel(allocates=False, fastmath=True)
def _copy_chances(side: Side, belief: Array, dosage: int, out: Array) -> None:
    """Fill `out` (masks x copies x progeny) for the masks of one dosage: the chance of each number of copies."""
    for mask in side.masks[side.firsts[dosage] : side.firsts[dosage + 1]]:
        for copies in range(out.shape[1]):
            for o in range(belief.shape[1]):
                out[mask, copies, o] = LEAST_CHANCE
        for state in range(len(belief)):
            onto, chance = out[mask, side.copies[mask, state]], belief[state]
            for o in range(len(onto)):
                onto[o] += np.float32(chance[o])


@kernel(allocates=False, fastmath=True)
def _gamete_likelihood(likelihood: Array, other: Array, out: Array) -> None:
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
def _relative_likelihoods(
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
def _score(setting: Setting, evidence: Array, screen: Screen, placed: Placed, i: int, work: Work) -> None:
    """Weighs every pair of masks that has likely dosages, and fills row `i` of `placed`."""
    reading, sides, beliefs = setting
    first, second = sides
    top = -np.inf  # the best unlinked score, which all scores below are relative to
    for a in range(screen.unlinked.shape[1]):
        for b in range(screen.unlinked.shape[2]):
            top = max(top, screen.unlinked[i, a, b])
    best = -np.inf
    unlinked = 0.0
    scores = work.scores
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
            _relative_likelihoods(reading, evidence, bias, placed.blur[i], first.usual[a], second.usual[b], work)
            ones = first.masks[first.firsts[a] : first.firsts[a + 1]]
            others = second.masks[second.firsts[b] : second.firsts[b + 1]]
            unlinked += math.exp(screen.unlinked[i, a, b] - top)
            # The pairs of masks with these dosages share their prior equally.
            base = screen.unlinked[i, a, b] - top - math.log(len(ones) * len(others))
            for other in others:
                _gamete_likelihood(work.likelihood, work.chances[1][other], work.through)
                for one in ones:
                    score = base + linkage(work.chances[0][one], work.through, work.scratch)
                    scores[one, other] = score
                    if score > best + TIE:
                        best = score
                        placed.masks[i, 0], placed.masks[i, 1] = one, other
                        placed.bias[i] = bias
    # Each parent's chances are summed over the other's masks.
    linked = 0.0
    placed.chances[i].fill(0)
    for one in range(len(first.masks)):
        for other in range(len(second.masks)):
            if scores[one, other] > best - NEGLIGIBLE:
                weight = math.exp(scores[one, other] - best)
                placed.chances[i, 0, one] += weight
                placed.chances[i, 1, other] += weight
                linked += weight
    for parent in range(2):
        for mask in range(placed.chances.shape[2]):
            placed.chances[i, parent, mask] /= linked
    # A stray either segregates lawfully at another locus, or by no law.
    astray = unlinked + math.exp(min(screen.lawless[i] - top, MOST_EXPONENT))
    placed.linked[i] = top + best + math.log(linked)
    placed.gain[i] = best + math.log(linked / astray)


@kernel(allocates=False)
def _likelihoods_at_best(setting: Setting, evidence: Array, placed: Placed, i: int, work: Work) -> None:
    """Fills `work.likelihood` for the dosages and bias of marker `i`'s best masks."""
    reading, sides, _ = setting
    a = b = 0
    for h in range(max(sides[0].ploidy, sides[1].ploidy)):
        a += placed.masks[i, 0] >> h & 1
        b += placed.masks[i, 1] >> h & 1
    _relative_likelihoods(reading, evidence, placed.bias[i], placed.blur[i], sides[0].usual[a], sides[1].usual[b], work)


@kernel(allocates=False, fastmath=True)
def _best_blur(own: Array, other: Array, work: Work) -> int:
    """The best of `BLURS` for two gametes' chances, or -1."""
    _gamete_likelihood(work.likelihood, other, work.through)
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
def _send_messages(placed: Placed, i: int, weight: float, work: Work) -> None:
    """Renews marker `i`'s messages. They are flattened by the chance that it is a stray, and raised to `weight`."""
    stray = np.float32(1 / (1 + (1 - STRAYS) / STRAYS * math.exp(min(placed.gain[i], MOST_GAIN))))
    for parent in range(2):
        message = placed.messages[i, parent]
        _gamete_likelihood(work.likelihood, work.chances[1 - parent][placed.masks[i, 1 - parent]], message)
        for copies in range(work.chances[parent].shape[1]):
            for o in range(message.shape[1]):
                message[copies, o] = (1 - stray) * message[copies, o] + stray
            for o in range(message.shape[1] if weight < 1 else 0):
                message[copies, o] **= np.float32(weight)


@kernel(allocates=False)
def _place_marker(setting: Setting, evidence: Array, screen: Screen, placed: Placed, i: int, work: Work) -> None:
    """Scores marker `i` as it is, and again with a blur if its best masks fit better so."""
    placed.blur[i] = 0
    _score(setting, evidence, screen, placed, i, work)
    _likelihoods_at_best(setting, evidence, placed, i, work)
    level = _best_blur(work.chances[0][placed.masks[i, 0]], work.chances[1][placed.masks[i, 1]], work)
    if level >= 0:
        placed.blur[i] = BLURS[level]
        _score(setting, evidence, screen, placed, i, work)
        _likelihoods_at_best(setting, evidence, placed, i, work)
        placed.linked[i] -= BLUR_COST * (level + 1)
        placed.gain[i] -= BLUR_COST * (level + 1)


@kernel(allocates=False)
def _absorb_marker(setting: Setting, placed: Placed, i: int, undo: bool, total: Array) -> None:
    """Multiplies both parents' beliefs by marker `i`'s messages, or divides them."""
    for parent in range(2):
        copies = setting.sides[parent].copies[placed.masks[i, parent]]
        _absorb(setting.beliefs[parent], copies, placed.messages[i, parent], undo, total)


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
    one = np.empty((len(first.masks), first.usual.shape[1], progeny), np.float32)
    other = np.empty((len(second.masks), second.usual.shape[1], progeny), np.float32)
    work = Work(
        chances=(one, other),
        ready=np.zeros((2, max(first.ploidy, second.ploidy) + 1), np.bool_),
        likelihood=np.empty((reading.ploidy + 1, progeny), np.float32),
        through=np.empty_like(one[0]),
        mixed=np.empty(progeny, np.float32),
        scratch=np.empty(LINKAGE_BATCH, np.float32),
        scores=np.empty((len(first.masks), len(second.masks))),
    )
    total = np.empty(progeny)
    has_messages = len(placed.messages) > 0
    start = 0
    while start < count:
        end = start + 1
        while end < count and markers.tag[end] == markers.tag[start]:
            end += 1
        # Without `learn` the tag's messages are not put back, so they are taken out of a copy.
        others = beliefs if learn or not has_messages else (beliefs[0].copy(), beliefs[1].copy())
        setting = Setting(reading, sides, others)
        if has_messages:
            work.ready.fill(False)
            for i in range(start, end):
                _absorb_marker(setting, placed, i, True, total)
        for i in range(start, end):
            _place_marker(setting, markers.evidence[i], screen, placed, i, work)
            if learn:
                _send_messages(placed, i, 1 / (end - start), work)
        if learn:
            for i in range(start, end):
                _absorb_marker(setting, placed, i, False, total)
        start = end
