"""Local ancestry: fitting the model's rates, and painting haplotypes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from graphphase._threads import ordered_map
from graphphase.graph.columns import Array
from graphphase.models.li_stephens import DRAWS, ENTRIES, MORGANS, SITES, SWITCHES, Panel, Rates, paint

FIT_SITES, FIT_ROUNDS = 60_000, 3
FIT_TARGETS, FIT_MEMBERS = 16, 6  # haplotypes in each round: of the targets, and of each population
MOST_SOURCES = 3  # populations that an ancestry copies
CHANCE_COPYING = 0.06  # so little copying of another population costs more signal than it saves, and is not modelled
PERCENT = 100


def panel_of(alleles: Array, sizes: Array, morgans: Array, copies: Array | None = None) -> Panel:
    """`copies` weighs each haplotype, as a bootstrap does."""
    firsts, copies = np.append(0, np.cumsum(sizes)), np.ones(alleles.shape[1]) if copies is None else copies
    weights = copies / np.repeat(np.add.reduceat(copies, firsts[:-1]), sizes)
    return Panel(np.asarray(alleles), firsts, weights.astype(np.float32), np.asarray(morgans, float))


def _tallied(panel: Panel, rates: Rates, target: Array) -> Array:
    return paint(panel, rates, np.array(target), np.empty((len(target), len(rates.shares)), np.float32))


def _from_panel(panel: Panel, individual: Array, threads: int | None) -> tuple[Array, Array]:
    """How often a haplotype changes the one it copies, and whom it copies, by painting members without themselves.

    A member of a small population often finds its best match in a large one. Learning that keeps sizes from biasing.
    """
    sizes = np.diff(panel.firsts)
    count, switches = len(sizes), 40_000 / (sizes + 20.0)  # about those of humans
    copying = (np.eye(count) + 0.5 / count) / 1.5

    def left_out(task: tuple[int, int]) -> Array:
        population, member = task
        rates = Rates(1e-3, np.ones(1), switches, copying[population : population + 1].copy())
        without = panel_of(panel.alleles, sizes, panel.morgans, individual != individual[member])
        return _tallied(without, rates, panel.alleles[:, member])[:, 0]

    for turn in range(FIT_ROUNDS):
        places = (np.arange(FIT_MEMBERS) * FIT_ROUNDS + turn) / (FIT_MEMBERS * FIT_ROUNDS)
        tasks = [(p, int(panel.firsts[p] + place * sizes[p])) for p in range(count) for place in places]
        found = np.array(list(ordered_map(left_out, tasks, threads))).reshape(count, FIT_MEMBERS, -1, count).sum(1)
        switches = (found[:, SWITCHES].sum(0) + 10) / (found[:, MORGANS].sum(0) + 10 / switches)
        copying = found[:, ENTRIES] + 5 * copying
        copying /= copying.sum(1, keepdims=True)
    others = np.maximum(copying - CHANCE_COPYING, 0) * ~np.eye(count, dtype=bool)
    others *= np.argsort(np.argsort(-others, axis=1, kind="stable"), axis=1) < MOST_SOURCES - 1
    copying = others + np.diag(np.diag(copying))
    return switches, copying / copying.sum(1, keepdims=True)


def fit_rates(panel: Panel, individual: Array, targets: Array, threads: int | None) -> Rates:
    """By expectation-maximisation, on the middle of a contig. `targets` is haplotypes x sites."""
    middle = slice(max(0, (len(panel.alleles) - FIT_SITES) // 2), (len(panel.alleles) + FIT_SITES) // 2)
    panel, count = panel._replace(alleles=panel.alleles[middle], morgans=panel.morgans[middle]), len(panel.firsts) - 1
    rates = Rates(10.0, np.full(count, 1 / count), *_from_panel(panel, individual, threads))
    chosen, seen = targets[:, middle], np.zeros(count)
    for turn in range(FIT_ROUNDS):
        step = max(1, len(chosen) // FIT_TARGETS)
        some = chosen[turn % step :: step][:FIT_TARGETS]
        found = np.sum(list(ordered_map(lambda target, r=rates: _tallied(panel, r, target), some, threads)), axis=0)  # type: ignore[misc]
        seen += found[SITES].sum(1)
        # The old values count a little, so that an ancestry which these few lack stays possible.
        generations, shares = (
            (found[DRAWS].sum() + 1) / (found[MORGANS].sum() + 1 / rates.generations),
            seen / seen.sum(),
        )
        rates = rates._replace(generations=float(generations), shares=(shares + 0.2 / count) / 1.2)
    return rates


def painted(
    panel: Panel, rates: Rates, targets: Array, threads: int | None, advance: Callable[[float], None]
) -> tuple[Array, Array]:
    """Haplotypes x sites: the likeliest ancestry, and each ancestry's percentage."""

    def one(target: Array) -> tuple[Array, Array]:
        paint(panel, rates, np.array(target), posterior := np.empty((len(target), len(rates.shares)), np.float32))
        advance(1)
        return posterior.argmax(1), (PERCENT * posterior).round()

    calls, chances = np.empty(targets.shape, np.int8), np.empty((*targets.shape, len(rates.shares)), np.uint8)
    for row, found in enumerate(ordered_map(one, targets, threads)):
        calls[row], chances[row] = found
    return calls, chances


def resampled(individual: Array, sizes: Array, rng: np.random.Generator) -> Array:
    """Per haplotype of the panel, how often its individual is drawn when each population is drawn with replacement."""
    copies = np.zeros(individual.max() + 1)
    for members in map(np.unique, np.split(individual, np.cumsum(sizes)[:-1])):
        copies += np.bincount(rng.choice(members, len(members)), minlength=len(copies))
    return copies[individual]
