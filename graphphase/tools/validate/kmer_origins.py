"""How deep the reads are, and which of the k-mers that an assembly lacks belong to its genome.

The genome's k-mers are read at the depth of one copy, or at a multiple of it. A contaminant or an organelle has a depth
of its own, and its reads share next to nothing with the assembly. What could be either counts as the genome's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphphase.graph.columns import Array
from graphphase.tools.validate.census import Census
from graphphase.tools.validate.count_peaks import Peak, best_spacing, find_peaks

HIGH_COPY = 3  # times the count that nine in ten of the assembly's k-mers stay under: an organelle's, or a satellite's
MOST_COUNTS = 3000  # that are fitted, which bounds the time
LEAST_PEAK = 0.15  # of the k-mers; chromosome ends and poorly read stretches make smaller ones below the true depth
LEAST_ALLELES = 0.01  # of the assembly's k-mers, that the alleles which it lacks must be to tell the depth
ALLELES_PER_COUNTERPART = 11  # a collapsed assembly keeps one of up to 12 alleles
CLEAR_COUNTERPARTS = 0.5  # of the lacking k-mers at a depth; a diploid has one for each
BELOW_ONE_COPY = 0.6  # of a depth: a peak under it has at most half as many copies
MOST_ERROR_DEPTH = 0.35  # of one copy's; nearer to it, a peak that is cut off by the valley may be the genome's
ROUGH_DEPTH = 1.25  # the factor by which the lowest peak alone may miss the depth
SAME_DEPTH = 0.1  # by which base composition may move the depth of a whole chromosome
CHANCE_DEVIATIONS = 2.5  # standard errors by which a short stretch's depth may be off as well


class Depth(NamedTuple):
    one_copy: float  # hits on a k-mer that the genome has once
    most_copies: int  # that a good share of the genome's k-mers have
    unseen: float  # the chance that no read has a right k-mer of one copy


class Lacking(NamedTuple):
    """The solid k-mers that only the reads have."""

    genome: float
    foreign: list[Peak]  # at depths that the genome does not have
    high_copy: float
    high_copy_hits: float


@dataclass(frozen=True, eq=False)
class Spectra:
    """K-mers by their count in the reads, up to the count beyond which they are of high copy."""

    held: Array  # by the assembly
    single: Array  # by the assembly, once; all that it holds if it has nothing once
    anchored: Array  # lacking, in reads that are partly in the assembly
    loose: Array  # the other lacking ones
    clump: float  # sampled k-mers of one read

    @classmethod
    def of(cls, census: Census, held: Array) -> Spectra:
        """`held` is copies in the assembly (from 1) x count."""
        every = held.sum(0)
        seen = np.cumsum(every[1:])
        end = min(HIGH_COPY * (int(np.searchsorted(seen, 0.9 * seen[-1])) + 2), MOST_COUNTS) + 1
        single = held[0] if held[0, 1:end].any() else every
        anchored = np.zeros(end) if census.anchored is None else census.anchored[:end]
        clump = max(1.0, census.sampled_share * census.bases / max(1, census.reads))
        return cls(every[:end], single[:end], anchored, (census.lacking[:end] - anchored).clip(0), clump)


def _large(peaks: list[Peak]) -> list[float]:
    """The means of the peaks that matter."""
    least = min(LEAST_PEAK * sum(peak.kmers for peak in peaks), max(peak.kmers for peak in peaks))
    return [peak.mean for peak in peaks if peak.kmers >= least]


def _allele_depths(spectra: Spectra, single: list[Peak], anchoring: bool, least: int, below: float) -> list[float]:
    """Of a collapsed assembly: the depths under `below` at which it holds one allele and lacks the others.

    Where no read is anchored, only a peak of the assembly's own tells them from a contaminant beside its tail.
    """
    found = []
    for mean, kmers, _ in find_peaks(spectra.anchored if anchoring else spectra.loose, least, spectra.clump):
        if anchoring:
            counterparts = spectra.single[
                max(least, round(mean - 2 * mean**0.5)) : round(mean + 2 * mean**0.5) + 1
            ].sum()
        else:
            counterparts = sum(peak.kmers for peak in single if mean / 2 < peak.mean < min(below, 2 * mean))
            # A small peak may escape the fit. Its lower half is clear of the larger peaks' tails.
            lower_half = spectra.single[max(least, round(mean - 2 * mean**0.5)) : round(mean) + 1].sum()
            counterparts = max(counterparts, kmers * (2 * lower_half >= CLEAR_COUNTERPARTS * kmers))
        matched = LEAST_ALLELES * spectra.held.sum() <= kmers <= ALLELES_PER_COUNTERPART * counterparts
        if least <= mean < below and matched:
            found.append(mean)
    return found


def measure_depth(census: Census, spectra: Spectra, least_solid: int | None) -> Depth:
    """The lowest true peak is that of one copy. The peaks at its multiples make it more exact."""
    single, held = find_peaks(spectra.single, 1, spectra.clump), find_peaks(spectra.held, 1, spectra.clump)
    if not held:  # the assembly is all of high copy, as an organelle's is
        return Depth(float(np.median(census.hits[census.hits > 0])), 1, 0.0)
    depth = min(_large(single))
    if least_solid:
        anchoring, below = census.anchored is not None, BELOW_ONE_COPY * depth
        depth = min([depth, *_allele_depths(spectra, single, anchoring, least_solid, below)])
    genome, highest = spectra.held.copy(), max(depth, *_large(held))
    if least_solid:  # the alleles that the assembly lacks fill the lower peaks, and errors lie under half a copy
        start = max(least_solid, round(depth / 2))
        genome[start:] += spectra.anchored[start:]
    depth = best_spacing(genome, 1, depth, ROUGH_DEPTH, highest)

    # Lower peaks are errors of the assembly that a few reads repeat.
    right = [peak for peak in single if peak.mean > BELOW_ONE_COPY * depth]
    right = right or single
    whole = sum(peak.kmers / (1 - peak.unseen) for peak in right)
    return Depth(depth, round(highest / depth), 1 - sum(peak.kmers for peak in right) / whole)


def _is_of_genome(peak: Peak, depth: Depth, clump: float, haplotypes: int) -> bool:
    if math.isnan(peak.mean):  # it has the whole genome's shape
        return True
    # Beside an assembly of one haplotype, a sex chromosome has half a copy.
    copies = np.array([*[0.5] * (haplotypes < 2), *range(1, max(2, depth.most_copies) + 1)])
    error = math.sqrt(peak.mean * clump / max(peak.kmers, clump))
    expected = copies * depth.one_copy
    return bool((np.abs(peak.mean - expected) <= np.hypot(SAME_DEPTH * expected, CHANCE_DEVIATIONS * error)).any())


def sort_lacking(census: Census, spectra: Spectra, depth: Depth, least_solid: int, haplotypes: int) -> Lacking:
    """Peaks of errors are in none of the parts. Those of a very deep organelle reach well past the valley."""
    genome, foreign = float(spectra.anchored[least_solid:].sum() + spectra.loose[least_solid:].sum()), []
    for peak in find_peaks(spectra.anchored, least_solid, spectra.clump):
        if peak.mean < MOST_ERROR_DEPTH * depth.one_copy:
            genome -= peak.kmers
    for peak in find_peaks(spectra.loose, least_solid, spectra.clump, spectra.held):
        if peak.mean < least_solid:
            genome -= peak.kmers * (peak.mean < MOST_ERROR_DEPTH * depth.one_copy)
        elif not _is_of_genome(peak, depth, spectra.clump, haplotypes):
            genome -= peak.kmers
            foreign.append(peak)
    high = census.lacking[len(spectra.held) :]
    hits = high @ np.arange(len(spectra.held), len(census.lacking))
    return Lacking(max(0.0, genome), sorted(foreign, key=lambda peak: -peak.kmers), float(high.sum()), float(hits))
