"""How firmly a piece is held by the rest of its chain.

The units of a piece vouch for each other, so each seems sure wherever the piece is put. Only the piece as a whole
shows whether it belongs there.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from math import factorial

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array
from graphphase.graph.topology.link_labels import Labels
from graphphase.models.swaps import joint_odds
from graphphase.solvers.assembly.inheritance.chain import Chain, Family
from graphphase.solvers.assembly.inheritance.repair import MAX_GAP_CM
from graphphase.solvers.assembly.inheritance.sets.pieces import (
    PRICE,
    Guests,
    Piece,
    joined,
    kinds_of_haplotypes,
    over_places,
    pose_odds,
)

LEAST_LOOSE = 0.05  # share of the genome that may have no markers at all
NEAR_CM = 8.0  # a node may owe its label to any unit that is so much further off than the nearest
# Nats against a piece as large as the rest of its chain. It could well be a chromosome itself, or half of another, and
# among a hundred pairs of such pieces chance now and then gives one odds of 8 nats.
AS_LARGE = 5.0
FITTED = 1.5  # nats that a polyploid's joint owes to the rest of its chain having been ordered and named to suit it
KEEP_ODDS = 1.5  # log-odds, after the price, with which a piece stays on its chain
SAFE_JOINT = 18.0  # log-odds across a gap, which no search reaches by chance
AT_JOINT_CM = 15.0  # from a gap, within which a tie of the graph vouches for it; a false link joins any two places
REACHES = 2  # times the usual distance of two neighbours, by which they may lie further apart still
LEANING_STEPS = 3  # links over which a label is usually passed on
WAYS = 4  # to put two pieces end to end


def weak_joints(family: Family, chain: Chain, least_nodes: int = 2) -> list[Array]:
    """For each gap that neither the offspring nor the graph make safe, the units before it.

    Growth tries every unit at every end under every mask, and so now and then leaps to another chromosome.
    """
    track = family.track(chain, chain.grid(0))
    loci, index = np.unique(chain.loci(track.grid), return_inverse=True)
    odds = joint_odds(family.model, *track.inheritance.across_gaps())[loci[:-1]]
    row, other = family.neighbours.pairs(chain.unit)
    cm = np.full(len(family.units), np.nan)
    cm[chain.unit] = chain.cm
    here, there = chain.cm[row], cm[other]
    # Neighbours that the offspring put far apart are at a false link.
    there[np.abs(there - here) > AT_JOINT_CM + REACHES * family.neighbours.reach_of(chain.unit)] = np.nan
    node, parts = family.units.node[chain.unit], []
    for gap in np.flatnonzero(odds < SAFE_JOINT):
        before = index <= gap
        last, first = chain.cm[before].max(), chain.cm[~before].min()
        tied = before[row] & (here > last - AT_JOINT_CM) & (there >= first) & (there < first + AT_JOINT_CM)
        is_tied = tied.any() and first - last <= MAX_GAP_CM  # neighbours would not lie so far apart
        if not is_tied and min(len(np.unique(node[side])) for side in (before, ~before)) >= least_nodes:
            parts.append(chain.unit[before])
    return parts


def untied_runs(family: Family, chain: Chain) -> list[Array]:
    """The units of each run of several nodes with one mask, which the graph does not tie to the rest of the chain.

    They are nearly one marker, and may fit by chance though each is borne out by the others.
    """
    chain = chain.take(np.lexsort((chain.cm, chain.mask)))
    starts = np.flatnonzero((np.diff(chain.mask) != 0) | (np.diff(chain.cm) > NEAR_CM)) + 1
    return [
        run
        for run in np.split(chain.unit, starts)
        if len(np.unique(family.units.node[run])) > 1
        and not np.isin(np.setdiff1d(family.neighbours.of(run), run), chain.unit).any()
    ]


def _cuts(chain: Chain, parts: Sequence[Array]) -> Iterator[Array]:
    """For each part that divides the chain, the units of the smaller side. Each division comes once."""
    seen = set()
    for part in sorted(parts, key=len, reverse=True):
        inside = np.isin(chain.unit, part)
        units = chain.unit[inside if 2 * inside.sum() <= len(chain) else ~inside]
        if len(units) and (key := frozenset(units.tolist())) not in seen:
            seen.add(key)
            yield units


def _host_and_guest(family: Family, chain: Chain, units: Array) -> tuple[Piece, Piece]:
    inside = np.isin(chain.unit, units)
    return Piece(family, chain.take(~inside)), Piece(family, chain.take(inside))


def settled(piece: Piece) -> list[Piece]:
    """The piece with each part laid anew, now that the others are there; and apart from it, those that are not held."""
    family, chain = piece.family, piece.chain
    weakest, loose = KEEP_ODDS + PRICE, None
    for units in _cuts(piece.chain, piece.parts):
        host, guest = _host_and_guest(family, chain, units)
        if len(guest.poses.cm):
            relaid, odds = joined(host, guest)
            chain = max(chain, relaid.chain, key=family.log_likelihood)
            if odds < weakest:
                weakest, loose = odds, units
    if loose is None:
        return [replace(piece, chain=chain)]
    sides = _host_and_guest(family, chain, loose)
    return [each for side in sides for each in settled(replace(side, parts=piece.parts))]


def _naming_odds(host: Piece, guest: Piece) -> Array:
    """Per unit of the guest, the log-odds of its present mask against all others that the host can tell from it."""
    ploidy, poses = host.family.model.ploidy, guest.poses
    odds = over_places(host, pose_odds(host, poses.likelihood))[:, None]
    # To the host, a mask is a number of haplotypes of each kind.
    worth = (ploidy + 1) ** kinds_of_haplotypes(host.chain, ploidy)
    bits = guest.chain.mask >> np.arange(ploidy)[:, None] & 1
    same = worth[poses.order] @ bits == worth @ bits
    ours, others = (np.logaddexp.reduce(np.where(which, odds, -np.inf)) for which in (same, ~same))
    return ours - others


def _odds_as_laid(chain: Chain, host: Piece, guest: Piece) -> float:
    """The log-odds of one chromosome for a guest with too many namings to try: only its present one counts."""
    family = host.family
    gain = family.log_likelihood(chain) - family.log_likelihood(host.chain) - family.log_likelihood(guest.chain)
    return gain - np.log(WAYS * factorial(family.model.ploidy))


def price_among(guest: Piece, rivals: Sequence[Piece], loose: float) -> float:
    """What `PRICE` becomes once the other chromosomes are known, and the share of the genome that none of them covers.

    Most rule the guest out, which leaves it fewer places to be.
    """
    if not len(guest.poses.cm):
        return PRICE
    guests = Guests([guest])
    odds = [guests.odds_on(rival)[0] if rival.family is guest.family else 0 for rival in rivals]
    return float(np.logaddexp.reduce([PRICE + np.log(max(loose, LEAST_LOOSE)), *odds]))


def joint_limits(
    family: Family, chain: Chain, parts: Sequence[Array], price: Callable[[Piece], float] = lambda _: PRICE
) -> tuple[Array, Array]:
    """Per unit of the chain, by the weakest joint that holds it: the log-odds of its chromosome, and of its mask."""
    linked, named = np.full((2, len(chain)), np.inf)
    for units in _cuts(chain, parts):
        host, guest = _host_and_guest(family, chain, units)
        inside = np.isin(chain.unit, units)
        if len(guest.poses.cm):
            odds = joined(host, guest)[1]
            named[inside] = np.minimum(named[inside], _naming_odds(host, guest))
        else:
            odds = _odds_as_laid(chain, host, guest)
        odds -= price(guest) + FITTED * (family.model.ploidy > 2) + AS_LARGE * (len(guest.chain) / len(host.chain)) ** 2
        linked[inside] = np.minimum(linked[inside], odds)
    return linked, named


def share_outside(family: Family, strong: Array, chains: Sequence[Chain]) -> float:
    """The share that is in none of the chains, of the units that are counted well enough to have joined one."""
    outside, information = strong.copy(), family.copies.information
    for chain in chains:
        outside[chain.unit] = False
    return float(outside[strong & (information >= np.median(information[strong]))].mean())


def capped_by_joints(
    labels: Labels,
    cm: Array,
    families: list[Family],
    chains: list[Chain],
    parts: Sequence[Array],
    strong: Array,
    fragments: Sequence[Chain] = (),
) -> Labels:
    """No label is surer than the joints that hold it, or the units near it. Each chain has its family.

    The nodes of `fragments` that stayed outside the chains are left unknown, though a few may fit one by chance.
    """
    odds, chained = labels.odds.copy(), np.concatenate([chain.unit for chain in chains])
    outside = [fragment for fragment in fragments if np.isin(fragment.unit, chained).mean() < 1 / 2]
    for fragment in outside:
        np.minimum.at(odds, families[0].units.node[fragment.unit], 0)
    if not parts:
        return replace(labels, odds=odds)
    loose = share_outside(families[0], strong, chains)
    pieces = [Piece(family, chain) for family, chain in zip(families, chains, strict=True)]
    if families[0].model.ploidy > 2:  # a diploid's fragment that fits a piece is most likely the rest of its arm
        pieces += [Piece(families[0], one.take(~np.isin(one.unit, chained))) for one in outside]
    for number, (family, chain) in enumerate(zip(families, chains, strict=True)):
        price = partial(price_among, rivals=pieces[:number] + pieces[number + 1 :], loose=loose)
        limits = np.minimum(*joint_limits(family, chain, parts, price))
        if np.isposinf(limits).all():
            continue
        beside = (labels.chromosome == number) & ~np.isin(np.arange(len(odds)), family.units.node[chain.unit])
        for mask in np.unique(labels.mask[beside]):
            nodes = np.flatnonzero(beside & (labels.mask == mask))
            rows = np.flatnonzero((chain.mask == mask) | (mask not in chain.mask))
            apart = np.abs(np.nan_to_num(cm[nodes, None]) - chain.cm[rows])
            near = apart <= apart.min(1, keepdims=True) + NEAR_CM
            odds[nodes] = np.minimum(odds[nodes], np.where(near, limits[rows], -np.inf).max(1))
        np.minimum.at(odds, family.units.node[chain.unit], limits)
    return replace(labels, odds=odds)


def doubted_along_links(graph: AssemblyGraph, labels: Labels, capped: Labels, chained: Array) -> Labels:
    """`capped`, with the doubt passed on to the nodes that may owe their label to a capped one: those not `chained`.

    Beside a false link their place on the map is no guide, and long reads would carry such a label far.
    """
    limit = np.where(capped.odds < labels.odds, capped.odds, np.inf)
    tail, head = graph.successors.rows >> 1, graph.successors.values >> 1
    leaning = (labels.chromosome[tail] == labels.chromosome[head]) & ~np.isin(head, chained)
    for _ in range(LEANING_STEPS):
        np.minimum.at(limit, head[leaning], limit[tail[leaning]])
    return replace(capped, odds=np.minimum(capped.odds, limit))
