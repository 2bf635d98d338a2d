"""The gametes of both parents along one contig, learnt from a sample of its markers."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from graphphase.graph.columns import Array
from graphphase.graph.marker_graph import MarkerGraph
from graphphase.models.meiosis import Inheritance, Meiosis, add_emissions, infer_inheritance, meiosis
from graphphase.solvers.markers.inheritance.likelihood import Noise, Screen, markers_of, reading_of, screen, side_of
from graphphase.solvers.markers.inheritance.placement import Placed, blank, place

MOST_MARKERS = 6000  # that the gametes are learnt from
MOST_LOCI = 150
FIRST_CM = 100.0  # the length that a contig is taken to have until it is measured
SEED_MARKERS, SEED_SHARE, RESTARTS = (24, 300), 0.05, 4
SURPRISE = 0.02  # share of the gametes that a step of the growth forgets
ROUNDS = 3


class Family:
    """A marker graph's parents, the progeny that are used, and how noisy their evidence is."""

    def __init__(self, graph: MarkerGraph, progeny: Array, noise: Noise) -> None:
        self.graph, self.progeny, self.noise = graph, progeny, noise
        self.models: list[Meiosis] = [meiosis(ploidy, len(graph.ploidies) == 1) for ploidy in graph.ploidies]
        self.sides = side_of(self.models[0]), side_of(self.models[1] if len(self.models) > 1 else None)
        self.reading = reading_of(graph, noise)

    def position(self, nodes: Array) -> Array:
        return self.graph.variants["position"][self.graph.nodes["site"][nodes]]

    def both(self, beliefs: list[Array]) -> tuple[Array, Array]:
        """For the kernels, which always take two parents."""
        first, second, *_ = *beliefs, np.ones((1, len(self.progeny)))
        return np.array(first, float), np.array(second, float)

    def no_belief(self) -> tuple[Array, Array]:
        return self.both([np.repeat(model.prior[:, None], len(self.progeny), 1) for model in self.models])


def _thinned(nodes: Array, tags: Array) -> Array:
    rank = np.cumsum(np.diff(tags, prepend=-1) != 0) - 1
    share = min(1.0, MOST_MARKERS / len(nodes))
    return nodes[np.floor((rank + 1) * share) > np.floor(rank * share)]


def _step(model: Meiosis, belief: Array, cm: float) -> Array:
    moves = np.zeros((len(model.prior),) * 2)
    moves[model.target, model.source] = model.rate * min(cm, 10)
    moves += np.diag(1 - moves.sum(0))
    return (1 - SURPRISE) * moves @ belief + SURPRISE * model.prior[:, None]


@dataclass(frozen=True)
class Chromosome:
    """A locus is a stretch of markers that are taken to be inherited together."""

    starts: Array  # per locus, the position of its first marker
    ends: Array
    gaps: Array  # cM
    posterior: list[Array]  # per parent: loci x states x progeny
    switches: list[Array]  # per parent: gaps x pairs, the log-odds that two haplotypes are exchanged from there on
    nodes: Array  # the markers that it was learnt from
    locus: Array
    placed: Placed

    def locus_at(self, positions: Array) -> Array:
        return np.searchsorted((self.ends[:-1] + self.starts[1:]) / 2, positions)


class Learner:
    def __init__(self, family: Family, nodes: Array) -> None:
        """`nodes` are in the order of their positions."""
        self.family, self.nodes = family, _thinned(nodes, family.graph.nodes["tag"][nodes])
        self.markers, self.position = markers_of(family.graph, self.nodes, family.progeny), family.position(self.nodes)
        self.screen = screen(family.reading, family.sides, self.markers)
        self.placed = blank(family.sides, len(self.nodes), len(family.progeny))
        opens = np.diff(self.markers.tag, prepend=-1) != 0
        rank, place = np.cumsum(opens) - 1, self.position[opens] - self.position[0]
        # Halfway between even in markers and even in bases, since either may be far from even in crossovers.
        along = (np.arange(len(place)) / len(place) + place / (place[-1] + 1))[rank] / 2
        _, firsts, self.locus = np.unique(
            (along * np.clip(len(place) // 2, 1, MOST_LOCI)).astype(int), return_index=True, return_inverse=True
        )
        self.firsts = np.append(firsts, len(self.nodes))
        self._first_gaps = self.gaps = FIRST_CM * np.diff(np.add.reduceat(along, firsts) / np.diff(self.firsts))

    def _place(self, locus: int, beliefs: tuple[Array, Array], learn: bool = True) -> None:
        rows = slice(self.firsts[locus], self.firsts[locus + 1])
        part = self.markers.take(rows), Screen(*(column[rows] for column in self.screen))
        place(self.family.reading, self.family.sides, *part, beliefs, self.placed.take(rows), learn)

    def _seed(self, rng: np.random.Generator) -> tuple[int, tuple[Array, Array]]:
        """Beliefs at the middle, from the best of several starts. Markers with the fewest ways to lie go first."""
        family, count = self.family, len(self.nodes)
        tags = len(np.unique(self.markers.tag))
        size = int(np.clip(SEED_SHARE * count, SEED_MARKERS[0] * count / tags, SEED_MARKERS[1]))
        rows = np.arange(max(0, (count - size) // 2), min(count, (count + size) // 2))
        dosages = np.unravel_index(
            self.screen.unlinked[rows].reshape(len(rows), -1).argmax(1), self.screen.bias.shape[1:]
        )
        ways = np.prod([np.diff(side.firsts)[own] for side, own in zip(family.sides, dosages, strict=True)], axis=0)
        best = -np.inf, family.no_belief()
        for _ in range(RESTARTS):
            order = rows[np.lexsort((rng.random(len(rows)), ways))]
            markers = self.markers.take(order)._replace(tag=np.arange(len(rows)))
            part, beliefs = Screen(*(column[order] for column in self.screen)), family.no_belief()
            placed = blank(family.sides, len(rows), len(family.progeny))
            for _ in range(3):
                place(family.reading, family.sides, markers, part, beliefs, placed, True)
            best = max(best, (np.maximum(placed.gain, -5).sum(), beliefs), key=lambda pair: pair[0])
        return int(self.locus[count // 2]), best[1]

    def grow(self, rng: np.random.Generator) -> None:
        """From the middle to one end, and then all the way back, which leaves a poor start behind."""
        middle, beliefs = self._seed(rng)
        loci = len(self.gaps) + 1
        for path in (range(middle, loci), range(loci - 1, -1, -1)):
            self.placed.messages[:] = 1
            for locus in path:
                cm = self.gaps[min(locus - (path.step > 0), loci - 2)] if loci > 1 else 0
                beliefs = self.family.both([_step(m, b, cm) for m, b in zip(self.family.models, beliefs, strict=False)])
                self._place(locus, beliefs)

    def _emissions(self, parent: int) -> Array:
        model, side = self.family.models[parent], self.family.sides[parent]
        out = np.zeros((len(self.gaps) + 1, len(model.prior), len(self.family.progeny)), np.float32)
        evidence, masks = np.log(self.placed.messages[:, parent]), self.placed.masks[:, parent].copy()
        add_emissions(evidence, np.arange(len(masks)), self.locus, masks, side.copies, out)
        return out

    def _mended(self, parent: int) -> tuple[Array, Inheritance, Array]:
        """Undoes each switch of two haplotypes that the gametes show. Returns the emissions, chain and switches."""
        model, emissions = self.family.models[parent], self._emissions(parent)
        pairs, swaps = list(combinations(range(model.ploidy), 2)), []
        for a, b in pairs:
            order = np.arange(model.ploidy)
            order[[a, b]] = b, a
            swaps.append(model.relabelled(order))
        for _ in range(40):
            found = infer_inheritance(model, emissions, self.gaps)
            left, right = found.across_gaps()
            right = right / model.prior.astype(np.float32)[:, None]
            fits = [np.log(np.einsum("gso,gso->go", left, right[:, order])).sum(1) for order in (slice(None), *swaps)]
            switches = (np.array(fits[1:]) - fits[0]).T
            if switches.max(initial=0) < 0.5:
                break
            gap, pair = np.unravel_index(switches.argmax(), switches.shape)
            emissions[gap + 1 :] = emissions[gap + 1 :, swaps[pair]]
            masks, (a, b) = self.placed.masks[self.firsts[gap + 1] :, parent], pairs[pair]
            masks ^= ((masks >> a ^ masks >> b) & 1) * (1 << a | 1 << b)
        return emissions, found, switches

    def infer(self) -> tuple[list[Array], list[Array]]:
        """Each parent's posterior and switches, after measuring the map."""
        models, progeny = self.family.models, len(self.family.progeny)
        emissions, found, switches = zip(*(self._mended(parent) for parent in range(len(models))), strict=True)
        chromatids = progeny * sum(model.chromatids for model in models)
        for _ in range(4):
            share = sum(one.crossovers().sum(1) for one in found) / chromatids
            usual = self._first_gaps * max(np.sum(share), 1e-4) * 100 / FIRST_CM
            self.gaps = (100 * share * chromatids + 10 * usual) / (chromatids + 10)
            found = tuple(infer_inheritance(*pair, self.gaps) for pair in zip(models, emissions, strict=True))
        return [one.posterior for one in found], list(switches)

    def refine(self, posterior: list[Array], learn: bool = True, every: int = 1) -> None:
        for locus in range(0, len(self.gaps) + 1, every):
            self._place(locus, self.family.both([one[locus] for one in posterior]), learn)

    def use(self, family: Family) -> None:
        self.family, self.screen = family, screen(family.reading, family.sides, self.markers)

    def best_noise(self) -> Noise:
        """The noise under which some of the markers are best foretold by the rest."""
        family, (posterior, _) = self.family, self.infer()
        loci = range(0, len(self.gaps) + 1, max(1, len(self.nodes) // 250))

        def fit(noise: Noise) -> float:
            reading, total = reading_of(family.graph, noise), 0.0
            for locus in loci:
                rows = np.arange(self.firsts[locus], self.firsts[locus + 1])
                markers, placed = self.markers.take(rows), self.placed.take(rows)
                beliefs = family.both([one[locus] for one in posterior])
                place(reading, family.sides, markers, screen(reading, family.sides, markers), beliefs, placed, False)
                total += (placed.linked + np.maximum(-placed.gain - 5, 0)).sum()
            return total

        choices = {
            "spread": (0.002, 0.006, 0.02, 0.05, 0.12),
            "bias_sd": (0.15, 0.3, 0.6),
            "bias_mean": (-0.3, -0.1, 0.0),
        }
        noise = family.noise
        for name, values in (choices if family.reading.counted else {"spread": (-0.3, 0.0, 0.4, 1.0, 2.5)}).items():
            noise = max((noise._replace(**{name: value}) for value in values), key=fit)
        return noise

    def finish(self) -> Chromosome:
        for _ in range(ROUNDS - 1):
            self.refine(self.infer()[0])
        posterior, switches = self.infer()
        self.refine(posterior, learn=False)
        places = self.position[self.firsts[:-1]], self.position[self.firsts[1:] - 1]
        placed = self.placed._replace(messages=blank(self.family.sides, 0).messages)
        return Chromosome(*places, self.gaps, posterior, switches, self.nodes, self.locus, placed)
