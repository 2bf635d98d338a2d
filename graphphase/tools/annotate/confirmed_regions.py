"""The regions of an assembly that transmitted nodes confirm."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from graphphase.evidence.assemblies.differences import is_snv
from graphphase.evidence.assemblies.placements import Placement
from graphphase.graph.columns import Array, Table

ORIGINS = {1: "paternal", 2: "maternal", 3: "both"}
# Two people differ by about one base in 1,000, and two assemblies of one person by under one in 100,000.
FOREIGN_RATE, FOREIGN_SNVS = 2e-4, 3


def confirmed_regions(placements: Sequence[Placement], nodes: Table, differences: Table) -> Table:
    """Disjoint, sorted regions without the bases that differ: `contig`, `start`, `end`, `origin`, `transmissions`.

    `nodes` has a row per query, with its `origin` and `transmissions`. Where nodes overlap, the most transmissions
    count, and a node of one parent tells the origin better than one of both.
    """
    query, contig, start, end = np.array([placement[:4] for placement in placements], np.int64).T
    starts, ends = contig << 32 | start, contig << 32 | end
    holes = [differences["contig"] << 32 | differences[name] for name in ("start", "end")]
    borders = np.unique(np.concatenate([starts, ends, *holes]))

    def inside(first: Array, last: Array) -> Array:
        return np.searchsorted(np.sort(first), borders, "right") > np.searchsorted(np.sort(last), borders, "right")

    def covered(chosen: Array) -> Array:
        return inside(starts[chosen[query]], ends[chosen[query]])

    paternal, maternal, both = (covered(nodes["origin"] == origin) for origin in ORIGINS)
    origin = np.where(paternal | maternal, paternal + 2 * maternal, 3 * both)
    state = (origin + 4 * covered(nodes["transmissions"] > 1)) * ~inside(*holes)
    changes = np.flatnonzero(np.diff(state, prepend=0))
    first, last, state = borders[changes[:-1]], borders[changes[1:]], state[changes[:-1]]
    columns = {"contig": first >> 32, "start": first & 0xFFFFFFFF, "end": last & 0xFFFFFFFF}
    return Table(columns | {"origin": state & 3, "transmissions": 1 + (state >> 2)}).take(state > 0)


def foreign_share(placements: Sequence[Placement]) -> float:
    """The share of the placed bases that are in stretches with as many SNVs as another individual would have."""
    sizes = np.array([placement.end - placement.start for placement in placements])
    snvs = np.array([is_snv(placement.differences).sum() for placement in placements])
    return float(sizes[snvs >= np.maximum(FOREIGN_SNVS, FOREIGN_RATE * sizes)].sum() / sizes.sum())
