"""How far two phasings of one block differ. Each is a matrix of variants x haplotypes.

Hamming, switch and switch-flip errors follow Schrinner's thesis (section 1.5); the q-block error follows Shaw and Yu,
"flopp". All are counted here in alleles, which is the ploidy times the usual figure.
"""

from __future__ import annotations

from functools import cache
from itertools import permutations

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array
from graphphase.models.assignment import cheapest_assignment

MAX_SWITCH_PLOIDY = 8  # the search has a state per permutation: 40,320 of them, each packed in 32 bits
# Comparisons of two permutations that a contig's search may make: two seconds, and 0.5 ms for each variant.
WORK_AT_START, WORK_PER_VARIANT = 1 << 33, 1 << 21

# A cost holds the errors in its high bits and the flips in its low ones, where they only break ties.
# The lowest bit marks a state that no other is yet known to reach as cheaply.
_ERROR, _FLIP = 1 << 36, 2
_FORBIDDEN = 16 * _ERROR  # more than switching every haplotype there and back


@cache
def _packed_permutations(ploidy: int) -> Array:
    packed: Array = (np.array(list(permutations(range(ploidy)))) << 4 * np.arange(ploidy)).sum(1).astype(np.uint32)
    return packed


@inlined
def _spread_from(source: int, states: Array, cost: Array) -> None:
    """Let every state be reached from `source`, at one error for each haplotype that changes its partner."""
    packed, base = states[source], cost[source] - 1
    for state in range(len(states)):
        x = np.uint32(states[state] ^ packed)
        x = np.uint32((x | x >> np.uint32(1) | x >> np.uint32(2)) & np.uint32(0x11111111))
        moved = np.uint32(x * np.uint32(0x11111111)) >> np.uint32(28)
        cost[state] = min(cost[state], base + np.int64(moved) * _ERROR)


@kernel
def _cheapest_path(first: Array, second: Array, states: Array, flip: int, budget: int) -> tuple[int, int]:
    """The least cost of a pairing of haplotypes at each variant, and what is left of `budget`; negative if it ran out.

    Switching obeys the triangle inequality, so only states that no other reaches as cheaply need be switched from.
    Where the phasings mostly agree those are few, and a variant costs the number of states, not its square.
    """
    ploidy = first.shape[1]
    cost, wrong, open_states = np.zeros(len(states), np.int64), np.empty_like(states), np.empty(len(states), np.int64)
    least = 0
    for site in range(len(first)):
        wrong[:] = 0
        for haplotype in range(ploidy):
            differing, shift = np.uint32(0), np.uint32(4 * haplotype)
            for other in range(ploidy):
                differing = np.uint32(differing | np.uint32(first[site, haplotype] != second[site, other]) << other)
            for state in range(len(states)):
                wrong[state] += np.uint32(differing >> np.uint32(states[state] >> shift & np.uint32(7))) & np.uint32(1)
        least = 1 << 62
        for state in range(len(states)):
            cost[state] = (cost[state] | 1) + np.int64(wrong[state]) * flip
            least = min(least, cost[state])
        if site + 1 == len(first) or budget < 0:
            break
        best, budget = 0, budget + WORK_PER_VARIANT
        while cost[best] != least:
            best += 1
        _spread_from(best, states, cost)
        count = 0
        for state in range(len(states)):
            open_states[count] = state
            count += cost[state] & 1
        for level in range(1, ploidy + 1):
            for at in range(count):
                state = open_states[at]
                if cost[state] & 1 and cost[state] < least + level * _ERROR:
                    _spread_from(state, states, cost)
                    budget -= len(states)
    return least & ~1, budget


def _matrix(alleles: Array) -> Array:
    return np.array(alleles, np.int16, order="C")


def same_genotypes(first: Array, second: Array) -> Array:
    same: Array = (np.sort(first, axis=1) == np.sort(second, axis=1)).all(1)
    return same


class SwitchSearch:
    """Counts switches in the blocks of one contig, and gives up as soon as its work outruns the variants."""

    def __init__(self) -> None:
        self._budget = WORK_AT_START

    def _cost(self, first: Array, second: Array, flip: int) -> int:
        states = _packed_permutations(first.shape[1])
        cost, self._budget = _cheapest_path(_matrix(first), _matrix(second), states, flip, self._budget)
        return cost

    def errors(self, first: Array, second: Array) -> tuple[int, int, int] | None:
        """Switches alone, where genotypes agree; then the fewest switches and flips together. None if infeasible."""
        if first.shape[1] > MAX_SWITCH_PLOIDY or self._budget < 0:
            return None
        same = same_genotypes(first, second)
        switches = self._cost(first[same], second[same], _FORBIDDEN) // _ERROR
        # By custom a lone switch at a diploid block's end is a switch, while a polyploid's ties go to flips.
        cost = self._cost(first, second, _ERROR + (_FLIP if first.shape[1] == 2 else -_FLIP))
        errors = (cost + _ERROR // 2) // _ERROR
        flips = abs(cost - errors * _ERROR) // _FLIP
        return (switches, errors - flips, flips) if self._budget >= 0 else None


@kernel
def _hamming(first: Array, second: Array, piece: int, wrong: Array) -> None:
    ploidy = first.shape[1]
    for start in range(0, len(first), piece):
        cost, end = np.zeros((ploidy, ploidy)), min(start + piece, len(first))
        for site in range(start, end):
            for haplotype in range(ploidy):
                for other in range(ploidy):
                    cost[haplotype, other] += first[site, haplotype] != second[site, other]
        partner = cheapest_assignment(cost)
        for site in range(start, end):
            for haplotype in range(ploidy):
                wrong[site] += first[site, haplotype] != second[site, partner[haplotype]]


def hamming_errors(first: Array, second: Array, piece: int | None = None) -> Array:
    """Per variant, the alleles that differ under the best pairing of haplotypes in each `piece` variants, or in all."""
    wrong, whole = np.zeros(len(first), np.int64), max(1, len(first))
    _hamming(_matrix(first), _matrix(second), min(piece or whole, whole), wrong)
    return wrong


@kernel
def _first_conflict(first: Array, second: Array, start: int, step: int) -> int:
    """Walking from `start`, the variant at which no pairing of haplotypes fits any more; -1 if there is none."""
    ploidy = first.shape[1]
    twin, partner = np.ones((ploidy, ploidy), np.bool_), np.ones((ploidy, ploidy), np.bool_)
    for site in range(start, len(first) if step > 0 else -1, step):
        for haplotype in range(ploidy):
            spare = 0
            for other in range(ploidy):
                twin[haplotype, other] &= first[site, haplotype] == first[site, other]
                partner[haplotype, other] &= first[site, haplotype] == second[site, other]
                spare += (1 if partner[haplotype, other] else 0) - (1 if twin[haplotype, other] else 0)
            if spare:
                return site
    return -1


def switch_spans(first: Array, second: Array) -> list[tuple[int, int]]:
    """Shortest stretches of variants that each must hold a switch, as their first and last rows.

    A polyploid's haplotypes can be alike for a while, so its stretches may have more than two variants.
    """
    rows = np.flatnonzero(same_genotypes(first, second))
    first, second, spans, end = _matrix(first[rows]), _matrix(second[rows]), [], 0
    while (end := _first_conflict(first, second, end, 1)) >= 0:
        spans.append((int(rows[_first_conflict(first, second, end, -1)]), int(rows[end])))
    return spans
