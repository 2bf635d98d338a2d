"""What an offspring's reads, or its call, say of its dosage; and which parental dosages a marker may have."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array
from graphphase.graph.variants.marker_graph import MAX_READS, MarkerGraph
from graphphase.models.meiosis import Meiosis

READ_ERROR, ERROR_SPREAD = 0.005, 0.02  # uneven amplification skews the alleles that are there, and makes no others
OUTLIERS = 0.002  # share of the samples at a site whose evidence is arbitrary
STEP, STEPS, MOST_BIAS = 0.05, 100, 40  # a grid of the logit of an allele's share of the reads; a bias moves along it
ABSENT_ALLELE, FIXED_ALLELE = 2 * STEPS + 1, 2 * STEPS + 2  # two more points, which no bias moves
UNLIKELY_PARENTS = 22.0  # nats
MERGED_COST = 4.0  # nats, for a marker whose calls do not tell two dosages apart
LAWLESS_COST = 7.0  # nats, for choosing the frequencies freely


class Noise(NamedTuple):
    spread: float = 0.02  # of reads, their overdispersion; of calls, by how much their Phred values are overstated
    bias_mean: float = 0.0  # of the logit of the allele's share, between sites
    bias_sd: float = 0.3


class Reading(NamedTuple):
    counted: bool  # reads, not likelihoods
    ploidy: int  # of the progeny
    table: Array  # (reads with the allele, all reads) x grid: the likelihood
    chances: Array  # per Phred value
    noise: Noise


class Side(NamedTuple):
    """A parent's gametes. A mask has a bit for each haplotype that holds the allele."""

    ploidy: int
    copies: Array  # masks x states
    masks: Array  # by rising dosage
    firsts: Array  # per dosage, into `masks`
    usual: Array  # dosage x copies: the chance of passing on that many


class Markers(NamedTuple):
    evidence: Array  # markers x progeny x 2, or x dosages
    parent_reads: Array  # markers x 2 x 2
    parent_phred: Array  # markers x 2 x dosages
    tag: Array

    def take(self, rows: Array | slice) -> Markers:
        return Markers(*(column[rows] for column in self))


class Screen(NamedTuple):
    """Per marker; the first two also by the first parent's dosage and the second's."""

    unlinked: Array  # the log-likelihood if nothing were known of the gametes
    bias: Array  # in steps of the grid
    lawless: Array  # the log-likelihood if the progeny's dosages had any frequencies, as at a paralogue

    def take(self, rows: Array | slice) -> Screen:
        return Screen(*(column[rows] for column in self))

    def likeliest(self, margin: float) -> Screen:
        """Without the dosages that are this many nats behind."""
        far = self.unlinked < self.unlinked.max((1, 2), keepdims=True) - margin
        return self._replace(unlinked=np.where(far, -np.inf, self.unlinked))


def side_of(model: Meiosis | None) -> Side:
    """None is the second parent of a selfed family, which gives nothing."""
    if model is None:
        return Side(0, np.zeros((1, 1), np.int64), np.zeros(1, np.int64), np.arange(2), np.ones((1, 1), np.float32))
    dosage = np.bitwise_count(np.arange(1 << model.ploidy))
    order = np.argsort(dosage, kind="stable")
    firsts = np.searchsorted(dosage[order], np.arange(model.ploidy + 2))
    return Side(model.ploidy, np.array(model.copies, np.int64), order, firsts, model.copies_prior.astype(np.float32))


def markers_of(graph: MarkerGraph, nodes: Array, progeny: Array) -> Markers:
    evidence = np.ascontiguousarray(np.asarray(graph.evidence[nodes])[:, progeny])
    of_parents = (graph.nodes[name][nodes] for name in ("parent_reads", "parent_likelihoods"))
    both = (np.pad(column, ((0, 0), (0, 2 - column.shape[1]), (0, 0))) for column in of_parents)
    return Markers(evidence, *both, graph.nodes["tag"][nodes].astype(np.int64))  # type: ignore[call-arg]


@lru_cache(8)
def _read_table(spread: float) -> Array:
    """Beta-binomial, as a share of the best that a binomial could do."""
    total, own = np.tril_indices(MAX_READS + 1)
    share = np.append(1 / (1 + np.exp(-STEP * np.arange(-STEPS, STEPS + 1))), [READ_ERROR, 1 - READ_ERROR])

    def rising(start: Array, step: Array | float) -> Array:
        terms = np.log(start + step * np.arange(MAX_READS)[:, None])
        return np.vstack([np.zeros(len(start)), terms.cumsum(0)])

    step = np.minimum(spread, [np.inf] * (2 * STEPS + 1) + [ERROR_SPREAD] * 2)
    found = rising(share, step)[own] + rising(1 - share, step)[total - own] - rising(np.ones(len(step)), step)[total]
    factorial = rising(np.ones(1), 1)[:, 0]
    arbitrary = factorial[own] + factorial[total - own] - factorial[total] - np.log1p(total)
    best = (parts := np.array([own, total - own])) * np.log(np.maximum(parts, 1) / np.maximum(total, 1))
    best = best.sum(0)
    table = (1 - OUTLIERS) * np.exp((found - best[:, None]).astype(np.float32))
    return table + (OUTLIERS * np.exp(arbitrary - best)).astype(np.float32)[:, None]


def reading_of(graph: MarkerGraph, noise: Noise) -> Reading:
    counted = "reads" in graph.nodes
    chances = 10 ** (-np.arange(256) / 10 / (1 if counted else 1 + noise.spread)) + OUTLIERS / 10
    table = _read_table(noise.spread if counted else Noise().spread)
    return Reading(counted, graph.progeny_ploidy, table, chances.astype(np.float32), noise)


@inlined
def grid_point(copies: int, total: int, bias: int) -> int:
    if copies == 0 or copies >= total:
        return FIXED_ALLELE if copies else ABSENT_ALLELE
    return STEPS + round(math.log(copies / (total - copies)) / STEP) + bias


@inlined
def table_row(reads: Array) -> int:
    total = min(int(reads[1]), MAX_READS)
    return total * (total + 1) // 2 + min(int(reads[0]), total)


@kernel(allocates=False, fastmath=True)
def dosage_likelihoods(reading: Reading, evidence: Array, bias: int, out: Array) -> None:
    """Dosages x progeny.

    The bias of calls is that dosage `bias` is called one lower, or dosage `-bias - 1` one higher.
    """
    for dosage in range(reading.ploidy + 1):
        if reading.counted:
            point = grid_point(dosage, reading.ploidy, bias)
            for o in range(len(evidence)):
                out[dosage, o] = reading.table[table_row(evidence[o]), point]
        else:
            seen = dosage - (0 < bias == dosage) + (dosage == -bias - 1)
            for o in range(len(evidence)):
                total = np.float32(0)
                for other in range(reading.ploidy + 1):
                    total += reading.chances[evidence[o, other]]
                out[dosage, o] = reading.chances[evidence[o, seen]] / total


@kernel(allocates=False, fastmath=True)
def unlinked_chances(likelihood: Array, first: Array, second: Array, out: Array) -> None:
    """Per offspring, the likelihood when the two gametes have these chances of each number of copies."""
    for o in range(len(out)):
        out[o] = 0
    for a in range(len(first)):
        for b in range(len(second)):
            chance = first[a] * second[b]
            for o in range(len(out) if chance > 0 else 0):
                out[o] += chance * likelihood[a + b, o]


@kernel(allocates=False, fastmath=True)
def log_product(values: Array) -> float:
    total = 0.0
    for start in range(0, len(values), 32):
        product = 1.0
        for o in range(start, min(start + 32, len(values))):
            product *= values[o]
        total += math.log(product)
    return total


@kernel(allocates=False, fastmath=True)
def _at_any_frequencies(likelihood: Array, shares: Array, mixed: Array) -> float:
    """The log-likelihood after a few steps of expectation-maximisation."""
    shares.fill(1 / len(likelihood))
    shares[1, 0] = 1
    for _ in range(4):
        unlinked_chances(likelihood, shares[0], shares[1, :1], mixed)
        for dosage in range(len(likelihood)):
            total = np.float32(0)
            for o in range(len(mixed)):
                total += likelihood[dosage, o] / mixed[o]
            shares[0, dosage] *= total / len(mixed)
    unlinked_chances(likelihood, shares[0], shares[1, :1], mixed)
    return log_product(mixed)


@inlined
def _pull(own: float, total: float, share: float, scatter: float) -> tuple[float, float]:
    """The precision with which reads tell the bias, and that times their estimate of it."""
    if share <= 0.001 or share >= 0.999 or total == 0:
        return 0.0, 0.0
    variance = share * (1 - share)
    precision = 1 / (1 / (total * variance) + scatter / variance**2)
    return precision, precision * math.log((own + share) / (total - own + 1 - share) * (1 - share) / share)


@inlined
def _moments(usual: Array) -> tuple[float, float]:
    mean = square = 0.0
    for copies in range(len(usual)):
        mean, square = mean + copies * usual[copies], square + copies**2 * usual[copies]
    return mean, max(square - mean**2, 0.0)


@inlined
def parent_likelihood(
    reading: Reading, markers: Markers, i: int, parent: int, copies: int, total: int, bias: int
) -> float:
    return math.log(reading.table[table_row(markers.parent_reads[i, parent]), grid_point(copies, total, bias)])


@kernel
def _screen(reading: Reading, first: Side, second: Side, markers: Markers, out: Screen) -> None:
    progeny, noise, sides = markers.evidence.shape[1], reading.noise, (first, second)
    likelihood, mixed = np.empty((reading.ploidy + 1, progeny), np.float32), np.empty(progeny, np.float32)
    shares = np.empty((2, reading.ploidy + 1), np.float32)
    for i in range(len(markers.tag)):
        own = total = squares = 0.0
        for o in range(progeny if reading.counted else 0):
            weight = 1 / (1 + noise.spread * markers.evidence[i, o, 1])
            own, total = own + weight * markers.evidence[i, o, 0], total + weight * markers.evidence[i, o, 1]
            squares += (weight * markers.evidence[i, o, 1]) ** 2
        for a in range(first.ploidy + 1):
            for b in range(second.ploidy + 1):
                (mean_a, spread_a), (mean_b, spread_b) = _moments(first.usual[a]), _moments(second.usual[b])
                scatter = (spread_a + spread_b) / reading.ploidy**2 * squares / max(total, 1.0) ** 2
                precision, pull = _pull(own, total, (mean_a + mean_b) / reading.ploidy, scatter)
                for parent in range(2):
                    reads, share = markers.parent_reads[i, parent], (a, b)[parent] / max(1, sides[parent].ploidy)
                    weight = 1 / (1 + max(noise.spread, 0.0) * reads[1])  # the spread of calls may be negative
                    more = _pull(weight * reads[0], weight * reads[1], share, 0.0)
                    precision, pull = precision + more[0], pull + more[1]
                bias = (pull + noise.bias_mean / noise.bias_sd**2) / (precision + 1 / noise.bias_sd**2)
                out.bias[i, a, b] = steps = min(max(round(bias / STEP), -MOST_BIAS), MOST_BIAS) * reading.counted
                score = (
                    -(((bias - noise.bias_mean) / noise.bias_sd) ** 2 + math.log1p(precision * noise.bias_sd**2)) / 2
                )
                for parent in range(2):
                    score += parent_likelihood(reading, markers, i, parent, (a, b)[parent], sides[parent].ploidy, steps)
                    score -= markers.parent_phred[i, parent, (a, b)[parent]] * math.log(10) / 10
                out.unlinked[i, a, b] = score
        best = np.argmax(out.unlinked[i])
        least = out.unlinked[i].max() - UNLIKELY_PARENTS
        dosage_likelihoods(reading, markers.evidence[i], int(out.bias[i].ravel()[best]), likelihood)
        out.lawless[i] = out.unlinked[i].max() + _at_any_frequencies(likelihood, shares, mixed) - LAWLESS_COST
        priors = np.where(out.unlinked[i] < least, -np.inf, out.unlinked[i])
        out.unlinked[i] = -np.inf
        for turn in range(1 if reading.counted else 2 * reading.ploidy + 1):
            for a in range(first.ploidy + 1):
                for b in range(second.ploidy + 1):
                    if priors[a, b] > (least + UNLIKELY_PARENTS / 2 if turn else -np.inf):
                        steps = (turn + 1) // 2 * (-1) ** turn if turn else int(out.bias[i, a, b])
                        dosage_likelihoods(reading, markers.evidence[i], steps, likelihood)
                        unlinked_chances(likelihood, first.usual[a], second.usual[b], mixed)
                        score = priors[a, b] + log_product(mixed) - MERGED_COST * (turn > 0)
                        if score > out.unlinked[i, a, b]:
                            out.unlinked[i, a, b], out.bias[i, a, b] = score, steps
            if turn == 0 and out.unlinked[i, best // (second.ploidy + 1), best % (second.ploidy + 1)] > out.lawless[i]:
                break


def screen(reading: Reading, sides: tuple[Side, Side], markers: Markers) -> Screen:
    """Each pair of parental dosages, at the bias that suits it."""
    shape = len(markers.tag), sides[0].ploidy + 1, sides[1].ploidy + 1
    out = Screen(np.empty(shape), np.empty(shape, np.int8), np.empty(shape[0]))
    _screen(reading, *sides, markers, out)
    return out


def allele_shares(counted: bool, evidence: Array) -> tuple[Array, Array]:
    """Markers x samples: the allele's share, roughly, and whether there is any evidence."""
    if counted:
        return evidence[..., 0] / np.maximum(evidence[..., 1], 1).astype(np.float32), evidence[..., 1] > 0
    chances = (10 ** (-np.arange(256, dtype=np.float32) / 10))[evidence]
    return chances @ np.linspace(0, 1, evidence.shape[2], dtype=np.float32) / chances.sum(2), np.asarray(
        evidence.any(2)
    )
