"""Which chains are chromosomes.

Two names claim two chromosomes, so a chain that may be a fragment of another gets none, and its nodes stay unknown.
"""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array

ENOUGH_OFFSPRING = 25  # with fewer, chains often end before their chromosome does
TELLING_OFFSPRING = 14  # with fewer, two arms of one chromosome look as unlinked as two chromosomes
FRAGMENT = 0.4  # of the typical chain's bases
SHATTERED = 0.7  # share of the chains' bases; if less is in chains that are no fragments, those are none the better


def choose_chromosomes(bases: Array, offspring: int, min_share: float, wanted: int | None) -> tuple[Array, list[str]]:
    """The chains to keep, largest first, and what the user should know. `wanted` is the hinted number."""
    order = np.argsort(-bases, kind="stable")
    if not len(order):
        return order, []
    size, rank = bases[order], np.arange(len(order))
    typical = size[np.searchsorted(size.cumsum(), size.sum() / 2)]
    whole, few = size >= FRAGMENT * typical, offspring < ENOUGH_OFFSPRING
    kept = size >= min_share * size[0]
    shattered = offspring < TELLING_OFFSPRING or (few and size[whole].sum() < SHATTERED * size.sum())
    if shattered and len(order) > 1:
        return order[:1], ["the linkage groups can be neither joined nor told apart, so only the largest is named"]
    if wanted is not None:  # a hint settles the doubtful sizes, but cannot overrule a chain as large as the others
        kept = (rank < wanted) | (kept & (size >= FRAGMENT * size[:wanted].min()) & whole)
    elif few:
        kept &= whole
    warnings = []
    if wanted is not None and kept.sum() != wanted:
        warnings.append(f"the offspring show {kept.sum()} chromosomes, not the {wanted} of --chromosomes")
    if wanted is None and (kept & ~whole).any():
        warnings.append(
            f"the smallest {(kept & ~whole).sum()} of the {kept.sum()} chromosomes may be fragments of the others; "
            "give --chromosomes if you know their number"
        )
    return order[kept], warnings
