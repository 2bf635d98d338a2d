"""Hi-C contacts and ultra-long reads of a genome whose nodes have known places."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from graphphase.formats.files.output import PathLike, atomic_write
from graphphase.graph.columns import Array, Table, offsets_of
from graphphase.graph.result import Phasing
from graphphase.simulate.hic import write_pair_batches

NEAREST = 1000  # bases; closer ends are no contact


@dataclass(frozen=True)
class Tiling:
    """A row per copy of a node, sorted by chromosome, haplotype and start. Homologues share their coordinates."""

    chromosome: Array
    haplotype: Array
    start: Array
    end: Array
    vertex: Array

    @classmethod
    def of(cls, nodes: Table, phasing: Phasing) -> Tiling:
        """From a truth: its `nodes` have `chromosome`, `start`, `end` and `strand`."""
        node, haplotype = np.nonzero(phasing.values > 0)
        order = np.lexsort((nodes["start"][node], haplotype, nodes["chromosome"][node]))
        node, haplotype = node[order], haplotype[order]
        chromosome, start, end, strand = (
            nodes[name][node].astype(np.int64) for name in ("chromosome", "start", "end", "strand")
        )
        return cls(chromosome, haplotype, start, end, 2 * node + strand)

    def find(self, chromosome: Array, haplotype: Array, position: Array) -> Array:
        """The last row that starts at or before each place, or -1 if it does not hold it."""
        ploidy, span = self.haplotype.max() + 1, self.end.max() + 1
        own, asked = self.chromosome * ploidy + self.haplotype, chromosome * ploidy + haplotype
        row = np.searchsorted(own * span + self.start, asked * span + position, "right") - 1
        return np.where((own[row] == asked) & (position >= self.start[row]) & (position < self.end[row]), row, -1)

    def anywhere(self, rng: np.random.Generator, count: int) -> tuple[Array, Array, Array]:
        offsets = offsets_of(self.end - self.start)
        at = rng.integers(0, offsets[-1], count)
        row = np.searchsorted(offsets, at, "right") - 1
        return self.chromosome[row], self.haplotype[row], self.start[row] + at - offsets[row]


def simulate_contacts(
    tiling: Tiling,
    count: int,
    rng: np.random.Generator,
    *,
    homologous: float = 0.1,
    stray: float = 0.2,
    unique: Array | None = None,
) -> tuple[Array, Array]:
    """Nodes and positions, contacts x 2, of those among `count` contacts whose two ends can be mapped.

    Contacts fall off as 1 / distance. A share `homologous` ends on another haplotype, at the same distances, and a
    share `stray` anywhere. `unique` gives each node's share of kilobases in which a read has one place.
    """
    ploidy = tiling.haplotype.max() + 1
    chromosome, haplotype, position = tiling.anywhere(rng, count)
    distance = NEAREST * (tiling.end.max() / NEAREST) ** rng.random(count) * rng.choice([-1, 1], count)
    kind = rng.random(count)
    other = (haplotype + (kind < homologous) * rng.integers(1, ploidy, count)) % ploidy
    near = chromosome, other, position + distance.astype(np.int64)
    second = np.where(kind >= 1 - stray, tiling.anywhere(rng, count), near)
    rows = np.stack([tiling.find(chromosome, haplotype, position), tiling.find(*second)], axis=1)
    kept = (rows >= 0).all(1)
    rows, position = rows[kept], np.stack([position, second[2]], axis=1)[kept]
    node = tiling.vertex[rows] >> 1
    along = np.where(tiling.vertex[rows] & 1, tiling.end[rows] - 1 - position, position - tiling.start[rows])
    if unique is None:
        return node, along
    luck = rng.random(1 << 20)[(node * 7919 + along // 1000) % (1 << 20)]
    mapped = (luck < unique[node]).all(1)
    return node[mapped], along[mapped]


def write_pairs(path: PathLike, names: Sequence[str], sequence: Array, position: Array) -> None:
    write_pair_batches(path, names, [(sequence, position)])


def write_long_reads(
    path: PathLike,
    names: Sequence[str],
    tiling: Tiling,
    count: int,
    rng: np.random.Generator,
    *,
    length: float = 100_000,
    wrong: float = 0.03,
) -> None:
    """GAF of `count` reads of mean `length`. A share `wrong` of their nodes is swapped for a homologue's."""
    chromosome, haplotype, start = tiling.anywhere(rng, count)
    first, sizes = tiling.find(chromosome, haplotype, start), rng.gamma(2, length / 2, count).astype(np.int64) + 1
    scaffold = tiling.chromosome * (tiling.haplotype.max() + 1) + tiling.haplotype
    keys = scaffold * (tiling.end.max() + sizes.max()) + tiling.start
    last = np.searchsorted(keys, keys[first] - tiling.start[first] + start + sizes) - 1
    facing = [
        tiling.find(tiling.chromosome, 0 * tiling.haplotype + other, (tiling.start + tiling.end) // 2)
        for other in range(tiling.haplotype.max() + 1)
    ]
    with atomic_write(path) as out:
        for read in range(count):
            rows = np.arange(first[read], last[read] + 1)
            swapped = facing[(haplotype[read] + rng.integers(1, len(facing))) % len(facing)][rows]
            covered = np.minimum(tiling.end[rows], start[read] + sizes[read]) - tiling.start[rows].clip(start[read])
            rows = np.where((rng.random(len(rows)) < wrong) & (swapped >= 0), swapped, rows)
            walk = "".join("><"[vertex & 1] + names[vertex >> 1] for vertex in tiling.vertex[rows].tolist())
            lengths = tiling.end[rows] - tiling.start[rows]
            whole, (begin, left) = lengths.sum(), (lengths - covered).clip(0)[[0, -1]]
            size = whole - begin - left * (len(rows) > 1)
            fields = f"r{read}", size, 0, size, "+", walk, whole, begin, begin + size, size, size, 60
            out.write("\t".join(map(str, fields)).encode() + b"\n")
