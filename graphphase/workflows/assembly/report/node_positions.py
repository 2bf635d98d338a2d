"""Where each node lies in the scaffolds."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Table
from graphphase.haplotigs.paths import MIN_GAP, Haplotigs

COLUMNS = ("haplotig", "chromosome", "haplotype", "node", "gap", "start", "end")


def scaffold_positions(haplotigs: Haplotigs) -> Table:
    """A row per step, in order: the bases from `start` to `end` that `node` spells, after `gap` unknown ones.

    A haplotype's unlocalised pieces follow its scaffold.
    """
    lengths, rows, offset = haplotigs.graph.lengths.tolist(), [], 0
    for number, piece in enumerate(haplotigs):
        first = offset + MIN_GAP if piece.piece or not piece.localised else 0
        offset, at = first + piece.length, first - piece.trim[0]
        for step in piece.steps:
            node, start = step.vertex >> 1, at + step.gap
            at = start + lengths[node] - step.overlap
            span = min(max(start, first), offset), min(max(at, first), offset)
            rows.append((number, piece.chromosome, piece.haplotype, node, step.gap, *span))
    return Table(dict(zip(COLUMNS, np.array(rows, np.int64).reshape(-1, len(COLUMNS)).T, strict=True)))
