"""The table of edits: `drop NODE`, `cut NODE OTHER` and `pin NODE CHROMOSOME HAPLOTYPES`."""

from __future__ import annotations

import os
import re
from itertools import takewhile

import numpy as np

from graphphase._log import log
from graphphase.errors import GraphphaseError
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.counts import NODE_NAMES
from graphphase.formats.tables.table import UNKNOWN, TextTable, read_table
from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array, Table
from graphphase.graph.edits import Edits
from graphphase.graph.problem import MAX_PLOIDY

_COLUMNS = {
    "action": ("edit",),
    "node": NODE_NAMES,
    "other": ("other_node",),
    "chromosome": ("chr", "chrom"),
    "haplotypes": ("haplotype",),
}
_FORMS = {"drop": "drop NODE", "cut": "cut NODE OTHER", "pin": "pin NODE CHROMOSOME HAPLOTYPES"}
_CHROMOSOME = re.compile(r"(?:chr(?:omosome)?)?[ _]?0*([1-9]\d{0,5})(?:\.0)?", re.IGNORECASE)


def read_edits(path: PathLike, graph: AssemblyGraph, *, ploidy: int = MAX_PLOIDY) -> Edits:
    """Read edits, with or without a header, and check them against the graph and the ploidy."""
    table = read_table(path, _COLUMNS, optional=("other", "chromosome", "haplotypes"), headerless=True, ragged=True)
    table = table.without_summaries()
    if not len(table):
        log.warning("%s lists no edits", os.fspath(path))
    nodes = {name: node for node, name in enumerate(graph.names)}
    dropped, cut = np.zeros(len(graph), bool), np.zeros(len(graph.edges), bool)
    pins: dict[int, tuple[int, int]] = {}
    for row in range(len(table)):
        try:
            action, name, *more = _words(table, row)
            if action == "cut":
                cut[_links(graph, nodes, name, more[0])] = True
                continue
            node = _vertices(nodes, name)[0] >> 1
            if action == "drop":
                dropped[node] = True
            elif pins.setdefault(node, pin := _pin(more[0], ",".join(more[1:]), ploidy)) != pin:
                raise GraphphaseError(f"node {name!r} is pinned to two places", "keep one of its pins")
            if dropped[node] and node in pins:
                raise GraphphaseError(f"node {name!r} is both dropped and pinned", "keep one of the two edits")
        except GraphphaseError as error:
            raise table.error(row, error.problem, error.hint) from None
    pinned, chromosome, mask = np.array([(n, *pins[n]) for n in sorted(pins)], np.int64).reshape(-1, 3).T
    return Edits(dropped, cut, Table({"node": pinned, "chromosome": chromosome, "mask": mask}))


def _words(table: TextTable, row: int) -> list[str]:
    """The action and its arguments, whether they stand under their headers or follow one another."""
    cells = list(takewhile(lambda cell: not cell.startswith("#"), table.cells(row)))
    places = [*table.columns.values(), *range(len(table.header), len(cells))]
    words = [cells[at] for at in places if at < len(cells) and cells[at] not in ("", UNKNOWN, "-", "NA")]
    action = words[0].lower() if words else ""
    if action not in _FORMS:
        raise GraphphaseError(f"unknown action {action[:40]!r}", f"write one of: {', '.join(_FORMS.values())}")
    needed = len(_FORMS[action].split())
    if len(words) < needed or (len(words) > needed and action != "pin"):  # `1,3` may have been cut at its comma
        raise GraphphaseError(f"the edit {' '.join(words)[:80]!r} is malformed", f"write `{_FORMS[action]}`")
    return [action, *words[1:]]


def _vertices(nodes: dict[str, int], name: str) -> list[int]:
    """Both strands of a node, or the one that a final + or - picks."""
    if name in nodes:
        return [2 * nodes[name], 2 * nodes[name] + 1]
    if name[-1] in "+-" and name[:-1] in nodes:
        return [2 * nodes[name[:-1]] + (name[-1] == "-")]
    raise GraphphaseError(f"the graph has no node {name!r}", f"use its names, such as {next(iter(nodes), '')!r}")


def _links(graph: AssemblyGraph, nodes: dict[str, int], name: str, other: str) -> Array:
    sources, targets = _vertices(nodes, name), _vertices(nodes, other)
    edges = np.concatenate([graph.successor_edges[v][np.isin(graph.successors[v], targets)] for v in sources])
    if not edges.size:
        linked = any(np.isin(graph.successors[v] >> 1, targets[0] >> 1).any() for v in (sources[0], flip(sources[0])))
        hint = "check the strands, or leave them out" if linked else "cut only nodes that an L or J line joins"
        raise GraphphaseError(f"the graph has no link from {name!r} to {other!r}", hint)
    return edges


def _pin(chromosome: str, haplotypes: str, ploidy: int) -> tuple[int, int]:
    if not (label := _CHROMOSOME.fullmatch(chromosome)):
        raise GraphphaseError(f"{chromosome!r} is not a chromosome", "use a label from nodes.tsv, such as chr03")
    # A spreadsheet with decimal commas takes `1,3` for a number, and may hand it back as `1.3`; pandas writes `2.0`.
    parts = re.split(r"[,;.+\s]+", haplotypes.removesuffix(".0").strip(", "))
    if not all(re.fullmatch(r"[0-9]{1,2}", part) and 1 <= int(part) <= ploidy for part in parts):
        hint = f"give numbers from 1 to {ploidy}, such as 2 or 1,2"
        raise GraphphaseError(f"{haplotypes!r} is not a list of haplotypes", hint)
    return int(label[1]) - 1, sum({1 << int(part) - 1 for part in parts})
