"""How often each shape and root split occurs, set against a plain coalescent, and what that says of the origin."""

from __future__ import annotations

from array import array
from collections import Counter, defaultdict
from math import sqrt
from typing import Any

import numpy as np

from graphphase.graph.columns import Array
from graphphase.tools.tree.block_trees import BlockTree
from graphphase.tools.tree.trees import Clade, branches, expected_stem, shape_chance, split_chance

Row = dict[str, Any]

UNRESOLVED = "unresolved"
Z = 3.0  # standard errors on either side of an estimate
BATCHES = 20  # runs of neighbouring trees, whose scatter shows how far from independent the trees are
LINKED_BASES = 1_000_000  # within these, windows of a block that keep one root split count as one tree
MIN_INDEPENDENT = 10
MAX_UNRESOLVED = 0.5  # of the trees; above it, the lack of a common split says nothing
MIN_USED = 0.5  # of the heterozygous variants under the trees; those that are easy to phase are no fair sample


def split_of(root: Clade) -> str:
    return "+".join(str(child.size) for child in root.children) if len(root.children) == 2 else UNRESOLVED


def stem_of(root: Clade) -> float:
    """The shortest branch at the root, as a share of the tree's height."""
    return 1 - max(child.height for child in root.children) / root.height


def _independent(values: Array, most: float) -> float:
    """How many independent draws would give as good a mean as these values, which are in the genome's order."""
    batches = np.array_split(values - values.mean(), min(BATCHES, len(values)))
    scatter = sum(batch.sum() ** 2 for batch in batches) * len(batches) / max(1, len(batches) - 1)
    return float(min(most, values.var() * len(values) ** 2 / scatter) if scatter > 1e-12 else most)


def _wilson(share: float, count: float) -> tuple[float, float]:
    middle, half = share + Z * Z / (2 * count), Z * sqrt(share * (1 - share) / count + (Z / (2 * count)) ** 2)
    return max(0.0, (middle - half) / (1 + Z * Z / count)), min(1.0, (middle + half) / (1 + Z * Z / count))


def _side(tree: BlockTree, outgroup: int) -> str:
    """Where an outgroup falls: outside the sample's haplotypes, or with one side of their root."""
    own, bit, clade = tree.own, 1 << (tree.own.size + outgroup), tree.whole
    while (below := next(child for child in clade.children if child.tips & bit)).tips & own.tips:
        clade = below
    if not any(child.tips & own.tips == own.tips for child in clade.children):
        sides = [side for side in own.children if not clade.tips & own.tips & ~side.tips]
        return f"{sides[0].size} of {split_of(own)}" if sides and len(own.children) == 2 else UNRESOLVED
    return "outside"


class Census:
    """Takes the trees of one ploidy in the genome's order, and keeps only numbers of each."""

    def __init__(self, ploidy: int) -> None:
        self.ploidy, self.trees, self.loci, self.variants, self.heterozygous = ploidy, 0, 0, 0, 0
        self.shapes: dict[str, Clade] = {}
        self._lengths: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._distances: dict[int, array[float]] = defaultdict(lambda: array("d"))
        self._sides: dict[int, Counter[str]] = defaultdict(Counter)
        self._roots, self._last = array("d"), tuple[object, ...]()

    def add(self, tree: BlockTree) -> None:
        root, scale = tree.own, tree.per_base
        self.trees += 1
        self.variants += tree.variants
        self.heterozygous += tree.heterozygous
        self.shapes.setdefault(root.shape, root)
        self._lengths[root.shape].extend(length * scale for _, length in branches(root))
        smaller = root.children[0].size if len(root.children) == 2 else 0
        self._roots.extend((smaller, stem_of(root), root.height * scale))
        locus = tree.contig, tree.phase_set, tree.start // LINKED_BASES, {child.tips for child in root.children}
        self.loci += locus != self._last
        self._last = locus
        for outgroup, distance in tree.outgroups.items():
            self._distances[outgroup].append(distance * scale)
            self._sides[outgroup][_side(tree, outgroup)] += 1

    def lengths(self, shape: str) -> Array:
        """Trees x branches, per base."""
        return np.array(self._lengths[shape]).reshape(-1, len(list(branches(self.shapes[shape]))))

    def topologies(self) -> list[Row]:
        """The commonest first. One with a polytomy is a topology of its own, and adds to none that it might be."""
        counts = {shape: len(self.lengths(shape)) for shape in self.shapes}
        return [
            {"topology": shape, "split": split_of(self.shapes[shape]), "trees": counts[shape]}
            | {"share": counts[shape] / self.trees, "expected_share": shape_chance(self.shapes[shape])}
            for shape in sorted(counts, key=lambda shape: (-counts[shape], shape))
        ]

    def branch_rows(self, shape: str) -> list[Row]:
        found = zip(branches(self.shapes[shape]), self.lengths(shape).T, strict=True)
        return [
            {"topology": shape, "branch": number, "clade": clade.shape, "trees": len(lengths), "mean": lengths.mean()}
            | {"sd": lengths.std(ddof=1) if len(lengths) > 1 else None, "median": np.median(lengths)}
            for number, ((clade, _), lengths) in enumerate(found, 1)
        ]

    def splits(self) -> list[Row]:
        sizes, stems, heights = np.array(self._roots).reshape(-1, 3).T
        # Short stems leave the root unresolved, so those that are seen are longer than the coalescent's mean.
        rows, by_chance = [], expected_stem(self.ploidy, float((sizes > 0).mean()) or 1.0)
        for smaller in (*range(1, self.ploidy // 2 + 1), 0):
            chosen = sizes == smaller
            share, stem = float(chosen.mean()), stems[chosen]
            low, high = _wilson(share, _independent(chosen.astype(float), self.loci))
            row: Row = {"split": UNRESOLVED, "trees": len(stem), "share": share, "share_low": low, "share_high": high}
            row |= dict.fromkeys(("expected_share", "stem", "stem_low", "stem_high", "expected_stem"))
            row |= {"stem_per_base": None, "height_per_base": float(heights[chosen].mean()) if len(stem) else None}
            if smaller:
                row["split"] = f"{smaller}+{self.ploidy - smaller}"
                row |= {"expected_share": split_chance(smaller, self.ploidy), "expected_stem": by_chance}
            if smaller and len(stem):
                mean = float(stem.mean())
                error = Z * stem.std(ddof=1) / sqrt(_independent(stem, self.loci * share)) if len(stem) > 2 else 1.0
                row |= {"stem": mean, "stem_low": max(0.0, mean - error), "stem_high": min(1.0, mean + error)}
                row["stem_per_base"] = float((stem * heights[chosen]).mean())
            rows.append(row)
        return rows

    def outgroup(self, number: int) -> Row:
        distances = self._distances[number]
        mean = float(np.mean(distances)) if distances else None
        return {"trees": len(distances), "distance_per_base": mean, "joins": dict(self._sides[number].most_common())}

    def verdict(self) -> tuple[str, str | None, str]:
        """`hybrid`, `autopolyploid` or `undecided`; the hybrid's split; and the reason.

        Frequency alone does not make a hybrid: trees that average over recombination favour even splits.
        """
        if self.ploidy < 4:
            return "undecided", None, f"a tree of {self.ploidy} haplotypes has only one possible split"
        if self.loci < MIN_INDEPENDENT:
            return "undecided", None, f"too few independent trees: {self.loci}, where it takes {MIN_INDEPENDENT}"
        if (used := self.variants / self.heterozygous) < MIN_USED:
            return "undecided", None, f"only {used:.0%} of the heterozygous variants under the trees are surely phased"
        *rows, unresolved = self.splits()
        best = max(rows, key=lambda row: row["share_low"] - row["expected_share"])
        if best["share_low"] > best["expected_share"]:
            seen = f"{best['share']:.0%} of trees split {best['split']} ({best['expected_share']:.0%} by chance)"
            stem = f"{best['stem']:.0%} of the height ({best['expected_stem']:.0%} by chance)"
            if best["stem_low"] > best["expected_stem"]:
                return "hybrid", best["split"], f"{seen}, on a stem of {stem}"
            return "undecided", None, f"{seen}, but the stem is not clearly long: {stem}"
        if unresolved["share"] > MAX_UNRESOLVED:
            causes = "too few variants, windows that span much recombination, or three or more subgenomes"
            return "undecided", None, f"{unresolved['share']:.0%} of trees have no clear root split: {causes}"
        for row in rows:
            if max(row["share_high"], row["share"] / (1 - unresolved["share"])) > (1 + row["expected_share"]) / 2:
                return "undecided", None, f"too few independent, resolved trees to rule out a {row['split']} hybrid"
        return "autopolyploid", None, "no root split is clearly commoner than chance makes it in one population"
