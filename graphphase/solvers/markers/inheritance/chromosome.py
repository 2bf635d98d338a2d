"""The gametes of both parents along one contig, learnt from a sample of its markers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from graphphase.graph.columns import Array
from graphphase.graph.variants.marker_graph import MarkerGraph
from graphphase.models.meiosis import Inheritance, Meiosis, add_emissions, infer_inheritance, meiosis
from graphphase.solvers.markers.inheritance.likelihood import Noise, markers_of, reading_of, screen, side_of
from graphphase.solvers.markers.inheritance.placement import STRAYS, Placed, blank, place
from graphphase.solvers.markers.inheritance.switches import carried, exchange, swaps, switch_odds

MOST_MARKERS = 6000  # that the gametes are learnt from
MOST_LOCI = 150
READ_REACH = 1000  # bases per locus at least: the noise of shared reads would pass for crossovers
FIRST_CM = 100.0  # the length that a contig is taken to have until it is measured
SEED_MARKERS, SEED_SHARE, RESTARTS = (24, 300), 0.05, 4
SURPRISE = 0.02  # share of the gametes that a step of the growth forgets
SPARSE = 1500  # markers; with fewer, one of them can lead the growth astray
SKIPPED, SKIPPED_DOUBT = 5, 6.0  # loci; and the nats by which a switch that shows only without them counts less
MOST_CM_PER_BASE = 0.003  # where positions are surely in bases
CLOSE_CM = 3.0
FIRST_MARGIN = 2.0  # nats. While the gametes are rough, free dosages would let the parents trade haplotypes


class Family:
    """A marker graph's parents, the progeny that are used, and how noisy their evidence is."""

    def __init__(self, graph: MarkerGraph, progeny: Array, noise: Noise) -> None:
        self.graph, self.progeny, self.noise = graph, progeny, noise
        self.models: list[Meiosis] = [meiosis(ploidy, len(graph.ploidies) == 1) for ploidy in graph.ploidies]
        self.sides = side_of(self.models[0]), side_of(self.models[1] if len(self.models) > 1 else None)
        self.reading = reading_of(graph, noise)

    def __getstate__(self) -> dict[str, Any]:
        """A `Learner` that is sent to a worker has taken its markers, and the graph is a whole genome's."""
        return {name: value for name, value in vars(self).items() if name != "graph"}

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
    return (1 - SURPRISE) * carried(model, belief, cm) + SURPRISE * model.prior[:, None]


def _lasting(found: Sequence[Inheritance], gaps: Array) -> Array:
    """Per gap, the share of the changes around it that are not undone close by.

    Interference makes two crossovers so close rare; wrong calls and markers out of order make most of them.
    """
    copies = np.concatenate([one.model.states.T.astype(np.float32) @ one.posterior for one in found], axis=1)
    cm, travelled = (np.cumsum(np.append(0, steps)) for steps in (gaps, np.abs(np.diff(copies, axis=0)).sum((1, 2))))
    left, right = np.searchsorted(cm, cm[:-1] - CLOSE_CM), np.searchsorted(cm, cm[1:] + CLOSE_CM, "right") - 1
    return (np.abs(copies[right] - copies[left]).sum((1, 2)) + 1) / (travelled[right] - travelled[left] + 1)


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
        self._margin = FIRST_MARGIN
        self.placed = blank(family.sides, len(self.nodes), len(family.progeny))
        opens = np.diff(self.markers.tag, prepend=-1) != 0
        rank, place = np.cumsum(opens) - 1, self.position[opens] - self.position[0]
        # Halfway between even in markers and even in bases, since either may be far from even in crossovers.
        along = (np.arange(len(place)) / len(place) + place / (place[-1] + 1))[rank] / 2
        loci = min(len(place) // 2, MOST_LOCI, place[-1] // READ_REACH if family.reading.counted else MOST_LOCI)
        _, firsts, self.locus = np.unique((along * loci).astype(int), return_index=True, return_inverse=True)
        self.firsts = np.append(firsts, len(self.nodes))
        self._first_gaps = self.gaps = min(FIRST_CM, FIRST_CM * loci / 20) * np.diff(
            np.add.reduceat(along, firsts) / np.diff(self.firsts)
        )

    def _place(self, locus: int, beliefs: tuple[Array, Array], learn: bool = True) -> None:
        rows = slice(self.firsts[locus], self.firsts[locus + 1])
        part = self.markers.take(rows), self.screen.take(rows).likeliest(self._margin)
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
            part, beliefs = self.screen.take(order).likeliest(self._margin), family.no_belief()
            placed = blank(family.sides, len(rows), len(family.progeny))
            for _ in range(3):
                place(family.reading, family.sides, markers, part, beliefs, placed, True)
            best = max(best, (np.maximum(placed.gain, -5).sum(), beliefs), key=lambda pair: pair[0])
        return int(self.locus[count // 2]), best[1]

    def _regrow(self, path: range, beliefs: tuple[Array, Array]) -> tuple[Array, Array]:
        self.placed.messages[self.firsts[min(path)] : self.firsts[max(path) + 1]] = 1
        gaps = np.pad(self._first_gaps, 1)
        for locus in path:
            cm = gaps[locus + (path.step < 0)]
            beliefs = self.family.both([_step(m, b, cm) for m, b in zip(self.family.models, beliefs, strict=False)])
            self._place(locus, beliefs)
        return beliefs

    def grow(self, rng: np.random.Generator) -> None:
        """From the middle to one end, and then all the way back, which leaves a poor start behind."""
        (middle, beliefs), loci = self._seed(rng), len(self.gaps) + 1
        self._regrow(range(loci - 1, -1, -1), self._regrow(range(middle, loci), beliefs))

    def _settled(self) -> tuple[float, Sequence[Inheritance]]:
        """How well the markers foretell each other, after a round."""
        self.refine(self.infer(0))
        self.refine(found := self.infer(0), learn=False)
        return np.logaddexp(self.placed.gain, np.log(STRAYS)).sum(), found

    def _retry(self) -> None:
        """Grows stretches again and keeps what fits better: each quarter from either side, then each hidden switch."""
        loci, (best, found) = len(self.gaps) + 1, self._settled()

        def attempt(path: range, switch: tuple[int, int, int] | None = None) -> None:
            nonlocal best, found
            kept = Placed._make(column.copy() for column in self.placed)
            if switch:
                exchange(self.placed.masks[self.firsts[path.stop] :, switch[0]], *switch[1:])
            before = np.clip(path[0] - path.step, 0, loci - 1)
            self._regrow(path, self.family.both([one.posterior[before] for one in found]))
            if (trial := self._settled())[0] > best:
                best, found = trial
            else:
                self.placed = kept

        for a, b in pairwise(np.linspace(0, loci, 5).astype(int).tolist()):
            attempt(range(a, b))
            attempt(range(b - 1, a - 1, -1))
        for parent, model in enumerate(self.family.models):
            for pair, (a, b, _) in enumerate(swaps(model)):
                odds = switch_odds(found[parent], SKIPPED)[:, pair]
                if odds.max() > 0:
                    gap = int(odds.argmax())
                    attempt(range(max(0, gap - SKIPPED + 1), min(loci - 1, gap + SKIPPED) + 1), (parent, a, b))

    def _emissions(self, parent: int) -> Array:
        model, side = self.family.models[parent], self.family.sides[parent]
        out = np.zeros((len(self.gaps) + 1, len(model.prior), len(self.family.progeny)), np.float32)
        evidence, masks = np.log(self.placed.messages[:, parent]), self.placed.masks[:, parent].copy()
        add_emissions(evidence, np.arange(len(masks)), self.locus, masks, side.copies, out)
        return out

    def _mended(self, parent: int) -> tuple[Array, Inheritance]:
        """Undoes each switch of two haplotypes that the gametes show. Returns the emissions and the chain."""
        model, emissions = self.family.models[parent], self._emissions(parent)
        for _ in range(40):
            found = infer_inheritance(model, emissions, self.gaps)
            if (odds := switch_odds(found)).max(initial=0) < 0.5:
                break
            gap, pair = np.unravel_index(odds.argmax(), odds.shape)
            a, b, order = swaps(model)[pair]
            emissions[gap + 1 :] = emissions[gap + 1 :, order]
            exchange(self.placed.masks[self.firsts[gap + 1] :, parent], a, b)
        return emissions, found

    def infer(self, steps: int = 4) -> Sequence[Inheritance]:
        """Each parent's chain, after this many steps of measuring the map."""
        models, progeny = self.family.models, len(self.family.progeny)
        emissions, found = zip(*(self._mended(parent) for parent in range(len(models))), strict=True)
        chromatids = progeny * sum(model.chromatids for model in models)
        for left in range(steps, 0, -1):
            share = sum(one.crossovers().sum(1) for one in found) / chromatids
            usual = self._first_gaps * max(np.sum(share), 1e-4) * 100 / max(self._first_gaps.sum(), 1e-9)
            self.gaps = (100 * share * chromatids + 10 * usual) / (chromatids + 10)
            self.gaps *= _lasting(found, self.gaps) if left == 1 else 1
            if self.family.reading.counted:
                self.gaps = np.minimum(self.gaps, MOST_CM_PER_BASE * np.diff(self.position[self.firsts[:-1]]) + 0.1)
            found = tuple(infer_inheritance(*pair, self.gaps) for pair in zip(models, emissions, strict=True))
        return found

    def refine(self, found: Sequence[Inheritance], learn: bool = True) -> None:
        for locus in range(len(self.gaps) + 1):
            self._place(locus, self.family.both([one.posterior[locus] for one in found]), learn)

    def use(self, family: Family) -> None:
        self.family, self.screen = family, screen(family.reading, family.sides, self.markers)

    def best_noise(self) -> Noise:
        """The noise under which some of the markers are best foretold by the rest."""
        family, posterior = self.family, [one.posterior for one in self.infer()]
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
            "spread": (0.002, 0.006, 0.02, 0.05, 0.12, 0.25, 0.5),
            "bias_sd": (0.15, 0.3, 0.6),
            "bias_mean": (-0.3, -0.1, 0.0),
        }
        noise = family.noise
        for name, values in (choices if family.reading.counted else {"spread": (-0.3, 0.0, 0.4, 1.0, 2.5)}).items():
            noise = max((noise._replace(**{name: value}) for value in values), key=fit)
        return noise

    def finish(self) -> Chromosome:
        self.refine(self.infer())
        if len(self.nodes) < SPARSE and len(self.gaps) > 2 * SKIPPED:
            self._retry()
        self._margin = np.inf
        self.refine(self.infer())
        self.refine(found := self.infer(), learn=False)
        posterior = [one.posterior for one in found]
        switches = [np.maximum(switch_odds(one), switch_odds(one, SKIPPED) - SKIPPED_DOUBT) for one in found]
        places = self.position[self.firsts[:-1]], self.position[self.firsts[1:] - 1]
        placed = self.placed._replace(messages=blank(self.family.sides, 0).messages)
        return Chromosome(*places, self.gaps, posterior, switches, self.nodes, self.locus, placed)
