"""The search for sets.

In 50 offspring of a tetraploid, two homologues give odds of about 3 nats, which chance gives many a pair. The third
adds 11, and the fourth 30. So a pair that is only promising is joined on trial, and kept if others complete it.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from graphphase.graph.columns import Array
from graphphase.solvers.assembly.inheritance.chain import Chain, Family
from graphphase.solvers.assembly.inheritance.growth import MIN_NODES, Grower, grow_scraps
from graphphase.solvers.assembly.inheritance.repair import distinct, tidy_chain
from graphphase.solvers.assembly.inheritance.sets.fragments import loose_share, whole_chains, without_arms
from graphphase.solvers.assembly.inheritance.sets.joints import price_among, settled, share_outside, weak_joints
from graphphase.solvers.assembly.inheritance.sets.pieces import PRICE, Guests, Piece, closest_odds, paired

FEW_LOOSE = 0.05  # share of the well-counted units outside whole chains, up to which there is nothing to search for
MOST_PIECES = 200  # all pairs are compared; the largest chains and the best seeds are taken
JOIN_ODDS = 2.0  # log-odds of a pair, after its price
SET_ODDS = 3.0  # the same for a set, which is the best of more tries
ARM_ODDS = 3.0  # the same for a fragment, against all other chromosomes
ROUGH = 1.0  # nats by which a pair's odds at one locus may fall short of those that its whole chain gives
USUAL_CM = 110.0  # few chromosomes have a longer map
CM_PER_NAT = 20.0  # the price of a joint, for the length that it adds beyond that
PARTNERS = 2  # with which each piece is joined on trial
LOOKAHEAD = 2  # further pieces that may complete such a pair


class _Set(NamedTuple):
    odds: float  # after the price of each joint
    members: list[Piece]
    whole: Piece


def _priced(a: Piece, b: Piece) -> tuple[Piece, float]:
    """`paired`, with lower odds for a map that is unusually long, as that of two chromosomes would be."""
    whole, odds = paired(a, b)
    overlong = np.ptp(whole.chain.cm) - max(USUAL_CM, np.ptp(a.chain.cm), np.ptp(b.chain.cm))
    return whole, odds - max(0, overlong) / CM_PER_NAT


class _Search:
    """The pieces so far, and the log-odds of each two."""

    def __init__(self, pieces: list[Piece]) -> None:
        self.pieces, self.guests = pieces, Guests(pieces)
        odds = np.array([self.guests.odds_on(piece) for piece in pieces])
        self.odds = np.maximum(odds, odds.T)
        np.fill_diagonal(self.odds, -np.inf)
        self.exact = np.zeros(self.odds.shape, bool)  # which odds are those of the whole chain

    def _accept(self, members: list[Piece], whole: Piece) -> None:
        kept = np.flatnonzero([piece not in members for piece in self.pieces])
        self.pieces = [*(self.pieces[row] for row in kept), whole]
        self.guests = Guests(self.pieces)
        self.exact = np.pad(self.exact[np.ix_(kept, kept)], (0, 1))
        self.odds = np.pad(self.odds[np.ix_(kept, kept)], (0, 1), constant_values=-np.inf)
        self.odds[-1, :-1] = self.odds[:-1, -1] = self.guests.odds_on(whole)[:-1]

    def join_pairs(self) -> None:
        """Join the pairs that are sure by themselves, the surest first."""
        while (hope := self.odds + ROUGH * ~self.exact).max() >= PRICE + JOIN_ODDS:
            a, b = np.unravel_index(hope.argmax(), hope.shape)
            pair = [self.pieces[a], self.pieces[b]]
            whole, odds = _priced(*pair)
            if self.exact[a, b] or odds >= hope[a, b] - 2 * ROUGH >= PRICE + JOIN_ODDS:
                self._accept(pair, whole)
            else:
                self.odds[[a, b], [b, a]], self.exact[[a, b], [b, a]] = odds, True

    def _completed(self, a: int, b: int) -> _Set:
        """The best set that two pieces begin."""
        whole, odds = _priced(self.pieces[a], self.pieces[b])
        rows, total = [a, b], odds - PRICE
        best = _Set(total, [self.pieces[a], self.pieces[b]], whole)
        for _ in range(LOOKAHEAD):
            further = self.guests.odds_on(whole)
            further[rows] = -np.inf
            if further.max() < PRICE:
                break
            rows.append(int(further.argmax()))
            whole, odds = _priced(whole, self.pieces[rows[-1]])
            total += odds - PRICE
            if total > best.odds:
                best = _Set(total, [self.pieces[row] for row in rows], whole)
            if total >= SET_ODDS:
                break
        return best

    def join_sets(self) -> bool:
        """Join the sets that promising pairs lead to, the surest first. False if there are none."""
        partners = np.argsort(-self.odds, axis=1, kind="stable")[:, :PARTNERS].tolist()
        pairs = {(min(a, b), max(a, b)) for a, row in enumerate(partners) for b in row if self.odds[a, b] > 0}
        sets = [found for a, b in sorted(pairs) if (found := self._completed(a, b)).odds >= SET_ODDS]
        for found in sorted(sets, key=lambda found: -found.odds):
            if all(member in self.pieces for member in found.members):
                self._accept(found.members, found.whole)
                self.join_pairs()
        return bool(sets)


class Joining(NamedTuple):
    chains: list[Chain]  # that may be named
    parts: list[Array]  # the units of each piece that was joined to another
    fragments: list[Chain]  # linkage groups that neither the offspring nor the graph put on a chain
    left_out: int  # linkage groups that are on none of the chains


def _with_fragments(
    family: Family, strong: Array, chains: list[Chain], rest: list[Piece]
) -> tuple[list[Piece], list[Piece]]:
    """The chromosomes with those of the `rest` that only one of them has room for; and the others."""
    hosts, left = [Piece(family, chain) for chain in chains], []
    loose = share_outside(family, strong, chains)
    for guest in sorted(rest, key=lambda piece: -len(piece.chain)):
        if len(guest.poses.cm):
            best = int(np.argmax([Guests([guest]).odds_on(host)[0] for host in hosts]))
            whole, odds = _priced(hosts[best], guest)
            if odds - price_among(guest, hosts[:best] + hosts[best + 1 :], loose) >= ARM_ODDS:
                hosts[best] = whole
                continue
        left.append(guest)
    return hosts, left


def _is_group(piece: Piece) -> bool:
    return len(np.unique(piece.family.units.node[piece.chain.unit])) >= MIN_NODES


def _parted(family: Family, chain: Chain) -> list[Chain]:
    """The chain's pieces between the weak joints that do not hold.

    It stays whole if they are linked elsewhere, as the arms of a translocation are, which a later step parts.
    """
    sides = settled(Piece(family, chain, tuple(weak_joints(family, chain, MIN_NODES))))
    if len(sides) == 1 or any(closest_odds(a, b) >= PRICE + JOIN_ODDS for a, b in combinations(sides, 2)):
        return [chain]
    return [side.chain for side in sides]


def _searched(family: Family, strong: Array, chains: list[Chain]) -> list[Piece]:
    scraps = grow_scraps(Grower.beside(family, strong, chains), MOST_PIECES - len(chains))
    search = _Search([Piece(family, chain) for chain in chains[:MOST_PIECES] + scraps])
    search.join_pairs()
    while search.join_sets():
        pass
    pieces = [each for piece in search.pieces for each in settled(piece)]
    return [
        replace(one, chain=tidy_chain(family, one.chain)) if one.parts and _is_group(one) else one for one in pieces
    ]


def join_by_sets(family: Family, strong: Array, chains: list[Chain], wanted: int | None = None) -> Joining:
    """Join the chains, and the strong units that are in none, where sets of homologues allow it; and drop fragments.

    `wanted` is the hinted number of chromosomes.
    """
    parted = sorted((side for chain in chains for side in _parted(family, chain)), key=len, reverse=True)
    if not strong.any() or (len(parted) == len(chains) and loose_share(family, strong, chains) <= FEW_LOOSE):
        groups, parts = distinct(family, chains), []
        named = without_arms(family, strong, groups, wanted)
        if len(named) == len(groups):
            return Joining(groups, [], [], len(chains) - len(groups))
        pieces = [Piece(family, chain) for chain in chains]
    else:
        pieces = _searched(family, strong, parted)
        parts = [part for piece in pieces for part in piece.parts]
        groups = distinct(family, [one.chain for one in pieces if _is_group(one)])
        named = whole_chains(family, strong, groups, parts, wanted)
    if not named:
        return Joining([], [], [], 0)
    rest = [piece for piece in pieces if not any(piece.chain is chain for chain in named)]
    hosts, rest = _with_fragments(family, strong, named, rest)
    parts += [part for host in hosts for part in host.parts]
    fragments = [piece.chain for piece in rest if any(piece.chain is group for group in groups)]
    left_out = sum(map(_is_group, rest)) + len(parted[MOST_PIECES:])
    return Joining([host.chain for host in hosts], parts, fragments, left_out)
