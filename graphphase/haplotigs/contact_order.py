"""Ordering a haplotype's pieces by contacts, together with what the homologues and a genetic map say.

A piece whose place or direction stays unsure is unlocalised. Two pieces that follow each other surely, and whose ends
lead into one tangle, become one haplotig with a gap.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from graphphase.evidence.contacts.bins import ContactBins, decay_within
from graphphase.evidence.contacts.frames import Frame, chromosome_frames
from graphphase.graph.assembly import flip
from graphphase.graph.columns import Array
from graphphase.graph.topology.link_labels import phred
from graphphase.graph.topology.survey import Stretch
from graphphase.haplotigs.contact_walks import stretch_of
from graphphase.haplotigs.ordering import RESOLVED_CM, Placement
from graphphase.haplotigs.paths import MIN_GAP, reverse
from graphphase.models.arrangement import Decay, Layout, arrange

LEAST_ODDS = 3.0  # of a piece's place and direction: one chance in twenty of being wrong
THROUGH_TANGLE = 20.0  # Phred quality of a join that makes one haplotig of two pieces
BY_HOMOLOGUES = 6.0  # log-odds for the order within an island; a false link now and then folds one
BY_MAP = 4.0  # log-odds for a difference of `RESOLVED_CM` or more
NEIGHBOURS = 2  # on each side of a piece, by the homologues or the map; those further off would tell the same again
MOST_PIECES = 400  # of a haplotype; the work grows with the square, and shorter ones could seldom be placed

Haplotypes = dict[tuple[int, int], list[Placement]]  # by chromosome and haplotype


def _near_in_order(rank: Array, group: Array) -> Array:
    """Pieces x pieces: the weight of what two pieces of one group say of each other."""
    order = np.lexsort((rank, group))
    steps = np.abs(np.argsort(order)[:, None] - np.argsort(order))
    return np.where((group[:, None] == group) & (steps > 0) & (steps <= NEIGHBOURS), 1 / steps.clip(1) ** 2, 0)


def _with_graph_and_map(layout: Layout, pieces: list[Placement], frame: Frame) -> Layout:
    """Each piece runs the way of its island, and so of the map."""
    island = np.array([piece.island for piece in pieces])
    start, end = np.array([piece.span for piece in pieces], float).T
    middle = (start + end) / 2
    inside = (island[:, None] == island) & (start[:, None] > start) & (end[:, None] < end)  # the first, in the second
    enclosed = inside.any(1)
    framed, direction = ~np.isnan(frame.origin[island]), frame.direction[island]
    middle = np.nan_to_num(frame.origin[island]) + direction * middle
    axis = np.where(enclosed, island.max() + 1 + np.arange(len(pieces)), np.where(framed, -1, island))
    by_homologues = (
        BY_HOMOLOGUES * _near_in_order(middle, axis) * np.sign(middle - middle[:, None]) * direction[:, None]
    )

    cm_start, cm_end = np.nan_to_num([piece.cm for piece in pieces]).T
    cm = (cm_start + cm_end) / 2
    mapped = np.array([piece.oriented for piece in pieces]) & ~enclosed
    nearer_end = np.abs(cm - cm_start[:, None]) - np.abs(cm - cm_end[:, None])
    by_map = BY_MAP * (nearer_end / RESOLVED_CM).clip(-1, 1) * _near_in_order(cm, mapped) * mapped
    facing = by_homologues + by_map * (island[:, None] != island)
    return layout._replace(facing=facing, enclosed=BY_HOMOLOGUES * enclosed)


def _turned(piece: Placement) -> Placement:
    return replace(piece, walk=reverse(piece.walk), cm=piece.cm[::-1])


def _through_tangles(scaffold: list[Placement], tangle_ahead: Array) -> list[Placement]:
    joined = scaffold[:1]
    for piece in scaffold[1:]:
        before, (entry, *rest) = joined[-1], piece.walk
        tangle = tangle_ahead[before.walk[-1].vertex]
        if tangle >= 0 and tangle == tangle_ahead[flip(entry.vertex)] and piece.quality >= THROUGH_TANGLE:
            walk = [*before.walk, entry._replace(overlap=0, gap=MIN_GAP, jump=True), *rest]
            joined[-1] = replace(before, walk=walk, cm=(before.cm[0], piece.cm[1]))
        else:
            joined.append(piece)
    return joined


def _scaffold(
    pieces: list[Placement], layout: Layout, decay: Decay, frame: Frame, tangle_ahead: Array
) -> list[Placement]:
    order, turned, odds = arrange(_with_graph_and_map(layout, pieces, frame), decay, LEAST_ODDS)
    # It runs the way of the map, or without one, of the chromosome's frame: so do its homologues.
    lengths, island = layout.length[order], np.array([pieces[number].island for number in order])
    way = np.array([pieces[number].oriented for number in order]) * 1.0
    way = way if way.any() else frame.direction[island] * ~np.isnan(frame.origin[island])
    if lengths @ (way * np.where(turned, -1, 1)) < 0:
        order, turned, odds = order[::-1], ~turned[::-1], np.roll(odds[::-1], 1)
    scaffold: list[Placement] = []
    for number, is_turned, quality in zip(order.tolist(), turned.tolist(), phred(odds).tolist(), strict=True):
        piece = _turned(pieces[number]) if is_turned else pieces[number]
        follows = "graph" if scaffold and scaffold[-1].island == piece.island else "contacts"
        scaffold.append(replace(piece, oriented=True, follows=follows, quality=quality))
    loose = [pieces[number] for number in np.setdiff1d(np.arange(len(pieces)), order)]
    return [*_through_tangles(scaffold, tangle_ahead), *map(_unlocalised, loose)]


def _unlocalised(piece: Placement) -> Placement:
    return replace(piece, oriented=False, follows="uncertain", localised=False)


def order_by_contacts(haplotypes: Haplotypes, islands: dict[int, list[Stretch]], bins: ContactBins) -> Haplotypes:
    """Each haplotype's pieces in order, then the unlocalised."""
    frames = dict(zip(islands, chromosome_frames(bins, list(islands.values()), LEAST_ODDS), strict=True))
    longest = {
        label: sorted(each, key=lambda piece: piece.span[0] - piece.span[1]) for label, each in haplotypes.items()
    }

    def layout_of(pieces: list[Placement]) -> Layout:
        return bins.layout([stretch_of(piece.walk, bins.lengths) for piece in pieces[:MOST_PIECES]], one_haplotype=True)

    decay, ordered = decay_within(map(layout_of, longest.values())), {}
    for (chromosome, haplotype), pieces in longest.items():
        scaffold = _scaffold(pieces[:MOST_PIECES], layout_of(pieces), decay, frames[chromosome], bins.tangle_ahead)
        ordered[chromosome, haplotype] = [*scaffold, *map(_unlocalised, pieces[MOST_PIECES:])]
    return ordered
