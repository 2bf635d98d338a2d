"""The pedigree: individuals, and an edge for each transmission."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from graphphase.errors import GraphphaseError
from graphphase.graph.base import Graph
from graphphase.graph.columns import Array, Strings, frozen

FATHER, MOTHER = 0, 1  # also the child's haplotype that each gives
MAX_GENERATIONS = 2000  # each takes a pass over the pedigree


class Pedigree(Graph):
    """Nodes have a `name`; an edge leads from a parent (`source`) to a child, and its `role` is 0 for the father."""

    kind: ClassVar[str] = "pedigree"

    def _validate(self) -> None:
        super()._validate()
        if "name" not in self.nodes or "role" not in self.edges:
            raise ValueError("a pedigree needs a 'name' for each node and a 'role' for each edge")
        self.generations  # noqa: B018 (refuses a cycle)

    @classmethod
    def of(cls, parents: Mapping[str, tuple[str | None, str | None]]) -> Self:
        """From each child's father and mother; None is an unknown parent."""
        names = list(dict.fromkeys(name for child, pair in parents.items() for name in (*pair, child) if name))
        node = {name: at for at, name in enumerate(names)}
        links = [(node[p], node[child], role) for child, pair in parents.items() for role, p in enumerate(pair) if p]
        source, target, role = np.array(links, np.int64).reshape(-1, 3).T
        return cls({"name": Strings.of(names)}, {"source": source, "target": target, "role": role})

    @property
    def names(self) -> Strings:
        return self.nodes["name"]

    @cached_property
    def parents(self) -> Array:
        """Individuals x (father, mother); -1 is unknown."""
        parents = np.full((len(self), 2), -1)
        parents[self.edges["target"], self.edges["role"]] = self.edges["source"]
        return frozen(parents)

    @cached_property
    def generations(self) -> Array:
        """0 for a founder, and for anyone else one more than for the later parent."""
        generation, depth = np.full(len(self) + 1, -1), 0
        generation[-1] = 0  # an unknown parent
        father, mother = self.parents.T.copy()
        while (ready := (generation[:-1] < 0) & (generation[father] >= 0) & (generation[mother] >= 0)).any():
            generation[:-1][ready], depth = depth, depth + 1
            if depth > MAX_GENERATIONS:
                raise GraphphaseError(f"the pedigree has over {MAX_GENERATIONS:,} generations", "keep the latest ones")
        if (generation < 0).any():
            node = int(np.argmin(generation))
            for _ in range(len(self)):  # a descendant of the cycle leads into it
                node = next(parent for parent in self.parents[node] if generation[parent] < 0)
            raise GraphphaseError(
                f"{self.names[node]!r} is their own ancestor", "check the pedigree for swapped columns"
            )
        return frozen(generation[:-1])

    def among(self, names: Sequence[str]) -> Self:
        """These individuals, in this order, with the transmissions between them."""
        known, kept = self.names.tolist(), set(names)
        parents = dict(zip(known, self.parents.tolist(), strict=True))
        pairs = {
            name: [known[p] if p >= 0 and known[p] in kept else None for p in parents.get(name, ())] for name in names
        }
        place = {name: at for at, name in reversed(list(enumerate(names)))}
        links = [(place[p], at, role) for at, name in enumerate(names) for role, p in enumerate(pairs[name]) if p]
        source, target, role = np.array(links, np.int64).reshape(-1, 3).T
        return type(self)({"name": Strings.of(names)}, {"source": source, "target": target, "role": role})

    def families(self) -> list[list[str]]:
        """The groups that transmissions connect, parents before their children. Someone alone is in none."""
        family = np.arange(len(self))
        for parent, child in zip(self.edges["source"], self.edges["target"], strict=True):
            family[family == family[child]] = family[parent]
        order, names = np.argsort(self.generations, kind="stable"), self.names.tolist()
        groups = [[names[node] for node in order[family[order] == label]] for label in dict.fromkeys(family.tolist())]
        return [group for group in groups if len(group) > 1]
