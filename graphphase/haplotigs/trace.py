"""The traversal that serves every assembly-graph solver."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from graphphase._log import progress
from graphphase.errors import UsageError, check_type
from graphphase.graph.assembly import AssemblyGraph, flip
from graphphase.graph.columns import Ragged
from graphphase.graph.result import Result
from graphphase.haplotigs.bridges import bridge_missing_links, drop_side_branches
from graphphase.haplotigs.misjoins import Cut, cut_misjoins
from graphphase.haplotigs.ordering import ChromosomeLayout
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


def _chromosome(graph: AssemblyGraph, cut: Cut, terrain: Terrain, nodes: list[int], sample: str) -> Iterator[Haplotig]:
    layout = ChromosomeLayout(terrain, nodes)
    for haplotype in range(cut.phasing.ploidy):
        walks = walk_haplotype(terrain, [node for node in nodes if terrain.mask[node] >> haplotype & 1])
        for piece, (placement, follows) in enumerate(layout.arrange(walks)):
            walk = placement.walk
            trim = int(cut.trim[flip(walk[0].vertex)]), int(cut.trim[walk[-1].vertex])
            walk = close_gaps(graph, [s._replace(vertex=2 * int(cut.node[s.vertex >> 1]) + s.vertex % 2) for s in walk])
            length = spelled_length(graph.lengths, walk, trim)
            label = sample, terrain.chromosome[nodes[0]], haplotype, piece
            yield Haplotig(*label, tuple(walk), length, trim, placement.cm, placement.oriented, follows)


def trace_haplotigs(graph: AssemblyGraph, result: Result) -> Haplotigs:
    """Walk each haplotype of each chromosome through the graph.

    A walk follows links between the haplotype's nodes, leaves a gap where the branch is unknown, and jumps a missing
    link where the homologous haplotypes show that two ends meet. It breaks wherever there is a choice.
    """
    check_type(graph, AssemblyGraph, "read_gfa")
    check_type(result, Result, "phase")
    check_sample_name(result.sample)
    if len(result.phasing) != len(graph):
        raise UsageError("the result was not made from this graph", "pass the graph that was phased")
    cut = cut_misjoins(graph, result.phasing, result.tables.get("parts"))
    terrain = Terrain.of(cut.graph, cut.phasing, cut.trim > 0)
    block = cut.phasing.block
    placed = np.flatnonzero(block >= 0)
    haplotigs: list[Haplotig] = []
    with progress("walking haplotypes", len(placed)) as advance:
        numbers, rank = np.unique(block[placed], return_inverse=True)  # a pin may leave numbers unused
        for nodes in Ragged.grouped(rank, placed, len(numbers)):
            haplotigs += _chromosome(graph, cut, terrain, nodes.tolist(), result.sample)
            advance(len(nodes))
    return Haplotigs(graph, tuple(haplotigs))
