"""Applying a user's edits."""

from __future__ import annotations

from graphphase._log import log
from graphphase.formats.edits import read_edits
from graphphase.formats.output import PathLike
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Table
from graphphase.graph.flags import Flag


def curated(graph: AssemblyGraph, path: PathLike | None, ploidy: int) -> tuple[AssemblyGraph, Table | None]:
    """The graph without the cut links and with dropped nodes flagged and unlinked; and the pins."""
    if path is None:
        return graph, None
    edits = read_edits(path, graph, ploidy=ploidy)
    log.info(
        "%s: %d nodes dropped, %d links cut, %d nodes pinned",
        path,
        edits.dropped.sum(),
        edits.cut.sum(),
        len(edits.pins),
    )
    cut = edits.cut | edits.dropped[graph.edges["source"] >> 1] | edits.dropped[graph.edges["target"] >> 1]
    graph = graph.with_tables(cuts=Table({name: graph.edges[name][edits.cut] for name in ("source", "target")}))
    return graph.without_edges(cut).with_nodes(flags=graph.flags | edits.dropped * int(Flag.DROPPED)), edits.pins
