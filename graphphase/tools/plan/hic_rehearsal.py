"""The contacts that a Hi-C library would give on the real graph, for a made-up truth.

The nucleus is that of `simulate.hic`, with more noise. A read is placed only where it meets a marker, so most pairs are
lost. Those whose first read is lost are never drawn, which keeps the work in proportion to the contacts.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphphase.evidence.contacts.sums import PairSums
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Table, offsets_of
from graphphase.graph.contacts import Contacts, contact_windows
from graphphase.simulate.design import Design
from graphphase.simulate.hic import RABL_SHARE, partner_along, partner_at_same_height
from graphphase.tools.plan.rehearsal import Rehearsal

PAIR_BASES = 2 * Design.read_length
LIGATED = 0.7  # share of the pairs that are neither unligated nor duplicates
UNCUT = 0.85  # share of the reads over a marker that keep it, despite junctions and sequencing errors
BETWEEN_MOLECULES = 0.4  # share of the ligations, as in a middling library of a plant
MISPLACED = 0.02  # share of the contacts that have an end on a homologue, by a wrong base in the read or the graph
BATCH = 1 << 20  # ligations drawn at once


def spelled_lengths(graph: AssemblyGraph) -> Array:
    """Per node, the bases that it adds to a haplotype: each overlap is shared with the neighbour."""
    return np.maximum(1, graph.lengths - graph.end_overlaps().reshape(-1, 2).sum(1) / 2)


def ligations_within(share_of_genome: float) -> float:
    """The share of some chromosomes' ligations that stay among them."""
    return 1 - BETWEEN_MOLECULES * (1 - share_of_genome)


def _placeable_in(windows: Table, markers: Table, lengths: Array) -> Array:
    """The `placeable` bases of the markers' windows, shared out among other windows by their overlap."""
    before, node = offsets_of(lengths), markers["node"]
    start = before[node] + markers["start"]
    end = before[node] + np.where(markers["end"] > 0, markers["end"], lengths[node])
    density = markers["placeable"] / np.maximum(1, end - start)
    borders, border = np.unique(np.concatenate([[0], start, end]), return_inverse=True)
    level = np.bincount(border, np.concatenate([[0], density, -density])).cumsum()
    running = np.append(0, (level[:-1] * np.diff(borders)).cumsum())
    low, high = (np.interp(before[windows["node"]] + windows[side], borders, running) for side in ("start", "end"))
    return (high - low).clip(0)


@dataclass(frozen=True, eq=False)
class Nucleus:
    """The haplotypes end to end, as tiles. A tile is one copy of a window; a molecule is a chromosome's haplotype."""

    rehearsal: Rehearsal
    windows: Table  # of the contacts
    window: Array  # per tile
    molecule: Array  # per tile: `chromosome * ploidy + haplotype`
    visibility: Array  # per tile, the share of its reads that are placed
    borders: Array  # of the tiles
    molecule_borders: Array

    @classmethod
    def of(cls, rehearsal: Rehearsal, window_size: int) -> Nucleus:
        graph, truth, ploidy = rehearsal.graph, rehearsal.truth, rehearsal.ploidy
        windows = contact_windows(graph.lengths, window_size)
        node = windows["node"]
        bases = (windows["end"] - windows["start"]) * (spelled_lengths(graph) / graph.lengths.clip(1))[node]
        bases = np.maximum(1, np.rint(bases)).astype(np.int64)
        visibility = UNCUT * np.minimum(1, _placeable_in(windows, rehearsal.windows, graph.lengths) / bases)

        window, haplotype = np.nonzero(truth["mask"][node, None] >> np.arange(ploidy) & 1)
        place = truth.take(node[window])
        molecule = place["chromosome"] * ploidy + haplotype
        within_node = np.where(place["strand"], -window, window)
        order = np.lexsort((within_node, node[window], place["start"] + place["end"], molecule))
        window, molecule = window[order], molecule[order]
        borders = offsets_of(bases[window])
        first_tiles = np.searchsorted(molecule, np.arange(rehearsal.chromosomes * ploidy + 1))
        return cls(rehearsal, windows, window, molecule, visibility[window], borders, borders[first_tiles])

    def _partners(self, tile: Array, between_molecules: float, rng: np.random.Generator) -> Array:
        """For a ligation from each tile, the tile at its other end."""
        count, ploidy = len(tile), self.rehearsal.ploidy
        starts, lengths = self.molecule_borders[:-1], np.diff(self.molecule_borders)
        molecule = self.molecule[tile]
        position = rng.integers(self.borders[tile], self.borders[tile + 1]) - starts[molecule]
        share = partner_along(position, lengths[molecule], rng) / lengths[molecule]

        trans = np.flatnonzero(rng.random(count) < between_molecules)
        level = partner_at_same_height(position[trans] / lengths[molecule[trans]], rng)
        share[trans] = np.where(rng.random(len(trans)) < RABL_SHARE, level, rng.random(len(trans)))
        molecule[trans] = rng.choice(len(lengths), len(trans), p=lengths / lengths.sum())

        misplaced = np.flatnonzero(rng.random(count) < MISPLACED)
        haplotype = molecule[misplaced] % ploidy
        homologue = molecule[misplaced] - haplotype + (haplotype + rng.integers(1, ploidy, len(misplaced))) % ploidy
        molecule[misplaced] = np.where(lengths[homologue] > 0, homologue, molecule[misplaced])

        along = (share * lengths[molecule]).astype(np.int64).clip(0, lengths[molecule] - 1)
        return np.searchsorted(self.borders, starts[molecule] + along, "right") - 1

    def contacts(self, depth: float, share_of_genome: float, rng: np.random.Generator) -> Contacts:
        """At a depth per haplotype. Ligations with the rest of the genome, which is not rehearsed, are lost."""
        trans = BETWEEN_MOLECULES * share_of_genome
        kept = ligations_within(share_of_genome)
        expected = depth / PAIR_BASES * LIGATED * kept * np.diff(self.borders) * self.visibility
        batches, sums = 1 + int(expected.sum() / BATCH), PairSums(len(self.windows))
        for _ in range(batches):
            first = np.repeat(np.arange(len(expected)), rng.poisson(expected / batches))
            second = self._partners(first, trans / kept, rng)
            placed = rng.random(len(second)) < self.visibility[second]
            sums.add(self.window[first[placed]], self.window[second[placed]])
        graph = self.rehearsal.graph
        return Contacts(Table({"name": graph.names, "length": graph.lengths}), self.windows, sums.pairs())
