"""Haplotypes painted by ancestry."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from graphphase.graph.columns import Table
from graphphase.report.colours import HAPLOTYPES
from graphphase.report.figures import png_figure
from graphphase.report.units import base_unit

MOST_HAPLOTYPES, MOST_CONTIGS = 60, 30


def write_painting(path: Path, tracts: dict[str, Table], haplotypes: Sequence[str], populations: Sequence[str]) -> None:
    """Rows are the first haplotypes, and columns the longest contigs. Doubtful tracts are pale."""
    from matplotlib.patches import Patch

    spans = {name: int(table["end"].max() - table["start"].min()) for name, table in tracts.items()}
    shown = [name for name in tracts if name in sorted(spans, key=spans.__getitem__)[-MOST_CONTIGS:]]
    names, colours = haplotypes[:MOST_HAPLOTYPES], np.resize(HAPLOTYPES, len(populations))
    scale, unit = base_unit(max(spans.values()))
    size = 9 + 0.3 * len(shown), 1.5 + 0.14 * len(names)
    with png_figure(path, size, dpi=120, font_size=8, grid=False) as figure:
        panels = figure.subplots(1, len(shown), sharey=True, squeeze=False, width_ratios=[spans[n] for n in shown])[0]
        for axes, contig in zip(panels, shown, strict=True):
            for row in range(len(names)):
                own = tracts[contig].take(tracts[contig]["haplotype"] == row)
                bars = np.column_stack([own["start"], own["end"] - own["start"]]) / scale
                faces = [
                    colour + "66" * bool(p < 0.9)
                    for colour, p in zip(colours[own["ancestry"]], own["posterior"], strict=True)
                ]
                axes.broken_barh(bars.tolist(), (row - 0.4, 0.8), facecolors=faces)
            axes.set(
                title=contig[:20],
                yticks=range(len(names)),
                yticklabels=[n[-24:] for n in names],
                ylim=(len(names) - 0.5, -0.5),
            )
            axes.margins(x=0)
        figure.supxlabel(f"Position, {unit}. Pale tracts have a mean posterior under 0.9", fontsize=8)
        key = [Patch(color=colour) for colour in colours]
        figure.legend(
            key, [f" {name[:20]}" for name in populations], loc="outside upper center", ncols=8, frameon=False
        )
