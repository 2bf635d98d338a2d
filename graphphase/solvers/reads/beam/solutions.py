"""The partial solutions of a beam: merging them, dropping the worst, and remembering how each came about."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array

# Rows of a beam, whose columns are solutions. AHEAD is the cost of inheritance to come, and NOW the part of it at the
# site in hand; KEY is a hash of the sides; STEP the solution's last row of the history; EVENT what it did since, or -1.
SCORE, AHEAD, NOW, PASSED, KEY, STEP, EVENT = range(7)
HOPELESS = 400  # Phred behind the best solution, from which one is dropped even if there is room
DROPPED = 1 << 60
MIXER = 0x2545F4914F6CDD1D


@kernel(allocates=False)
def copy(beam: Array, sides: Array, source: int, target: int) -> None:
    for row in range(len(beam)):
        beam[row, target] = beam[row, source]
    for slot in range(len(sides)):
        sides[slot, target] = sides[slot, source]


@kernel(allocates=False)
def collapse(beam: Array, count: int, seen: Array) -> None:
    """Of solutions with the same sides and transmission, which have the same future, drop all but the cheapest."""
    for place in range(len(seen)):
        seen[place] = -1
    for at in range(count):
        place = ((beam[KEY, at] + beam[PASSED, at]) * MIXER >> 32) & (len(seen) - 1)
        while seen[place] >= 0:
            other = seen[place]
            if beam[KEY, other] == beam[KEY, at] and beam[PASSED, other] == beam[PASSED, at]:
                break
            place = (place + 1) & (len(seen) - 1)
        other = seen[place]
        if other >= 0 and beam[SCORE, other] <= beam[SCORE, at]:
            beam[SCORE, at] = DROPPED
        else:
            seen[place] = at
            if other >= 0:
                beam[SCORE, other] = DROPPED


@kernel(allocates=False)
def prune(beam: Array, sides: Array, count: int, width: int) -> int:
    """Keep the best `width` solutions that are not hopeless; returns their number."""
    score, ahead, low, high = beam[SCORE], beam[AHEAD], DROPPED, 0
    for at in range(count):
        if score[at] < DROPPED:
            low, high = min(low, score[at] + ahead[at]), max(high, score[at] + ahead[at])
    better, high = 0, min(high, low + HOPELESS)
    while low < high:  # bisect for the rank of the last one kept
        middle, within = (low + high) // 2, 0
        for at in range(count):
            within += score[at] + ahead[at] <= middle
        if within >= width:
            high = middle
        else:
            low, better = middle + 1, within
    ties = width - better
    for at in range(count):
        ties -= score[at] + ahead[at] == low
        if score[at] + ahead[at] > low or (score[at] + ahead[at] == low and ties < 0):
            score[at] = DROPPED
    at = 0
    while at < count:
        if score[count - 1] == DROPPED:
            count -= 1
        elif score[at] == DROPPED:
            count -= 1
            copy(beam, sides, count, at)
        else:
            at += 1
    return count


@kernel
def record(beam: Array, count: int, history: Array, used: int) -> tuple[Array, int]:
    """Move events to the history, whose rows are (earlier row, event). When full, it sheds what no solution needs."""
    if used + count > len(history):
        place = np.zeros(used, np.int64)
        for at in range(count):
            place[beam[STEP, at]] = 1
        needed = 0
        for row in range(used - 1, -1, -1):
            place[history[row, 0]] |= place[row]
            needed += place[row]
        old, history, used = history, np.zeros((2 * needed + 64 * count, 2), np.int64), 1
        place[0] = 0
        for row in range(1, len(place)):
            if place[row]:
                history[used, 0], history[used, 1], place[row] = place[old[row, 0]], old[row, 1], used
                used += 1
        for at in range(count):
            beam[STEP, at] = place[beam[STEP, at]]
    for at in range(count):
        if beam[EVENT, at] >= 0:
            history[used, 0], history[used, 1] = beam[STEP, at], beam[EVENT, at]
            beam[STEP, at], beam[EVENT, at] = used, -1
            used += 1
    return history, used
