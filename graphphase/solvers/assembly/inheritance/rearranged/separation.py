"""Parting two chromosomes that a translocation has tied into one chain.

Each chromosome is grown again from its own arms. In a diploid the offspring show those (`star`). In a polyploid the
graph does: without the links of its divergent forks it falls into them (`arms`). There the two chromosomes stand if
they are tied inside their maps, as the two halves of one chromosome are not.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import permutations

import numpy as np

from graphphase._log import log
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array
from graphphase.graph.topology.divergence import Crossing
from graphphase.graph.topology.link_labels import least_odds
from graphphase.graph.topology.side_by_side import copies_by_depth, used_roads
from graphphase.solvers.assembly.inheritance import repair
from graphphase.solvers.assembly.inheritance.chain import Chain
from graphphase.solvers.assembly.inheritance.growth import MIN_NODES, Grower
from graphphase.solvers.assembly.inheritance.rearranged import arms, normal_arms
from graphphase.solvers.assembly.inheritance.rearranged.pseudolinkage import closest_ties, free_ends, tie_odds
from graphphase.solvers.assembly.inheritance.rearranged.riding import with_riding_tails
from graphphase.solvers.assembly.inheritance.rearranged.star import Star, find_stars
from graphphase.solvers.assembly.inheritance.rearranged.territories import territories_of
from graphphase.solvers.assembly.inheritance.study import Study

MOST_FAILURES = 3  # each costs as much as growing two chromosomes, and the likeliest crossings come first
LOST = 0.2  # share of an arm's units in its chain, below which the arm has none
KEPT = 0.85  # share of the old chains' units that the new ones must have; a false crossing loses much of a chromosome
TWO_CHROMOSOMES_CM = 160.0  # a polyploid's chain that holds two is longer
KEPT_RIDING = 0.7  # the same where tails ride, whose units are left out, if the chromosomes had a chain each
LONGER = 1.6  # times the usual chain, from which such a one most likely holds two
SHORTER = 0.75  # share of its map that each of the two new ones may have, if that is so long
TIED = 8.0  # log-odds
STRAYED = 0.6  # share of a unit's ties that lead into one other chain, from which it belongs there


def _grown(study: Study, groups: list[Array], min_chromosome: float) -> list[Chain]:
    """The largest chain of each group that has one."""
    grown = (study.grown_from(group, min_chromosome, chromosomes=1).chains for group in groups)
    return [max(chains, key=len) for chains in grown if chains]


def _regrown(study: Study, chain: Chain, pool: Array) -> Chain:
    return repair.finished(study.family, Grower.beside(study.family, pool, [chain]).grow(chain))


def _with_replaced(study: Study, old: list[int], chains: list[Chain]) -> Study:
    """The new chains come last."""
    new = study.with_chains([])
    new.chains, new.tracks = chains, [study.family.track(chain) for chain in chains]
    kept = [(study, number) for number in range(len(study.chains)) if number not in old]
    return study.with_chains(kept + [(new, number) for number in range(len(chains))])


def _with_fragments(study: Study, old: list[int], chains: list[Chain]) -> tuple[list[int], list[Chain]]:
    """An arm's end may have been a chain of its own, as it could not be joined to the knot of all four."""
    for number, other in enumerate(study.chains):
        for at, chain in enumerate(chains):
            if number not in old and len(other) < len(chain):
                merged = repair.merge_chains(study.family, [chain, other], None)
                if len(merged) == 1:
                    old, chains[at] = [*old, number], repair.finished(study.family, merged[0])
    return old, chains


def _unlinked(graph: AssemblyGraph, groups: list[list[int]]) -> AssemblyGraph:
    """Without the links between two groups of nodes, which would draw the labels of one into the other."""
    source, target = graph.edges["source"] >> 1, graph.edges["target"] >> 1
    return graph.without_edges(np.any([np.isin(source, a) & np.isin(target, b) for a, b in permutations(groups)], 0))


def _maps(study: Study) -> Array:
    return np.array([np.ptp(chain.cm) for chain in study.chains])


def _seems_fused(study: Study, old: list[int]) -> bool:
    others = np.delete(_maps(study), old)
    return bool(len(old) and len(others)) and _maps(study)[old].max() >= max(
        TWO_CHROMOSOMES_CM, LONGER * np.median(others)
    )


def _is_suspect(study: Study, old: list[int]) -> bool:
    """Whether the chains at a crossing show a translocation."""
    return bool((_maps(study)[old] >= TWO_CHROMOSOMES_CM).any()) or _are_tied(study, old)


def _are_tied(study: Study, numbers: list[int]) -> bool:
    chains, tracks = [study.chains[at] for at in numbers], [study.tracks[at] for at in numbers]
    ties = closest_ties(chains, tracks, 0)
    return any(tie_odds(tracks[a], here, tracks[b], there).max() >= TIED for (a, b), (here, there) in ties)


def _parted_at_star(study: Study, star: Star, min_chromosome: float) -> Study:
    node, number = study.family.units.node, study.chain_numbers
    old = np.setdiff1d(number[np.isfinite(star.distance)], -1).tolist()
    if not old:  # it lies in fragments
        return study
    if (copies_by_depth(study.graph, used_roads(study.graph), np.unique(node[np.isin(number, old)])) or 2) > 2:
        return study
    log.info("parting two chromosomes that are inherited together")
    found = territories_of(study, star)
    pairing, exchanged = normal_arms.normal_pairing(study, found)
    groups = [[each for arm in own for each in found.arms[arm]] for own in pairing]
    units = [study.strong & np.isin(number, [-1, *old]) & np.isin(node, group) for group in groups]
    old, chains = _with_fragments(study, old, _grown(study, units, min_chromosome))
    parted = _with_replaced(study, old, chains)
    parted.parted += (np.array([chain.unit[len(chain) // 2] for chain in chains]),)
    parted.graph, parted.forks = _unlinked(parted.graph, groups), found.forks
    parted.limit_odds(found.untold + _lost(parted, found.arms), -np.inf)
    least = least_odds(study.problem.min_quality)
    parted.limit_odds(found.between, least)
    if exchanged:
        parted.limit_odds(exchanged + found.unreached, least)
        parted.remarks = list(dict.fromkeys([*parted.remarks, normal_arms.CONVENTION]))
    return parted


def _lost(study: Study, nodes: list[list[int]]) -> list[int]:
    """The nodes of the arms that their own chromosome did not take. They must not go to the other either."""
    units = [arms.units_of(study, arm) for arm in nodes]
    taken = [(study.chain_numbers[own] >= 0).sum() >= LOST * len(own) for own in units]
    return [node for arm, is_taken in zip(nodes, taken, strict=True) if not is_taken for node in arm]


def _parted(study: Study, crossing: Crossing, old: list[int], min_chromosome: float) -> Study | None:
    family, number = study.family, study.chain_numbers
    pool = study.strong & np.isin(number, [-1, *old])
    nodes, loose = arms.whole_arms(study, crossing, pool)
    pairings = arms.pairings_of(study, crossing)

    def units_in(nodes: list[int]) -> Array:
        return pool & np.isin(family.units.node, nodes)

    log.info("parting two chromosomes that may be inherited together")
    options = [[[node for arm in own for node in nodes[arm]] for own in pairing] for pairing in pairings]
    grown = [(groups, _grown(study, list(map(units_in, groups)), min_chromosome)) for groups in options]
    if not (grown := [option for option in grown if len(option[1]) == 2]):
        return None
    groups, chains = max(grown, key=lambda option: sum(map(family.log_likelihood, option[1])))
    rest = study.grown_from(units_in(loose), min_chromosome).chains if loose else []
    free = free_ends(chains + rest, [family.track(chain) for chain in chains + rest])
    riding = with_riding_tails(study, list(map(units_in, groups)), min_chromosome)
    if free.sum() <= 2 and not riding:
        return None

    if riding:
        parted = _with_replaced(study, old, [chain for chain, _ in riding])
        parted.odd |= {at: own for at, (_, own) in enumerate(riding, len(parted.chains) - 2)}
    else:
        # What no link leads to fits either chromosome. It is the last arm if only one has room for that.
        if len(rest) == 1 and sorted(free[:2]) == [1, 2]:
            groups[int(free[:2].argmin())] += loose
            loose = []
        chains = [_regrown(study, chain, units_in(group)) for chain, group in zip(chains, groups, strict=True)]
        parted = _with_replaced(study, *_with_fragments(study, old, chains))
    parted.graph = _unlinked(parted.graph, groups)
    parted.limit_odds(loose + ([] if riding else _lost(parted, nodes)), -np.inf)
    kept = (parted.chain_numbers >= 0)[np.isin(number, old)].mean()
    is_fused = max(np.ptp(chain.cm) for chain in parted.chains[-2:]) >= max(
        TWO_CHROMOSOMES_CM, SHORTER * _maps(study)[old].max()
    )
    least = (KEPT_RIDING if len(old) > 1 else 0) if riding else KEPT
    return parted if kept >= least and not is_fused else None


def _without_strays(study: Study) -> Study:
    """A chain may have grown on along another chromosome's rearranged haplotype, though no link leads there."""
    family, number, count = study.family, study.chain_numbers, len(study.chains)
    row, other = family.neighbours.pairs(np.arange(len(number)))
    ties = np.zeros((len(number), count + 1))
    np.add.at(ties, (row, number[other]), 1)
    home = ties[:, :-1].argmax(1)
    strayed = (number >= 0) & (home != number) & (ties[:, :-1].max(1) >= STRAYED * ties.sum(1).clip(2))
    for pair in np.unique(np.sort([number[strayed], home[strayed]], axis=0), axis=1).T.tolist():
        between = strayed & np.isin(number, pair) & np.isin(home, pair)
        many = len(np.unique(family.units.node[between])) >= MIN_NODES
        if many and study.odd.keys().isdisjoint(pair) and _are_tied(study, pair):
            rest = {own: study.chains[own].take(~between[study.chains[own].unit]) for own in pair}
            chains = [_regrown(study, chain, between & (home == own)) for own, chain in rest.items() if len(chain)]
            return _with_replaced(study, pair, chains)
    return study


def _parted_at_any(
    study: Study, crossings: list[Crossing], is_suspect: Callable[[Study, list[int]], bool], min_chromosome: float
) -> Study:
    failures, done = 0, np.zeros(len(study.strong), bool)
    for crossing in crossings:
        ends = np.concatenate(arms.inner_ends(study, crossing))
        old = np.setdiff1d(study.chain_numbers[ends], -1).tolist()
        if done[ends].any() or not is_suspect(study, old):
            continue
        if parted := _parted(study, crossing, old, min_chromosome):
            study = parted
            done |= study.chain_numbers >= len(study.chains) - 2
        elif (failures := failures + 1) == MOST_FAILURES:
            break
    return study


def _parted_at_crossings(study: Study, min_chromosome: float) -> Study:
    """First where most arms are tied, the closest first. Then, in a chain that still seems to hold two chromosomes,
    where only two are, the loosest first: a translocation ties one haplotype, and a locus all."""
    crossings = study.forks.crossings()
    linked = [arms.linked_arms(study, crossing) for crossing in crossings]
    closest = [crossing for _, crossing in sorted(filter(None, linked), key=lambda found: -found[0])]
    study = _parted_at_any(study, closest, _is_suspect, min_chromosome)
    if any(_seems_fused(study, [number]) for number in range(len(study.chains))):
        rest = (
            arms.linked_arms(study, one, fewest=2) for one, found in zip(crossings, linked, strict=True) if not found
        )
        loosest = [crossing for _, crossing in sorted(filter(None, rest), key=lambda found: found[0])]
        study = _parted_at_any(study, loosest, _seems_fused, min_chromosome)
    return _without_strays(study) if len(study.chains) > 1 else study


def separate_chromosomes(study: Study, min_chromosome: float) -> Study:
    """The study with a chain for each chromosome of a translocation."""
    if study.problem.ploidy > 2:
        return _parted_at_crossings(study, min_chromosome)
    for star in find_stars(study) if study.chains else ():
        study = _parted_at_star(study, star, min_chromosome)
    return study
