"""Telling fragments from chromosomes by what they hold, whatever their number and size."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from graphphase.graph.columns import Array
from graphphase.solvers.assembly.inheritance.chain import Chain, Family
from graphphase.solvers.assembly.inheritance.repair import END_CM
from graphphase.solvers.assembly.inheritance.sets.joints import joint_limits, share_outside
from graphphase.solvers.assembly.inheritance.sets.pieces import Piece, closest_odds

SHORTEST_CM = 20.0  # a chromosome has a chiasma, and so 50 cM, of which its markers may span only some
CLOSED = 0.1  # variance over mean of the copies of some haplotypes together, below which they pair only with each other
FIRM = 3.0  # log-odds of the joints that hold a unit, for it to count; chance lengthens a fragment with weaker ones
# Sizes, as shares of the typical chain's units:
TINY = 0.15  # below it a chain is a fragment, unless the number of chromosomes is known
ARM = 0.27  # from it a diploid's chain is hardly ever an arm that shows no linkage
SMALL = 0.5
MANY_SMALL = 0.15  # share of all units in three or more small chains, from which some are surely fragments
LARGE = 0.7  # from it a diploid's chain may have a short map, since crossovers can be far from all markers
# Log-odds of linkage to a larger chain, from which a chain may be a part of that one:
SUSPECT = 3.5
SUSPECT_ARM = (-1.0, 2.2)  # in a diploid, for a chain with a map...
ARM_CM = (20.0, 45.0)  # ...from this short, as an arm has, to about that of one chiasma
TIED = 3.0  # less for a short one that is not large, if the graph leads from its end into the other
SUSPECT_SMALL = 1.0
SUSPECT_AMONG_MANY = -4.0
SUSPECT_HALVES = (-3.0, -3.5)  # the offspring must speak against it, and more so...
LOOSE = (0.1, 0.3)  # ...as this share of the genome in fragments makes halves common
SUSPECT_LONG_HALVES = -1.0
HALVES_CM = (75.0, 120.0, 150.0)  # of two chains together, which look like halves, like long ones, and like none


def _has_homologues(family: Family, chain: Chain) -> bool:
    """Whether it holds all haplotypes but one, which the others imply; or all of an allopolyploid's subgenome."""
    held = np.bitwise_or.reduce(chain.mask) >> np.arange(family.model.ploidy) & 1 > 0
    if (~held).sum() <= 1:
        return True
    copies = family.track(chain, chain.grid(0)).haplotypes[:, held].sum(1)
    return held.sum() > 1 and bool(copies.var(1).mean() < CLOSED * copies.mean())


def _sizes(chains: list[Chain]) -> Array:
    """Each chain's units, over those of the chain that the typical unit is in."""
    units = np.array([len(chain) for chain in chains])
    ascending = np.sort(units)
    return units / ascending[np.searchsorted(ascending.cumsum(), units.sum() / 2)] if chains else units


def _looks_whole(family: Family, chain: Chain, large: bool = False) -> bool:
    return bool(large or np.ptp(chain.cm) >= SHORTEST_CM) and _has_homologues(family, chain)


def loose_share(family: Family, strong: Array, chains: list[Chain]) -> float:
    """`share_outside` the chains that look whole."""
    return share_outside(family, strong, [chain for chain in chains if _looks_whole(family, chain)])


def _firm_part(family: Family, chain: Chain, parts: Sequence[Array]) -> Chain:
    firm = joint_limits(family, chain, parts)[0] >= FIRM
    return chain.take(firm) if firm.any() else chain


def _is_short(chain: Chain) -> bool:
    return bool(np.ptp(chain.cm) < ARM_CM[1])


def _is_tied_on(piece: Piece, other: Piece) -> bool:
    """Whether the graph leads from an end of the piece into the other, whose own order may be poor."""
    cm = piece.chain.cm
    ends = piece.chain.unit[np.minimum(cm - cm.min(), cm.max() - cm) <= END_CM]
    return bool(np.isin(piece.family.neighbours.of(ends), other.chain.unit).any())


def _suspect_odds(piece: Piece, larger: Piece, size: float, many: bool, loose: float | None) -> float:
    """The log-odds of linkage from which a piece may be part of a larger one. `loose` is None if the hint is met."""
    suspect = SUSPECT if size >= SMALL else SUSPECT_AMONG_MANY if many else SUSPECT_SMALL
    if piece.family.model.ploidy == 2:  # each unit tells the whole inheritance, so an arm shows its linkage
        by_map = np.interp(np.ptp(piece.chain.cm), ARM_CM, SUSPECT_ARM)
        by_size = float(np.interp(size, (SMALL, LARGE), (by_map, SUSPECT))) if size >= ARM else suspect
        return by_size - TIED * (size < LARGE and _is_short(piece.chain) and _is_tied_on(piece, larger))
    if loose is None:
        return suspect
    # A polyploid's chains may end in one haplotype each, and then show no linkage however near they are; so there a
    # short map is a warning.
    halves = float(np.interp(loose, LOOSE, SUSPECT_HALVES))
    together = np.ptp(piece.chain.cm) + np.ptp(larger.chain.cm)
    return float(np.interp(together, HALVES_CM, np.minimum((halves, SUSPECT_LONG_HALVES, suspect), suspect)))


def whole_chains(
    family: Family, strong: Array, chains: list[Chain], parts: Sequence[Array], wanted: int | None = None
) -> list[Chain]:
    """The chains that may be named, as they are no part of another. Of two that may be one, that is the larger."""
    if not chains:
        return []
    chains = sorted(chains, key=len, reverse=True)
    sizes, hinted, polyploid = _sizes(chains), wanted is not None, family.model.ploidy > 2
    small = sizes[sizes < SMALL]
    many = not hinted and len(small) > 2 and small.sum() >= MANY_SMALL * sizes.sum()
    pieces = [Piece(family, _firm_part(family, chain, parts) if polyploid else chain) for chain in chains]
    whole = [
        (hinted or size >= TINY) and _looks_whole(family, piece.chain, size >= LARGE and not polyploid)
        for piece, size in zip(pieces, sizes, strict=True)
    ]
    loose = share_outside(family, strong, list(compress(chains, whole & (sizes >= SMALL))))
    hint_met = sum(whole) == wanted and share_outside(family, strong, list(compress(chains, whole))) <= LOOSE[0]
    named = [0]
    arms: list[int] = []
    for number in range(1, max(np.flatnonzero(whole), default=0) + 1):
        piece, doubts = pieces[number], (sizes[number], many, None if hint_met else loose)
        odds = {other: closest_odds(piece, pieces[other]) for other in named + arms}
        if max(odds.values()) >= SUSPECT:
            arms.append(number)  # and so is what hangs on it
        elif whole[number] and all(odds[one] < _suspect_odds(piece, pieces[one], *doubts) for one in named):
            named.append(number)
    return [chains[number] for number in named]


def without_arms(family: Family, strong: Array, chains: list[Chain], wanted: int | None) -> list[Chain]:
    """Chains that hold nearly all units, less those of a diploid that have a short map and may be part of another.

    With few offspring, a stretch with several crossovers is enough to cut an arm off.
    """
    if family.model.ploidy > 2 or wanted == len(chains) or not any(map(_is_short, chains)):
        return chains
    whole = whole_chains(family, strong, chains, [], wanted=len(chains))  # however small they are
    return [chain for chain in chains if not _is_short(chain) or any(chain is other for other in whole)]
