"""Ordering and orienting the pieces of a chromosome.

Within an island (a connected part of the chromosome's graph) the homologous haplotypes give the order in bases.
The genetic map orients each island and orders islands against each other.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from graphphase.graph.assembly import flip
from graphphase.graph.columns import Array
from graphphase.graph.topology.survey import Roads, Stretch, islands
from graphphase.haplotigs.paths import Walk, reverse
from graphphase.haplotigs.terrain import Terrain

RESOLVED_CM = 5.0  # a smaller difference on the map decides nothing


@dataclass(frozen=True)
class Island:
    stretch: Stretch
    position: dict[int, int]  # of the end of each vertex, rising with the map
    bases: Array  # the map as a rising curve; empty without one
    cm: Array
    oriented: bool

    def cm_at(self, position: float) -> float:
        return float(np.interp(position, self.bases, self.cm)) if self.cm.size else float("nan")


@dataclass(frozen=True)
class Placement:
    walk: Walk
    island: int
    span: tuple[int, int]  # in the island's bases
    cm: tuple[float, float]
    oriented: bool
    follows: str = "uncertain"  # these three as in `Haplotig`
    quality: float = float("nan")
    localised: bool = True

    @property
    def middle(self) -> float:
        return sum(self.span) / 2


def _island(terrain: Terrain, stretch: Stretch) -> Island:
    from scipy.optimize import isotonic_regression

    position: dict[int, int] = {}
    for vertex, end in zip(stretch.vertex.tolist(), stretch.end.tolist(), strict=True):
        position[vertex], position[flip(vertex)] = end, end - terrain.length[vertex >> 1]
    points = np.array([(at, terrain.cm[end], terrain.length[end >> 1] + 1) for end, at in position.items()])
    bases, cm, weight = points[~np.isnan(points[:, 1])].T
    if not cm.size:
        return Island(stretch, position, bases, cm, False)
    if np.dot(weight * (bases - np.average(bases, weights=weight)), cm) < 0:
        length = max(position.values())
        position, bases = {end: length - at for end, at in position.items()}, length - bases
        stretch = Stretch(flip(stretch.vertex), np.array([position[end] for end in flip(stretch.vertex).tolist()]))
    order = np.argsort(bases, kind="stable")
    curve = isotonic_regression(cm[order], weights=weight[order]).x
    return Island(stretch, position, bases[order], curve, bool(curve[-1] - curve[0] >= RESOLVED_CM))


class ChromosomeLayout:
    def __init__(self, terrain: Terrain, nodes: list[int], roads: Roads) -> None:
        self.terrain = terrain
        self.islands = [_island(terrain, stretch) for stretch in islands(roads, np.array(nodes))]
        self.home: dict[int, int] = {}
        for number, island in enumerate(self.islands):
            for end in island.position:
                self.home.setdefault(end >> 1, number)

    def _place(self, walk: Walk) -> Placement:
        weights: Counter[int] = Counter()
        for step in walk:
            if step.vertex >> 1 in self.home:
                weights[self.home[step.vertex >> 1]] += self.terrain.length[step.vertex >> 1]
        index = weights.most_common(1)[0][0]
        island = self.islands[index]
        vertices = [step.vertex for step in walk if self.home.get(step.vertex >> 1) == index]
        spans = np.array([(island.position[flip(vertex)], island.position[vertex]) for vertex in vertices])
        if np.diff(spans).sum() < 0:
            walk = reverse(walk)
        cm = island.cm_at(spans.min()), island.cm_at(spans.max())
        return Placement(walk, index, (spans.min(), spans.max()), cm, island.oriented)

    def arrange(self, walks: list[Walk]) -> list[Placement]:
        """One haplotype's pieces in order, each with what puts it after the one before."""

        def key(piece: Placement) -> tuple[float, int, float]:
            return (
                float(np.nan_to_num(self.islands[piece.island].cm_at(piece.middle), nan=np.inf)),
                piece.island,
                piece.middle,
            )

        ordered = sorted(map(self._place, walks), key=key)
        arranged = ordered[:1]
        for before, piece in pairwise(ordered):
            apart = sum(piece.cm) - sum(before.cm) >= 2 * RESOLVED_CM and piece.cm[0] > before.cm[1] - RESOLVED_CM
            follows = "graph" if piece.island == before.island else "map" if apart else "uncertain"
            arranged.append(replace(piece, follows=follows))
        return arranged
