"""Whether contacts bear a phasing out: windows of one haplotype (cis) should touch more than homologous ones (trans).

After Serra Mari's thesis, "Haplotype-resolved assembly of a tetraploid potato genome", section 4.5. There, pairs of
long nodes are ranked by their raw contacts. Here a pair's contacts are divided by what its coverage and distance lead
one to expect, whatever its haplotypes, so that one curve serves all sizes and distances.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from graphphase._log import log
from graphphase.evidence.contacts.partners import Partners, contact_partners, weigh_partners
from graphphase.evidence.contacts.sums import pairs_of_nodes
from graphphase.formats.contacts.layout import PhasedLayout
from graphphase.graph.columns import Array, lowest_per_group
from graphphase.graph.contacts import Contacts, contact_windows
from graphphase.graph.labels import mask_name
from graphphase.graph.topology.link_labels import phred

WINDOWS = 32  # per chromosome, if no node ended sooner
MOST_WINDOWS = 600  # of one chromosome that are paired; those with the most contacts
MIN_EXPECTED = 3.0  # contacts; a pair that should have fewer says more of depth than of phase
MIN_PAIRS = 5  # of each kind; with fewer, one wrong phasing in twenty or more ranks them all rightly
MIN_CONTACTS = 60.0  # that the pairs of each kind should have between them
TURNING = 3.0  # standard deviations by which contacts must show that a homologue runs the other way
ROC_POINTS = 200
DISPUTED = 20.0  # Phred
DOUBT = 0.02  # odds that a label is wrong; without it, wrong labels would discredit the contacts that show them
SWAYING = 0.05  # share of a node's contacts with which one wrong partner can get it disputed
MAX_PLOIDY = 12  # every mask is weighed


def window_size(phased: PhasedLayout) -> int:
    return max(1, -(-int(phased.layout.lengths.max()) // WINDOWS))


def window_positions(phased: PhasedLayout, contacts: Contacts) -> Array:
    """Each window's middle along its chromosome; NaN if its node is in no scaffold.

    Homologues differ in what they lack, so their coordinates are matched at the ends and at the nodes that they share.
    """
    layout = phased.layout
    middle, direction = np.full(layout.nodes, np.nan), np.ones(layout.nodes)
    for scaffolds in phased.scaffolds.values():
        length, found = layout.lengths[scaffolds].max(), []
        for scaffold in scaffolds:
            rows = np.arange(*np.searchsorted(layout.sequence, [scaffold, scaffold + 1]))
            node = layout.vertex[rows] >> 1
            at = layout.origin[rows] + layout.lengths[node] / layout.scale[rows] / 2
            found.append((node, at * length / max(1, layout.lengths[scaffold])))
            direction[node] = (1 - 2 * (layout.vertex[rows] & 1)) / layout.scale[rows]
        node, at = map(np.concatenate, zip(*found, strict=True))
        uses = np.bincount(node, minlength=layout.nodes)
        mean = np.bincount(node, at, layout.nodes) / uses.clip(1)
        for node, at in found:
            shared = uses[node] > 1
            middle[node] = at + np.interp(at, [0, *at[shared], length], [0, *(mean[node] - at)[shared], 0])
    offset = (contacts.windows["start"] + contacts.windows["end"] - layout.lengths[contacts.windows["node"]]) / 2
    position = middle[contacts.windows["node"]] + direction[contacts.windows["node"]] * offset
    return _turned_alike(phased, contacts, position) if phased.whole_records else position


def _turned_alike(phased: PhasedLayout, contacts: Contacts, position: Array) -> Array:
    """A FASTA's homologues may run either way. They touch most where they face each other, which tells the way."""
    chromosome, mask, position = (
        phased.chromosome[contacts.windows["node"]],
        phased.mask[contacts.windows["node"]],
        position.copy(),
    )
    a, b = contacts.pairs["first"], contacts.pairs["second"]
    between = np.flatnonzero((chromosome[a] == chromosome[b]) & (mask[a] != mask[b]))
    for home, scaffolds in phased.scaffolds.items():
        middle, rows = phased.layout.lengths[scaffolds].max() / 2, between[chromosome[a[between]] == home]
        for haplotype in np.unique(mask[chromosome == home])[1:]:
            with_earlier = rows[np.maximum(mask[a[rows]], mask[b[rows]]) == haplotype]
            alike = (position[a[with_earlier]] - middle) * (position[b[with_earlier]] - middle)
            count = contacts.pairs["count"][with_earlier]
            if count @ alike < -TURNING * np.sqrt(count @ alike**2):
                own = (chromosome == home) & (mask == haplotype)
                position[own] = 2 * middle - position[own]
    return position


@dataclass(frozen=True)
class Pairs:
    """Pairs of windows on one chromosome, each on one haplotype, whether or not they have contacts."""

    group: Array  # one number for the pairs that are ranked as one: those between the same two nodes of a graph
    cis: Array
    distance: Array
    count: Array
    exposure: Array  # the product of their coverages, each relative to the mean

    @property
    def octave(self) -> Array:
        return np.log2(self.distance).astype(np.int64)


def window_pairs(phased: PhasedLayout, contacts: Contacts, pooled: int = 1) -> Pairs:
    """Of a FASTA, each `pooled` windows in a row are ranked as one."""
    position, coverage, node = window_positions(phased, contacts), contacts.coverage, contacts.windows["node"]
    chromosome, mask, size = (
        phased.chromosome[node],
        phased.mask[node],
        contacts.windows["end"] - contacts.windows["start"],
    )
    usable = (np.bitwise_count(mask) == 1) & ~phased.partial[node] & ~np.isnan(position) & (coverage > 0)
    coverage = coverage / (coverage[usable].mean() if usable.any() else 1)
    unit = ranked = node
    if phased.whole_records:
        unit = np.arange(len(node))
        ranked = unit - (unit - np.searchsorted(node, node)) % pooled
    homologous = np.flatnonzero(chromosome[contacts.pairs["first"]] == chromosome[contacts.pairs["second"]])
    parts = [(np.zeros(0, np.int64), np.zeros(0, bool), np.zeros(0), np.zeros(0), np.zeros(0))]
    for home in np.unique(chromosome[usable]):
        chosen = np.flatnonzero(usable & (chromosome == home))
        chosen = np.sort(chosen[np.argsort(-coverage[chosen], kind="stable")[:MOST_WINDOWS]])
        row = np.full(len(node), -1)
        row[chosen] = np.arange(len(chosen))
        counts = np.zeros((len(chosen) + 1,) * 2)  # the last row and column take the other windows
        counts[row[contacts.pairs["first"][homologous]], row[contacts.pairs["second"][homologous]]] = contacts.pairs[
            "count"
        ][homologous]
        a, b = (chosen[side] for side in np.triu_indices(len(chosen), 1))
        # Windows that face each other have no cis pairs to be compared with, and a node is not the phasing's work.
        distance = np.abs(position[a] - position[b])
        apart = (distance >= np.maximum(1, (size[a] + size[b]) / 4)) & (unit[a] != unit[b])
        a, b = a[apart], b[apart]
        group = ranked[a] * len(node) + ranked[b]
        parts.append((group, mask[a] == mask[b], distance[apart], counts[row[a], row[b]], coverage[a] * coverage[b]))
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def by_distance(pairs: Pairs) -> dict[str, Any]:
    """Contacts per pair of windows of mean coverage, for each doubling of distance that has pairs of both kinds."""
    octaves, row = np.unique(pairs.octave, return_inverse=True)
    count, exposure = (
        np.bincount(2 * row + pairs.cis, values, 2 * len(octaves)).reshape(-1, 2)
        for values in (pairs.count, pairs.exposure)
    )
    both = (exposure > 0).all(1)
    rate = count[both] / exposure[both]
    return {"distance": np.rint(2 ** (octaves[both] + 0.5)).astype(np.int64), "cis": rate[:, 1], "trans": rate[:, 0]}


def ranked_pairs(pairs: Pairs) -> tuple[Array, Array]:
    """Observed over expected contacts of the pairs that can be judged, and whether each is cis; none if too few."""
    if not pairs.count.any():
        return np.zeros(0), np.zeros(0, bool)
    _, row = np.unique(pairs.octave, return_inverse=True)
    centre = np.bincount(row, np.log(pairs.distance)) / np.bincount(row)
    rate = (np.bincount(row, pairs.count) + 0.5) / np.bincount(row, pairs.exposure)
    expected = pairs.exposure * np.exp(np.interp(np.log(pairs.distance), centre, np.log(rate)))
    _, first, row = np.unique(pairs.group, return_index=True, return_inverse=True)
    count, expected, cis = np.bincount(row, pairs.count), np.bincount(row, expected), pairs.cis[first]
    kept = expected >= MIN_EXPECTED
    if any((kept & kind).sum() < MIN_PAIRS or expected[kept & kind].sum() < MIN_CONTACTS for kind in (cis, ~cis)):
        kept[:] = False
    return count[kept] / expected[kept], cis[kept]


def roc_curve(score: Array, cis: Array) -> tuple[dict[str, Any], float | None]:
    """The curve and its area, in which ties count half; None without pairs of both kinds."""
    if cis.all() or not cis.any():
        return {"false_rate": np.zeros(0), "true_rate": np.zeros(0)}, None
    _, rank = np.unique(-score, return_inverse=True)
    false, true = (np.append(0, np.cumsum(np.bincount(rank, kind))) / kind.sum() for kind in (~cis, cis))
    shown = np.unique(np.searchsorted(false + true, np.linspace(0, 2, ROC_POINTS)).clip(max=len(true) - 1))
    return {"false_rate": false[shown], "true_rate": true[shown]}, float(np.diff(false) @ (true[1:] + true[:-1]) / 2)


def _disputes(partners: Partners, chromosome: Array, mask: Array, ploidy: int) -> tuple[Array, Array, Array, Array]:
    """Node, preferred chromosome and mask, and the log-odds of that label."""
    support = weigh_partners(partners, chromosome, mask, ploidy, DOUBT)
    masks, stated = np.arange(1, 1 << ploidy), mask[support.node]
    own = np.flatnonzero((stated > 0) & (support.chromosome == chromosome[support.node]))
    held = support.elsewhere.copy()
    held[support.node[own]] = support.odds[own, stated[own] - 1]
    odds = np.where(np.bitwise_count(masks) == np.bitwise_count(stated)[:, None], support.odds, -np.inf)
    best = lowest_per_group(support.node, -odds.max(1))
    margin = odds.max(1)[best] - held[support.node[best]]
    order = np.argsort(-margin, kind="stable")[: (phred(margin) >= DISPUTED).sum()]
    best = best[order]
    return support.node[best], support.chromosome[best], masks[odds[best].argmax(1)], margin[order]


def _between_nodes(phased: PhasedLayout, contacts: Contacts) -> Contacts:
    """Whole nodes, without the contacts where two run side by side: those are trans, and would swamp a long node's."""
    whole, position = np.arange(phased.layout.nodes), window_positions(phased, contacts)
    starts = np.searchsorted(contacts.windows["node"], whole)
    low, high = np.minimum.reduceat(position, starts), np.maximum.reduceat(position, starts)
    a, b, at_a, at_b = (
        column[side]
        for column in (contacts.windows["node"], position)
        for side in (contacts.pairs["first"], contacts.pairs["second"])
    )
    facing = ((low[b] < at_a) & (at_a < high[b])) | ((low[a] < at_b) & (at_b < high[a]))
    kept = ~facing | (phased.chromosome[a] != phased.chromosome[b])
    lengths = contacts.nodes["length"]
    windows = contact_windows(lengths, int(lengths.max()), least=1)
    return Contacts(contacts.nodes, windows, pairs_of_nodes(contacts.windows, contacts.pairs.take(kept)))


def disputed_nodes(phased: PhasedLayout, contacts: Contacts) -> dict[str, Any]:
    """Nodes whose contacts prefer another label with as many haplotypes, surest first; of a FASTA, windows."""
    node, names = contacts.windows["node"], phased.layout.names
    if not phased.whole_records:
        contacts = _between_nodes(phased, contacts)
        node = contacts.windows["node"]
    chromosome, ploidy = phased.chromosome[node], max(1, int(phased.mask.max()).bit_length())
    mask = phased.mask[node] * ~phased.partial[node]
    if ploidy > MAX_PLOIDY:
        log.warning("nodes are disputed only up to ploidy %d, and this assembly has %d haplotypes", MAX_PLOIDY, ploidy)
        mask, ploidy = 0 * mask, 1
    partners = contact_partners(contacts.pairs, chromosome, mask)
    # A wrong node makes its neighbours look wrong. It is the surer dispute, and they are judged without it.
    rows, _, _, margin = _disputes(partners, chromosome, mask, ploidy)
    gain = np.bincount(rows, margin, len(mask))
    swayed = (gain[partners.other] > gain[partners.node]) & (partners.weight > SWAYING * partners.total[partners.node])
    gain[partners.node[swayed]] = 0
    rest = contact_partners(contacts.pairs, chromosome, mask * (gain == 0))
    rows, homes, masks, margin = _disputes(rest, chromosome, mask, ploidy)
    places = [
        f":{contacts.windows['start'][row] + 1}-{contacts.windows['end'][row]}" * phased.whole_records for row in rows
    ]
    return {
        "node": [names[node[row]] + place for row, place in zip(rows, places, strict=True)],
        "length": (contacts.windows["end"] - contacts.windows["start"])[rows],
        "chromosome": [phased.chromosomes[home] for home in chromosome[rows]],
        "haplotypes": [mask_name(held) for held in mask[rows]],
        "contacts": np.rint(partners.total[rows]).astype(np.int64),
        "contact_chromosome": [phased.chromosomes[home] for home in homes],
        "contact_haplotypes": [mask_name(held) for held in masks],
        "quality": phred(margin).round(1),
    }
