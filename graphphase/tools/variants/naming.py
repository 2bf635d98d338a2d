"""Naming and turning an assembly's chromosomes after a reference, and what is inverted once they are turned."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import count, groupby
from typing import NamedTuple

from graphphase.formats.sequences.haplotig_fasta import SpooledAssembly
from graphphase.tools.variants.genotypes import Called
from graphphase.tools.variants.synteny import MAX_INDEL, Block


class Scaffold(NamedTuple):
    old: str  # the chromosome's name in the assembly
    new: str
    haplotype: int
    contig: int  # of the reference, or -1
    turned: bool
    pieces: list[int]  # in the new order


class Segment(NamedTuple):
    called: Called  # on the haplotig as it is written
    scaffold: Scaffold


class Inversion(NamedTuple):
    contig: int
    start: int
    end: int
    piece: int
    junctions: int  # of its two ends, those at which the haplotig goes on along the reference's strand


def name_scaffolds(
    assembly: SpooledAssembly, blocks: Sequence[Block], contigs: Sequence[str], *, together: bool
) -> list[Scaffold]:
    """Each takes the contig and strand that most of it aligns to; `together`, with its homologues, as on one map."""
    scaffolds = assembly.scaffolds()
    units = defaultdict(list)
    for chromosome, haplotype in scaffolds:
        units[chromosome, -1 if together else haplotype].append(haplotype)
    votes: dict[tuple[str, int], Counter[int]] = {unit: Counter() for unit in units}
    backwards: Counter[tuple[str, int, int]] = Counter()
    for block in blocks:
        piece = assembly.pieces[block.piece]
        unit = piece.chromosome, -1 if together else piece.haplotype
        votes[unit][block.contig] += block.bases
        backwards[*unit, block.contig] += block.bases if block.reverse else -block.bases
    named, taken = [], set()
    for unit in sorted(units, key=lambda unit: -max(votes[unit].values(), default=0)):
        contig = votes[unit].most_common(1)[0][0] if votes[unit] else -1
        stem, turned = contigs[contig] if contig >= 0 else f"unaligned-{unit[0]}", backwards[*unit, contig] > 0
        name = next(n for n in (f"{stem}-{i}" if i > 1 else stem for i in count(1)) if (n, unit[1]) not in taken)
        taken.add((name, unit[1]))
        for haplotype in units[unit]:
            pieces = scaffolds[unit[0], haplotype]
            named.append(Scaffold(unit[0], name, haplotype, contig, turned, pieces[::-1] if turned else pieces))
    return sorted(named, key=lambda s: (s.contig < 0, s.contig, len(s.new), s.new, s.haplotype))


def as_written(assembly: SpooledAssembly, scaffolds: Sequence[Scaffold], called: Sequence[Called]) -> list[Segment]:
    """The called stretches on the haplotigs as they are written."""
    home, found = {piece: scaffold for scaffold in scaffolds for piece in scaffold.pieces}, []
    for own in called:
        if home[own.piece].turned:
            length = assembly.pieces[own.piece].length
            own = own._replace(
                query_start=length - own.query_end, query_end=length - own.query_start, reverse=not own.reverse
            )
        found.append(Segment(own, home[own.piece]))
    return found


def find_inversions(blocks: Sequence[Block], scaffolds: Sequence[Scaffold]) -> list[Inversion]:
    """The runs of blocks that go against their scaffold, on its own contig."""
    home, found = {piece: scaffold for scaffold in scaffolds for piece in scaffold.pieces}, []
    own = sorted((b for b in blocks if b.contig == home[b.piece].contig), key=lambda b: (b.piece, b.query_span))
    for piece, of_piece in groupby(own, lambda block: block.piece):
        runs = [list(run) for _, run in groupby(of_piece, lambda block: block.reverse)]
        for at, run in enumerate(runs):
            if run[0].reverse == home[piece].turned:
                continue
            joined: list[list[int]] = []
            for start, end in sorted(block.span for block in run):
                if joined and start - joined[-1][1] <= MAX_INDEL:
                    joined[-1][1] = end
                else:
                    joined.append([start, end])
            junctions = (at > 0) + (at < len(runs) - 1)
            found += [Inversion(run[0].contig, start, end, piece, junctions) for start, end in joined]
    return sorted(found)
