"""The traversal that serves every assembly-graph solver."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, groupby

import numpy as np

from graphphase._log import progress
from graphphase.errors import UsageError, check_type
from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Array, Ragged
from graphphase.graph.result import Result
from graphphase.graph.topology.cut_nodes import Parted
from graphphase.graph.topology.tangles import find_tangles
from graphphase.haplotigs.bridges import bridge_missing_links, drop_side_branches
from graphphase.haplotigs.contact_bins import ContactBins
from graphphase.haplotigs.contact_order import order_by_contacts
from graphphase.haplotigs.misjoins import cut_misjoins
from graphphase.haplotigs.ordering import ChromosomeLayout, Placement
from graphphase.haplotigs.paths import Haplotig, Haplotigs, Walk, spelled_length
from graphphase.haplotigs.pieces import Pieces
from graphphase.haplotigs.routes import join_along_links
from graphphase.haplotigs.spelling import close_gaps
from graphphase.haplotigs.terrain import Terrain


def check_sample_name(sample: str) -> None:
    """The name becomes the first field of `SAMPLE#HAPLOTYPE#CHROMOSOME`, in FASTA headers and GFA paths."""
    if not re.fullmatch(r"[!-~]+", sample) or re.search(r"^[*=]|[#,;>]", sample):
        raise UsageError(f"{sample!r} cannot name sequences", "use letters, digits, '.', '_' and '-' for the sample")


def walk_haplotype(terrain: Terrain, members: list[int]) -> list[Walk]:
    pieces = Pieces(terrain, members)
    join_along_links(pieces)
    drop_side_branches(pieces)
    bridge_missing_links(pieces)
    return list(pieces.walks.values())


def _walked(
    terrain: Terrain, block: Array, ploidy: int, bins: ContactBins | None
) -> dict[tuple[int, int], list[Placement]]:
    """By chromosome and haplotype, the pieces in the order that the graph and the map give."""
    placed, found = np.flatnonzero(block >= 0), {}
    with progress("walking haplotypes", len(placed)) as advance:
        numbers, rank = np.unique(block[placed], return_inverse=True)  # a pin may leave numbers unused
        for chromosome, nodes in zip(
            numbers.tolist(), Ragged.grouped(rank, placed, len(numbers)).tolist(), strict=True
        ):
            layout = ChromosomeLayout(terrain, nodes)
            for haplotype in range(ploidy):
                if walks := walk_haplotype(terrain, [node for node in nodes if terrain.mask[node] >> haplotype & 1]):
                    found[chromosome, haplotype] = layout.arrange(walks if bins is None else bins.broken_at_dips(walks))
            advance(len(nodes))
    return found


def _haplotigs(
    graph: AssemblyGraph, cut: Parted, label: tuple[str, int, int], pieces: list[Placement]
) -> Iterator[Haplotig]:
    """The pieces of one haplotype, on the nodes of the graph before any was cut."""
    for localised, kind in groupby(pieces, lambda piece: piece.localised):
        for number, piece in enumerate(kind):
            trim = int(cut.trim[flip(piece.walk[0].vertex)]), int(cut.trim[piece.walk[-1].vertex])
            walk = [step._replace(vertex=2 * int(cut.node[step.vertex >> 1]) + step.vertex % 2) for step in piece.walk]
            walk = close_gaps(graph, walk)
            placing = piece.cm, piece.oriented, piece.follows, piece.quality, localised
            yield Haplotig(*label, number, tuple(walk), spelled_length(graph.lengths, walk, trim), trim, *placing)


def trace_haplotigs(graph: AssemblyGraph, result: Result) -> Haplotigs:
    """Walk each haplotype of each chromosome through the graph.

    A walk follows links between the haplotype's nodes, leaves a gap where the branch is unknown, and jumps a missing
    link where the homologous haplotypes show that two ends meet. It breaks wherever there is a choice.
    If the graph has contacts, they order and turn the pieces, and a piece whose place stays unsure is unlocalised.
    """
    check_type(graph, AssemblyGraph, "read_gfa")
    check_type(result, Result, "phase")
    check_sample_name(result.sample)
    if len(result.phasing) != len(graph):
        raise UsageError("the result was not made from this graph", "pass the graph that was phased")
    cut, phasing = cut_misjoins(graph, result.phasing, result.tables.get("parts"))
    contacts = graph.contacts
    # A walk through a tangle would pass by the pieces that belong in it, which contacts can order.
    tangle = np.full(len(cut.graph), -1) if contacts is None else find_tangles(cut.graph)
    bins = None if contacts is None else ContactBins.of(contacts, cut, phasing)
    terrain = Terrain.of(cut.graph, phasing, cut.trim > 0, tangle >= 0)
    haplotypes = _walked(terrain, phasing.block, phasing.ploidy, bins)
    if bins is not None and haplotypes:
        tangle_at = np.full(2 * len(cut.graph), -1)
        np.maximum.at(tangle_at, cut.graph.successors.rows, tangle[cut.graph.successors.values >> 1])
        ordered = order_by_contacts(list(haplotypes.values()), bins, tangle_at)
        haplotypes = dict(zip(haplotypes, ordered, strict=True))
    found = (_haplotigs(graph, cut, (result.sample, *label), pieces) for label, pieces in haplotypes.items())
    return Haplotigs(graph, tuple(chain.from_iterable(found)))
