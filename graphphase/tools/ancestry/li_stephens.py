"""The Li-Stephens model with ancestry: a haplotype copies a panel, piece by piece.

A state is an ancestry and the panel haplotype that is being copied, mostly of its own population. Between two sites
the ancestry may be drawn afresh, or within it the haplotype. Where a draw leads does not depend on the haplotype that
it leaves, so a step is linear in the panel. How long a haplotype is copied depends on its population and not on the
ancestry; otherwise the ancestry with the longest matches would win every long match, in any population.

The posterior of an ancestry and population changes only by what such draws bring in and take out, which follows from
two sums per site. So no state is kept from the forward pass, and memory does not grow with sites x panel.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase.graph.columns import Array

UNKNOWN, RESTART = 127, 128  # a target's allele; and a bit for a site before which its phase is lost
MISMATCH = 0.005  # the likelihood of an allele that the copied haplotype lacks, against one that it has
DRAWS, SITES, ENTRIES, SWITCHES, MORGANS = range(5)  # expected counts, by ancestry and population
SHORTEST = 1e-9  # Morgans; keeps every state within reach where the map is flat


class Panel(NamedTuple):
    alleles: Array  # sites x haplotypes, by population
    firsts: Array  # per population, into the haplotypes
    weights: Array  # per haplotype; they sum to 1 in each population
    morgans: Array  # per site, from the one before


class Rates(NamedTuple):
    generations: float  # draws of an ancestry per Morgan
    shares: Array  # per ancestry
    switches: Array  # per population: draws of a haplotype per Morgan, while one of its own is copied
    copying: Array  # ancestries x populations: where a drawn haplotype comes from


@kernel(allocates=False, fastmath=True)
def _step(
    values: Array,
    weights: Array,
    row: Array,
    allele: np.uint8,
    stay: np.float32,
    jump: np.float32,
    mismatch: np.float32,
) -> float:
    """Forward; and backward too, if `values` are the backward ones times the weights."""
    total = np.float32(0)
    for h in range(len(values)):
        values[h] = (values[h] * stay + weights[h] * jump) * (np.float32(1) if row[h] == allele else mismatch)
        total += values[h]
    return float(total)


@inlined
def _chances(panel: Panel, rates: Rates, target: Array, site: int, within: Array) -> float:
    """Of a new ancestry before this site; and in `within`, of a new haplotype alone."""
    morgans = max(panel.morgans[site], SHORTEST)
    anew = 1.0 if site == 0 or target[site] & RESTART else -math.expm1(-rates.generations * morgans)
    for population in range(len(within)):
        within[population] = (1 - anew) * -math.expm1(-rates.switches[population] * morgans)
    return anew


@inlined
def _drawing(rates: Rates, anew: float, within: Array, held: Array, ancestry: Array, source: Array, out: Array) -> None:
    """Per ancestry, the chance that a haplotype is drawn for it."""
    for own in range(len(out)):
        out[own] = anew * rates.shares[own]
    for block in range(len(held)):
        out[ancestry[block]] += within[source[block]] * held[block]


@kernel
def forward(panel: Panel, rates: Rates, target: Array) -> tuple[Array, Array]:
    """The chance of each block, and the likelihood of each allele given those before it. Site s has row s + 1.

    The states of one ancestry and population are a block.
    """
    sites, count, populations = len(target), len(rates.shares), len(rates.switches)
    ancestry, source = np.nonzero(rates.copying)
    firsts, lasts, blocks = panel.firsts[source], panel.firsts[source + 1], len(source)
    ends, within, drawing = np.cumsum(lasts - firsts), np.zeros(populations), np.zeros(count)
    values = np.zeros(ends[-1], np.float32)
    held, scale = np.zeros((sites + 1, blocks)), np.ones(sites + 1)  # row `site` is before that site
    for site in range(sites):
        anew, allele = _chances(panel, rates, target, site, within), np.uint8(target[site] & UNKNOWN)
        mismatch, total = np.float32(1 if allele == UNKNOWN else MISMATCH), 0.0
        _drawing(rates, anew, within, held[site], ancestry, source, drawing)
        for block in range(blocks):
            first, last = firsts[block], lasts[block]
            stay = np.float32((1 - anew - within[source[block]]) / scale[site])
            jump = np.float32(drawing[ancestry[block]] * rates.copying[ancestry[block], source[block]])
            part, row = values[ends[block] - last + first : ends[block]], panel.alleles[site, first:last]
            held[site + 1, block] = _step(part, panel.weights[first:last], row, allele, stay, jump, mismatch)
            total += held[site + 1, block]
        scale[site + 1] = total
        for block in range(blocks):
            held[site + 1, block] /= total
    return held, scale


@kernel
def paint(panel: Panel, rates: Rates, target: Array, posterior: Array) -> Array:
    """Fills `posterior` (sites x ancestries), and returns the expected counts."""
    (sites, count), populations = posterior.shape, len(rates.switches)
    ancestry, source = np.nonzero(rates.copying)
    firsts, lasts, blocks = panel.firsts[source], panel.firsts[source + 1], len(source)
    ends, within, drawing = np.cumsum(lasts - firsts), np.zeros(populations), np.zeros(count)
    values = np.zeros(ends[-1], np.float32)
    held, scale = forward(panel, rates, target)
    here, ahead, entering = held[sites].copy(), np.zeros(count), np.zeros(blocks)
    stays, jumps, tallies = np.zeros(blocks, np.float32), np.ones(blocks, np.float32), np.zeros((5, count, populations))
    for site in range(sites - 1, -1, -1):
        anew, allele = _chances(panel, rates, target, site, within), np.uint8(target[site] & UNKNOWN)
        mismatch, inside, anywhere = np.float32(1 if allele == UNKNOWN else MISMATCH), 0.0, 0.0
        _drawing(rates, anew, within, held[site], ancestry, source, drawing)
        for own in range(count):
            ahead[own] = posterior[site, own] = 0
        for block in range(blocks):
            own, first, last = ancestry[block], firsts[block], lasts[block]
            part, row = values[ends[block] - last + first : ends[block]], panel.alleles[site, first:last]
            found = _step(part, panel.weights[first:last], row, allele, stays[block], jumps[block], mismatch)
            entering[block] = found * rates.copying[own, source[block]] / scale[site + 1]
            ahead[own], anywhere = ahead[own] + entering[block], anywhere + rates.shares[own] * entering[block]
            inside += max(here[block], 0.0)
        for block in range(blocks):
            own, other, chance = ancestry[block], source[block], max(here[block], 0.0) / inside
            posterior[site, own] += chance
            stays[block] = (1 - anew - within[other]) / scale[site + 1]
            jumps[block] = leaving = within[other] * ahead[own] + anew * anywhere
            tallies[SITES, own, other] += chance
            tallies[ENTRIES, own, other] += drawing[own] * entering[block]
            if anew < 1:
                tallies[DRAWS, own, other] += anew * rates.shares[own] * entering[block]
                tallies[SWITCHES, own, other] += within[other] * held[site, block] * ahead[own]
                tallies[MORGANS, own, other] += chance * panel.morgans[site]
                here[block] += held[site, block] * leaving - drawing[own] * entering[block]
            else:
                here[block] = held[site, block]
    return tallies
