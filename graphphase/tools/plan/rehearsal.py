"""An experiment that has not been done, rehearsed on the real graph: offspring and their counts for a made-up truth."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Table
from graphphase.graph.counts import Counts
from graphphase.graph.flags import Flag
from graphphase.graph.problem import MAX_QUALITY, MIN_QUALITY
from graphphase.graph.result import Phasing
from graphphase.graph.topology.link_labels import complete
from graphphase.simulate.counts import RATE_SPREAD, draw_hits, kmer_yield, mean_copies
from graphphase.simulate.design import Design
from graphphase.simulate.family import breed
from graphphase.simulate.genome import OTHER_PARENT
from graphphase.simulate.score import Score, score_against

CELLS = 400  # along a chromosome, within which a crossover's place is not told
MAP_CM = 100.0
OTHER_DRAWS = 3  # of the other parent's haplotypes, with replacement, that hold a shared node: mostly two differ
LEAK = (0.3, 0.1)  # gamma shape and scale of the share of a node's private markers that the other parent has unseen


def genome_copies(graph: AssemblyGraph, ploidy: int) -> Array:
    """Per node, the haplotypes that it could be given to. Repeats count; tips and organelles do not."""
    copies = np.where(graph.dosage < 0, 1, graph.dosage.clip(0, ploidy))
    return copies * (graph.flags & (Flag.TIP | Flag.ORGANELLE) == 0)


@dataclass(frozen=True, eq=False)
class Rehearsal:
    graph: AssemblyGraph  # with its dosage
    truth: Table  # of `plausible_truth`
    windows: Table  # of `marker_supply`
    ploidy: int
    selfed: bool
    k: int

    @property
    def chromosomes(self) -> int:
        return int(self.truth["chromosome"].max()) + 1

    @property
    def bases(self) -> float:
        """Of the nodes that the truth places, once per haplotype."""
        return float(self.graph.lengths @ np.bitwise_count(self.truth["mask"]))

    @property
    def genome_bases(self) -> float:
        """With the repeats too."""
        return float(self.graph.lengths @ genome_copies(self.graph, self.ploidy))

    def on(self, chromosomes: Array) -> Rehearsal:
        """Some chromosomes alone, with the tips and repeats that touch them."""
        graph, chromosome = self.graph, self.truth["chromosome"]
        kept = np.isin(chromosome, chromosomes)
        tail, head = graph.successors.rows >> 1, graph.successors.values >> 1
        kept[head[kept[tail] & (chromosome[head] < 0)]] = True
        number = np.cumsum(kept) - 1
        edges = graph.edges.take(kept[graph.edges["source"] >> 1] & kept[graph.edges["target"] >> 1])
        ends = {name: 2 * number[edges[name] >> 1] + (edges[name] & 1) for name in ("source", "target")}
        part = AssemblyGraph(graph.nodes.take(kept), edges.with_columns(**ends), None, graph.attributes)
        renamed = np.where(chromosome < 0, -1, np.searchsorted(np.sort(chromosomes), chromosome))
        windows = self.windows.take(kept[self.windows["node"]])
        windows = windows.with_columns(node=number[windows["node"]])
        return replace(self, graph=part, truth=self.truth.with_columns(chromosome=renamed).take(kept), windows=windows)

    def _labelled(self, nodes: Array | bool) -> Phasing:
        quality = np.full(len(self.graph), MAX_QUALITY)
        return Phasing.from_masks(self.ploidy, self.truth["chromosome"], self.truth["mask"] * nodes, quality)

    def score(self, phasing: Phasing) -> Score:
        """As shares of `bases`. Of a chromosome in pieces, only the largest counts."""
        placeable = self.truth["mask"] > 0
        truth = self._labelled(True)
        block = np.where(placeable, phasing.block, -1)
        claimed = Phasing.from_masks(self.ploidy, block, phasing.masks, phasing.quality)
        return score_against(truth, claimed, self.graph.lengths)

    def bases_right(self, phasing: Phasing) -> float:
        return self.bases * self.score(phasing).right

    def ceiling(self) -> float:
        """The bases right if every node with a marker that segregates is, and the links settle what they can."""
        marked = np.isin(np.arange(len(self.graph)), self.windows["node"])
        segregating = np.bitwise_count(self.truth["mask"]) < self.ploidy
        return self.bases_right(complete(self.graph, self._labelled(marked & segregating), MIN_QUALITY))

    def ceiling_share(self) -> float:
        return self.ceiling() / self.genome_bases

    def counts(self, offspring: int, depth: float, rng: np.random.Generator) -> Counts:
        design = Design(
            ploidy=self.ploidy,
            chromosomes=self.chromosomes,
            shortest=1,
            map_length=MAP_CM,
            sequence=False,
            selfed=self.selfed,
            offspring=offspring,
            depth=depth,
        )
        family, nodes = breed(design, rng), len(self.graph)
        windows = self.windows.take(self.truth["mask"][self.windows["node"]] > 0)
        node = windows["node"]
        first, last = self._cells(windows)
        other = np.bitwise_or.reduce(1 << rng.integers(self.ploidy, size=(min(OTHER_DRAWS, self.ploidy - 1), nodes)))
        holders = (self.truth["mask"] | other << OTHER_PARENT * self.ploidy)[node]
        others_share = np.where(windows["shared"], 1, rng.gamma(*LEAK, nodes)[node])

        copies = np.zeros((len(windows), offspring), np.float32)
        cuts, rows = np.linspace(0, design.length, CELLS + 1), (OTHER_PARENT + 1) * self.ploidy
        for chromosome in range(self.chromosomes):
            segments = family.segments.take(family.segments["chromosome"] == chromosome)
            running = np.pad(mean_copies(cuts, segments, rows, offspring).cumsum(0), ((1, 0), (0, 0), (0, 0)))
            here = self.truth["chromosome"][node] == chromosome
            for row in range(rows):
                held = np.flatnonzero(here & (holders >> row & 1 > 0))
                weight = (others_share[held] if row >= self.ploidy else 1) / (last - first)[held]
                copies[held] += (running[last[held], row] - running[first[held], row]) * weight[:, None]

        rate = kmer_yield(design, self.k) * rng.lognormal(-(RATE_SPREAD**2) / 2, RATE_SPREAD, nodes)
        hits = draw_hits(
            design, windows.with_columns(copies=copies), np.outer(rate[node], family.samples["depth"]), rng
        )
        names, samples = Table({"name": self.graph.names}), Table({"name": family.samples["name"]})
        return Counts(names, windows.with_columns(hits=hits), samples)

    def _cells(self, windows: Table) -> tuple[Array, Array]:
        """Per window, its first cell and the one after its last."""
        place, length = self.truth.take(windows["node"]), self.graph.lengths[windows["node"]]
        along = np.stack([windows["start"], np.where(windows["end"] > 0, windows["end"], length)]) / length.clip(1)
        along = np.where(place["strand"], 1 - along[::-1], along)
        first, last = (
            (CELLS * (place["start"] + along * (place["end"] - place["start"]))).clip(0, CELLS - 1).astype(np.int64)
        )
        return first, last + 1
