"""Targets and sites that cannot be copies of the panel: flipped alleles, or the positions of another genome build.

The model foretells each allele from those before it. Its surprise at a target is held against its surprise at the
panel's own members, each without itself, and at the same members with their alleles moved to other sites.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from graphphase._threads import ordered_map
from graphphase.graph.columns import Array
from graphphase.tools.ancestry.fitting import Haplotype, first_rates, without
from graphphase.tools.ancestry.li_stephens import MISMATCH, UNKNOWN, Panel, forward

WINDOWS, WINDOW_SITES = 8, 400  # every haplotype is tried on these, spread over the contig
CONTROLS = 4  # members of each population
LEAST_SITES = 20  # fewer say nothing of a haplotype
FOREIGN = 0.5  # of the way from a member's surprise to that of moved alleles
ERRORS = 3  # standard errors by which a haplotype must be more surprising than the members
WITNESSES = 16  # haplotypes of the targets that every site is tried on
SAME_ODDS = 1e-3  # log-odds
RARE = 0.02  # a site whose rarer allele has a lower share moves no painting, flipped or not
LEAST_FLIPPED = 0.01  # share of the sites; sound targets give some too, from alleles that the panel foretells badly
FLIPPED_CHANCE = 0.2  # from which a site is left out: losing a sound one costs little
NEIGHBOURS, FLIPPED_STRETCH = 101, 0.25  # where such a share of so many sites looks flipped, the rest may be too


class Misfits(NamedTuple):
    """Per haplotype of the targets."""

    foreign: Array  # no more like the panel than chance makes it
    flipped: Array  # foreign, and more like it with the other allele at each site


def _likelihoods(panel: Panel, haplotypes: list[Haplotype], threads: int | None) -> Array:
    """Haplotypes x sites: of each allele given those before it, or NaN where it is unknown."""
    rates = first_rates(np.diff(panel.firsts))

    def one(haplotype: Haplotype) -> Array:
        found = forward(without(panel, haplotype.barred), rates, np.array(haplotype.codes))[1][1:]
        return np.where(haplotype.codes & UNKNOWN == UNKNOWN, np.nan, found).astype(np.float32)

    return np.array(list(ordered_map(one, haplotypes, threads)))


def _share_of_first(alleles: Array) -> Array:
    """Per site, the share of the allele with code 0."""
    parts = np.array_split(alleles, 1 + len(alleles) // WINDOW_SITES)
    return np.concatenate([1 - np.count_nonzero(part, axis=1) / part.shape[1] for part in parts])


def _telling_sites(panel: Panel) -> Array:
    return np.flatnonzero(np.abs(_share_of_first(panel.alleles) - 0.5) <= 0.5 - RARE)


def _other_allele(codes: Array) -> Array:
    return codes ^ (codes & UNKNOWN < 2).astype(np.uint8)


def find_misfits(panel: Panel, individual: Array, targets: list[Haplotype], threads: int | None) -> Misfits:
    """Tells which of the targets are foreign to the panel on this contig."""
    foreign, flipped = np.zeros((2, len(targets)), bool)
    parts = np.array_split(_telling_sites(panel), WINDOWS)
    rows = np.concatenate([part[:WINDOW_SITES] for part in parts])
    if len(rows) < LEAST_SITES:
        return Misfits(foreign, flipped)
    morgans = np.diff(np.cumsum(panel.morgans)[rows], prepend=0)
    panel = panel._replace(alleles=panel.alleles[rows], morgans=morgans)
    targets = [target._replace(codes=target.codes[rows]) for target in targets]

    def surprise(haplotypes: list[Haplotype]) -> Array:
        return -np.log(_likelihoods(panel, haplotypes, threads))

    # The most diverse population sets the bar.
    members = np.linspace(panel.firsts[:-1], panel.firsts[1:] - 1, CONTROLS, axis=1).astype(int)
    controls = [Haplotype(panel.alleles[:, at], individual == individual[at]) for at in members.ravel()]
    by_population = surprise(controls).reshape(*members.shape, -1).mean(1)
    diverse = by_population.sum(1).argmax()
    usual, controls = by_population[diverse], controls[diverse * CONTROLS :][:CONTROLS]

    # A moved member has the rarer allele as often as before, but at other sites.
    commoner = (_share_of_first(panel.alleles) < 0.5).astype(np.uint8)
    moved = [one._replace(codes=commoner ^ np.roll(one.codes != commoner, len(rows) // 2)) for one in controls]
    by_chance, own = surprise(moved).mean(0), surprise(targets)

    known = np.isfinite(own)
    excess = np.where(known, own - usual, 0)
    foreign = (known.sum(1) >= LEAST_SITES) & (excess.sum(1) > FOREIGN * (known @ (by_chance - usual)))
    foreign &= excess.sum(1) > ERRORS * excess.std(1) * np.sqrt(len(rows))
    if len(at := np.flatnonzero(foreign)):
        turned = surprise([targets[row]._replace(codes=_other_allele(targets[row].codes)) for row in at])
        flipped[at] = np.nansum(turned - usual, 1) < FOREIGN * excess[at].sum(1)
    return Misfits(foreign, flipped)


def _around(marked: Array) -> Array:
    """Per site, how many of its neighbours are marked."""
    return np.convolve(marked, np.ones(NEIGHBOURS))[NEIGHBOURS // 2 :][: len(marked)]


def find_flipped_sites(panel: Panel, targets: list[Haplotype], threads: int | None) -> Array:
    """A mask of the sites at which the targets have the allele that their neighbouring sites speak against."""
    flipped = np.zeros(len(panel.alleles), bool)
    witnesses = targets[:: max(1, len(targets) // WITNESSES)][:WITNESSES]
    telling = _telling_sites(panel)
    if len(telling) < LEAST_SITES:
        return flipped
    found = _likelihoods(panel, witnesses, threads)[:, telling]
    each = np.sort(np.nan_to_num(np.log(np.maximum(1 + MISMATCH - found, MISMATCH) / found)), axis=0)
    # Clones and siblings share a haplotype around the site, and so its odds: they are one witness.
    odds = np.exp((each * (np.diff(each, axis=0, prepend=-np.inf) > SAME_ODDS)).sum(0, dtype=float))

    # The share of flipped sites, by expectation-maximisation.
    share = LEAST_FLIPPED
    for _ in range(20):
        chance = share * odds / (share * odds + 1 - share)
        share = chance.sum() / (len(chance) + 1)
    suspect = chance > FLIPPED_CHANCE
    stretches = _around(_around(suspect) > FLIPPED_STRETCH * NEIGHBOURS) > 0
    flipped[telling] = (suspect & (share >= LEAST_FLIPPED)) | stretches
    return flipped
