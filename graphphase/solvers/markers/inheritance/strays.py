"""Finding the locus of markers whose position is wrong or unknown."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array
from graphphase.solvers.markers.inheritance.chromosome import Family
from graphphase.solvers.markers.inheritance.likelihood import Markers, allele_shares, screen
from graphphase.solvers.markers.inheritance.placement import Placed, blank, place

SEARCH_COST = 6.0  # nats, for having looked at every locus


def place_at(family: Family, markers: Markers, posterior: list[Array], locus: Array) -> Placed:
    """Against gametes that were learnt without these markers."""
    order = np.argsort(locus, kind="stable")
    markers, placed = markers.take(order), blank(family.sides, len(locus))
    loci, firsts = np.unique(locus[order], return_index=True)
    for at, rows in zip(loci.tolist(), map(slice, firsts, [*firsts[1:], None]), strict=True):
        part, beliefs = markers.take(rows), family.both([one[at] for one in posterior])
        place(
            family.reading,
            family.sides,
            part,
            screen(family.reading, family.sides, part),
            beliefs,
            placed.take(rows),
            False,
        )
    return placed.take(np.argsort(order))


class Locator:
    """Regresses a marker's allele shares on the haplotypes that the progeny carry, at every locus of the genome."""

    def __init__(self, family: Family, posterior: list[Array]) -> None:
        self._family, self._posterior = family, posterior
        parts = [model.states.T.astype(np.float32) @ one for model, one in zip(family.models, posterior, strict=True)]
        copies = np.concatenate(parts, axis=1)
        _, sizes, axes = np.linalg.svd(copies - copies.mean(2, keepdims=True), full_matrices=False)
        self._axes = axes * (sizes / np.sqrt(sizes**2 + 1))[..., None]

    def place(self, markers: Markers) -> tuple[Array, Placed]:
        shares, known = allele_shares(self._family.reading.counted, markers.evidence)
        centred = (shares - (shares * known).sum(1, keepdims=True) / np.maximum(known.sum(1, keepdims=True), 1)) * known
        explained = np.square(self._axes @ centred.T.astype(np.float32)).sum(1)
        placed = place_at(self._family, markers, self._posterior, locus := explained.argmax(0))
        placed.gain[:] -= SEARCH_COST
        return locus, placed
