"""What a node's partners, in contacts or on long reads, say about its label.

A partner on the node's chromosome is drawn from one of the node's own haplotypes, or else from any. So mask `m` makes a
partner with mask `p` likelier by `cis * ploidy * |m & p| / (|m| |p|) + 1 - cis`. Partners are not independent: a few
neighbours give most of them, and one haplotype's neighbours may be unplaced. Hence `n` of them, placed or not, count
as `n * limit / (n + limit)`. The rates and the limit are learnt from the nodes that have a label, each judged by the
others alone; partners that do not predict those labels get a limit of 0, and decide nothing.

Only labelled partners are seen. So for contacts that factor is divided by its mean over the chromosome's partners, or a
haplotype with few labels would lose its nodes to one with many. A read's partners are too near for that mean to apply.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from graphphase.graph.columns import Array, Ragged, Table

LIMITS = (0.0, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0, 64.0)  # tried in turn: the most that a node's partners can count as
CIS_SHARES = np.linspace(0, 0.95, 20)  # tried in turn; not 1, at which one stray partner would rule a label out
MIN_STRAY = 0.02  # share of partners that are from anywhere, however clean the data look
CAUTION = 1.0  # nats of fit to the known labels that a doubling of the limit must gain
UNLISTED = 8.0  # nats under a node's best chromosome, beyond which another is not listed
_MOST_NATS = 700  # beyond it, `exp` gives 0


@dataclass(frozen=True)
class Partners:
    """A row per labelled partner of a node. `total` counts, per node, the unlabelled ones too."""

    node: Array
    other: Array  # the partner, or the placed node that says most of a read's haplotype
    chromosome: Array
    mask: Array
    weight: Array
    total: Array
    far: bool  # whether they come from all along the chromosome


def contact_partners(pairs: Table, chromosome: Array, mask: Array) -> Partners:
    """`pairs` is as in `Contacts`, of windows or of whole nodes, and so are the labels. Mask 0 is none."""
    apart = pairs["first"] != pairs["second"]
    first, second = (pairs[end][apart].astype(np.int64) for end in ("first", "second"))
    count = pairs["count"][apart].astype(np.float64)
    node, other, weight = np.append(first, second), np.append(second, first), np.append(count, count)
    total, known = np.bincount(node, weight, len(mask)), mask[other] > 0
    other = other[known]
    return Partners(node[known], other, chromosome[other], mask[other], weight[known], total, True)


def read_partners(reads: Ragged, chromosome: Array, mask: Array) -> Partners:
    """To each of its nodes, a read is one partner: on the haplotypes that all its other labelled nodes share."""
    node, read = reads.values, reads.rows
    known = mask[node] > 0

    def of_others(values: Array) -> Array:
        return np.bincount(read, values, len(reads))[read] - values

    others, home = of_others(known), chromosome[node] * known
    summed = of_others(home)
    one_home = summed**2 == others * of_others(home**2)  # no variance
    shared = np.zeros(len(node), np.int64)
    for haplotype in range(int(mask.max(initial=0)).bit_length()):
        shared |= (of_others(mask[node] >> haplotype & 1) == others) << haplotype
    kept = (others > 0) & one_home & (shared > 0)
    narrowest = np.lexsort((np.bitwise_count(mask[node]), ~known, read))[reads.offsets[read]]
    homes = (summed[kept] // others[kept]).astype(np.int64)
    total = np.bincount(node, minlength=len(mask)).astype(float)
    return Partners(node[kept], node[narrowest[kept]], homes, shared[kept], np.ones(kept.sum()), total, False)


def _affinity(first: Array, second: Array, ploidy: int) -> Array:
    return ploidy * (np.bitwise_count(first & second) / np.bitwise_count(first) / np.bitwise_count(second))


@dataclass(frozen=True)
class Support:
    """Rows for pairs of a node and a chromosome. `odds` has a column per mask from 1: nats against no known place."""

    node: Array
    chromosome: Array
    odds: Array
    elsewhere: Array  # per node, the same for a chromosome without a row
    limit: float


def _limit(odds: Array, true: Array, total: Array, doubt: float) -> float:
    """The limit under which `odds` (nodes x masks) best tell the true masks from the others."""
    losses = []
    for step, limit in enumerate(LIMITS):
        scaled = odds * (limit / (total + limit))[:, None]
        loss = np.logaddexp.reduce(scaled, axis=1) - scaled[np.arange(len(true)), true - 1]
        losses.append(CAUTION * step - np.log(np.exp(-loss.clip(max=_MOST_NATS)) + doubt).sum())
    return LIMITS[int(np.argmin(losses))]


def weigh_partners(partners: Partners, chromosome: Array, mask: Array, ploidy: int, doubt: float = 0) -> Support:
    """`chromosome` and `mask` are the labels that the partners were given by, each wrong with odds `doubt`."""
    nodes, homes = len(mask), int(chromosome.max(initial=0)) + 1
    node, weight, masks = partners.node, partners.weight, np.arange(1, 1 << ploidy)
    share = (np.bincount(partners.chromosome, weight, homes) + 1) / (weight.sum() + homes)
    judged = mask[node] > 0
    at_home = judged & (chromosome[node] == partners.chromosome)
    by_chance = weight[judged] @ (1 - share[chromosome[node[judged]]])
    stray = float(np.clip((weight[judged & ~at_home].sum() + 1) / (by_chance + 2), MIN_STRAY, 1))
    affinity, row = np.unique(_affinity(mask[node[at_home]], partners.mask[at_home], ploidy), return_inverse=True)
    seen = np.bincount(row, (weight / (partners.total[node] + LIMITS[-1]))[at_home], len(affinity))
    cis = float(CIS_SHARES[(np.log1p(CIS_SHARES[:, None] * (affinity - 1)) @ seen).argmax()])

    pairs, row = np.unique(node * homes + partners.chromosome, return_inverse=True)
    owner, home = np.divmod(pairs, homes)
    kinds, kind = np.unique(partners.mask, return_inverse=True)
    counts = np.bincount(row * len(kinds) + kind, weight, len(pairs) * len(kinds)).reshape(len(pairs), len(kinds))
    likelier = 1 + cis * (_affinity(kinds[:, None], masks, ploidy) - 1)
    elsewhere = np.bincount(node, weight, nodes) * np.log(stray)
    odds = np.empty((len(pairs), len(masks)))
    for number in np.unique(home):
        rows = home == number
        usual = counts[rows].sum(0) @ likelier / counts[rows].sum() if partners.far else 1
        odds[rows] = counts[rows] @ np.log1p((1 - stray) / stray / share[number] * likelier / usual)
    # Where most partners have no label, the few that have are often the mistakes.
    credit = np.minimum(1, 2 * np.bincount(node, weight, nodes) / partners.total.clip(1e-9))
    odds, elsewhere = (odds + elsewhere[owner, None]) * credit[owner, None], elsewhere * credit

    own = (mask[owner] > 0) & (home == chromosome[owner])
    limit = _limit(odds[own], mask[owner[own]], partners.total[owner[own]], doubt)
    scale = limit / (partners.total + max(limit, 1))
    odds *= scale[owner, None]
    best = np.full(nodes, -np.inf)
    np.maximum.at(best, owner, odds.max(1))
    kept = own | (odds.max(1) >= best[owner] - UNLISTED)
    return Support(owner[kept], home[kept], odds[kept], elsewhere * scale, limit)
