"""Regions of fewer than P distinct haplotypes. Their masks are phased but not extended, as twins cannot be followed."""

from __future__ import annotations

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array
from graphphase.solvers.reads.seeds.blocks import seed_of
from graphphase.solvers.reads.seeds.fragments import ALLELE, READ, SITE, UNRIVALLED, WEIGHT, Fragments

PURITY = 0.85  # of a segment's votes for its allele; with less, its copies may differ at the site
SHARE = 0.5  # of a seed's reads, that must cover a site


@kernel(allocates=False)
def seed_copies(mask: Array, seeds: Array, dosage: Array, ploidy: int, out: Array) -> bool:
    """Whether the genotypes allow just one way to give the seeds to all haplotypes; `out` gets that way."""
    ways, way = 0, 0
    for steps in range(1 << (ploidy - 1)):  # bit h is set where haplotype h + 1 has the next seed
        used = 1
        for haplotype in range(ploidy):
            used += steps >> haplotype & 1
        fits = used == len(seeds)
        for step in range(len(mask)):
            for allele in range(dosage.shape[1] if fits and mask[step] >= 0 else 0):
                seed = held = 0
                for haplotype in range(ploidy):
                    held += seeds[seed, step] == allele
                    seed += steps >> haplotype & 1
                fits &= held == dosage[mask[step], allele]
        if fits:
            ways += 1
            way = steps
    out[0] = 0
    for haplotype in range(1, ploidy):
        out[haplotype] = out[haplotype - 1] + (way >> (haplotype - 1) & 1)
    return ways == 1


@kernel
def phase_collapsed(
    fragments: Fragments, kinds: Array, masks: Array, seeds: Array, values: Array, margins: Array
) -> Array:
    """Fill rows of `values` that are -1, and of `margins`, from ranked masks. Returns each such site's mask, or -1.

    A mask phases the sites at which each of its segments is pure, and they add up to the genotype. `kinds`, `masks`
    and `seeds` are as `ranked_masks` returns them.
    """
    offsets, calls, rows, piles, dosage = fragments
    count, alleles = dosage.shape
    ploidy = values.shape[1]
    votes = np.zeros((count, ploidy, alleles), np.int64)
    depth = np.zeros((count, ploidy), np.int64)
    owner = np.zeros(count, np.int64)
    visited = np.zeros(count, np.int64)
    reached = np.zeros(count, np.int64)
    seed_at = np.zeros(ploidy, np.int64)
    support = np.zeros(ploidy, np.int64)
    held = np.zeros(alleles, np.int64)
    for index in range(len(masks)):
        mask = masks[index]
        own = seeds[index, : kinds[index]]
        unphased = 0
        for site in mask:
            unphased += site >= 0 and values[site, 0] < 0
        if not unphased or not seed_copies(mask, own, dosage, ploidy, seed_at):
            continue
        # Each seed's reads vote at the unphased sites that they reach.
        sites = 0
        for seed in range(ploidy):
            support[seed] = 0
        for row in range(rows[mask[0]], rows[mask[0] + 1]):
            read = piles[row, READ]
            seed = seed_of(calls[offsets[read] : offsets[read + 1]], mask, own)
            if seed < 0:
                continue
            support[seed] += 1
            for call in range(offsets[read], offsets[read + 1]):
                site = calls[call, SITE]
                if values[site, 0] < 0:
                    if not visited[site]:
                        visited[site] = 1
                        reached[sites] = site
                        sites += 1
                    votes[site, seed, calls[call, ALLELE]] += calls[call, WEIGHT]
                    depth[site, seed] += 1
        # Give each haplotype the allele of its seed, take it back where that does not fit, and clear the votes.
        found = latest = 0
        for site in reached[:sites]:
            fits = True
            margin = UNRIVALLED
            for allele in range(alleles):
                held[allele] = 0
            for haplotype in range(ploidy):
                seed = seed_at[haplotype]
                best = 0
                total = 0
                for allele in range(alleles):
                    total += votes[site, seed, allele]
                    best = allele if votes[site, seed, allele] > votes[site, seed, best] else best
                fits &= depth[site, seed] >= SHARE * support[seed] and votes[site, seed, best] >= PURITY * total
                values[site, haplotype] = best
                margin = min(margin, 2 * votes[site, seed, best] - total)
                held[best] += 1
                fits &= held[best] <= dosage[site, best]
            if fits:
                owner[site] = index + 1  # 0 is none, until the end
                margins[site] = margin
                found += 1
                latest = site
            visited[site] = 0
            for seed in range(ploidy):
                values[site, seed] = values[site, seed] if fits else -1
                depth[site, seed] = 0
                for allele in range(alleles):
                    votes[site, seed, allele] = 0
        if found == 1:  # a site alone has no phase
            owner[latest] = 0
            for haplotype in range(ploidy):
                values[latest, haplotype] = -1
    for site in range(count):
        owner[site] -= 1
    return owner
