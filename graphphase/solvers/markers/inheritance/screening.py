"""Which dosages a marker may have in the two parents, judged before anything is known of the gametes.

Each pair of dosages is scored by the parents' own evidence and by how the allele segregates in the progeny, at the
bias that suits that pair. Placement then tries only the masks of the likely pairs.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array
from graphphase.solvers.markers.inheritance.likelihood import (
    MOST_BIAS,
    NATS_PER_PHRED,
    STEP,
    Markers,
    Reading,
    Side,
    dosage_likelihoods,
    log_product,
    parent_likelihood,
    unlinked_chances,
)

UNLIKELY_PARENTS = 22.0  # nats; dosages that are this far behind before segregation is looked at are not tried
UNLIKELY_MERGED = UNLIKELY_PARENTS / 2  # the same for trying them with merged calls, which takes many tries
MERGED_COST = 4.0  # nats, for a marker whose calls do not tell two dosages apart
LAWLESS_COST = 7.0  # nats, for choosing the frequencies freely
FREQUENCY_STEPS = 4  # of expectation-maximisation for those frequencies
PURE = 0.001  # an expected share this near 0 or 1 is of one allele alone, whose reads cannot show a bias


class Screen(NamedTuple):
    """Per marker; the first two also by the first parent's dosage and the second's."""

    unlinked: Array  # the log-likelihood if nothing were known of the gametes
    bias: Array  # as `dosage_likelihoods` takes it
    lawless: Array  # the log-likelihood if the progeny's dosages had any frequencies, as at a paralogue

    def take(self, rows: Array | slice) -> Screen:
        return Screen(*(column[rows] for column in self))

    def likeliest(self, margin: float) -> Screen:
        """Without the dosages that are this many nats behind."""
        far = self.unlinked < self.unlinked.max((1, 2), keepdims=True) - margin
        return self._replace(unlinked=np.where(far, -np.inf, self.unlinked))


class _Work(NamedTuple):
    """Room for one marker's sums."""

    likelihood: Array  # dosages x progeny
    mixed: Array  # progeny
    shares: Array  # 2 x dosages


@kernel(allocates=False, fastmath=True)
def _at_any_frequencies(likelihood: Array, shares: Array, mixed: Array) -> float:
    """The log-likelihood when the frequencies of the dosages are fitted."""
    # The frequencies pose as the first parent's gametes, beside a second parent that surely gives no copy.
    shares.fill(1 / len(likelihood))
    shares[1, 0] = 1
    for _ in range(FREQUENCY_STEPS):
        unlinked_chances(likelihood, shares[0], shares[1, :1], mixed)
        for dosage in range(len(likelihood)):
            total = np.float32(0)
            for o in range(len(mixed)):
                total += likelihood[dosage, o] / mixed[o]
            shares[0, dosage] *= total / len(mixed)
    unlinked_chances(likelihood, shares[0], shares[1, :1], mixed)
    return log_product(mixed)


@inlined
def _bias_evidence(own: float, total: float, share: float, scatter: float) -> tuple[float, float]:
    """The precision with which reads tell the bias, and that times their estimate of it.

    `own` of `total` reads have the allele where `share` is expected. Segregation gives that a variance of `scatter`.
    """
    if share <= PURE or share >= 1 - PURE or total == 0:
        return 0.0, 0.0
    variance = share * (1 - share)
    precision = 1 / (1 / (total * variance) + scatter / variance**2)
    return precision, precision * math.log((own + share) / (total - own + 1 - share) * (1 - share) / share)


@inlined
def _mean_and_variance(chances: Array) -> tuple[float, float]:
    mean = square = 0.0
    for copies in range(len(chances)):
        mean += copies * chances[copies]
        square += copies**2 * chances[copies]
    return mean, max(square - mean**2, 0.0)


@inlined
def _pool_reads(evidence: Array, spread: float) -> tuple[float, float, float]:
    """The progeny's reads with the allele, all their reads, and the sum of each offspring's reads squared.

    Overdispersed reads repeat each other, so an offspring's count as fewer, and never as more than `1 / spread`.
    """
    own = total = squares = 0.0
    for o in range(len(evidence)):
        weight = 1 / (1 + spread * evidence[o, 1])
        own += weight * evidence[o, 0]
        total += weight * evidence[o, 1]
        squares += (weight * evidence[o, 1]) ** 2
    return own, total, squares


@kernel(allocates=False)
def _score_parents(reading: Reading, sides: tuple[Side, Side], markers: Markers, i: int, out: Screen) -> None:
    """For each pair of dosages at marker `i`: the bias, and the log-likelihood of that and of the parents' evidence."""
    noise = reading.noise
    own, total, squares = _pool_reads(markers.evidence[i], noise.spread) if reading.counted else (0.0, 0.0, 0.0)
    for a in range(sides[0].ploidy + 1):
        for b in range(sides[1].ploidy + 1):
            dosages = a, b
            # The pooled progeny and each parent give an estimate of the bias. They are weighed by their precision.
            mean_a, variance_a = _mean_and_variance(sides[0].usual[a])
            mean_b, variance_b = _mean_and_variance(sides[1].usual[b])
            scatter = (variance_a + variance_b) / reading.ploidy**2 * squares / max(total, 1.0) ** 2
            precision, pull = _bias_evidence(own, total, (mean_a + mean_b) / reading.ploidy, scatter)
            for parent in range(2):
                reads = markers.parent_reads[i, parent]
                share = dosages[parent] / max(1, sides[parent].ploidy)
                weight = 1 / (1 + max(noise.spread, 0.0) * reads[1])  # the spread of calls may be negative
                more_precision, more_pull = _bias_evidence(weight * reads[0], weight * reads[1], share, 0.0)
                precision += more_precision
                pull += more_pull
            bias = (pull + noise.bias_mean / noise.bias_sd**2) / (precision + 1 / noise.bias_sd**2)
            steps = min(max(round(bias / STEP), -MOST_BIAS), MOST_BIAS) * reading.counted
            # The bias is integrated out: its normal prior at the estimate, and the price of having fitted it.
            score = -(((bias - noise.bias_mean) / noise.bias_sd) ** 2 + math.log1p(precision * noise.bias_sd**2)) / 2
            for parent in range(2):
                score += parent_likelihood(reading, markers, i, parent, dosages[parent], sides[parent].ploidy, steps)
                score -= markers.parent_phred[i, parent, dosages[parent]] * NATS_PER_PHRED
            out.bias[i, a, b] = steps
            out.unlinked[i, a, b] = score


@kernel
def _add_progeny(reading: Reading, sides: tuple[Side, Side], evidence: Array, i: int, out: Screen, work: _Work) -> None:
    """Add the segregation in the progeny to what `_score_parents` found, and give marker `i` its lawless score."""
    first, second = sides
    scores, biases = out.unlinked[i], out.bias[i]
    best_a, best_b = divmod(np.argmax(scores), second.ploidy + 1)
    top = scores[best_a, best_b]
    dosage_likelihoods(reading, evidence, int(biases[best_a, best_b]), work.likelihood)
    out.lawless[i] = top + _at_any_frequencies(work.likelihood, work.shares, work.mixed) - LAWLESS_COST
    of_parents = np.where(scores < top - UNLIKELY_PARENTS, -np.inf, scores)
    scores[:] = -np.inf
    # Turn 0 takes the evidence as it is. Calls have more turns, one for each way to merge two adjacent dosages.
    for turn in range(1 if reading.counted else 2 * reading.ploidy + 1):
        merging = (turn + 1) // 2 * (-1) ** turn  # -1, 1, -2, 2, ...
        least = top - UNLIKELY_MERGED if turn else -np.inf
        for a in range(first.ploidy + 1):
            for b in range(second.ploidy + 1):
                if of_parents[a, b] > least:
                    bias = merging if turn else int(biases[a, b])
                    dosage_likelihoods(reading, evidence, bias, work.likelihood)
                    unlinked_chances(work.likelihood, first.usual[a], second.usual[b], work.mixed)
                    score = of_parents[a, b] + log_product(work.mixed) - MERGED_COST * (turn > 0)
                    if score > scores[a, b]:
                        scores[a, b] = score
                        biases[a, b] = bias
        if turn == 0 and scores[best_a, best_b] > out.lawless[i]:
            break  # it segregates as the parents' calls say, so nothing is merged


@kernel
def _screen(reading: Reading, sides: tuple[Side, Side], markers: Markers, out: Screen, work: _Work) -> None:
    for i in range(len(markers.tag)):
        _score_parents(reading, sides, markers, i, out)
        _add_progeny(reading, sides, markers.evidence[i], i, out, work)


def screen(reading: Reading, sides: tuple[Side, Side], markers: Markers) -> Screen:
    """Each pair of parental dosages, at the bias that suits it."""
    count, progeny = markers.evidence.shape[:2]
    shape = count, sides[0].ploidy + 1, sides[1].ploidy + 1
    out = Screen(np.empty(shape), np.empty(shape, np.int8), np.empty(count))
    work = _Work(
        likelihood=np.empty((reading.ploidy + 1, progeny), np.float32),
        mixed=np.empty(progeny, np.float32),
        shares=np.empty((2, reading.ploidy + 1), np.float32),
    )
    _screen(reading, sides, markers, out, work)
    return out
