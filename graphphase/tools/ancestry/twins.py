"""One individual under two names, told by its genotypes, so that its phase does not matter."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array

TWIN_SITES = 4000  # that are compared
TWIN_DISTANCE = 0.2  # of the distance to a usual member; a parent lies at 0.5, and calling errors give about 0.05
AT_ONCE = 256  # samples whose distances to the whole panel are held
LEAST_DIFFERENCES = 15  # from a usual member; with fewer, strangers may be alike by chance


def dosages(genotypes: Array) -> Array:
    """Sites x samples: the share of the called alleles that have code 0, or NaN."""
    with np.errstate(invalid="ignore"):
        return ((genotypes == 0).sum(2) / (genotypes >= 0).sum(2)).astype(np.float32)


class Twins:
    """From the `dosages` of the panel. `population` numbers that of each member."""

    def __init__(self, panel: Array, population: Array) -> None:
        self._called, self._panel, self._population = np.isfinite(panel), np.nan_to_num(panel), population

    def of_samples(self, own: Array) -> Array:
        """Samples x members of the panel: whether they are one individual, by the samples' `dosages`."""
        return np.vstack([self._compared(own[:, at : at + AT_ONCE]) for at in range(0, own.shape[1], AT_ONCE)])

    def of_members(self, members: Array) -> Array:
        """Likewise for these members, each of which is its own twin."""
        found = self.of_samples(np.where(self._called[:, members], self._panel[:, members], np.float32("nan")))
        found[np.arange(len(members)), members] = True
        return found

    def _compared(self, own: Array) -> Array:
        called, own, panel = np.isfinite(own).astype(np.float32), np.nan_to_num(own), self._panel
        squares = (own**2).T @ self._called + called.T @ panel**2 - 2 * own.T @ panel
        compared = called.T @ self._called
        distance = squares / np.maximum(compared, 1)

        # Populations differ in diversity, so each sets its own scale.
        usual = np.empty_like(distance)
        for members in (self._population == number for number in np.unique(self._population)):
            usual[:, members] = np.sort(distance[:, members], axis=1)[:, members.sum() // 2, None]
        differences = 4 * usual * compared  # one allele of a diploid adds a quarter to the squares
        return (distance < TWIN_DISTANCE * usual) & (differences >= LEAST_DIFFERENCES)
