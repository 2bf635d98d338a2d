"""The lists of reads with which hifiasm assembles again, from a graph's A lines."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from graphphase.formats.files.fields import NEWLINE, TAB, gather
from graphphase.formats.files.output import PathLike, atomic_write
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Strings

_ROWS = 1 << 18


def laid_out_reads(graph: AssemblyGraph) -> tuple[Array, Strings] | None:
    """The node and the read's name of each A line; None if there is none."""
    layout = graph.tables.get("layout")
    if layout is None or not len(layout := layout.take(layout["record"] == ord("A"))):
        return None
    fields = layout["fields"]  # offset, strand, read, ...
    tabs = np.append(np.flatnonzero(fields.values == TAB), [len(fields.values)] * 3)
    first, ends = np.searchsorted(tabs, fields.offsets[:-1]), fields.offsets[1:]
    names = gather(fields.values, np.minimum(tabs[first + 1] + 1, ends), np.minimum(tabs[first + 2], ends))
    return layout["node"][names.sizes > 0], names.take(names.sizes > 0)


def write_read_lists(path: PathLike, lists: Iterable[tuple[str, Strings]]) -> None:
    """Each read on a line, after its list's label and a tab if there is a label."""
    with atomic_write(path) as stream:
        for label, names in lists:
            start = f"{label}\t".encode() * bool(label)
            for first in range(0, len(names), _ROWS):
                part = names.take(np.arange(first, min(first + _ROWS, len(names))))
                lines = np.insert(part.values, part.offsets[1:], NEWLINE).tobytes()
                stream.write(start + lines[:-1].replace(b"\n", b"\n" + start) + b"\n")
