"""The crossovers that a family's phased genotypes show."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array, Table
from graphphase.graph.variants.variant_graph import is_heterozygous


def _merged(runs: Table) -> Table:
    """Neighbouring runs of one block and haplotype, as one."""
    opens = (np.diff(runs["block"], prepend=-1) != 0) | (np.diff(runs["haplotype"], prepend=-1) != 0)
    firsts = np.flatnonzero(opens)
    lasts = np.append(firsts[1:], len(runs))[: len(firsts)] - 1
    sites = np.bincount(np.cumsum(opens) - 1, runs["sites"]).astype(np.int64)
    return runs.take(firsts).with_columns(end=runs["end"][lasts], end_cm=runs["end_cm"][lasts], sites=sites)


def transmitted_runs(position: Array, cm: Array, parent: Array, block: Array, inherited: Array) -> Table:
    """Runs of sites at which a child has the same haplotype of a parent's block. `inherited` is -1 where unknown."""
    telling = (block >= 0) & is_heterozygous(parent) & (inherited >= 0) & (parent == inherited[:, None]).any(1)
    columns = {"start": position, "end": position, "start_cm": cm, "end_cm": cm, "sites": np.ones(len(cm), np.int64)}
    haplotype = (parent[:, 1] == inherited).astype(np.int64)
    return _merged(Table(columns | {"block": block, "haplotype": haplotype}).take(telling))


def _steady(runs: Table) -> Table:
    """Without the runs of one site inside a block: two crossovers so close are a wrong genotype."""
    runs = _merged(runs.take(np.argsort(runs["block"], kind="stable")))
    inside = (np.diff(runs["block"], prepend=-1) == 0) & (np.diff(runs["block"], append=-1) == 0)
    return _merged(runs.take(~inside | (runs["sites"] > 1)))


def crossovers(father: Table, mother: Table) -> list[tuple[int, ...]]:
    """From a contig's runs: the sites either side, each parent's haplotype before and after, and the Phred cost."""
    runs, found = [_steady(father), _steady(mother)], []
    for role, (own, other) in enumerate((runs, runs[::-1])):
        other = other.take(np.argsort(other["start"], kind="stable"))
        for at in np.flatnonzero(np.diff(own["block"]) == 0).tolist():
            left, right = int(own["end"][at]), int(own["start"][at + 1])
            near = max(0, int(np.searchsorted(other["start"], left, "right")) - 1)
            states = [own["haplotype"][at : at + 2].tolist(), [int(other["haplotype"][near]) if len(other) else 0] * 2]
            chance = -np.expm1(-(own["start_cm"][at + 1] - own["end_cm"][at]) / 50) / 2
            found.append((left, right, *states[role], *states[1 - role], round(-10 * np.log10(max(chance, 1e-12)))))
    return sorted(found)
