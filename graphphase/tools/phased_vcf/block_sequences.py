"""The sequence of each haplotype of each block: the reference with the haplotype's alleles in it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.errors import FormatError
from graphphase.formats.files.fields import gather
from graphphase.formats.sequences.reference import Reference
from graphphase.formats.vcf.phased_calls import is_exchangeable
from graphphase.graph.columns import Array, Table, spans
from graphphase.graph.variants.blocks import rows_by_block
from graphphase.graph.variants.variant_graph import ABSENT, MISSING, is_called, is_sequence, ploidies, split_alleles

UNKNOWN_BASE = ord("N")
SINGLE, MASKED, OVERLAPPED, SYMBOLIC = "single", "masked", "overlapped", "symbolic"  # what a tally counts
_PLAIN = np.isin(np.arange(256), list(b"ACGT"))


class Haplotype(NamedTuple):
    start: int  # on the reference, from 1
    end: int  # inclusive
    number: int  # from 1
    phase_set: int  # -1 for haploid calls
    letters: Array


@kernel
def _fitting(starts: Array, ends: Array) -> Array:
    """Of sorted edits, those that overlap no earlier one that was kept. Two insertions at one place overlap."""
    kept, reach, inserted = np.zeros(len(starts), np.bool_), -1, -1
    for edit in range(len(starts)):
        if starts[edit] >= reach and ends[edit] != inserted:
            kept[edit], reach = True, ends[edit]
            if starts[edit] == reach:
                inserted = reach
    return kept


def _haplotype_blocks(variants: Table, haplotype: int) -> tuple[Array, Array]:
    """Per variant, its block on this haplotype (-1 if none) and the block's name: HS where it is given, or else PS."""
    genotype, own = variants["genotype"], variants["haploid_set"][:, haplotype]
    ploidy, label = ploidies(genotype), np.where(own >= 0, own, variants["phase_set"])
    varied = ((genotype != genotype[:, :1]) & (genotype != ABSENT)).any(1)
    member = (genotype[:, haplotype] >= 0) & ((varied & (variants["phase_set"] >= 0)) | (ploidy == 1))
    member &= ~is_exchangeable(variants["haploid_set"])[:, haplotype]
    label[ploidy == 1] = -1  # haploid calls need no phasing
    block = np.full(len(variants), -1)
    block[member] = np.unique((label * (genotype.shape[1] + 1) + ploidy)[member], return_inverse=True)[1]
    return block, label


class Speller:
    """One sample's variants on one contig, as `formats.vcf.phased_calls.of_sample` gives them."""

    def __init__(self, variants: Table, contig: str, reference: Reference, tally: Counter[str]) -> None:
        genotype = variants["genotype"]
        self._variants = variants = variants.take(((genotype != 0) & (genotype != ABSENT)).any(1))
        self._contig, self._reference, self._tally = contig, reference, tally
        self._each, self._first = split_alleles(variants["alleles"])
        self._sizes, self._spelled = self._each.sizes, is_sequence(self._each)
        self._start = np.maximum(variants["position"] - 1, 0)
        self._end = self._start + self._sizes[self._first[:-1]]
        self._symbolic_end = variants.get("symbolic_end", 0)
        self._spanning = np.flatnonzero(self._symbolic_end > self._end)
        homozygous = is_called(variants["genotype"]) & ~variants["heterozygous"]
        self._common = np.where(homozygous, variants["genotype"][:, 0], MISSING)

    def _letters(self, rows: slice) -> Array:
        """The reference under these variants, which must be what their REF says."""
        start, end = self._start[rows], self._end[rows]
        letters = self._reference.fetch(self._contig, int(start[0]), int(end.max()))
        given = self._each.values[spans(self._each.offsets[self._first[rows]], end - start)]
        places = spans(start - start[0], end - start)
        found = np.append(letters, np.uint8(0))[np.minimum(places, len(letters))]
        wrong = ((found != given) & _PLAIN[found] & _PLAIN[given]) | (found == 0)
        if wrong.any():
            problem = f"REF differs from it at {self._contig}:{start[0] + places[wrong.argmax()] + 1}"
            raise FormatError(self._reference.path, problem, "give the reference that the variants were called on")
        return letters

    def _masked(self, letters: Array, origin: int, allele: Array) -> Array:
        """With N where a symbolic allele is or may be. `allele` has an entry for each of `_spanning`."""
        rows = self._spanning
        unknown = (allele < 0) | ((allele > 0) & ~self._spelled[self._first[rows] + np.maximum(allele, 0)])
        edges = np.stack([self._start[rows], self._symbolic_end[rows]])[:, unknown]
        start, end = (edges - origin).clip(0, len(letters))
        letters = letters.copy()
        letters[spans(start, end - start)] = UNKNOWN_BASE
        return letters

    def _spell(self, rows: slice, letters: Array, allele: Array) -> Array:
        start, end, first = self._start[rows], self._end[rows], self._first[rows]
        start, end, values, offsets = start - start[0], end - start[0], self._each.values, self._each.offsets
        chosen = first + np.maximum(allele, 0)
        deleted = values[offsets[chosen]] == ord("*")  # an earlier record says so
        symbolic = (allele > 0) & ~self._spelled[chosen] & ~deleted
        unknown, edits = (allele < 0) | symbolic, (allele > 0) & self._spelled[chosen]
        letters = letters.copy()
        letters[spans(start[unknown], (end - start)[unknown])] = UNKNOWN_BASE
        start, end, first, chosen = start[edits], end[edits], first[edits], chosen[edits]
        # The base before an indel only anchors it, and another record may change that base.
        anchor = (self._sizes[chosen] != end - start) & (values[offsets[chosen]] == values[offsets[first]])
        start, source, size = start + anchor, offsets[chosen] + anchor, self._sizes[chosen] - anchor
        order = np.lexsort((end > start, start))
        order = order[_fitting(start[order], end[order])]
        self._tally.update(
            {MASKED: int((allele < 0).sum()), SYMBOLIC: int(symbolic.sum()), OVERLAPPED: len(start) - len(order)}
        )
        start, end, source, size = start[order], end[order], source[order], size[order]
        borders = np.empty((2, 2 * len(order) + 1), np.int64)  # of the reference and the alleles in turn
        borders[:, ::2] = np.append(0, end), np.append(start, len(letters))
        borders[:, 1::2] = len(letters) + np.cumsum(size) - np.stack([size, 0 * size])
        return gather(np.concatenate([letters, values[spans(source, size)]]), *borders).values

    def haplotypes(self) -> Iterator[Haplotype]:
        """By start. A block runs from its first variant to its last, and over the records that overlap those."""
        genotype, count = self._variants["genotype"], len(self._variants)
        apart = np.flatnonzero(self._start[1:] >= np.maximum.accumulate(self._end)[:-1]) + 1
        borders = np.concatenate([[0], apart, [count]])
        blocks, plan = [], []
        for haplotype in range(genotype.shape[1]):
            block, label = _haplotype_blocks(self._variants, haplotype)
            groups = rows_by_block(block)
            self._tally[SINGLE] += int((groups.sizes == 1).sum())
            joined = groups.take(groups.sizes > 1)
            first, last = joined.firsts, joined.lasts
            starts, ends = (
                borders[np.searchsorted(borders, first, "right") - 1],
                borders[np.searchsorted(borders, last, "right")],
            )
            columns = starts, np.full(len(first), haplotype), ends, block[first], label[first]
            plan += np.stack(columns, axis=1).tolist()
            blocks.append(block)
        held, letters = None, np.zeros(0, np.uint8)
        for start, haplotype, end, number, name in sorted(plan):
            rows = slice(start, end)
            if held != rows:
                held, letters = rows, self._letters(rows)
            allele, far = (
                np.where(blocks[haplotype][at] == number, genotype[at, haplotype], self._common[at])
                for at in (rows, self._spanning)
            )
            origin = int(self._start[start])
            spelled = self._spell(rows, self._masked(letters, origin, far), allele)
            yield Haplotype(origin + 1, origin + len(letters), haplotype + 1, name, spelled)
