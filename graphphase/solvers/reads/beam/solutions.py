"""The partial solutions of a beam: merging them, dropping the worst, and remembering how each came about."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.mec.family import Branch

# Rows of a beam, whose columns are solutions.
SCORE = 0  # the cost of the reads placed, and of inheritance at the sites passed
AHEAD = 1  # the cost of inheritance from the site in hand to the horizon
NOW = 2  # the part of AHEAD that is at the site in hand
PASSED = 3  # the transmission
KEY = 4  # a hash of the sides
STEP = 5  # the solution's last row of the history
EVENT = 6  # what it did since, or -1

EARLIER, DONE = range(2)  # columns of the history: the row before, and the event

HOPELESS = 400  # Phred behind the best solution, from which one is dropped even if there is room
DROPPED = 1 << 60  # in place of a score; a cost can be added to it without overflow
MIXER = 0x2545F4914F6CDD1D  # a large odd number: multiplying by it stirs all lower bits into the higher ones
MIXED_BITS = 32  # so a hash is taken from above this bit
HISTORY_STEPS = 64  # of the whole beam that the history has room for after it sheds, so that shedding is rare


class Workspace(NamedTuple):
    """All that the search changes. There is room for twice `width` solutions, as a step at most doubles them.

    A read holds a *slot* from its first site to its last.
    """

    width: int  # solutions kept after each step
    beam: Array  # the rows above x solutions
    sides: Array  # slots x solutions: 1 puts the slot's read on the second haplotype
    holder: Array  # per slot: its read, or -1
    keys: Array  # per slot: a random number; a solution's KEY is the XOR of those on side 1
    seen: Array  # the hash table of `collapse`; its length is a power of two
    rises: Array  # 2 x solutions: what the read in hand costs on each side
    costs: Array  # rows x solutions, for the kernels of `scores.py`
    branch: Branch


@kernel(allocates=False)
def copy_solution(beam: Array, sides: Array, source: int, target: int) -> None:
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
        # Probe until the place is free or has a solution like this one.
        place = ((beam[KEY, at] + beam[PASSED, at]) * MIXER >> MIXED_BITS) & (len(seen) - 1)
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
    score = beam[SCORE]
    ahead = beam[AHEAD]
    low = DROPPED
    high = 0
    for at in range(count):
        if score[at] < DROPPED:
            low = min(low, score[at] + ahead[at])
            high = max(high, score[at] + ahead[at])
    # Bisect for the cost of the last one kept, which ends in `low`. That needs no sort and no memory.
    high = min(high, low + HOPELESS)
    better = 0  # solutions that cost less than `low`
    while low < high:
        middle = (low + high) // 2
        within = 0
        for at in range(count):
            within += score[at] + ahead[at] <= middle
        if within >= width:
            high = middle
        else:
            low = middle + 1
            better = within
    # Of those that cost just that, the first fill the room that is left.
    ties = width - better
    for at in range(count):
        ties -= score[at] + ahead[at] == low
        if score[at] + ahead[at] > low or (score[at] + ahead[at] == low and ties < 0):
            score[at] = DROPPED
    # Close the gaps with solutions from the end.
    at = 0
    while at < count:
        if score[count - 1] == DROPPED:
            count -= 1
        elif score[at] == DROPPED:
            count -= 1
            copy_solution(beam, sides, count, at)
        else:
            at += 1
    return count


@kernel
def _shed_history(beam: Array, count: int, history: Array) -> tuple[Array, int]:
    """A new history, of the rows that lead to some solution, and their number. The solutions' steps follow."""
    # Mark those rows. A row's earlier one is always lower, so one pass down reaches them all.
    place = np.zeros(len(history), np.int64)
    for at in range(count):
        place[beam[STEP, at]] = 1
    needed = 0
    for row in range(len(history) - 1, -1, -1):
        place[history[row, EARLIER]] |= place[row]
        needed += place[row]
    # Move them, turning each mark into the new row. Row 0 is the start of every solution, and stays.
    kept = np.zeros((2 * needed + HISTORY_STEPS * count, 2), np.int64)
    used = 1
    place[0] = 0
    for row in range(1, len(history)):
        if place[row]:
            kept[used, EARLIER] = place[history[row, EARLIER]]
            kept[used, DONE] = history[row, DONE]
            place[row] = used
            used += 1
    for at in range(count):
        beam[STEP, at] = place[beam[STEP, at]]
    return kept, used


@kernel
def record(beam: Array, count: int, history: Array, used: int) -> tuple[Array, int]:
    """Move the solutions' events to the history, of which `used` rows are filled. Returns both anew."""
    if used + count > len(history):
        history, used = _shed_history(beam, count, history[:used])
    for at in range(count):
        if beam[EVENT, at] >= 0:
            history[used, EARLIER], history[used, DONE] = beam[STEP, at], beam[EVENT, at]
            beam[STEP, at] = used
            beam[EVENT, at] = -1
            used += 1
    return history, used


@kernel
def events_until(history: Array, step: int) -> Array:
    """The events of the solution whose last row is `step`, the latest first."""
    events = np.zeros(len(history), np.int64)
    found = 0
    while step:
        events[found] = history[step, DONE]
        step = history[step, EARLIER]
        found += 1
    return events[:found]
