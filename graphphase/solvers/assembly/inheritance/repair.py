"""Mending grown chains: their order, swapped haplotypes, false joints, and chromosomes in several pieces."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from graphphase.graph.columns import Array
from graphphase.models.meiosis import Meiosis
from graphphase.solvers.assembly.inheritance.chain import Chain, Family, Track
from graphphase.solvers.assembly.inheritance.growth import MIN_NODES, refined
from graphphase.solvers.assembly.inheritance.order import merit, ordered_afresh, with_fewer_crossovers

MIN_JOINT = 5.0  # log-odds of linkage across any cut through a chain
MAX_GAP_CM = 30.0  # without a unit; what lies beyond has to pass the test for merging instead
MERGE_ODDS = 5.0  # log-odds, after the price of having searched all loci and namings
MERGE_CM = (1.0, 8.0, 20.0, 45.0)
LINK_ODDS = 2.0  # per link between two chains, from the second to the fourth; repeats make single ones
ENTWINED = 0.7  # ties to another chain for each within, from which both are of one chromosome
ENTWINED_ODDS = 6.0
END_CM = 15.0  # chains that do not overlap meet this near their ends
MOST_CHAINS = 600  # all pairs are compared; so many are debris, among which no joint could be significant
ROUNDS = 3


def _swap(ploidy: int, pair: tuple[int, int]) -> Array:
    order = np.arange(ploidy)
    order[list(pair)] = pair[::-1]
    return order


def _joint_odds(model: Meiosis, left: Array, right: Array) -> Array:
    """Log-odds that two distributions (... x states x offspring) are of the same inheritance."""
    return np.log(np.einsum("...so,...so,s->...o", left, right, 1 / model.prior) + 1e-30).sum(-1)


def phase_margins(chain: Chain, track: Track) -> dict[tuple[int, int], tuple[Array, int]]:
    """For each two haplotypes: per gap, the log-odds against their being swapped there; and their central locus.

    The odds are infinite where only one side tells the two apart, since a swap there changes nothing.
    """
    model, loci = track.inheritance.model, chain.loci(track.grid)
    left, right = track.inheritance.across_gaps()
    kept, gaps, margins = _joint_odds(model, left, right), np.arange(len(left)), {}
    for pair in combinations(range(model.ploidy), 2):
        telling = loci[(chain.mask >> pair[0] ^ chain.mask >> pair[1]) & 1 > 0]
        if telling.size:
            margin = kept - _joint_odds(model, left, right[:, model.relabelled(_swap(model.ploidy, pair))])
            inside = (gaps >= telling.min()) & (gaps < telling.max())
            margins[pair] = np.where(inside, margin, np.inf), int(np.median(telling))
    return margins


def _unswapped(family: Family, chain: Chain) -> Chain:
    for _ in range(2 * family.model.ploidy):
        track = family.track(chain)
        worst = [
            (margin.min(), int(margin.argmin()), pair) for pair, (margin, _) in phase_margins(chain, track).items()
        ]
        if not worst or min(worst)[0] > -1:
            break
        _, gap, pair = min(worst)
        swapped = chain.relabelled(_swap(family.model.ploidy, pair))
        chain = replace(chain, mask=np.where(chain.loci(track.grid) > gap, swapped.mask, chain.mask))
    return chain


def tidied(family: Family, chain: Chain) -> Chain:
    chain = ordered_afresh(family, chain)
    for _ in range(ROUNDS):
        before = _unswapped(family, chain)
        chain = with_fewer_crossovers(family, before)
        if chain is before:
            break
    return refined(family, chain)


def split(family: Family, chain: Chain) -> list[Chain]:
    """The parts of a chain between its weak joints, without those too small to stand alone."""
    track = family.track(chain)
    loci, index = np.unique(chain.loci(track.grid), return_inverse=True)
    odds = _joint_odds(family.model, *track.inheritance.across_gaps())[loci[:-1]]
    weak = (odds < MIN_JOINT) | (np.diff(track.grid[loci]) > MAX_GAP_CM)
    part = np.concatenate([[0], np.cumsum(weak)])[index]
    parts = [chain.take(part == number) for number in range(part.max() + 1)]
    return [part for part in parts if len(np.unique(family.units.node[part.unit])) >= MIN_NODES]


def finished(family: Family, chain: Chain) -> Chain:
    """The tidied chain without the few units that stray far off its ends, on a map that starts at 0."""
    chain = tidied(family, chain)
    chain = chain.take(np.isin(chain.unit, np.concatenate([part.unit for part in split(family, chain) or [chain]])))
    return replace(chain, cm=chain.cm - chain.cm.min())


@cache
def _transitions(model: Meiosis) -> list[Array]:
    return [model.transition(cm) for cm in MERGE_CM]


class _Outline:
    """A chain's inheritance at every third of its loci, which is what merging compares."""

    def __init__(self, family: Family, chain: Chain) -> None:
        track = family.track(chain, chain.grid(0))
        loci = np.unique(chain.loci(track.grid))
        loci = np.union1d(loci[::3], loci[-1:])
        held = track.haplotypes[loci] - family.model.chromatids / family.model.ploidy
        self.chain, self.cm, self.posterior = chain, track.grid[loci], track.inheritance.posterior[loci]
        self.held = held.reshape(-1, family.offspring)

    def is_end(self, locus: int) -> bool:
        return bool(min(self.cm[locus] - self.cm[0], self.cm[-1] - self.cm[locus]) <= END_CM)


def _entwined(family: Family, large: Chain, small: Chain) -> bool:
    """Whether two chains run side by side in the graph, as the haplotypes of one chromosome do.

    Repeats tie any two chromosomes here and there, so the ties are held against those within the small chain.
    """
    node = family.units.node
    row, neighbour = family.neighbours.pairs(small.unit)
    beyond = node[neighbour] != node[small.unit[row]]
    across, within = (beyond & np.isin(neighbour, chain.unit) for chain in (large, small))
    return len(np.unique(node[small.unit[row[across]]])) >= 3 and bool(across.sum() >= ENTWINED * within.sum())


def distinct(family: Family, chains: list[Chain]) -> list[Chain]:
    """Without the chains that the graph shows to be part of a larger one, though their haplotypes match none of its."""
    chains = sorted(chains, key=len, reverse=True)
    return [chain for i, chain in enumerate(chains) if not any(_entwined(family, big, chain) for big in chains[:i])]


def _meeting(family: Family, a: _Outline, b: _Outline, rivals: int) -> tuple[float, float, float, float, Array]:
    """Log-odds that two chains are linked; the cM on each where they meet, the cM between; and `b`'s new names."""
    from scipy.optimize import linear_sum_assignment
    from scipy.special import gammaln

    model, ploidy = family.model, family.model.ploidy
    agreement = (a.held @ b.held.T).reshape(len(a.cm), ploidy, len(b.cm), ploidy)
    promise = agreement.max(1).sum(2)
    i, j = np.unravel_index(promise.argmax(), promise.shape)
    order = linear_sum_assignment(agreement[i, :, j].T, maximize=True)[1]
    renamed = np.empty_like(b.posterior[j])
    renamed[model.relabelled(order)] = b.posterior[j]
    odds = [float(_joint_odds(model, step.T @ a.posterior[i], renamed)) for step in _transitions(model)]
    odds = odds if a.is_end(int(i)) and b.is_end(int(j)) else odds[:2]
    # Loci 15 cM apart are nearly separate tries.
    searched = np.log(rivals * (1 + np.ptp(a.cm) / 15) * (1 + np.ptp(b.cm) / 15)) + gammaln(ploidy + 1)
    links = np.clip(len(family.neighbours.touching(b.chain.unit, a.chain.unit)[0]) - 1, 0, 3)
    prior = ENTWINED_ODDS if _entwined(family, a.chain, b.chain) else LINK_ODDS * links
    return max(odds) - searched + prior, a.cm[i], b.cm[j], MERGE_CM[int(np.argmax(odds))], order


def _joined(family: Family, a: Chain, b: Chain, on_a: float, on_b: float, distance: float) -> Chain:
    outward = 1 if on_a > (a.cm.min() + a.cm.max()) / 2 else -1
    options = [a.plus(replace(b, cm=on_a + outward * distance + way * (b.cm - on_b))) for way in (1, -1)]
    return tidied(family, max(options, key=lambda option: merit(family, option)))


def merged(family: Family, chains: list[Chain], wanted: int | None) -> list[Chain]:
    """Join linked chains, the surest first. Where there are more than `wanted`, even odds will do."""
    if len(chains) > MOST_CHAINS:
        return chains
    outlines = dict(enumerate(_Outline(family, chain) for chain in sorted(chains, key=len, reverse=True)))
    meetings = {(i, j): _meeting(family, outlines[i], outlines[j], len(chains)) for i, j in combinations(outlines, 2)}
    while meetings:
        i, j = max(meetings, key=lambda pair: meetings[pair][0])
        odds, on_a, on_b, distance, order = meetings[i, j]
        if odds < (MERGE_ODDS if wanted is None or len(outlines) <= wanted else 0):
            break
        chain = _joined(family, outlines[i].chain, outlines.pop(j).chain.relabelled(order), on_a, on_b, distance)
        outlines[i] = _Outline(family, chain)
        meetings = {pair: meeting for pair, meeting in meetings.items() if j not in pair}
        meetings |= {
            (x, y): _meeting(family, outlines[x], outlines[y], len(chains)) for x, y in meetings if i in (x, y)
        }
    return [outline.chain for outline in outlines.values()]
