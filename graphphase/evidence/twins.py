"""One individual under two names, told by its genotypes, so that its phase does not matter."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array

TWIN_SITES = 4000  # that are compared
TWIN_DISTANCE = 0.2  # of the distance to a usual member; a parent lies at 0.5, and calling errors give about 0.05
LEAST_DIFFERENCES = 15  # from a usual member; with fewer, strangers may be alike by chance


def dosages(genotypes: Array) -> Array:
    """Sites x samples: the share of the called alleles that have code 0, or NaN."""
    with np.errstate(invalid="ignore"):
        return ((genotypes == 0).sum(2) / (genotypes >= 0).sum(2)).astype(np.float32)


def find_twins(own: Array, panel: Array, population: Array) -> Array:
    """Samples x members of the panel, from the `dosages` of both. `population` numbers that of each member."""
    called, panel_called = (np.isfinite(values).astype(np.float32) for values in (own, panel))
    own, panel = np.nan_to_num(own), np.nan_to_num(panel)
    squares = (own**2).T @ panel_called + called.T @ panel**2 - 2 * own.T @ panel
    compared = called.T @ panel_called
    distance = squares / np.maximum(compared, 1)

    # Populations differ in diversity, so each sets its own scale. The whole panel's serves one of a single member.
    usual = np.empty_like(distance)
    for members in (population == number for number in np.unique(population)):
        scale = members if members.sum() > 1 else np.ones_like(members)
        usual[:, members] = np.sort(distance[:, scale], axis=1)[:, scale.sum() // 2, None]
    differences = 4 * usual * compared  # one allele of a diploid adds a quarter to the squares
    return (distance < TWIN_DISTANCE * usual) & (differences >= LEAST_DIFFERENCES)
