"""A reference panel without the targets: who is in it, and their haplotypes at the shared sites of each contig."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, compress

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError, FormatError, listing
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.scratch import scratch_file
from graphphase.formats.vcf.reader import VcfReader
from graphphase.graph.columns import Array, Table
from graphphase.graph.variants.variant_graph import MISSING, pad_genotypes
from graphphase.tools.ancestry.panel_sites import PanelContig, panel_contigs
from graphphase.tools.ancestry.targets import Targets
from graphphase.tools.ancestry.twins import TWIN_SITES, Twins, dosages

MOST_POPULATIONS = 100
LEAST_CALLED = 0.1  # of the best-called sample's sites; one with fewer lacks the contig, as a female lacks Y
MOVED_ROWS = 4096  # at a time, so that a mapped panel is never copied whole


@dataclass(frozen=True)
class Shared:
    contig: str  # as the targets name it
    sites: Table  # `position`, `text` (ID, REF and ALT), `swapped`, and the targets' `genotype` and `phased`
    targets: Array  # haplotypes x sites, in the codes of the model
    panel: Array  # sites x haplotypes, by population
    sizes: Array  # haplotypes per population
    individual: Array  # per haplotype of the panel, its sample
    twins: Twins
    selves: Array  # haplotypes of the targets x samples of the panel: whether they are one individual

    def keeping(self, kept: Array) -> Shared:
        """With only the sites of this mask. The panel's rows move in place, so this object is used up."""
        rows = np.flatnonzero(kept)
        for first in range(0, len(rows), MOVED_ROWS):
            part = rows[first : first + MOVED_ROWS]
            self.panel[first : first + len(part)] = self.panel[part]
        return replace(self, sites=self.sites.take(rows), targets=self.targets[:, rows], panel=self.panel[: len(rows)])


def _labelled(reader: VcfReader, labels: Mapping[str, str], table: PathLike) -> list[str]:
    """The panel's samples that have a population, in the order of those."""
    samples = reader.header.samples
    names = [name for name in samples if name in labels]
    if not names:
        problem = f"it labels none of the panel's samples, such as {listing(samples, 3)}"
        raise FormatError(table, problem, f"it has {listing(list(labels), 3)}; give sample, then population")
    if unlabelled := [name for name in samples if name not in labels]:
        message = "%d samples of %s have no population, and are not used: %s"
        log.warning(message, len(unlabelled), os.fspath(reader.header.path), listing(unlabelled))
    members = Counter(labels[name] for name in names)
    if lone := [name for name in members if members[name] == 1]:
        log.warning("populations of one sample are not used: %s", listing(lone))
    if not 2 <= (count := len(members) - len(lone)) <= MOST_POPULATIONS:
        problem = f"the panel has {count} populations of two samples or more"
        raise FormatError(table, problem, f"give 2 to {MOST_POPULATIONS}")
    rank = {population: at for at, population in enumerate(dict.fromkeys(labels.values()))}
    return sorted((name for name in names if members[labels[name]] > 1), key=lambda name: rank[labels[name]])


def _spread_dosages(contigs: list[PanelContig]) -> tuple[Array, Array]:
    """Of the targets and of the panel, at evenly spread sites."""
    step = max(1, sum(len(contig.sites) for contig in contigs) // TWIN_SITES)
    own, panel = [], []
    for contig in contigs:
        own.append(dosages(contig.sites["codes"][::step]))
        first = 0
        for codes, _ in contig.batches():
            panel.append(dosages(codes[-first % step :: step]))
            first += len(codes)
    return np.concatenate(own), np.concatenate(panel)


def _fill(alleles: Array, sizes: Array) -> None:
    """What is missing becomes the allele of the nearest haplotype before it, in its population."""
    rows = np.flatnonzero((alleles < 0).any(1))
    for part in np.split(np.arange(alleles.shape[1]), np.cumsum(sizes)[:-1]) if len(rows) else ():
        own = alleles[np.ix_(rows, part)]
        nearest = np.maximum.accumulate(np.where(own >= 0, np.arange(len(part)), (own >= 0).argmax(1)[:, None]), axis=1)
        alleles[np.ix_(rows, part)] = np.take_along_axis(own, nearest, 1)


class PanelReader:
    """Reads the first contigs at once, to find the targets among the panel's samples.

    `sizes` has each population's haplotypes, on the contig where it has the most.
    """

    def __init__(
        self,
        reader: VcfReader,
        labels: Mapping[str, str],
        table: PathLike,
        targets: Targets,
        excluded: Mapping[str, Array],
    ) -> None:
        self.tally, self._targets, self._names = Counter[str](), targets, _labelled(reader, labels, table)
        self._contigs = panel_contigs(reader, reader.header.columns_of(self._names), targets, excluded, self.tally)
        self._ahead, sites = list[PanelContig](), 0
        while sites < TWIN_SITES and (contig := next(self._contigs, None)):
            self._ahead.append(contig)
            sites += len(contig.sites)

        populations = list(dict.fromkeys(labels[name] for name in self._names))
        population = np.array([populations.index(labels[name]) for name in self._names])
        own, panel = _spread_dosages(self._ahead)
        self._twins = Twins(panel, population)
        self._selves = self._twins.of_samples(own) | (np.array(targets.samples)[:, None] == self._names)
        self._used = self._without_targets(population, populations)
        kept, self._population = np.unique(population[self._used], return_inverse=True)
        self.populations = [populations[number] for number in kept]
        self.sizes = np.zeros(len(kept), np.int64)

    def _without_targets(self, population: Array, populations: list[str]) -> Array:
        """The samples that stay. A target would copy itself, and pass its own label on to its relatives."""
        is_target, named = self._selves.any(0), set(self._targets.samples)
        if not is_target.any():
            return np.arange(len(population))
        found = [
            repr(name) if name in named else f"{name!r} (the genotypes of {self._targets.samples[own.argmax()]!r})"
            for name, own in zip(self._names, self._selves.T, strict=True)
            if own.any()
        ]
        stays = np.bincount(population, ~is_target) > 1
        if stays.sum() < 2:
            message = (
                "%d samples of the panel are targets, too many to leave out, so each is painted without itself: %s"
            )
            log.warning(message, len(found), listing(found, spell=str))
            return np.arange(len(population))
        message = "%d samples of the panel are also targets, and are left out of it: %s"
        log.warning(message, len(found), listing(found, spell=str))
        if gone := list(compress(populations, ~stays)):
            log.warning("populations with under two samples besides the targets are not used: %s", listing(gone))
        return np.flatnonzero(~is_target & stays[population])

    def _held(self, contig: PanelContig) -> Array:
        """Samples x ploidy: the haplotypes that each has at most of its called sites of this contig."""
        called = contig.called[self._used]
        most = called.max(1, keepdims=True)
        held = (2 * called > most) & (most >= LEAST_CALLED * most.max())
        self.tally["alleles of the panel beyond a sample's ploidy on their contig"] += int(called[~held].sum())
        return held

    def shared(self) -> Iterator[Shared]:
        """The panel's alleles are mapped from a temporary file, which lasts until the next contig is asked for."""
        for contig in chain(self._ahead, self._contigs):
            with closing(contig), scratch_file() as spool:
                held = self._held(contig)
                if np.bincount(self._population, held.any(1)).min() < 2:
                    self.tally["sites of contigs on which a population has under two samples"] += len(contig.sites)
                    continue
                member, place = np.nonzero(held)
                individual, sizes, known = self._used[member], np.bincount(self._population[member]), []
                for codes, unphased in contig.batches():
                    alleles = pad_genotypes(codes, held.shape[1])[:, individual, place]
                    alleles[unphased[:, individual]] = MISSING
                    _fill(alleles, sizes)
                    known.append((alleles >= 0).all(1))
                    spool.write(alleles[known[-1]].tobytes())
                contig.close()
                spool.flush()
                sites = contig.sites.take(np.flatnonzero(np.concatenate(known)))
                self.tally["sites that a population has no call at"] += len(contig.sites) - len(sites)
                self.tally.update(shared=len(sites), swapped=int(sites["swapped"].sum()))
                if len(sites):
                    self.sizes = np.maximum(self.sizes, sizes)
                    panel = np.memmap(spool, np.uint8, "r+", shape=(len(sites), len(individual)))
                    coded, selves = self._targets.coded(sites), self._selves[self._targets.owner]
                    yield Shared(contig.name, sites, coded, panel, sizes, individual, self._twins, selves)
        if not self.tally["shared"]:
            problem = "no shared site has calls in every population of the panel"
            raise EvidenceError(problem, "remove the populations that have under two called samples from the table")
