"""A mapping population: two parents, or one that was selfed, and their progeny."""

from __future__ import annotations

from typing import Any

import numpy as np

from graphphase.graph.columns import Array
from graphphase.graph.variants.marker_graph import MarkerGraph
from graphphase.models.meiosis import Meiosis, meiosis
from graphphase.solvers.markers.inheritance.likelihood import Noise, reading_of, side_of

Beliefs = tuple[Array, Array]  # per parent, states x progeny: the chance of each gamete at one locus


class Population:
    """A marker graph's parents, the `progeny` (rows of its samples) that are used, and how noisy their evidence is."""

    def __init__(self, graph: MarkerGraph, progeny: Array, noise: Noise) -> None:
        self.graph = graph
        self.progeny = progeny
        self.noise = noise
        selfed = len(graph.ploidies) == 1
        self.models: list[Meiosis] = [meiosis(ploidy, selfed) for ploidy in graph.ploidies]
        self.sides = side_of(self.models[0]), side_of(None if selfed else self.models[1])
        self.reading = reading_of(graph, noise)

    def __getstate__(self) -> dict[str, Any]:
        """A `Learner` that is sent to a worker has taken its markers, and the graph is a whole genome's."""
        return {name: value for name, value in vars(self).items() if name != "graph"}

    def position(self, nodes: Array) -> Array:
        return self.graph.variants["position"][self.graph.nodes["site"][nodes]]

    def both(self, beliefs: list[Array]) -> Beliefs:
        """Copies for the kernels, which always take two parents. After selfing, the second has one state."""
        second = beliefs[1] if len(beliefs) > 1 else np.ones((1, len(self.progeny)))
        return np.array(beliefs[0], float), np.array(second, float)

    def no_belief(self) -> Beliefs:
        return self.both([np.repeat(model.prior[:, None], len(self.progeny), 1) for model in self.models])
