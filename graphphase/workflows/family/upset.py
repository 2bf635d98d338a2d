"""An UpSet plot: how much of the graph each set of a family's members carries."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from graphphase.graph.columns import Array, Table
from graphphase.report.colours import MAIN, SECOND, UNKNOWN
from graphphase.report.figures import png_figure
from graphphase.report.units import base_unit

MOST_SETS = 24


def write_upset(path: Path, carried: Table, lengths: Array) -> None:
    """`carried` has a column for each member, and a row for each node."""
    names = list(carried.columns)
    sets, which = np.unique(np.column_stack([carried[name] for name in names]), axis=0, return_inverse=True)
    bases, nodes = np.bincount(which.ravel(), lengths), np.bincount(which.ravel())
    order = [at for at in np.argsort(-bases, kind="stable") if sets[at].any()][:MOST_SETS]
    (scale, unit), places = base_unit(bases[order].max(initial=1)), np.arange(len(order))
    with png_figure(path, (max(5, 2 + 0.45 * len(order)), 4.5 + 0.3 * len(names)), dpi=120, font_size=10) as figure:
        top, middle, grid = figure.subplots(3, sharex=True, height_ratios=(2.5, 1.5, 0.3 * len(names)))
        top.bar(places, bases[order] / scale, color=MAIN)
        middle.bar(places, nodes[order], color=SECOND)
        top.set_ylabel(f"Sequence, {unit}")
        middle.set_ylabel("Nodes")
        for place, members in enumerate(sets[order]):
            grid.plot([place] * len(names), range(len(names)), "o", color=UNKNOWN, markersize=8)
            grid.plot([place] * members.sum(), np.flatnonzero(members), "o-", color=MAIN, markersize=8)
        grid.set(
            yticks=range(len(names)),
            yticklabels=[name[:24] for name in names],
            xticks=[],
            ylim=(len(names) - 0.5, -0.5),
        )
        grid.spines["bottom"].set_visible(False)
