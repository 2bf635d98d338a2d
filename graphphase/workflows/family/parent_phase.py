"""Follow a parent's own phase along the haplotype that it gave to the child, from each source that there is."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from graphphase.graph.columns import Array, Ragged, Strings, Table, offsets_of
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.workflows.family.crossovers import Span, Track, follow
from graphphase.workflows.family.sites.panel import Calls, call_alleles
from graphphase.workflows.family.sites.sequence_streams import file_texts
from graphphase.workflows.family.sites.survey import Survey
from graphphase.workflows.reads.solve import phase_reads

CALL_QUALITY = 20  # Phred; a whole k-mer matched, but perhaps in another copy of a repeat
LONGEST_GAP = 200_000  # bases between two calls of a read; more, and it is taken for two reads
READS_COST, READS_END = 2.5, 1000  # lower than for other sources, as the reads that span a switch then check it
FLANK = 5  # calls on each side of a switch by which a read is judged
LEAST_SPANNING = 3


def given_alleles(survey: Survey, child: str, other_parent: str | None) -> Array:
    """Per site, the allele that the child has on this haplotype, or -1.

    A haplotig that strays onto the parent's other haplotype looks like two crossovers. So genotypes overrule it, and
    next to a site where they do it is not believed.
    """
    passed = survey.passed(child, other_parent)
    known = np.flatnonzero(passed.any(1))
    wrong = np.concatenate([[False], passed[known, 1], [False]])
    after = np.searchsorted(known, np.arange(len(passed)))
    return np.where(passed.any(1), passed[:, 1], np.where(wrong[after] | wrong[after + 1], -1, 0)).astype(np.int8)


def from_genotypes(survey: Survey, usable: Array, shown: Array, given: Array) -> Track:
    """`shown` is sites x alleles: whether the allele is known to lie on one and the same haplotype of the parent."""
    sites = np.flatnonzero(usable & (given >= 0) & (shown.sum(1) == 1))
    places = survey.places[sites]
    return follow(places, shown[sites, 1] ^ given[sites], survey.haplotype.haplotig(places))


def _calls(
    survey: Survey, sites: Array, given: Array, paths: Sequence[Path], parent: str, threads: int | None
) -> Calls:
    """With allele 0 for the one that the child was given."""
    calls = call_alleles(survey.telling_keys(sites), file_texts(paths, f"reading the phase of {parent}"), threads)
    return calls._replace(allele=calls.allele ^ given[sites][calls.site])


def from_assembly(survey: Survey, parent: str, given: Array, paths: Sequence[Path], threads: int | None) -> Track:
    """Each contig is a phase set."""
    sites = np.flatnonzero(survey.heterozygous(parent) & (given >= 0))
    calls = _calls(survey, sites, given, paths, parent, threads)
    places = survey.places[sites][calls.site]
    return follow(places, calls.allele, calls.read.astype(np.int64) << 32 | survey.haplotype.haplotig(places))


def _read_graph(calls: Calls, places: Array, parent: str) -> ReadGraph:
    order = np.lexsort((calls.site, calls.read))
    read, site, allele = (column[order] for column in calls)
    twice = np.concatenate([[False], (np.diff(read) == 0) & (np.diff(site) == 0), [False]])
    read, site, allele = (column[~(twice[1:] | twice[:-1])] for column in (read, site, allele))
    fresh = np.ones(len(read), bool)
    fresh[1:] = (np.diff(read) != 0) | (np.diff(places[site]) > LONGEST_GAP)
    sizes = np.diff(np.flatnonzero(fresh), append=len(read))
    kept, offsets = np.repeat(sizes > 1, sizes), offsets_of(sizes[sizes > 1])
    values = {"site": site[kept], "allele": allele[kept], "quality": np.full(kept.sum(), CALL_QUALITY, np.uint8)}
    reads = {"name": Strings.empty(len(offsets) - 1), "sample": np.zeros(len(offsets) - 1, int)}
    variants = Table({"position": places, "genotype": np.tile(np.arange(2, dtype=np.int16), (len(places), 1, 1))})
    nodes = Table(reads | {name: Ragged(column, offsets) for name, column in values.items()})
    return ReadGraph(nodes, tables={"variants": variants, "samples": Table({"name": [parent]})}).sorted()


def _is_spanned(graph: ReadGraph, switch: Span) -> bool:
    """Whether the reads across a switch make it themselves, those of one haplotype one way and the rest the other."""
    sites, alleles = graph.nodes["site"], graph.nodes["allele"]
    left, right = np.searchsorted(graph.variants["position"], switch)
    across = (sites.firsts <= left) & (sites.lasts >= right)
    ways = np.zeros((2, 2), int)
    for read in np.flatnonzero(across):
        before, after = alleles[read][sites[read] <= left][-FLANK:], alleles[read][sites[read] >= right][:FLANK]
        ways[int(before.mean() > 0.5), int(after.mean() > 0.5)] += 1
    crossing = ways[0, 1] + ways[1, 0]
    return bool(min(ways[0, 1], ways[1, 0]) > 0 and crossing >= max(LEAST_SPANNING, 3 * ways.trace()))


def from_long_reads(survey: Survey, parent: str, given: Array, paths: Sequence[Path], threads: int | None) -> Track:
    """Phase the parent's heterozygous sites, a haplotig at a time."""
    sites = np.flatnonzero(survey.heterozygous(parent) & (given >= 0))
    calls, track = _calls(survey, sites, given, paths, parent, threads), Track([], [])
    borders = np.searchsorted(survey.places[sites], survey.haplotype.starts)
    order = np.argsort(calls.site, kind="stable")
    cuts = np.searchsorted(calls.site[order], borders)
    for (first, end), rows in zip(pairwise(borders), np.split(order, cuts[1:-1]), strict=True):
        if not len(rows):
            continue
        places = survey.places[sites[first:end]] - survey.places[sites[first]]
        graph = _read_graph(Calls(calls.read[rows], calls.site[rows] - first, calls.allele[rows]), places, parent)
        if not len(graph):
            continue
        phasing = phase_reads(graph).phasings[parent]
        phased = (phasing.values[:, 0] >= 0) & (phasing.blocks[:, 0] >= 0)
        found = follow(places[phased], phasing.values[phased, 0], phasing.blocks[phased, 0], READS_COST, READS_END)
        shift = int(survey.places[sites[first]])
        track.runs.extend((start + shift, stop + shift) for start, stop in found.runs)
        track.switches.extend((one[0] + shift, one[1] + shift) for one in found.switches if _is_spanned(graph, one))
    return track
