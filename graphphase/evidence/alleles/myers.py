"""Edit distance of a pattern to the best-fitting stretch of a text, 64 rows at a time.

Myers, "A fast bit-vector algorithm for approximate string matching based on dynamic programming" (1999).
`words[w, c]` has a bit for each of the pattern's letters 64w to 64w + 63 that matches the text's code `c`.
The pattern's first `skip` letters may be left out for free, and it ends after `length`.
"""

from __future__ import annotations

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array

_ONE, _NONE, _ALL = np.uint64(1), np.uint64(0), np.uint64(2**64 - 1)


@inlined
def short_distance(words: Array, word: int, skip: int, length: int, text: Array, size: int) -> int:
    """For a pattern of at most 64 letters."""
    plus, minus, top = _ALL << np.uint64(skip), _NONE, np.uint64(length - 1)
    best = score = length - skip
    for at in range(size):
        equal = words[np.uint64(word), text[np.uint64(at)]]
        across = (((equal & plus) + plus) ^ plus) | equal
        rise, fall = minus | ~(across | plus), plus & across
        score += int(np.int64(rise >> top & _ONE) - np.int64(fall >> top & _ONE))
        best = min(best, score)
        rise, fall, down = rise << _ONE, fall << _ONE, equal | minus
        plus, minus = fall | ~(down | rise), rise & down
    return best


@kernel
def long_distance(words: Array, word: int, skip: int, length: int, text: Array, size: int) -> int:
    count = (length + 63) // 64
    pluses, minuses = np.full(count, _ALL), np.zeros(count, np.uint64)
    for w in range(count):
        pluses[w] = _NONE if skip >= 64 * (w + 1) else _ALL << np.uint64(max(0, skip - 64 * w))
    best = score = length - skip
    for at in range(size):
        rise_in = fall_in = _NONE
        for w in range(count):
            equal, plus, minus = words[word + w, text[at]], pluses[w], minuses[w]
            top, down, equal = np.uint64(min(63, length - 1 - 64 * w)), equal | minus, equal | fall_in
            across = (((equal & plus) + plus) ^ plus) | equal
            rise, fall = minus | ~(across | plus), plus & across
            rise_out, fall_out = rise >> top & _ONE, fall >> top & _ONE
            rise, fall = rise << _ONE | rise_in, fall << _ONE | fall_in
            pluses[w], minuses[w], rise_in, fall_in = fall | ~(down | rise), rise & down, rise_out, fall_out
        score += int(np.int64(rise_in) - np.int64(fall_in))
        best = min(best, score)
    return best
