"""A diploid's translocation, as the offspring show it, whatever links are missing or false.

Its four arms are inherited together at the breakpoints, and each crosses over on its own from there outward. So the
tree that joins each locus to the one most like it is a star, where that of a chromosome is a line. A chain cannot
follow a star: it lays the arms end to end, or side by side.

With few offspring the arms have too few crossovers for that. A whole crossing of the graph then shows them instead.

A distance is the share of the offspring that inherit two loci differently.
"""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import entr

from graphphase.graph.columns import Array
from graphphase.graph.topology.divergence import ARM_NODES, Crossing
from graphphase.solvers.assembly.inheritance.chain import LEAST_NORM
from graphphase.solvers.assembly.inheritance.rearranged.arms import inner_ends, linked_arms, whole_arms
from graphphase.solvers.assembly.inheritance.rearranged.pseudolinkage import patterns_at
from graphphase.solvers.assembly.inheritance.study import Study

LINKED = 15.0  # nats for an edge between two chains; chance ties two chromosomes so in about one genome of a hundred
LONGEST_EDGE = 0.17  # the haplotypes of a chromosome with more copies lie further apart
ACROSS_GAP, LONGEST_GAP = 11.0, 0.3  # the same two, for what lies beyond a gap in the markers of a star
UNTOLD = 1.5  # offspring that differ from the centre, up to which a locus may be of any arm
FEWEST_NODES = 3  # in an arm, beyond its least length
NEAR = 0.15  # distance from the centre, within which a link may be a junction
OVER_A_LINE = 5.0  # nats by which three arms must be likelier than any line through them
FEWEST_JOINS = 3  # between the four arms of a whole crossing, which has four unless a link is missing
WIDEST_CENTRE = 0.2  # distance between the first loci of its arms; a long node or a gap may lie before them
MOST_AROUND = 0.75  # share of the units around a crossing that must be so near
MERGED_UNITS = 5  # of a crossing's arm; fewer may lie within a junction
ARMS = 4
CENTRE, OUTSIDE = -1, -2  # in place of an arm's number


class _Length(NamedTuple):
    distance: float
    crossovers: float

    def among(self, offspring: int) -> float:
        return max(self.distance, self.crossovers / offspring)


# Errors that some nodes share, as at a repeat, make short branches. So three arms must be longer than those, unless
# the graph has a crossing there.
THIRD_ARM, FOURTH_ARM = _Length(0.09, 5.0), _Length(0.05, 2.5)


class Star(NamedTuple):
    """Per unit of the family."""

    arm: Array  # a number from 0 to 3, CENTRE or OUTSIDE
    distance: Array  # from the centre; infinite outside


def _nats(distance: Array, offspring: int) -> Array:
    """For the linkage of two loci."""
    return offspring * (np.log(2) - entr(distance) - entr(1 - distance))


def _longest(offspring: int, nats: float, limit: float) -> float:
    """The distance up to which two loci are linked by so many nats."""
    lengths = np.linspace(0, limit)
    return float(lengths[_nats(lengths, offspring) >= nats].max(initial=-1))


def _way(before: Array, tip: int, goal: list[int]) -> list[int]:
    """From a tip towards the root of a tree, as far as the first locus of `goal`. `before` has each one's parent."""
    way = [tip]
    while way[-1] not in goal:
        way.append(int(before[way[-1]]))
    return way


def _tips_and_centre(tree: csr_array, inside: Array, apart: Array, shortest: float) -> tuple[list[int], list[int]]:
    """The two ends of a tree, and up to two loci far from the line between them; and the loci where these branch off.

    `inside` says which loci are of that tree, and `apart` has the distances of all.
    """
    from scipy.sparse.csgraph import dijkstra

    root = int(np.where(inside, dijkstra(tree, directed=False, indices=inside.argmax()), -1).argmax())
    along, before = dijkstra(tree, directed=False, indices=root, return_predecessors=True)
    tips = [root, int(np.where(inside, along, -1).argmax())]
    skeleton, hubs = _way(before, tips[1], [root]), list[int]()
    for _ in range(2):
        aside = apart[skeleton].min(0) * inside
        way = _way(before, int(aside.argmax()), skeleton)
        if aside.max() >= shortest and apart[way[-1], hubs].max(initial=0) <= LONGEST_EDGE:
            tips.append(way[0])
            hubs.append(way[-1])
            skeleton += way
    if not hubs:
        return tips, []
    first, last = (_way(before, hub, [root]) for hub in (hubs[0], hubs[-1]))
    return tips, sorted(set(first) ^ set(last) | {next(locus for locus in first if locus in last)})


def _grown_over_gaps(arm: Array, waiting: Array, apart: Array, offspring: int) -> Array:
    """`arm`, in which each of the `waiting` loci has taken that of its nearest in the star, the nearest first.

    An arm must be clearly nearer than the centre is.
    """
    arm, waiting, known = arm.copy(), waiting.copy(), np.flatnonzero(arm != OUTSIDE)
    gaps = apart[known] - (arm[known, None] == CENTRE) * FOURTH_ARM.crossovers / offspring
    nearest, gap = known[gaps.argmin(0)], gaps.min(0)
    while (gaps := np.where(waiting, gap, np.inf)).min() <= LONGEST_GAP:
        locus = gaps.argmin()
        arm[locus], waiting[locus] = arm[nearest[locus]], False
        nearest[apart[locus] < gap] = locus
        gap = np.minimum(gap, apart[locus])
    return arm


class _Loci(NamedTuple):
    """Those that have a unit, of all chains and unchained fragments."""

    chain: Array
    patterns: Array  # loci x offspring
    apart: Array  # loci x loci: the distances
    of_unit: Array  # per unit of the family; -1 if it is in none of them

    @classmethod
    def of(cls, study: Study) -> _Loci:
        patterns, of_unit = list[Array](), np.full(len(study.strong), -1)
        fragments = study.unchained_fragments
        tracks = study.tracks + [study.family.track(one) for one in fragments]
        for chain, track in zip(study.chains + fragments, tracks, strict=True):
            loci, index = np.unique(chain.loci(track.grid), return_inverse=True)
            of_unit[chain.unit] = index + sum(map(len, patterns))
            patterns.append(patterns_at(track, loci)[:, 0])
        held = np.vstack(patterns).astype(np.float64)
        numbers = np.repeat(np.arange(len(patterns)), list(map(len, patterns)))
        return cls(numbers, held, (1 - np.abs(held @ held.T).clip(max=1)) / 2, of_unit)

    def per_unit(self, values: Array, otherwise: float) -> Array:
        return np.append(values, otherwise)[self.of_unit]


def _reaches(study: Study, units: Array, distance: Array, length: _Length) -> bool:
    """Whether some `units` (a mask) make an arm of that length. `distance` is each one's."""
    beyond = units & (distance >= length.among(study.family.offspring))
    return len(np.unique(study.family.units.node[beyond])) >= FEWEST_NODES


def _confirmed(study: Study, loci: _Loci, arm: Array, centre: list[int]) -> Array:
    """Per unit, the `arm` of its locus. But near the centre a chain may have put units of two arms at one locus, so
    there a unit's own crossovers must be found further out on that arm, rather than on another."""
    distance, middle = loci.apart[centre].min(0), loci.patterns[centre[len(centre) // 2]]
    found = loci.per_unit(arm, OUTSIDE)
    units = np.flatnonzero((found >= 0) & (loci.per_unit(distance, np.inf) <= NEAR))

    def crossovers(patterns: Array) -> Array:
        rest = patterns - np.outer(patterns @ middle, middle)
        return rest / (np.linalg.norm(rest, axis=1, keepdims=True) + LEAST_NORM)

    own, shared = crossovers(study.family.patterns[units]), []
    for number in range(arm.max() + 1):
        further = (arm == number) & (distance >= min(NEAR, distance[arm == number].max()))
        shared.append(np.abs(own @ crossovers(loci.patterns[further]).T).max(1))
    found[units[np.argmax(shared, axis=0) != found[units]]] = CENTRE
    return found


def _may_be_a_line(arms: list[Array], apart: Array, distance: Array, offspring: int) -> bool:
    """Whether an arm may as well follow another's tip. Beyond a gap in the markers, the nearest locus is by chance."""
    for arm, other in permutations(arms, 2):
        gap = apart[np.ix_(arm, np.flatnonzero(distance <= UNTOLD / offspring))].min()
        leap = apart[arm, other[distance[other].argmax()]].min()
        if _nats(gap, offspring) < max(ACROSS_GAP, _nats(leap, offspring) + OVER_A_LINE):
            return True
    return False


def _has_crossing(study: Study, distance: Array) -> bool:
    """Whether divergent forks lie together at the centre. `distance` is each unit's, or NaN."""
    for cluster in study.forks.clusters:
        nodes = study.forks.spread([[vertex >> 1 for vertex in cluster]], most=ARM_NODES)
        around = distance[np.isin(study.family.units.node, list(nodes)) & ~np.isnan(distance)]
        if len(around) and np.quantile(around, MOST_AROUND) <= NEAR:
            return True
    return False


def _star_of(study: Study, loci: _Loci, tree: csr_array, inside: Array) -> Star | None:
    from scipy.sparse.csgraph import connected_components

    offspring = study.family.offspring
    tips, centre = _tips_and_centre(tree, inside, loci.apart, FOURTH_ARM.among(offspring))
    if not centre:
        return None
    distance = loci.apart[centre].min(0)
    told = np.flatnonzero(inside & (distance > UNTOLD / offspring))
    branch = np.full(len(inside), -1)
    branch[told] = connected_components(tree[told][:, told], directed=False)[1]

    def reaches(number: int, length: _Length) -> bool:
        return _reaches(study, loci.per_unit(branch == number, False), loci.per_unit(distance, 0), length)

    branches = [number for number in np.setdiff1d(branch[tips], -1) if reaches(number, FOURTH_ARM)]
    long = [number for number in branches if reaches(number, THIRD_ARM)]
    if len(branches) < 3 or (len(long) < 3 and not _has_crossing(study, loci.per_unit(distance, np.nan))):
        return None
    arms = [np.flatnonzero(branch == number) for number in branches]
    if len(arms) < ARMS and _may_be_a_line(arms, loci.apart, distance, offspring):
        return None
    arm = np.where(inside & (branch < 0), CENTRE, OUTSIDE)
    for number, own in enumerate(arms):
        arm[own] = number
    tied = loci.apart[inside].min(0) <= _longest(offspring, ACROSS_GAP, LONGEST_GAP)
    arm = _grown_over_gaps(arm, (arm == OUTSIDE) & np.isin(loci.chain, loci.chain[tied]), loci.apart, offspring)
    if len(branches) == 3:  # the fourth may begin beyond a gap
        arm[(arm == CENTRE) & ~inside] = 3
    distance[arm == OUTSIDE] = np.inf
    return Star(_confirmed(study, loci, arm, centre), loci.per_unit(distance, np.inf))


def _star_at(study: Study, loci: _Loci, crossing: Crossing) -> Star | None:
    """The two inner arms of an inversion, or between two copies of a repeat, have no crossovers of their own.

    Where the arms begin far apart, those two still get no further than halfway from one beginning to the other.
    """
    if sum(len(pair) == 2 for pair in crossing.joined) < FEWEST_JOINS or not (linked := linked_arms(study, crossing)):
        return None
    crossing, unchained = linked[1], study.chain_numbers < 0
    ends = [loci.of_unit[end][loci.of_unit[end] >= 0] for end in inner_ends(study, crossing)]
    centre = [end[0] for end in ends if len(end)]
    if len(centre) != ARMS or len(ends) != ARMS or (width := loci.apart[np.ix_(centre, centre)].max()) > WIDEST_CENTRE:
        return None
    inside = loci.per_unit(np.isin(loci.chain, loci.chain[centre]), False)
    arm = np.where(inside, CENTRE, OUTSIDE)
    for own, nodes in enumerate(whole_arms(study, crossing, inside | (study.strong & unchained))[0]):
        arm[(inside | unchained) & np.isin(study.family.units.node, nodes)] = own
    distance = np.where(arm == OUTSIDE, np.inf, loci.per_unit(loci.apart[centre].min(0), np.inf))
    beyond = distance - width / 2 * (width > THIRD_ARM.distance)
    long = sum(_reaches(study, (arm == own) & np.isfinite(distance), beyond, FOURTH_ARM) for own in range(ARMS))
    return Star(arm, distance) if long >= 3 else None


def _merges_arms(study: Study, star: Star, crossing: Crossing) -> bool:
    """Whether one arm of a star has two of a crossing's, as it may where they have crossed over alike by chance."""
    held = [star.arm[np.isin(study.family.units.node, nodes)] for nodes in crossing.arms]
    units = np.array([np.bincount(own[own >= 0], minlength=ARMS) for own in held])
    return bool(((units >= MERGED_UNITS).sum(0) > 1).any())


def find_stars(study: Study) -> list[Star]:
    """Each has three or four arms: one may have too few crossovers to show."""
    from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

    loci = _Loci.of(study)
    expected = loci.chain[:, None] == loci.chain
    here, there = (loci.of_unit[units] for units in study.family.neighbours.pairs(np.arange(len(study.strong))))
    expected[here[(here >= 0) & (there >= 0)], there[(here >= 0) & (there >= 0)]] = True
    longest = np.where(expected, LONGEST_EDGE, _longest(study.family.offspring, LINKED, LONGEST_EDGE))
    edges = np.where(loci.apart <= longest, loci.apart + LEAST_NORM, 0)
    forest = csr_array(minimum_spanning_tree(csr_array(edges)))
    tree = connected_components(forest, directed=False)[1]
    found = (_star_of(study, loci, forest, tree == number) for number in np.flatnonzero(np.bincount(tree) > 3))
    stars = [star for star in found if star]
    at_crossings = [(one, star) for one in study.forks.crossings() if (star := _star_at(study, loci, one))]
    stars = [star for star in stars if not any(_merges_arms(study, star, crossing) for crossing, _ in at_crossings)]
    kept: list[Star] = []
    for star in stars + [star for _, star in at_crossings]:
        if all(np.isinf(other.distance[star.arm >= 0]).all() for other in kept):
            kept.append(star)
    return kept
