"""An assembly's contigs, painted with what transmissions confirm and marked where they differ."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from graphphase.evidence.assemblies.differences import is_structural
from graphphase.formats.files.output import PathLike
from graphphase.graph.columns import Array, Table
from graphphase.report.colours import ALERT, MUTED, mask_colour
from graphphase.report.figures import png_figure
from graphphase.report.units import base_unit, size
from graphphase.tools.annotate.confirmed_regions import ORIGINS

MOST_CONTIGS, PIXELS, BINS = 60, 1000, 250
EMPTY = "#EEF0F2"


def _colour(origin: int, transmissions: int) -> Array:
    from matplotlib.colors import to_rgb

    return 1 - (1 - np.array(to_rgb(mask_colour(origin)))) * (1 if transmissions > 1 else 0.45)


def _painted(regions: Table, length: int, pixels: int) -> Array:
    """A row of pixels, each the mean colour of its bases, since most regions of a genome are narrower than one."""
    from matplotlib.colors import to_rgb

    borders, empty = np.linspace(0, length, pixels + 1), np.array(to_rgb(EMPTY))
    row = np.tile(empty, (pixels, 1))
    for origin, transmissions in ((origin, count) for origin in ORIGINS for count in (1, 2)):
        own = regions.take((regions["origin"] == origin) & (regions["transmissions"] == transmissions))
        if len(own):
            sizes = own["end"] - own["start"]
            places, sums = np.c_[own["start"], own["end"]].ravel(), np.c_[sizes.cumsum() - sizes, sizes.cumsum()]
            share = np.diff(np.interp(borders, places, sums.ravel())) / np.diff(borders)
            row += share[:, None] * (_colour(origin, transmissions) - empty)
    return row.clip(0, 1)[None]


def _key(regions: Table, bin_size: int, most: int) -> list[Any]:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    kinds = sorted(set(zip(regions["origin"].tolist(), regions["transmissions"].tolist(), strict=True)))
    words = {1: "one transmission", 2: "two transmissions"}
    key: list[Any] = [
        Patch(color=tuple(_colour(o, t)), label=f"{ORIGINS[o].capitalize()}, {words[t]}") for o, t in kinds
    ]
    small = f"SNVs and indels per {size(bin_size)}, up to {most}"
    return [
        *key,
        Patch(color=EMPTY, label="Not confirmed"),
        Line2D([], [], color=MUTED, marker="|", markeredgewidth=2, linestyle="", label=small),
        Line2D([], [], color=ALERT, marker="v", linestyle="", label="Structural difference"),
    ]


def plot_ideogram(names: Sequence[str], lengths: Array, regions: Table, differences: Table, path: PathLike) -> None:
    """A PNG of the longest contigs, in the assembly's order."""
    shown, longest = np.sort(np.argsort(-lengths, kind="stable")[:MOST_CONTIGS]).tolist(), int(lengths.max())
    (scale, unit), bin_size = base_unit(longest), max(1, int(float(f"{longest / BINS:.1g}")))
    structural, start = is_structural(differences), differences["start"]
    counts = [np.bincount(start[(differences["contig"] == contig) & ~structural] // bin_size) for contig in shown]
    most = max(int(count.max(initial=0)) for count in counts)
    with png_figure(path, (10, 1.6 + 0.42 * len(shown)), dpi=120, font_size=9, grid=False) as figure:
        axes = figure.add_subplot()
        for row, (contig, count) in enumerate(zip(shown, counts, strict=True)):
            length, bins = int(lengths[contig]), np.flatnonzero(count)
            image = _painted(regions.take(regions["contig"] == contig), length, max(1, PIXELS * length // longest))
            axes.imshow(image, extent=(0, length / scale, row + 0.18, row - 0.18), aspect="auto")
            depth = 0.08 + 0.28 * count[bins] / max(1, most)
            axes.vlines((bins + 0.5) * bin_size / scale, row + 0.22, row + 0.22 + depth, color=MUTED, linewidth=1.6)
            places = start[(differences["contig"] == contig) & structural] / scale
            axes.plot(places, np.full(len(places), row - 0.28), "v", color=ALERT, markersize=5)
        axes.set_yticks(range(len(shown)), [names[contig][-30:] for contig in shown])
        rest = f"; the {len(shown)} longest of {len(names):,} contigs" if len(shown) < len(names) else ""
        axes.set(xlim=(0, 1.01 * longest / scale), ylim=(len(shown) - 0.3, -0.6), xlabel=f"Position, {unit}{rest}")
        figure.legend(handles=_key(regions, bin_size, most), loc="outside upper center", ncols=3, frameon=False)
