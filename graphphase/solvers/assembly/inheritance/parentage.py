"""Whether the samples are this parent's offspring at all, judged before any linkage is.

Every offspring has half of the parent's one-copy sequence, and a family has all of it. Neither test compares a sample
with the others, so both hold when strangers are many.
"""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array
from graphphase.solvers.assembly.inheritance.copies import LEAK, UNSEEN, Calibration, Copies
from graphphase.solvers.assembly.inheritance.units import Units

MIN_NODES = 30  # with fewer, a share of them says too little, and nothing is judged
SELFED_SHARE = 0.8  # of the one-copy units that must seem to have a second gamete's copies
MOST_SELFED_LEAK = 0.8  # copies; a second gamete adds 0.5 on average, and two of the other parent's haplotypes 1
LEAST_READS = 3  # per copy, for a unit without hits to show that the sample lacks it
USUAL_QUANTILE = 0.85  # of the hits per marker: high, so that it is a seen marker's even if most are unseen
MIN_CARRIED = 0.3  # share of the one-copy units
MOST_UNSEEN = 0.35  # share of the markers; the assembly's errors and lethal alleles stay well below


def lacking(units: Units, copies: Copies, calibration: Calibration) -> Array:
    """Per sample, whether it has too few of the one-copy units that the other parent lacks."""
    telling = (copies.dosage == 1) & ~units.shared & (copies.leak < LEAK) & ~calibration.unseen(copies, units.markers)
    rows = np.flatnonzero(telling & (copies.rate > LEAST_READS * calibration.clump))
    if len(np.unique(units.node[rows])) < MIN_NODES:
        return np.zeros(len(calibration.depth), bool)
    return copies.posterior(rows)[:, 0].mean(0) > 1 - MIN_CARRIED


def wrong_family(units: Units) -> str | None:
    """What is wrong, if much of what only this parent has is in hardly any sample."""
    own = units.take(~units.shared)
    if len(np.unique(own.node)) < MIN_NODES:
        return None
    per_marker = own.hits.sum(1) / own.markers
    usual = np.quantile(per_marker, USUAL_QUANTILE, weights=own.markers, method="inverted_cdf")
    unseen = own.markers[per_marker < UNSEEN * usual].sum() / own.markers.sum()
    if unseen <= MOST_UNSEEN:
        return None
    return f"{unseen:.0%} of the markers are in hardly any sample; check that the samples are this plant's offspring"


def looks_selfed(units: Units, copies: Copies) -> bool:
    """Whether nearly every one-copy unit has a second gamete's copies in it."""
    leak = copies.leak[(copies.dosage == 1) & ~units.shared]
    return len(leak) >= MIN_NODES and bool(((leak > LEAK) & (leak < MOST_SELFED_LEAK)).mean() > SELFED_SHARE)
