"""A haplotype's walks as bins with their contacts, which is what `models.arrangement` orders."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array, triu

from graphphase.graph.columns import Array, Ragged, offsets_of, spans
from graphphase.graph.contacts import Contacts
from graphphase.graph.result import Phasing
from graphphase.graph.topology.cut_nodes import Parted
from graphphase.haplotigs.paths import Step, Walk
from graphphase.models.arrangement import Layout
from graphphase.models.dips import find_dips

WIDEST = 1 / 8  # of its piece; bins double in width from each end, where the evidence is, up to this share
BROKEN = 6.0  # nats that a dip needs to outweigh the links
BLUR = 2.0  # windows around a dip, in which any link may be the false one
FAINTEST = 0.02  # visibility of a base on which no read could be placed, relative to the mean


def _visibility(contacts: Contacts, holder: Array, phasing: Phasing) -> Array:
    """Per window and haplotype. Half comes from all its contacts, which also rise with its neighbours' visibility,
    and half from those with other molecules, which do not but are fewer."""
    first, second, count = (contacts.pairs[name] for name in ("first", "second", "count"))
    block, mask = np.append(phasing.block, -1)[holder], np.append(phasing.masks, 0)[holder]
    foreign = (block[first] != block[second]) | (mask[first] & mask[second] == 0)
    width = contacts.windows["end"] - contacts.windows["start"]
    shares = FAINTEST * width / max(1, width.sum())
    for weight in (count * (first != second), count * foreign):
        ends = np.bincount(first, weight, len(holder)) + np.bincount(second, weight, len(holder))
        shares = shares + ends / max(1, ends.sum())
    return shares * len(holder) / np.bitwise_count(mask).clip(1) + 1e-9


def _edges(length: int, window: float) -> Array:
    """The borders of a piece's bins."""
    widths = np.minimum(window * 2.0 ** np.arange(-1, 40).clip(0), max(window, WIDEST * length))
    inner = np.cumsum(widths)
    inner = inner[inner < length / 2 - window / 2]
    return np.concatenate([[0], inner, [length / 2], length - inner[::-1], [length]])


@dataclass(frozen=True)
class ContactBins:
    """The windows of a graph's nodes and parts, ready to be laid along walks."""

    windows_of: Ragged  # per node or part
    middle: Array  # per window, in bases from the start of its node or part
    window: float  # the bases in a long node's window
    visibility: Array
    mask: Array  # per window
    lengths: Array
    matrix: csr_array

    @classmethod
    def of(cls, contacts: Contacts, parted: Parted, phasing: Phasing) -> ContactBins:
        holder, start, end = parted.holders(contacts.windows), contacts.windows["start"], contacts.windows["end"]
        held = np.flatnonzero(holder >= 0)
        return cls(
            windows_of=Ragged.grouped(holder[held], held, len(parted.graph)),
            middle=(start + end) / 2 - parted.trim[1::2][holder],
            window=float((end - start).max(initial=1)),
            visibility=_visibility(contacts, holder, phasing),
            mask=np.append(phasing.masks, 0)[holder],
            lengths=parted.graph.lengths,
            matrix=contacts.between_windows().astype(np.float32),
        )

    def _along(self, walk: Walk) -> tuple[Array, Array, Array]:
        """The windows of a walk's labelled nodes with their places, and where each of its steps ends."""
        vertex, overlap, gap, _ = np.array(walk, np.int64).T
        node = vertex >> 1
        ends = np.cumsum(self.lengths[node] - overlap + gap)
        sizes = self.windows_of.sizes[node]
        windows = self.windows_of.values[spans(self.windows_of.offsets[node], sizes)]
        middle, length = self.middle[windows], self.lengths[node].repeat(sizes)
        place = ends.repeat(sizes) - np.where(vertex.repeat(sizes) & 1, middle, length - middle)
        labelled = self.mask[windows] > 0
        return windows[labelled], place[labelled], ends

    def broken_at_dips(self, walks: list[Walk]) -> list[Walk]:
        """The walks, cut where contacts do not bear them out: a repeat can link distant places of one haplotype."""
        windows, places, ends = zip(*map(self._along, walks), strict=True)
        sizes = [int(steps[-1] // self.window) + 1 for steps in ends]
        first_bin, owner = offsets_of(sizes), np.repeat(np.arange(len(walks)), sizes)
        within = [(place // self.window).clip(0, size - 1) for place, size in zip(places, sizes, strict=True)]
        bin_of = np.concatenate(within).astype(np.int64) + first_bin[:-1].repeat([len(place) for place in places])
        window = np.concatenate(windows)
        pairs = self.matrix[window][:, window].tocoo()
        binned = triu(csr_array((pairs.data, (bin_of[pairs.row], bin_of[pairs.col])), shape=(len(owner),) * 2))
        dips = find_dips(owner, binned.row, binned.col, binned.data)
        dip = dips.window[dips.odds >= BROKEN]
        broken = []
        for number, (walk, borders) in enumerate(zip(walks, ends, strict=True)):
            places_of_dips = (dip[owner[dip] == number] - first_bin[number] + 0.5) * self.window
            near = (np.abs(borders[:-1, None] - places_of_dips) <= BLUR * self.window).any(1)
            for start, stop in pairwise([0, *(np.flatnonzero(near) + 1).tolist(), len(walk)]):
                part = walk[start:stop]
                if any(self.mask[self.windows_of[step.vertex >> 1]].any() for step in part) or len(part) == len(walk):
                    broken.append([Step(part[0].vertex), *part[1:]])
        return broken

    def layout(self, walks: list[Walk]) -> Layout:
        """Without other evidence than contacts."""
        windows, places, ends = zip(*map(self._along, walks), strict=True)
        lengths = [int(steps[-1]) for steps in ends]
        edges = [_edges(max(length, 2), self.window) for length in lengths]
        first_bin = offsets_of([len(borders) - 1 for borders in edges])
        bin_of = np.concatenate(
            [
                first + np.searchsorted(borders[1:-1], place)
                for first, borders, place in zip(first_bin, edges, places, strict=False)
            ]
        )
        window, place, bins = np.concatenate(windows), np.concatenate(places), int(first_bin[-1])
        width = np.concatenate([np.diff(borders) for borders in edges])
        middle = np.concatenate([borders[:-1] for borders in edges]) + width / 2
        # A bin's centre is that of what can be seen of it.
        visibility = np.bincount(bin_of, self.visibility[window], bins) + 1e-9
        centre = (np.bincount(bin_of, self.visibility[window] * place, bins) + 1e-9 * middle) / visibility
        pairs = self.matrix[window][:, window].tocoo()
        # Contacts between two collapsed nodes are those of all the haplotypes that they share.
        count = pairs.data / np.bitwise_count(self.mask[window[pairs.row]] & self.mask[window[pairs.col]]).clip(1)
        contacts = np.bincount(bin_of[pairs.row] * bins + bin_of[pairs.col], count, bins * bins).reshape(bins, bins)
        pieces = np.array(lengths, np.float64).clip(2)
        other_evidence = np.zeros((len(walks), len(walks))), np.zeros(len(walks))
        return Layout(pieces, first_bin, centre, width, visibility, contacts.astype(np.float32), *other_evidence)


def pairs_within_pieces(layout: Layout) -> Array:
    """Distance, contacts and product of visibilities, of each two bins of one piece."""
    piece = np.repeat(np.arange(len(layout.length)), np.diff(layout.first_bin))
    first, second = np.nonzero(np.triu(piece[:, None] == piece, 1))
    offered = layout.visibility[first] * layout.visibility[second]
    return np.stack([layout.centre[second] - layout.centre[first], layout.contacts[first, second], offered])
