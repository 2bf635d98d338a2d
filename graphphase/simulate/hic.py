"""The parent's Hi-C library: as reads, or as the contacts that they would give.

Along a molecule of DNA, ligations fall off as 1 / distance. Between molecules, half are at random. The rest follow the
Rabl arrangement, in which the centromeres gather at one pole of the nucleus and the arms hang side by side: loci meet
if they are about equally far from their centromeres, on whichever chromosome, haplotype or arm.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from graphphase.formats.files.output import PathLike, atomic_write
from graphphase.graph.columns import Array, offsets_of
from graphphase.graph.junctions import INVERSION
from graphphase.simulate.design import Design
from graphphase.simulate.genome import Mosaic, Sequences, mutate, reverse_complement
from graphphase.simulate.karyotype import Rearrangement
from graphphase.simulate.meiosis import BASE_KNOTS
from graphphase.simulate.reads import FRAGMENT, PAIRS_PER_BATCH
from graphphase.simulate.unitigs import Layout

SITE = b"GATC"  # DpnII's; both ends are filled in, so a junction has it twice
NEAREST = 500  # bases between the ends of a ligation
CENTROMERE = (BASE_KNOTS[1] + BASE_KNOTS[2]) / 2  # share of a chromosome's length
RABL_SHARE = 0.5  # of the ligations between molecules
RABL_BLUR = 0.15  # standard deviation of the difference in height, in arms
SHORTEST_SIDE = 10  # bases of a sheared molecule on either side of its junction
END_MARGIN = 900  # bases at a chromosome's ends, from where a read would run on into the next one
SEARCHED = 1 << 18  # bases at a time, for sites
MAPPABLE = 0.6  # share of ends outside overlaps that have one place in the graph


class Loci(NamedTuple):
    chromosome: Array
    haplotype: Array
    position: Array


def _anywhere(design: Design, count: int, rng: np.random.Generator) -> Loci:
    lengths = np.array(design.lengths)
    copies = np.array(design.copies)
    chromosome = rng.choice(len(lengths), count, p=lengths * copies / (lengths @ copies))
    return Loci(chromosome, rng.integers(0, copies[chromosome]), rng.integers(0, lengths[chromosome]))


def _exchanged(loci: Loci, rearrangements: Sequence[Rearrangement]) -> Loci:
    """From the coordinates of the homologues to those of the real molecules, or back."""
    moved = np.array(loci)
    for kind, first, second in rearrangements:
        for here, there in ((first, second), (second, first)):
            beyond = (loci.chromosome == here.chromosome) & (loci.haplotype == here.haplotype)
            beyond &= loci.position >= here.position
            if kind == INVERSION:
                inside = beyond & (loci.position < there.position)
                moved[2, inside] = here.position + there.position - 1 - loci.position[inside]
            else:
                moved[0, beyond], moved[1, beyond] = there.chromosome, there.haplotype
                moved[2, beyond] += there.position - here.position
    return Loci(*moved)


def _molecule_lengths(design: Design, rearrangements: Sequence[Rearrangement]) -> Array:
    """Chromosomes x haplotypes."""
    lengths = np.repeat(design.lengths, design.width).reshape(-1, design.width)
    for kind, first, second in rearrangements:
        for here, there in () if kind == INVERSION else ((first, second), (second, first)):
            lengths[here[:2]] = here.position + design.lengths[there.chromosome] - there.position
    return lengths


def partner_along(position: Array, length: Array, rng: np.random.Generator) -> Array:
    """A partner on the same molecule. Each side is chosen by the weight of the distances that fit there."""
    left, right = (np.log(np.maximum(room / NEAREST, 1)) for room in (position, length - 1 - position))
    drawn = rng.uniform(-left, right)
    return (position + np.sign(drawn) * NEAREST * np.exp(np.abs(drawn))).astype(np.int64)


def partner_at_same_height(share: Array, rng: np.random.Generator) -> Array:
    """For places given as shares of their chromosomes, others on either arm."""
    height = np.where(share < CENTROMERE, 1 - share / CENTROMERE, (share - CENTROMERE) / (1 - CENTROMERE))
    height = 1 - np.abs(1 - np.abs(height + rng.normal(0, RABL_BLUR, len(share))))  # reflected at both poles
    return CENTROMERE + height * np.where(rng.random(len(share)) < CENTROMERE, -CENTROMERE, 1 - CENTROMERE)


def draw_ligations(
    design: Design, count: int, rng: np.random.Generator, rearrangements: Sequence[Rearrangement] = ()
) -> Loci:
    """Each column is ligations x 2 ends."""
    lengths = np.array(design.lengths)
    first, elsewhere = _anywhere(design, count, rng), _anywhere(design, count, rng)
    level = partner_at_same_height(first.position / lengths[first.chromosome], rng) * lengths[elsewhere.chromosome]
    is_rabl, is_trans = rng.random(count) < RABL_SHARE, rng.random(count) < design.trans
    trans = elsewhere._replace(position=np.where(is_rabl, level.astype(np.int64), elsewhere.position))
    real = _exchanged(first, rearrangements)
    along = partner_along(real.position, _molecule_lengths(design, rearrangements)[real[:2]], rng)
    cis = _exchanged(real._replace(position=along), rearrangements)
    second = Loci(*np.where(is_trans, trans, cis))
    second = second._replace(position=second.position.clip(0, lengths[second.chromosome] - 1))
    return Loci(*np.stack([first, second], axis=2))


def _batch_sizes(count: int) -> Iterator[int]:
    return (min(PAIRS_PER_BATCH, count - done) for done in range(0, count, PAIRS_PER_BATCH))


class _Genome:
    """The parent's haplotypes one after another, and then the other strand of the whole."""

    def __init__(self, design: Design, sequences: list[Sequences]) -> None:
        sizes = np.repeat(design.lengths, design.width)
        self._lengths, self._starts = np.array(design.lengths), offsets_of(sizes)[:-1].reshape(-1, design.width)
        self.bases = np.empty(2 * sizes.sum(), np.uint8)
        for (chromosome, row), start in np.ndenumerate(self._starts):
            haplotype, end = sequences[chromosome].spell(row), len(self.bases) - start
            self.bases[start : start + len(haplotype)] = haplotype
            self.bases[end - len(haplotype) : end] = reverse_complement(haplotype)
        last = len(self.bases) - len(SITE)
        sites = [self._sites_in(start, min(start + SEARCHED, last)) for start in range(0, last, SEARCHED)]
        self._sites = np.concatenate([*sites, [last]])  # so that every place has one after it

    def _sites_in(self, start: int, end: int) -> Array:
        matches = [self.bases[start + offset : end + offset] == base for offset, base in enumerate(SITE)]
        return start + np.flatnonzero(np.logical_and.reduce(matches))

    def on_any_strand(self, loci: Loci, rng: np.random.Generator) -> Array:
        lengths = self._lengths[loci.chromosome]
        inside = END_MARGIN + loci.position * (lengths - 2 * END_MARGIN) // lengths
        place = self._starts[loci.chromosome, loci.haplotype] + inside
        return np.where(rng.random(place.shape) < 0.5, place, len(self.bases) - 1 - place)

    def next_cut(self, place: Array) -> Array:
        """The end of the restriction fragment: past its site, which is filled in."""
        return self._sites[np.searchsorted(self._sites, place).clip(max=len(self._sites) - 1)] + len(SITE)

    def read(self, end: Array, side: Array, other_end: Array, size: int) -> Array:
        """The `side` bases before each `end`, and then the other strand from `other_end` on, up to `size` bases."""
        past_junction = np.arange(size) - side[:, None]
        junction = np.where(past_junction < 0, end[:, None], len(self.bases) - other_end[:, None])
        return self.bases.take(junction + past_junction, mode="clip")


def draw_hic_reads(
    design: Design, sequences: list[Sequences], rearrangements: list[Rearrangement], rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Batches of first and second reads (pairs x bases)."""
    genome, size = _Genome(design, sequences), design.read_length
    for pairs in _batch_sizes(design.contacts):
        count = max(1, round(pairs * (1 - design.pcr_duplicates)))
        places = genome.on_any_strand(draw_ligations(design, count, rng, rearrangements), rng)
        ends = genome.next_cut(places)
        # An unligated molecule is as if a piece of the genome had been joined to its own continuation.
        unligated = rng.random(count) < design.unligated
        ends[unligated] = np.stack([places[:, 0], len(genome.bases) - places[:, 0]], axis=1)[unligated]
        length = np.maximum(size * rng.normal(*FRAGMENT, count), size).astype(np.int64)
        side = rng.integers(SHORTEST_SIDE, length - SHORTEST_SIDE)
        first = genome.read(ends[:, 0], side, ends[:, 1], size)
        second = genome.read(ends[:, 1], length - side, ends[:, 0], size)
        molecule = rng.permutation(np.append(np.arange(count), rng.integers(0, count, pairs - count)))
        yield mutate(first[molecule], design.error_rate, rng), mutate(second[molecule], design.error_rate, rng)


def draw_hic_pairs(
    design: Design, mosaics: list[Mosaic], layout: Layout, rearrangements: list[Rearrangement], rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Batches of nodes and positions (contacts x 2) of the distinct ligations whose ends both have one place."""
    unitigs = layout.unitigs
    for count in _batch_sizes(round(design.contacts * (1 - design.pcr_duplicates) * (1 - design.unligated))):
        loci = draw_ligations(design, count, rng, rearrangements)
        unitig = np.zeros((count, 2), np.int64)
        for chromosome, mosaic in enumerate(mosaics):
            here = loci.chromosome == chromosome
            stretch = np.searchsorted(mosaic.bounds, loci.position[here], "right") - 1
            unitig[here] = layout.unitig_at[chromosome][loci.haplotype[here], stretch]
        start, node = unitigs["start"][unitig], unitigs["node"][unitig]
        in_overlap = (start > 0) & (loci.position < start + design.overlap)
        along = unitigs["offset"][unitig] + loci.position - start
        along = np.where(layout.strands[node], layout.lengths[node] - 1 - along, along)
        kept = (~in_overlap & (rng.random((count, 2)) < MAPPABLE)).all(1)
        yield node[kept], along[kept]


def write_pair_batches(path: PathLike, names: Sequence[str], batches: Iterable[tuple[Array, Array]]) -> None:
    """In the 4DN pairs format, from sequences and positions (contacts x 2)."""
    with atomic_write(path) as out:
        out.write(b"## pairs format v1.0\n#columns: readID chrom1 pos1 chrom2 pos2 strand1 strand2\n")
        for sequence, position in batches:
            rows = zip(sequence.tolist(), (position + 1).tolist(), strict=True)
            out.write("".join(f".\t{names[a]}\t{x}\t{names[b]}\t{y}\t+\t+\n" for (a, b), (x, y) in rows).encode())
