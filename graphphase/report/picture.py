"""A small assembly graph in its haplotypes' colours, for a notebook or a file."""

from __future__ import annotations

import io
import warnings
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from graphphase.errors import UsageError, check_type
from graphphase.formats.files.output import PathLike, atomic_write
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array
from graphphase.graph.labels import chromosome_name, haplotypes_in, mask_name
from graphphase.graph.result import Phasing, Result
from graphphase.report.colours import HAPLOTYPES, MUTED, UNKNOWN
from graphphase.report.figures import STYLE
from graphphase.report.layered_layout import Layout, layered_layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_NODES, MAX_EDGES = 200, 600  # more cannot be read in one picture
# Without these, a file would state its time, and differ from run to run.
_METADATA: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_DPI, _MAX_PIXELS = 120, 8000  # the latter along a PNG's longer side
_LONGEST_LABEL = 24  # letters
# In inches: from column to column and from row to row, and a node's shape.
_COLUMN, _ROW = 1.5, 0.7
_HALF_WIDTH, _HALF_HEIGHT, _POINT = 0.48, 0.09, 0.09


@dataclass(frozen=True)
class Picture:
    """Shows itself in a notebook. `figure` is matplotlib's."""

    figure: Figure

    def _encoded(self, kind: str) -> bytes:
        from matplotlib import style

        dpi, stream = min(_DPI, _MAX_PIXELS / self.figure.get_size_inches().max()), io.BytesIO()
        with style.context(["default", STYLE]), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a name may have letters that the font lacks
            self.figure.savefig(stream, format=kind, dpi=dpi, bbox_inches="tight", metadata=_METADATA[kind])
        return stream.getvalue()

    def save(self, path: PathLike) -> None:
        """Write a PNG, SVG or PDF, as the name ends."""
        if (kind := Path(path).suffix[1:].lower()) not in _METADATA:
            raise UsageError(f"{path} names no kind of picture", "let the name end in .png, .svg or .pdf")
        with atomic_write(path) as stream:
            stream.write(self._encoded(kind))

    def _repr_png_(self) -> bytes:
        return self._encoded("png")

    def __repr__(self) -> str:
        return "Picture({:.1f} x {:.1f} inches)".format(*self.figure.get_size_inches())


def _phasing_of(graph: AssemblyGraph, result: Result | None) -> Phasing:
    """The rows of the graph's nodes, in a result that may be of the whole of which `graph` is a part."""
    if result is None:
        return Phasing.from_masks(1, np.full(len(graph), -1), np.zeros(len(graph)), np.zeros(len(graph)))
    check_type(result, Result, "phase or load")
    phasing = result.phasing
    if "length" in result.items:
        rows = AssemblyGraph(result.items).find(graph.names)
        if (result.items["length"][rows] == graph.lengths).all():
            return Phasing(phasing.values[rows], phasing.blocks[rows], phasing.quality[rows])
    elif not result.items.columns and len(phasing) == len(graph):
        return phasing
    raise UsageError("the result is of another graph", "give the result of this graph, or of the one it was cut from")


def _draw_node(axes: Axes, centre: Array, strand: int, colours: list[str]) -> None:
    """An arrow along the node's `+` strand, with a stripe for each colour."""
    from matplotlib.patches import Polygon

    borders = np.linspace(-_HALF_HEIGHT, _HALF_HEIGHT, len(colours) + 1)
    for colour, top, bottom in zip(colours, borders, borders[1:], strict=False):
        y = np.array([top, np.clip(0, top, bottom), bottom])
        tip = np.stack([_HALF_WIDTH - _POINT * abs(y) / _HALF_HEIGHT, y], axis=1)
        corners = np.vstack([[-_HALF_WIDTH, top], tip, [-_HALF_WIDTH, bottom]]) * [1 - 2 * strand, 1]
        axes.add_patch(Polygon(centre + corners, facecolor=colour, linewidth=0, zorder=2))


def _draw_links(axes: Axes, graph: AssemblyGraph, layout: Layout) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Curve

    centres, half = layout.places * [_COLUMN, _ROW], np.array([_HALF_WIDTH, 0])
    bend = np.array([_COLUMN / 2 - _HALF_WIDTH, 0])
    links = zip(graph.edges["source"], graph.edges["target"], graph.jumps, layout.detours, strict=True)
    for source, target, jump, detour in links:
        first, last = centres[source >> 1], centres[target >> 1]
        leaving, arriving = (1 if vertex & 1 == layout.strands[vertex >> 1] else -1 for vertex in (source, target))
        way = np.sign(last[0] - first[0])

        # Each stop is a point, and whether the line passes it to the right (1) or to the left (-1).
        stops = [(first + leaving * half, leaving)]
        lanes = [(place, way) for place in detour * [_COLUMN, _ROW]]
        between_rows = np.array([0, _ROW / 2])  # where a link that leaves a node by its far end doubles back
        if leaving != way and (way or leaving == arriving):
            lanes.insert(0, (first + between_rows, -leaving))
        if arriving != way and way:
            lanes.append((last + between_rows, -arriving))
        for middle, heading in lanes:
            stops += [(middle - heading * half, heading), (middle + heading * half, heading)]
        stops.append((last - arriving * half, arriving))

        points = [stops[0][0]]
        for (start, out), (end, into) in pairwise(stops):
            lift = between_rows / 2 * np.array_equal(start, end)  # or a hairpin would have no width
            points += [start + out * bend - lift, end - into * bend + lift, end]
        curve = Curve(points, [Curve.MOVETO] + [Curve.CURVE4] * (len(points) - 1))
        axes.add_patch(PathPatch(curve, fill=False, color=MUTED, linewidth=0.8, linestyle="--" if jump else "-"))


def _caption(length: int, block: int, mask: int, partial: bool) -> str:
    size = f"{length} bp" if length < 1e3 else f"{length / 1e3:.0f} kb" if length < 1e6 else f"{length / 1e6:.1f} Mb"
    return f"{size}  {chromosome_name(block)}:{mask_name(mask)}{',?' * partial}" if mask else size


def draw(graph: AssemblyGraph, result: Result | None = None) -> Picture:
    """Each node as an arrow, with a stripe for each haplotype that holds it; grey is unknown, and a jump is dashed.

    `result` is of this graph, or of one that it is a subgraph of.
    """
    from matplotlib import style
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    check_type(graph, AssemblyGraph, "read_gfa")
    if not 0 < len(graph) <= MAX_NODES or len(graph.edges) > MAX_EDGES:
        problem = f"a picture holds 1 to {MAX_NODES} nodes and up to {MAX_EDGES} edges, which {graph} has not"
        raise UsageError(problem, "draw graph.subgraph(graph.around(name)), or open the GFA in Bandage")
    phasing, layout = _phasing_of(graph, result), layered_layout(graph)
    width, height = np.vstack([layout.places, *layout.detours]).max(0) * [_COLUMN, _ROW]
    with style.context(["default", STYLE | {"font.size": 8}]):
        figure = Figure(figsize=(width + _COLUMN, height + 1.5 * _ROW))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set(xlim=(-_COLUMN / 2, width + _COLUMN / 2), ylim=(height + 0.75 * _ROW, -0.75 * _ROW))
        axes.set_axis_off()
        _draw_links(axes, graph, layout)
        labels = zip(graph.names, graph.lengths, phasing.block, phasing.masks, phasing.partial.tolist(), strict=True)
        for node, (name, length, block, mask, partial) in enumerate(labels):
            x, y = centre = layout.places[node] * [_COLUMN, _ROW]
            colours = [HAPLOTYPES[haplotype] for haplotype in haplotypes_in(mask)] + [UNKNOWN] * (partial or not mask)
            _draw_node(axes, centre, layout.strands[node], colours)
            shown = name if len(name) <= _LONGEST_LABEL else f"...{name[3 - _LONGEST_LABEL :]}"
            axes.text(x, y - 1.2 * _HALF_HEIGHT, shown, ha="center", va="bottom", color="black")
            axes.text(x, y + 1.4 * _HALF_HEIGHT, _caption(length, block, mask, partial), ha="center", va="top", size=7)
        if result is not None:
            key = {f"haplotype {at + 1}": HAPLOTYPES[at] for at in range(phasing.ploidy)} | {"unknown": UNKNOWN}
            patches = [Patch(color=colour, label=label) for label, colour in key.items()]
            axes.legend(handles=patches, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False)
    return Picture(figure)
