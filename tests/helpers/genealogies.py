"""Polyploids whose loci are independent coalescents, within one population or two."""

import numpy as np


def genealogy(rng, sides, divergence=0.0):
    """Branches as (tips, length), for populations of these sizes that parted `divergence` coalescent units ago."""
    found, tips = [], iter(rng.permutation(sum(sides)).tolist())

    def coalesce(lineages, time, end):
        while len(lineages) > 1:
            time += rng.exponential(2 / (len(lineages) * (len(lineages) - 1)))
            if time > end:
                break
            pair = [lineages.pop(rng.integers(len(lineages))) for _ in range(2)]
            found.extend((members, time - born) for members, born in pair)
            lineages.append((pair[0][0] + pair[1][0], time))
        return lineages

    left = [coalesce([([next(tips)], 0.0) for _ in range(size)], 0.0, divergence) for size in sides]
    coalesce([lineage for side in left for lineage in side], divergence, np.inf)
    return found


def locus(rng, sides, divergence=0.0, rate=15):
    """Variants x haplotypes; `rate` mutations fall on a branch of unit length."""
    rows = [
        np.isin(np.arange(sum(sides)), members)
        for members, length in genealogy(rng, sides, divergence)
        for _ in range(rng.poisson(rate * length))
    ]
    return rng.permutation(np.array(rows, int).reshape(-1, sum(sides)))


def records(loci, spacing=10):
    """For `phased_vcf`, with a phase set for each locus."""
    calls = (f"{'|'.join(map(str, row))}:{number + 1}" for number, rows in enumerate(loci) for row in rows.tolist())
    return [f"{1 + spacing * place} {call}" for place, call in enumerate(calls)]
