"""From each marker's chances to a parent's haplotypes, with what its neighbours and its reads add."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from graphphase.graph.columns import Array, Table
from graphphase.models.assignment import cheapest_assignment

NEIGHBOURS = 60  # markers on each side, whose haplotypes are a prior
NOVELTY = 0.15  # the least share of that prior which ignores them
CHUNK = 200  # variants of a block of reads that are oriented together; a switch in the block spoils only one chunk
MOST_FROM_READS = 9.0  # nats
DOUBT = -4.6  # log-odds of a switch at which its two haplotypes are cut


def bits(ploidy: int) -> Array:
    """Masks x haplotypes."""
    return np.arange(1 << ploidy)[:, None] >> np.arange(ploidy) & 1


def _normalised(weights: Array) -> Array:
    return weights / np.maximum(weights.sum(1, keepdims=True), np.float32(1e-30))


def with_neighbours(chances: Array, ploidy: int) -> Array:
    """Near markers repeat a few patterns, since haplotypes share ancestry in stretches; some are even identical."""
    dosage = bits(ploidy).sum(1)
    plain = (1 / (ploidy + 1) / np.bincount(dosage)[dosage]).astype(np.float32)
    result, at = chances, np.arange(len(chances))
    for _ in range(2):
        sums = np.vstack([np.zeros(len(plain)), result.cumsum(0, dtype=np.float64)])
        near = sums[np.minimum(at + NEIGHBOURS + 1, len(at))] - sums[np.maximum(at - NEIGHBOURS, 0)] - result
        prior = np.maximum(near, 0).astype(np.float32) + 2 * NEIGHBOURS * NOVELTY * plain
        result = _normalised(chances * prior / plain)
    return result


def with_reads(chances: Array, holders: Array, block: Array, quality: Array) -> Array:
    """Adds a phasing by reads: `holders` is markers x haplotypes, in the order of its `block`, which is -1 for none.

    The progeny say which haplotype each of a block's is. Where they cannot, the block is trusted no further than that.
    """
    ploidy, result = holders.shape[1], chances.copy()
    held = np.clip(chances @ bits(ploidy), 0.02, 0.98)
    odds, order = np.log(held / (1 - held)), np.argsort(block, kind="stable")
    order = order[block[order] >= 0]
    for members in np.split(order, np.flatnonzero(np.diff(block[order])) + 1) if len(order) else ():
        for rows in np.array_split(members, -(-len(members) // CHUNK)):
            fit = odds[rows].T @ holders[rows]
            own = cheapest_assignment(-fit.astype(float))
            fit, alleles = fit[:, own], holders[rows][:, own]
            mask, weight = alleles @ (1 << np.arange(ploidy)), np.minimum(quality[rows] / 4.343, MOST_FROM_READS)
            support = np.zeros((len(rows), 1 << ploidy), np.float32)
            support[np.arange(len(rows)), mask] = 1
            for a, b in combinations(range(ploidy), 2):
                # A marker's own evidence is in `chances` already.
                differ = alleles[:, a] - alleles[:, b]
                lead = fit[a, a] + fit[b, b] - fit[a, b] - fit[b, a] - differ * (odds[rows, a] - odds[rows, b])
                swapped = np.flatnonzero(differ)
                support[swapped, mask[swapped] ^ (1 << a | 1 << b)] += np.exp(-np.clip(lead[swapped] / 2, 0, 30))
            result[rows] = _normalised(chances[rows] * (support + np.exp(-weight)[:, None]))
    return result


def choose(chances: Array, site: Array, allele: Array, ploidy: int) -> Table:
    """Per site, whose markers are adjacent: `values`, the `chance` that they are right, and that of their `dosage`."""
    opens = np.diff(site, prepend=-1) != 0
    row, firsts, held = np.cumsum(opens) - 1, np.flatnonzero(opens), bits(ploidy)
    values, taken = np.zeros((len(firsts), ploidy), np.int16), np.zeros(len(firsts), np.int64)
    chance, dosage_chance = np.ones((2, len(firsts)))
    rank, dosage = np.arange(len(site)) - firsts[row], held.sum(1)
    for turn in range(rank.max(initial=-1) + 1):
        own = np.flatnonzero(rank == turn)
        rows = row[own]
        mask = np.where(taken[rows, None] & np.arange(len(held)), -1, chances[own]).argmax(1)
        chance[rows] *= chances[own, mask]
        dosage_chance[rows] *= (chances[own] * (dosage == dosage[mask, None])).sum(1)
        values[rows] += (held[mask] * allele[own, None]).astype(np.int16)
        taken[rows] |= mask
    return Table({"first": firsts, "values": values, "chance": chance, "dosage": dosage_chance})


def locus_blocks(values: Array, locus: Array, switches: Array) -> Array:
    """Loci x haplotypes, from the sure sites. Haplotypes are cut where a switch between such sites is plausible."""
    cuts = np.zeros((len(switches) + 1, values.shape[1]), bool)
    for pair, (a, b) in enumerate(combinations(range(values.shape[1]), 2)):
        telling = np.unique(locus[values[:, a] != values[:, b]])
        odds = np.maximum.reduceat(switches[: telling[-1], pair], telling[:-1]) if len(telling) > 1 else telling[:0]
        for at in np.flatnonzero(odds > DOUBT).tolist():
            shared = np.flatnonzero(cuts[telling[at] + 1 : telling[at + 1] + 1].any(1))
            cuts[telling[at] + 1 + shared[0] if len(shared) else telling[at + 1], [a, b]] = True
    return np.cumsum(cuts, axis=0)
