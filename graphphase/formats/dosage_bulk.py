"""What a table of dosages holds as a whole: which columns are samples, its scale, and the ploidy.

Nothing here is decided by a single cell, row or column.
"""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array
from graphphase.graph.problem import MAX_PLOIDY

PLOIDIES = (2, 4, 6, 8)
ON_GRID = 0.03  # copies; as far as a share of two decimals, such as 0.17 for a sixth, can be from a whole dosage
STRAY_SHARE = 0.05  # of a column's cells: so many may be slips without saying anything of the column
RARE_DOSAGE = 0.001  # of the progeny's calls; the highest dosage of real families has a hundred times that
RARE_IN_PARENT = 0.01  # of a parent's calls
FEW_SAMPLES = 0.1  # of the progeny; so many may have a ploidy of their own, from unreduced gametes
EXPLAINED = 0.7  # of the calls with a dosage must be at markers that can give it; of a code for missing, under half are
MEAN_NOISE = 0.25  # copies by which a marker's mean may fall short of its parents'
CENTRED_SHARE = 0.1  # of the cells; where so many are -1 and none is 2, -1 is likely a dosage


def share_of(cells: Array, among: Array) -> Array:
    """Per column."""
    return (cells & among).sum(0) / np.maximum(among.sum(0), 1)


def are_fractions(values: Array, margin: float = ON_GRID) -> Array:
    return np.abs(values - values.round()) > margin


def _column_tops(values: Array) -> Array:
    """Per column, the highest value but for strays. Here and below, NaN is missing."""
    ranked, called = np.sort(values, axis=0), np.isfinite(values).sum(0)
    return ranked[np.ceil((called - 1).clip(0) * (1 - STRAY_SHARE)).astype(int), np.arange(values.shape[1])]


def summary_columns(values: Array) -> Array:
    """A mask of the columns whose numbers are unlike those of most: shares, means, sums, positions or row numbers."""
    called = np.isfinite(values)
    if not called.any():
        return np.zeros(values.shape[1], bool)
    tops, fractions = _column_tops(values), share_of(are_fractions(values, 0), called)
    usual_top = max(2.0, float(np.nanmedian(tops)))
    too_high = share_of(values > 2 * usual_top, called) > 0.25  # no parent has over twice its progeny's ploidy
    if np.median(fractions[called.any(0)]) > 0:
        return too_high
    return too_high | (fractions > 0.5) | ((fractions > STRAY_SHARE) & (tops <= 1))


def whole_of_shares(values: Array) -> int:
    """1 or 100 if the dosages are shares of that; 0 if they are copies."""
    known = values[np.isfinite(values)]
    top = np.quantile(known, 1 - STRAY_SHARE) if known.size else 0
    if top <= 1 and np.count_nonzero(are_fractions(known, 0.1)) > STRAY_SHARE * known.size:
        return 1
    return 100 if top <= 100 and np.count_nonzero(known > MAX_PLOIDY) > 0.25 * known.size else 0


def ploidy_of_shares(shares: Array) -> int:
    """The lowest at which every column comes out as whole copies; 0 if there is none."""
    called = np.isfinite(shares)
    fitting = (p for p in PLOIDIES if share_of(are_fractions(shares * p), called).max() <= STRAY_SHARE)
    return next(fitting, 0)


def highest_in_parent(dosages: Array) -> int:
    """The highest dosage that more than a few markers reach. Here and below, a negative dosage is missing."""
    called = np.sort(dosages[dosages >= 0])
    few = max(1, int(RARE_IN_PARENT * len(called)))
    return int(called[-few - 1]) if len(called) > few else 0


def highest_in_progeny(dosages: Array) -> int:
    """The highest dosage that several markers and samples have, where the rest of the family can explain it."""
    called = dosages >= 0
    means = dosages.sum(1, where=called, dtype=np.int64) / np.maximum(called.sum(1), 1)
    for dosage in range(min(int(dosages.max(initial=0)), MAX_PLOIDY), 2, -1):
        found = dosages == dosage
        per_marker, samples = found.sum(1), np.count_nonzero(found.any(0))
        # An offspring has at most twice the mean of its parents, which is the family's.
        explained = per_marker[means >= dosage / 2 - MEAN_NOISE]
        widespread = np.count_nonzero(explained) > 1 and samples > FEW_SAMPLES * dosages.shape[1]
        if widespread and explained.sum() >= max(RARE_DOSAGE * called.sum(), EXPLAINED * per_marker.sum()):
            return dosage
    return 2
