"""How far the model's posteriors can be trusted, from painting mosaics whose ancestry is known.

A mosaic is pieced together from one member of each population, and painted from the panel without those members.
Real haplotypes share more history than the model allows for, so between close populations it is far too sure.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._threads import ordered_map
from graphphase.graph.columns import Array
from graphphase.tools.ancestry.fitting import Haplotype, posterior_of
from graphphase.tools.ancestry.li_stephens import RESTART, UNKNOWN, Panel, Rates
from graphphase.tools.ancestry.twins import Twins

BATCH, MOST_MOSAICS = 64, 512
ENOUGH_ERRORS = 0.01  # mosaics are added until the share of wrong sites has a standard error of a third of this
MOST_SITES = 10_000_000  # or until they have so many sites between them
SUREST = 10.0  # log-odds; beyond them the model's single precision is noise
LEVELS = np.linspace(-SUREST, SUREST, 21)  # log-odds of the likeliest ancestry, at which the curve is measured
RESAMPLINGS, CAUTION = 200, 0.025  # the curve is this quantile over resampled mosaics, since they are few
USUAL_MOSAICS = 2  # a level must rest on several times their sites to be trusted above the mean
SHORTER = 3  # times the fitted rate of changes, up to which mosaics go: the fit misses changes that show little


class Calibration(NamedTuple):
    right: Array  # per level: the chance that the likeliest ancestry is the true one

    def applied(self, posterior: Array) -> Array:
        """Sites x ancestries. The likeliest ancestry stays so, and never gains; the others share what it loses."""
        rows, best = np.arange(len(posterior)), posterior.argmax(1)
        sure = posterior[rows, best]
        others = posterior + np.float32(np.exp(-SUREST))
        others[rows, best] = 0
        others /= others.sum(1, keepdims=True)
        second = others.max(1)
        chance = np.minimum(np.interp(_log_odds(sure), LEVELS, self.right), sure)
        chance = np.maximum(chance, second / (1 + second)).astype(np.float32)
        others *= (1 - chance)[:, None]
        others[rows, best] = chance
        return others


def _log_odds(chance: Array) -> Array:
    chance = chance.clip(1e-6, 1 - 1e-6)
    return np.log(chance / (1 - chance)).clip(-SUREST, SUREST)


def rising_shares(right: Array, seen: Array) -> Array:
    """The isotonic regression of `right / seen` along the last axis. A level never seen takes the next one below."""
    hits, sites = (np.cumsum(np.insert(counts, 0, 0, -1), -1) for counts in (right, seen))
    pooled = sites[..., None, 1:] - sites[..., :-1, None]  # from one level to another
    shares = np.where(pooled > 0, (hits[..., None, 1:] - hits[..., :-1, None]) / np.maximum(pooled, 1e-9), 0)
    levels = np.arange(right.shape[-1])
    ordered = levels[:, None] <= levels
    lowest = np.minimum.accumulate(np.where(ordered, shares, np.inf)[..., ::-1], -1)[..., ::-1]
    return np.where(ordered, lowest, 0).max(-2)


def _mosaic(panel: Panel, rates: Rates, donors: Array, like: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Its codes and its ancestry. It has the gaps and phase sets of the target `like`."""
    drawn = rng.random(len(like)) < -np.expm1(-rng.uniform(0, SHORTER) * rates.generations * panel.morgans)
    piece = np.cumsum(drawn | (like & RESTART > 0))
    ancestry = rng.choice(len(donors), piece[-1] + 1, p=rates.shares / rates.shares.sum())[piece]
    codes = np.where(like & UNKNOWN == UNKNOWN, UNKNOWN, panel.alleles[np.arange(len(like)), donors[ancestry]])
    return (codes | like & RESTART).astype(np.uint8), ancestry


def _cautious_curve(right: Array, seen: Array, rng: np.random.Generator) -> Array:
    """Per level, a lower bound on the share of right sites. The counts are mosaics x levels."""
    copies = rng.multinomial(len(seen), np.full(len(seen), 1 / len(seen)), RESAMPLINGS)
    measured = np.quantile(rising_shares(copies @ right, copies @ seen), CAUTION, axis=0)
    # Resampling cannot doubt a level that only a few lucky tracts reach, so each also gets some usual mosaics.
    usual_right, usual_seen = (USUAL_MOSAICS * counts.sum(1).mean() for counts in (right, seen))
    doubted = np.quantile(rising_shares(copies @ right + usual_right, copies @ seen + usual_seen), CAUTION, axis=0)
    return np.minimum(measured, doubted)


def calibrate(
    panel: Panel, rates: Rates, individual: Array, twins: Twins, targets: list[Haplotype], threads: int | None
) -> Calibration:
    """A member's twins are held out with it. The mosaics are the same on every run."""
    rng = np.random.default_rng(0)
    turns = [first + rng.permutation(size) for first, size in zip(panel.firsts, np.diff(panel.firsts), strict=False)]
    turns = [members[:MOST_MOSAICS] for members in turns]
    samples = np.unique(individual[np.concatenate(turns)])
    alike = twins.of_members(samples)

    def tried(number: int) -> tuple[Array, Array]:
        donors = np.array([members[number % len(members)] for members in turns])
        like = targets[number % len(targets)].codes
        codes, truth = _mosaic(panel, rates, donors, like, np.random.default_rng(number))
        barred = alike[np.searchsorted(samples, individual[donors[np.unique(truth)]])].any(0)[individual]
        posterior, _ = posterior_of(panel, rates, Haplotype(codes, barred))
        best = posterior.argmax(1)
        level = np.rint(_log_odds(posterior[np.arange(len(best)), best]) + SUREST).astype(int)
        right, seen = (np.bincount(level, weights, len(LEVELS)) for weights in (best == truth, None))
        return right, seen

    trials: list[tuple[Array, Array]] = []
    while len(trials) < MOST_MOSAICS and len(trials) * len(panel.alleles) < MOST_SITES:
        trials += ordered_map(tried, range(len(trials), len(trials) + BATCH), threads)
        right, seen = map(np.array, zip(*trials, strict=True))
        if 3 * (right.sum(1) / seen.sum(1)).std() / np.sqrt(len(trials)) < ENOUGH_ERRORS:
            break
    return Calibration(_cautious_curve(right, seen, rng))
