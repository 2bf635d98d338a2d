"""What a user should be told of any phasing of an assembly graph."""

from __future__ import annotations

import numpy as np

from graphphase.errors import listing
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Table
from graphphase.graph.result import Phasing

LITTLE_PLACED = 0.6  # share of the bases; a sound run places well over it


def placement_warnings(graph: AssemblyGraph, phasing: Phasing, misjoins: Table, min_quality: float) -> list[str]:
    warnings, placed = [], phasing.quality >= min_quality
    if (share := graph.lengths[placed].sum() / max(1, graph.lengths.sum())) < LITTLE_PLACED:
        warnings.append(f"only {share:.0%} of the bases are placed; report.html shows why the rest is not")
    if names := graph.names.take(np.unique(misjoins["node"])).tolist():
        warnings.append(f"misjoined nodes (see misjoins.tsv): {listing(names, spell=str)}")
    return warnings
