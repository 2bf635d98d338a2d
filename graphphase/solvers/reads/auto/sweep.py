"""One pass along a sample's sites, taking every switch, and every change at one site, that raises the likelihood."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.auto.chains import Chains, Front, advance, enter, exchange, switch_odds, weigh

GAIN = 1e-3  # the least that counts as an improvement, in nats
# The share of a site's calls that ignore the haplotypes, as at a false variant or a collapsed repeat, and its prior.
NOISE = np.array([0, 0.03, 0.1, 0.25, 0.5, 0.8, 1])
NOISE_PRIOR = np.log([0.94, 0.03, 0.015, 0.007, 0.003, 0.002, 0.003])


class Prior(NamedTuple):
    """What it costs, in nats, to depart from the given genotypes."""

    genotype: Array  # sites x P
    change: Array  # per site, for each allele that differs; infinite where the genotype is trusted
    zygosity: Array  # per site, more for making it heterozygous or homozygous


class Findings(NamedTuple):
    rivals: Array  # per site: the summed odds of the other orders of its alleles
    unsure: Array  # sites x P: the highest odds of exchanging the haplotype's allele with another's
    firmest: Array  # per site: the lowest odds of any exchange
    misfits: Array  # per site: the summed odds of other genotypes
    noise: Array  # per site: the odds that its calls have nothing to do with the haplotypes
    switches: Array  # sites x pairs: the log-odds of a switch before the site, where it tells the pair apart
    load: Array  # sites x P: the expected number of reads
    errors: Array  # per quality: the expected number of wrong calls, and the number of calls


class Column(NamedTuple):
    """The calls at one site."""

    belief: Array  # (P + 1) x calls: each read's haplotype, from its other calls; the last row is 0
    allele: Array
    error: Array
    slope: Array  # by how much of itself a call's likelihood grows with the belief in haplotypes that have its allele


@inlined
def _gather(chains: Chains, front: Front, site: int, ahead: Array, column: Column) -> int:
    first, ploidy = chains.starts[site], len(front.past)
    for i in range(chains.starts[site + 1] - first):
        call = chains.calls[first + i]
        slot, total = front.slot[chains.chain[call]], 0.0
        for h in range(ploidy):
            column.belief[h, i] = front.past[h, slot] * ahead[call, h]
            total += column.belief[h, i]
        total = 1 / total
        for h in range(ploidy):
            column.belief[h, i] *= total
        column.allele[i], column.error[i] = chains.allele[call], chains.error[call]
    return chains.starts[site + 1] - first


@kernel(allocates=False, fastmath=True)
def _support(column: Column, count: int, alleles: Array, out: Array) -> None:
    """Per call, the chance that its read's haplotype has its allele."""
    for i in range(count):
        out[i] = 0
    for h in range(len(alleles)):
        held = alleles[h]
        for i in range(count):
            out[i] += column.belief[h, i] * (column.allele[i] == held)


@kernel(allocates=False, fastmath=True)
def _gain(column: Column, count: int, a: int, b: int, old: int, new: int) -> float:
    """The log-likelihood ratio of haplotype `a` going from `old` to `new`, and `b` the other way."""
    total = 0.0
    for start in range(0, count, 64):
        product = 1.0
        for i in range(start, min(start + 64, count)):
            sign = np.float64(column.allele[i] == new) - np.float64(column.allele[i] == old)
            product *= 1 + sign * column.slope[i] * (column.belief[a, i] - column.belief[b, i])
        total += math.log(product)
    return total


@inlined
def departure(alleles: Array, given: Array, change: float, zygosity: float) -> float:
    """The cost of these alleles where `given` was called."""
    foreign, mixed, was_mixed = 0, False, False
    for h in range(len(alleles)):
        surplus = 0
        for other in range(len(alleles)):
            surplus += (other <= h and alleles[other] == alleles[h]) - (given[other] == alleles[h])
        foreign += surplus > 0
        mixed, was_mixed = mixed or alleles[h] != alleles[0], was_mixed or given[h] != given[0]
    return foreign * change + zygosity * (mixed != was_mixed) if foreign else 0.0


@kernel(allocates=False)
def _settle(column: Column, count: int, alleles: Array, prior: Prior, site: int, findings: Findings) -> int:
    """Climbs to the best alleles for a site. Returns the number of steps."""
    ploidy, kinds, steps = len(alleles), 0, 0
    given, change, zygosity = prior.genotype[site], prior.change[site], prior.zygosity[site]
    if change < np.inf:
        for i in range(count):
            kinds |= 1 << min(column.allele[i], 62)
        for h in range(ploidy):
            kinds |= 1 << min(given[h], 62)
    while True:
        _support(column, count, alleles, column.slope)
        for i in range(count):
            spread = 1 - 2 * column.error[i]
            column.slope[i] = spread / (column.error[i] + spread * column.slope[i])
        best, move, rivals, misfits = GAIN, (-1, 0, 0), 0.0, 0.0
        cost = departure(alleles, given, change, zygosity) if kinds else 0.0
        findings.firmest[site] = 1
        for a in range(ploidy):
            old, findings.unsure[site, a] = int(alleles[a]), 0
            for b in range(a):
                if alleles[b] != old:
                    gain = _gain(column, count, a, b, old, int(alleles[b]))
                    odds = math.exp(min(gain, 0))
                    rivals, findings.firmest[site] = rivals + odds, min(findings.firmest[site], odds)
                    for h in (a, b):
                        findings.unsure[site, h] = max(findings.unsure[site, h], odds)
                    if gain > best:
                        best, move = gain, (a, b, int(alleles[b]))
            new = 0
            while kinds >> new:
                if kinds >> new & 1 and new != old:
                    alleles[a] = new
                    gain = (
                        _gain(column, count, a, ploidy, old, new) + cost - departure(alleles, given, change, zygosity)
                    )
                    alleles[a] = old
                    misfits += math.exp(min(gain, 0))
                    if gain > best:
                        best, move = gain, (a, ploidy, new)
                new += 1
        a, b, new = move
        if a < 0 or steps > 4 * ploidy:
            findings.rivals[site], findings.misfits[site] = rivals, misfits
            return steps
        if b < ploidy:
            alleles[b] = alleles[a]
        alleles[a], steps = new, steps + 1


@kernel(allocates=False)
def _learn(
    chains: Chains, column: Column, site: int, alleles: Array,
    quality: Array, rates: Array, errors: Array, shares: Array,
) -> float:  # fmt: skip
    """Sets the errors of a site's calls from their qualities and its noise. Returns the odds that all is noise."""
    calls = chains.calls[chains.starts[site] : chains.starts[site + 1]]
    count, support = len(calls), column.slope
    _support(column, count, alleles, support)
    for i in range(count):
        shares[column.allele[i]] = 0
    for i in range(count):
        shares[column.allele[i]] += 1 / count
    noise, best, score = 0.0, NOISE_PRIOR[0], 0.0
    for level in range(1, len(NOISE)):
        score, product = NOISE_PRIOR[level], 1.0
        for i in range(count):
            error = rates[quality[calls[i]]]
            product *= (
                1 - NOISE[level] + NOISE[level] * shares[column.allele[i]] / (error + (1 - 2 * error) * support[i])
            )
            if i & 63 == 63:
                score, product = score + math.log(product), 1.0
        score += math.log(product)
        if score > best and NOISE[level] < 1:
            noise, best = NOISE[level], score
        elif score < NOISE_PRIOR[level] - 1:
            score = -np.inf
            break  # the likelihood is concave in the noise, and has fallen
    for i in range(count):
        error, blind = rates[quality[calls[i]]], noise * shares[column.allele[i]]
        if noise < NOISE[3]:
            errors[quality[calls[i]], 0] += error * (1 - support[i]) / (error + (1 - 2 * error) * support[i])
            errors[quality[calls[i]], 1] += 1
        column.error[i] = chains.error[calls[i]] = ((1 - noise) * error + blind) / (1 - noise + 2 * blind)
    return math.exp(min(score - best, 0))


@inlined
def _rename(row: Array, names: Array, scratch: Array) -> None:
    for h in range(len(row)):
        scratch[names[h]] = row[h]
    for h in range(len(row)):
        row[h] = scratch[h]


@kernel
def sweep(
    chains: Chains, front: Front, haplotypes: Array, ahead: Array, prior: Prior, findings: Findings,
    switching: bool, quality: Array, rates: Array,
) -> int:  # fmt: skip
    """Improves `haplotypes` (sites x 1 x P), and returns the number of changes.

    With `rates`, the error rate of each `quality`, the calls' errors are set afresh.
    """
    ploidy, width, changes = haplotypes.shape[2], front.past.shape[1], 0
    column = Column(np.zeros((ploidy + 1, width)), np.zeros(width, np.int64), np.zeros(width), np.zeros(width))
    weights, shares = np.zeros(width), np.zeros(128)
    names = np.empty((len(haplotypes), ploidy), np.int8)  # switches rename what lies behind; this undoes that
    name = np.arange(ploidy)
    for site in range(len(haplotypes)):
        alleles = haplotypes[site, 0]
        enter(chains, front, site)
        for _ in range(ploidy if switching else 0):
            weigh(chains, front, 0, weights)
            best, pair, first, second = GAIN, 0, -1, 0
            for a in range(ploidy):
                for b in range(a):
                    odds = switch_odds(front, weights, a, b) if alleles[a] != alleles[b] else -np.inf
                    findings.switches[site, pair], pair = odds, pair + 1
                    if odds > best:
                        best, first, second = odds, a, b
            if first < 0:
                break
            exchange(front, weights, first, second)
            name[first], name[second], changes = name[second], name[first], changes + 1
        count = _gather(chains, front, site, ahead, column)
        changes += _settle(column, count, alleles, prior, site, findings)
        if len(rates):
            findings.noise[site] = _learn(chains, column, site, alleles, quality, rates, findings.errors, shares)
        advance(chains, front, site, haplotypes, ahead)
        for h in range(ploidy):
            names[site, h] = name[h]
            findings.load[site, h] = column.belief[h, :count].sum()
    for site in range(len(haplotypes)):
        _rename(haplotypes[site, 0], names[site], shares)
        _rename(findings.load[site], names[site], shares)
        _rename(findings.unsure[site], names[site], shares)
    return changes


@kernel
def survey(chains: Chains, front: Front, haplotypes: Array, ahead: Array, sample: int, switches: Array) -> None:
    """The odds of each switch in a sample, changing nothing."""
    weights = np.zeros(front.past.shape[1])
    for site in range(len(haplotypes)):
        enter(chains, front, site)
        weigh(chains, front, sample, weights)
        pair = 0
        for a in range(haplotypes.shape[2]):
            for b in range(a):
                differ = haplotypes[site, sample, a] != haplotypes[site, sample, b]
                switches[site, pair], pair = switch_odds(front, weights, a, b) if differ else -np.inf, pair + 1
        advance(chains, front, site, haplotypes, ahead)
