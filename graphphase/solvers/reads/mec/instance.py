"""An instance of PedMEC, of which weighted MEC is the case of one member. All costs are whole Phred."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, Table, offsets_of, spans
from graphphase.graph.variants.read_graph import ReadGraph, keep_calls, redraw_chances
from graphphase.graph.variants.variant_graph import MISSING, is_called, is_heterozygous, to_phred
from graphphase.solvers.reads.mec.family import BIT, PENALTY, family_of
from graphphase.solvers.reads.mec.selection import select_reads

LEAST_RECOMBINATION = 1e-10  # the chance of a crossover where the map is flat
MAX_ALLELES = 4  # among which an open genotype is sought: as many as a single base can have
READ, ALLELE, WEIGHT = CALL_FIELDS = range(3)  # columns of a call


class Model(NamedTuple):
    """All that costs something, apart from the reads. A *cell* is a member at a site: `site * members + member`."""

    family: Array  # a row per member; `family.py` names the columns
    starts: Array  # cells + 1: where each cell's rows of `choices` begin
    choices: Array  # rows of (first allele, second allele, penalty)
    recombination: Array  # per site: the cost of a crossover just before it
    meioses: int  # the bits of a transmission
    mutation: int  # the cost of an allele that is not the one passed on


class Piles(NamedTuple):
    """The reads' calls. Those of one cell are its *pile*."""

    starts: Array  # cells + 1: where each pile begins in `calls`
    calls: Array  # rows of (READ, ALLELE, WEIGHT)
    extents: Array  # reads x (first site, last site)


@dataclass(frozen=True)
class Instance:
    """The selected reads of a family, and the fields of its `Model`."""

    sites: Array  # rows of the graph's variants
    genotypes: Array  # sites x members x 2
    reads: Table  # sorted
    family: Array
    starts: Array
    choices: Array
    recombination: Array
    mutation: int

    @property
    def meioses(self) -> int:
        return int((self.family[:, :BIT] >= 0).sum())

    @property
    def model(self) -> Model:
        return Model(self.family, self.starts, self.choices, self.recombination, self.meioses, self.mutation)

    def piles(self, gaps: bool = False) -> Piles:
        """With `gaps`, a read has a call of no weight at each site that it skips."""
        extents = np.column_stack([self.reads["site"].firsts, self.reads["site"].lasts])
        site, read = self.reads["site"].values, self.reads["site"].rows
        calls = np.column_stack([read, self.reads["allele"].values, self.reads["quality"].values]).astype(np.int32)
        if gaps:
            first, last = extents.T
            sizes = last - first + 1
            filled = np.zeros((sizes.sum(), len(CALL_FIELDS)), np.int32)
            filled[offsets_of(sizes)[read] + site - first[read]] = calls
            filled[:, READ] = np.repeat(np.arange(len(sizes)), sizes)
            calls = filled
            site = spans(first, sizes)
        cell = site.astype(np.int64) * len(self.family) + self.reads["sample"][calls[:, READ]]
        starts = offsets_of(np.bincount(cell, minlength=len(self.starts) - 1))
        return Piles(starts, calls[np.argsort(cell, kind="stable")], extents)


@kernel
def _list_choices(genotypes: Array, free: Array, candidates: Array, doubt: int, room: int) -> tuple[Array, Array]:
    """`free` is sites x members: who may have other alleles than those called. `room` bounds the choices."""
    count, people = free.shape
    starts = np.zeros(count * people + 1, np.int64)
    choices = np.empty((room, PENALTY + 1), np.int32)
    at = 0
    for site in range(count):
        for person in range(people):
            a, b = genotypes[site, person, 0], genotypes[site, person, 1]
            orders = 0 if a < 0 else 1 if a == b else 2  # of the called genotype, which cost nothing
            for order in range(orders):
                choices[at, order], choices[at, 1 - order] = a, b
                choices[at, PENALTY] = 0
                at += 1
            if free[site, person]:
                for x in candidates[site]:
                    for y in candidates[site]:
                        changed = min(int(x != a) + int(y != b), int(x != b) + int(y != a))
                        if x >= 0 and y >= 0 and changed:
                            choices[at, 0], choices[at, 1] = x, y
                            choices[at, PENALTY] = changed * doubt if a >= 0 else 0
                            at += 1
            starts[site * people + person + 1] = at
    return starts, choices[:at]


def choices_of(genotypes: Array, candidates: Array, doubt: int | None = None) -> tuple[Array, Array]:
    """Starts and choices. The uncalled may have any two of a site's `candidates`; so may all, at `doubt` an allele."""
    free = (genotypes[..., 0] < 0) | (doubt is not None)
    room = 2 * free.size + int(free.sum(1) @ (candidates >= 0).sum(1) ** 2)
    genotypes = np.array(genotypes, np.int64, order="C")
    return _list_choices(genotypes, np.ascontiguousarray(free), candidates, doubt or 0, room)


def commonest_alleles(genotypes: Array, reads: Table, most: int) -> Array:
    """Sites x at most `most` alleles, padded with -1: those of the genotypes, then those of the reads."""
    allele = reads["allele"].values
    support = np.zeros((len(genotypes), max(int(genotypes.max(initial=0)), int(allele.max(initial=0))) + 1))
    # All reads together weigh less than one allele of a genotype.
    np.add.at(support, (reads["site"].values, allele), 1 / (len(reads) + 1))
    np.add.at(support, (np.nonzero(genotypes >= 0)[0], genotypes[genotypes >= 0]), 1)
    ranked = np.argsort(-support, axis=1, kind="stable")[:, :most]
    return np.ascontiguousarray(np.where(np.take_along_axis(support, ranked, 1) > 0, ranked, -1))


def recombination_costs(variants: Table) -> Array:
    chance = redraw_chances(variants) / 2
    return np.rint(to_phred(np.fmax(chance, LEAST_RECOMBINATION))).astype(np.int32)


def instance_of(
    graph: ReadGraph, parents: Array, cap: int, mutation: int = 0, doubt: int | None = None, alleles: int = MAX_ALLELES
) -> Instance:
    """`doubt` is the cost of changing an allele of a genotype, or None if they are trusted."""
    sites = np.flatnonzero((is_heterozygous if doubt is None else is_called)(graph.genotypes).any(1))
    graph = graph.with_scaffold_reads().at_sites(sites)
    genotypes = np.where(is_called(graph.genotypes)[..., None], graph.genotypes, MISSING)[..., :2]
    reads = graph.nodes
    telling = reads["quality"].values > 0
    if doubt is None:  # a call that costs the same on either haplotype would only take up coverage
        held = genotypes[reads["site"].values, reads["sample"][reads["site"].rows]]
        telling &= ((held == reads["allele"].values[:, None]).sum(1) == 1) | (held[:, 0] < 0)
    reads = graph.with_reads(keep_calls(reads, telling, least=2)).sorted().nodes
    reads = select_reads(reads, len(sites), len(parents), cap)
    starts, choices = choices_of(genotypes, commonest_alleles(genotypes, reads, alleles), doubt)
    recombination = recombination_costs(graph.variants)
    return Instance(sites, genotypes, reads, family_of(parents), starts, choices, recombination, mutation)
