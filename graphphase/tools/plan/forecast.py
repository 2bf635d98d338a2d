"""The share of a graph that each design would phase, found by running the solver on rehearsed counts.

A large graph is tried a few chromosomes at a time. What a trial gets right is taken relative to those chromosomes'
ceiling, so that their being easier or harder than the rest matters little.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product

import numpy as np

from graphphase._log import log, progress
from graphphase.errors import EvidenceError
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Table
from graphphase.graph.result import Phasing
from graphphase.tools.plan.rehearsal import Rehearsal
from graphphase.workflows.assembly.solve import phase

TRIAL_NODES = 2500  # or one chromosome, if that has more
TRIALS = 3  # for a design that falls short, since a chromosome then links or breaks by luck
UNSTEADY = (0.1, 0.97)  # of the ceiling; outside this range one trial is enough
SATURATED = 0.995  # of the ceiling; a design with more of both is not tried


@contextmanager
def _silence() -> Iterator[None]:
    """What the solver says of a rehearsal is not about the user's data."""
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def trial_parts(
    whole: Rehearsal, rng: np.random.Generator, fewest_chromosomes: int = 1
) -> list[tuple[Rehearsal, float]]:
    """What each trial runs on, and its ceiling."""
    count = int(
        np.clip(round(whole.chromosomes * TRIAL_NODES / len(whole.graph)), fewest_chromosomes, whole.chromosomes)
    )
    chosen = np.resize(rng.permutation(whole.chromosomes), (TRIALS, count))
    return [(part, part.ceiling()) for part in map(whole.on, chosen)]


def rehearsed_phasing(part: Rehearsal, graph: AssemblyGraph, hinted: bool, threads: int | None) -> Phasing:
    """By the default solver for the evidence on `graph`, which is the part's."""
    hint = part.chromosomes if hinted else None
    try:
        with _silence():
            return phase(graph, part.ploidy, selfed=part.selfed, chromosomes=hint, threads=threads).phasing
    except EvidenceError:  # too little evidence, for which `phase` would place nothing either
        nothing = np.zeros(len(graph), np.int64)
        return Phasing.from_masks(part.ploidy, nothing - 1, nothing, nothing)


def rising(values: Array, weights: Array) -> Array:
    """`values`, pooled with their neighbours wherever they fall along a row or a column."""
    from scipy.optimize import isotonic_regression

    for _ in range(2):
        values = np.array([isotonic_regression(row, weights=w).x for row, w in zip(values, weights, strict=True)]).T
        weights = weights.T
    return np.maximum.accumulate(values, axis=1)


def forecast(
    whole: Rehearsal, offspring: Sequence[int], depths: Sequence[float], *, hinted: bool, seed: int, threads: int | None
) -> Table:
    """`offspring depth gigabases phased trials` for each design. Both lists rise."""
    parts = trial_parts(whole, np.random.default_rng([seed, 1]))
    reached, trials = np.zeros((len(offspring), len(depths))), np.zeros((len(offspring), len(depths)), np.int64)
    with progress("trying designs", reached.size) as advance:
        for (row, plants), (column, depth) in product(enumerate(offspring), enumerate(depths)):
            reached[row, column] = reached[: row + 1, : column + 1].max()
            if reached[row, column] < SATURATED:
                right = possible = 0.0
                for number, (part, best) in enumerate(parts):
                    rng = np.random.default_rng([seed, 2, plants, round(1000 * depth), number])
                    graph = part.graph.with_counts(part.counts(plants, depth, rng))
                    right += min(best, part.bases_right(rehearsed_phasing(part, graph, hinted, threads)))
                    possible += best
                    reached[row, column], trials[row, column] = right / max(1, possible), number + 1
                    if not UNSTEADY[0] < reached[row, column] < UNSTEADY[1]:
                        break
            advance(1)
    plants_column, depth_column = np.repeat(offspring, len(depths)), np.tile(depths, len(offspring))
    columns = {
        "offspring": plants_column,
        "depth": depth_column,
        "gigabases": plants_column * depth_column * whole.genome_bases / 1e9,
    }
    phased = whole.ceiling_share() * rising(reached, trials.clip(1)).ravel()
    return Table(columns | {"phased": phased.round(4), "trials": trials.ravel()})
