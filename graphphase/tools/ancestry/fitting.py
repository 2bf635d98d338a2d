"""Local ancestry: fitting the model's rates, and painting haplotypes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._threads import ordered_map
from graphphase.graph.columns import Array
from graphphase.tools.ancestry.li_stephens import DRAWS, ENTRIES, MORGANS, SITES, SWITCHES, Panel, Rates, paint

FIT_SITES, FIT_ROUNDS = 60_000, 3
FIT_TARGETS, FIT_MEMBERS = 16, 6  # haplotypes in each round: of the targets, and of each population
MOST_SOURCES = 3  # populations that an ancestry copies
CHANCE_COPYING = 0.06  # so little copying of another population costs more signal than it saves, and is not modelled
PERCENT = 100
FIRST_GENERATIONS = 10.0  # where the fit starts


class Haplotype(NamedTuple):
    codes: Array  # per site
    barred: Array  # per haplotype of the panel: whether it is of the same individual, and must not be copied


def panel_of(alleles: Array, sizes: Array, morgans: Array, copies: Array | None = None) -> Panel:
    """`copies` weighs each haplotype, as a bootstrap does."""
    firsts, copies = np.append(0, np.cumsum(sizes)), np.ones(alleles.shape[1]) if copies is None else copies
    weights = copies / np.repeat(np.add.reduceat(copies, firsts[:-1]), sizes)
    return Panel(np.asarray(alleles), firsts, weights.astype(np.float32), np.asarray(morgans, float))


def without(panel: Panel, barred: Array) -> Panel:
    """With no weight on these haplotypes, unless a population has no other."""
    if not barred.any():
        return panel
    sizes, left = np.diff(panel.firsts), panel.weights * ~barred
    emptied = np.repeat(np.add.reduceat(left, panel.firsts[:-1]) == 0, sizes)
    return panel_of(panel.alleles, sizes, panel.morgans, left + emptied)


def first_rates(sizes: Array) -> Rates:
    """Before any fit; the switches are about those of humans."""
    count = len(sizes)
    return Rates(FIRST_GENERATIONS, np.full(count, 1 / count), 40_000 / (sizes + 20.0), np.eye(count))


def middle_of(sites: int) -> slice:
    """The sites of a contig that rates are fitted on."""
    return slice(max(0, (sites - FIT_SITES) // 2), (sites + FIT_SITES) // 2)


def posterior_of(panel: Panel, rates: Rates, haplotype: Haplotype) -> tuple[Array, Array]:
    """The model's own chances (sites x ancestries), and its expected counts."""
    posterior = np.empty((len(haplotype.codes), len(rates.shares)), np.float32)
    return posterior, paint(without(panel, haplotype.barred), rates, np.array(haplotype.codes), posterior)


def _from_panel(panel: Panel, individual: Array, threads: int | None) -> tuple[Array, Array]:
    """How often a haplotype changes the one it copies, and whom it copies, by painting members without themselves.

    A member of a small population often finds its best match in a large one. Learning that keeps sizes from biasing.
    """
    sizes = np.diff(panel.firsts)
    count, switches = len(sizes), first_rates(sizes).switches
    copying = (np.eye(count) + 0.5 / count) / 1.5

    def left_out(task: tuple[int, int]) -> Array:
        population, member = task
        rates = Rates(1e-3, np.ones(1), switches, copying[population : population + 1].copy())
        own = Haplotype(panel.alleles[:, member], individual == individual[member])
        return posterior_of(panel, rates, own)[1][:, 0]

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


def fit_rates(panel: Panel, individual: Array, targets: list[Haplotype], threads: int | None) -> Rates:
    """By expectation-maximisation."""
    count = len(panel.firsts) - 1
    rates = Rates(FIRST_GENERATIONS, np.full(count, 1 / count), *_from_panel(panel, individual, threads))
    seen, step = np.zeros(count), max(1, len(targets) // FIT_TARGETS)

    def tallied(target: Haplotype) -> Array:
        return posterior_of(panel, rates, target)[1]

    for turn in range(FIT_ROUNDS):
        found = np.sum(list(ordered_map(tallied, targets[turn % step :: step][:FIT_TARGETS], threads)), axis=0)
        seen += found[SITES].sum(1)
        # The old values count a little, so that an ancestry which these few lack stays possible.
        generations, shares = (
            (found[DRAWS].sum() + 1) / (found[MORGANS].sum() + 1 / rates.generations),
            seen / seen.sum(),
        )
        rates = rates._replace(generations=float(generations), shares=(shares + 0.2 / count) / 1.2)
    return rates


def resampled(individual: Array, sizes: Array, rng: np.random.Generator) -> Array:
    """Per haplotype of the panel, how often its individual is drawn when each population is drawn with replacement."""
    copies = np.zeros(individual.max() + 1)
    for members in map(np.unique, np.split(individual, np.cumsum(sizes)[:-1])):
        copies += np.bincount(rng.choice(members, len(members)), minlength=len(copies))
    return copies[individual]
