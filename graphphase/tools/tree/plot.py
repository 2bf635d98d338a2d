"""The commonest topologies, each with its mean branch lengths, above the root splits and what chance would give."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np

from graphphase.formats.files.output import PathLike
from graphphase.report.colours import ALERT, MAIN, MUTED, SECOND
from graphphase.report.figures import png_figure
from graphphase.tools.tree.topologies import Census, Row
from graphphase.tools.tree.trees import Clade

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SHOWN = 6


def _draw_clade(axes: Axes, clade: Clade, height: float, lengths: Iterator[float], places: Iterator[int]) -> float:
    """Returns where the clade's own branch meets it."""
    if not clade.children:
        axes.plot(place := next(places), 0, "o", color=MAIN, markersize=4, clip_on=False)
        return place
    below = []
    for child in clade.children:
        bottom = height - next(lengths)
        below.append(_draw_clade(axes, child, bottom, lengths, places))
        axes.plot([below[-1]] * 2, [bottom, height], color=MAIN)
    axes.plot([below[0], below[-1]], [height] * 2, color=MAIN, clip_on=False)
    return (below[0] + below[-1]) / 2


def _draw_topology(axes: Axes, census: Census, row: Row) -> float:
    """Returns the tree's height."""
    root, lengths = census.shapes[row["topology"]], (1000 * census.lengths(row["topology"]).mean(0)).tolist()
    height, clade = 0.0, root
    for length in lengths:  # they begin with the path to the first tip
        if clade.children:
            height, clade = height + length, clade.children[0]
    _draw_clade(axes, root, height, iter(lengths), count())
    chance = "has a polytomy" if row["expected_share"] is None else f"{row['expected_share']:.0%} by chance"
    axes.set_title(f"{row['split']}: {row['share']:.0%}\n{chance}", fontsize=11)
    axes.set(xticks=[], xlim=(-0.7, root.size - 0.3))
    axes.spines["bottom"].set_visible(False)
    return height


def _draw_splits(axes: Axes, rows: Sequence[Row], key: str, label: str) -> None:
    names = key, f"{key}_low", f"{key}_high", f"expected_{key}"
    seen, low, high, expected = 100 * np.array([[row[name] for row in rows] for name in names], float)
    places = np.arange(len(rows))
    axes.bar(places, seen, 0.6, color=SECOND, label="observed")
    axes.vlines(places, low, high, MUTED, label="3 standard errors")
    axes.hlines(expected, places - 0.4, places + 0.4, ALERT, linewidth=2, label="one population, by chance")
    axes.set_xticks(places, [row["split"] for row in rows], rotation=45 * (len(rows) > 6))
    axes.set(xlabel="Haplotypes on either side of the root", ylabel=label, xlim=(-0.6, len(rows) - 0.4), ylim=(0, 102))


def draw_trees(census: Census, summary: Mapping[str, Any], path: PathLike) -> None:
    with png_figure(path, (11, 7.5), dpi=110) as figure:
        grid = figure.add_gridspec(2, 1)
        top, bottom = map(figure.add_subfigure, (grid[0], grid[1]))
        shown = summary["topologies"][:MOST_SHOWN]
        panels = top.subplots(1, len(shown), sharey=True, squeeze=False)[0]
        highest = max(_draw_topology(axes, census, row) for axes, row in zip(panels, shown, strict=True))
        panels[0].set(ylabel="Mean height (differences per kb)", ylim=(0, 1.05 * highest))
        left, right = bottom.subplots(1, 2)
        _draw_splits(left, summary["splits"], "share", "Trees (%)")
        _draw_splits(right, summary["splits"][:-1], "stem", "Stem (% of the tree's height)")
        bottom.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
        title = f"{summary['verdict'].capitalize()}: {summary['reason']}"
        figure.suptitle(f"{fill(title, 110)}\nThe commonest topologies; trees in all: {census.trees:,}", fontsize=12)
