"""From each marker's chances to a parent's haplotypes, with what its neighbours and its reads add."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from graphphase.graph.columns import Array, Table
from graphphase.models.assignment import cheapest_assignment
from graphphase.models.meiosis import mask_bits

NEIGHBOURS = 60  # markers on each side, whose haplotypes are a prior
NOVELTY = 0.15  # the least share of that prior which ignores them
CHUNK = 200  # variants of a block of reads that are oriented together; a switch in the block spoils only one chunk
MOST_FROM_READS = 9.0  # nats
DOUBT = -4.6  # log-odds of a swap, 1 in 100, at which its two haplotypes are cut
SUREST = 0.02  # how near to 0 or 1 a marker's chance of a haplotype may be, so that no one marker orients a block
PHRED_PER_NAT = 4.343
TRUST = 0.5  # share of an orientation's lead that is believed, as the markers of a block do not err independently
MOST_LEAD = 30  # nats; the other orientation then counts for nothing
LEAST_TOTAL = np.float32(1e-30)  # leaves a marker without chances at zero


def _as_chances(weights: Array) -> Array:
    return weights / np.maximum(weights.sum(1, keepdims=True), LEAST_TOTAL)


def with_neighbours(chances: Array, ploidy: int) -> Array:
    """Near markers repeat a few patterns, since haplotypes share ancestry in stretches; some are even identical."""
    dosage = mask_bits(ploidy).sum(1)
    # The prior that `chances` were found under: all dosages alike, and all masks of a dosage.
    plain = (1 / (ploidy + 1) / np.bincount(dosage)[dosage]).astype(np.float32)
    at = np.arange(len(chances))
    result = chances
    for _ in range(2):  # the second time, the neighbours have had their own neighbours' help
        sums = np.vstack([np.zeros(len(plain)), result.cumsum(0, dtype=np.float64)])
        near = sums[np.minimum(at + NEIGHBOURS + 1, len(at))] - sums[np.maximum(at - NEIGHBOURS, 0)] - result
        prior = np.maximum(near, 0).astype(np.float32) + 2 * NEIGHBOURS * NOVELTY * plain
        result = _as_chances(chances * prior / plain)
    return result


def _read_support(odds: Array, holders: Array) -> Array:
    """Markers x masks: 1 for the mask that the reads give, and less for those that another orientation would.

    Both arguments are markers x haplotypes: the progeny's log-odds of the allele, and where the reads have it.
    """
    count, ploidy = holders.shape
    fit = odds.T @ holders
    own = cheapest_assignment(-fit.astype(float))
    fit, alleles = fit[:, own], holders[:, own]
    mask = alleles @ (1 << np.arange(ploidy))
    support = np.zeros((count, 1 << ploidy), np.float32)
    support[np.arange(count), mask] = 1
    for a, b in combinations(range(ploidy), 2):
        # The lead over exchanging `a` and `b` leaves out the marker's own evidence, which its chances have already.
        differ = alleles[:, a] - alleles[:, b]
        lead = fit[a, a] + fit[b, b] - fit[a, b] - fit[b, a] - differ * (odds[:, a] - odds[:, b])
        swapped = np.flatnonzero(differ)
        support[swapped, mask[swapped] ^ (1 << a | 1 << b)] += np.exp(-np.clip(TRUST * lead[swapped], 0, MOST_LEAD))
    return support


def with_reads(chances: Array, holders: Array, block: Array, quality: Array) -> Array:
    """Adds a phasing by reads: `holders` is markers x haplotypes, in the order of its `block`, which is -1 for none.

    The progeny say which haplotype each of a block's is. Where they cannot, the block is trusted no further than that.
    """
    result = chances.copy()
    held = np.clip(chances @ mask_bits(holders.shape[1]), SUREST, 1 - SUREST)
    odds = np.log(held / (1 - held))
    order = np.argsort(block, kind="stable")
    order = order[block[order] >= 0]
    for members in np.split(order, np.flatnonzero(np.diff(block[order])) + 1) if len(order) else ():
        for rows in np.array_split(members, -(-len(members) // CHUNK)):
            support = _read_support(odds[rows], holders[rows])
            weight = np.minimum(quality[rows] / PHRED_PER_NAT, MOST_FROM_READS)
            result[rows] = _as_chances(chances[rows] * (support + np.exp(-weight)[:, None]))
    return result


def choose(chances: Array, site: Array, allele: Array, ploidy: int) -> Table:
    """Per site, whose markers are adjacent: `values`, the `chance` that they are right, and that of their `dosage`."""
    opens = np.diff(site, prepend=-1) != 0
    firsts = np.flatnonzero(opens)
    row = np.cumsum(opens) - 1
    rank = np.arange(len(site)) - firsts[row]
    held = mask_bits(ploidy)
    dosage = held.sum(1)
    values = np.zeros((len(firsts), ploidy), np.int16)
    chance, dosage_chance = np.ones((2, len(firsts)))
    # A site's alleles take turns, and each gets its best mask among the haplotypes that are not yet taken.
    taken = np.zeros(len(firsts), np.int64)
    for turn in range(rank.max(initial=-1) + 1):
        own = np.flatnonzero(rank == turn)
        rows = row[own]
        mask = np.where(taken[rows, None] & np.arange(len(held)), -1, chances[own]).argmax(1)
        chance[rows] *= chances[own, mask]
        dosage_chance[rows] *= (chances[own] * (dosage == dosage[mask, None])).sum(1)
        values[rows] += (held[mask] * allele[own, None]).astype(np.int16)
        taken[rows] |= mask
    return Table({"first": firsts, "values": values, "chance": chance, "dosage": dosage_chance})


def locus_blocks(values: Array, locus: Array, swap_odds: Array) -> Array:
    """Loci x haplotypes, from the sure sites. Haplotypes are cut where a swap between such sites is plausible."""
    cuts = np.zeros((len(swap_odds) + 1, values.shape[1]), bool)
    for pair, (a, b) in enumerate(combinations(range(values.shape[1]), 2)):
        telling = np.unique(locus[values[:, a] != values[:, b]])
        # Per stretch between two loci that tell the pair apart, the odds of the likeliest swap in it.
        odds = np.maximum.reduceat(swap_odds[: telling[-1], pair], telling[:-1]) if len(telling) > 1 else telling[:0]
        for at in np.flatnonzero(odds > DOUBT).tolist():
            # The cut can lie anywhere in the stretch, so it goes where another pair has one.
            shared = np.flatnonzero(cuts[telling[at] + 1 : telling[at + 1] + 1].any(1))
            cuts[telling[at] + 1 + shared[0] if len(shared) else telling[at + 1], [a, b]] = True
    return np.cumsum(cuts, axis=0)
