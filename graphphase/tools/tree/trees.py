"""Small rooted trees with a clock: building them by UPGMA, and what Kingman's coalescent expects of their shapes."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

Distances = Sequence[Sequence[float]]


class Clade(NamedTuple):
    """Clades sort by size, shape and height, so that the order of children owes nothing to the numbers of tips."""

    size: int
    shape: str  # Newick with every tip named x
    height: float
    tips: int  # a bit for each
    children: tuple[Clade, ...] = ()

    @property
    def members(self) -> list[int]:
        return [number for number in range(self.tips.bit_length()) if self.tips >> number & 1]


def tip(number: int) -> Clade:
    return Clade(1, "x", 0.0, 1 << number)


def joined(children: Iterable[Clade], height: float) -> Clade:
    parts = tuple(sorted(children))
    shape = f"({','.join(part.shape for part in parts)})"
    return Clade(sum(part.size for part in parts), shape, height, sum(part.tips for part in parts), parts)


def upgma(distances: Distances) -> Clade:
    """Clades that tie for the least distance join at once, as breaking the tie would favour some shapes.

    Distances are summed and divided only to be compared, so whole numbers tie exactly.
    """
    clades = {number: tip(number) for number in range(len(distances))}
    sums = [list(row) for row in distances]
    while len(clades) > 1:
        means = {(a, b): sums[a][b] / (clades[a].size * clades[b].size) for a, b in combinations(clades, 2)}
        least, groups = min(means.values()), dict[int, frozenset[int]]()
        for a, b in (pair for pair, mean in means.items() if mean == least):
            group = groups.get(a, frozenset([a])) | groups.get(b, frozenset([b]))
            groups |= dict.fromkeys(group, group)
        for first, *rest in map(sorted, set(groups.values())):
            clades[first] = joined([clades[first], *map(clades.pop, rest)], least / 2)
            for other in clades:
                sums[first][other] = sums[other][first] = sums[first][other] + sum(sums[gone][other] for gone in rest)
    return clades[0]


def collapsed(clade: Clade, keep: Callable[[Clade, Clade], bool]) -> Clade:
    """Without the inner branches that `keep(parent, child)` rejects."""
    parts: list[Clade] = []
    for child in clade.children:
        below = collapsed(child, keep)
        parts += below.children if below.children and not keep(clade, child) else [below]
    return joined(parts, clade.height) if parts else clade


def grafted(clade: Clade, number: int, distances: Sequence[float]) -> Clade:
    """With one more tip, at these distances from the others. The rest of the tree stays as it is."""

    def height_over(part: Clade) -> float:
        return sum(distances[member] for member in part.members) / (2 * part.size)

    heights = [height_over(child) for child in clade.children]
    if heights and min(heights) < clade.height and heights.count(min(heights)) == 1:
        nearest = clade.children[heights.index(min(heights))]
        others = [child for child in clade.children if child is not nearest]
        return joined([*others, grafted(nearest, number, distances)], clade.height)
    if heights and height_over(clade) <= clade.height:
        return joined([*clade.children, tip(number)], clade.height)
    return joined([clade, tip(number)], height_over(clade))


def branches(clade: Clade) -> Iterator[tuple[Clade, float]]:
    """Each clade below the root with the length of its branch, in the order in which they begin in `shape`."""
    for child in clade.children:
        yield child, clade.height - child.height
        yield from branches(child)


def newick(root: Clade, names: Sequence[str], scale: float = 1.0) -> str:
    def spell(clade: Clade) -> str:
        if not clade.children:
            name = names[clade.members[0]]
            return "'" + name.replace("'", "''") + "'" if re.search(r"[\s()\[\]':;,]", name) else name
        parts = (f"{spell(child)}:{(clade.height - child.height) * scale:.6g}" for child in clade.children)
        return f"({','.join(parts)})"

    return spell(root) + ";"


def split_chance(smaller: int, size: int) -> float:
    """That a coalescent's root has `smaller` tips on its smaller side: either side's size is uniform."""
    return (1 if 2 * smaller == size else 2) / (size - 1)


def shape_chance(clade: Clade) -> float | None:
    """Under the coalescent; None for a shape with a polytomy."""
    if not clade.children:
        return 1.0
    if len(clade.children) > 2:
        return None
    left, right = clade.children
    first, second = shape_chance(left), shape_chance(right)
    if first is None or second is None:
        return None
    return (1 if left.shape == right.shape else 2) / (clade.size - 1) * first * second


def expected_stem(size: int, kept: float = 1.0) -> float:
    """The mean share of a coalescent's height during which it has two lineages. It is the same for every shape.

    With `kept`, the mean of only that share of the trees, those in which it is longest.
    """
    steps = 2000
    stem = (np.arange(steps) + 0.5) / steps
    rates = np.array([lineages * (lineages - 1) / 2 for lineages in range(3, size + 1)])[:, None]
    longer = (rates / (rates + stem / (1 - stem))).prod(0)  # the last wait is exponential, so Laplace transforms
    return float(np.minimum(longer, kept).mean() / kept)
