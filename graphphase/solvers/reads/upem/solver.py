"""The steps of the method: local partitions, their repair and merging, and the alleles of each part."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from graphphase.errors import UsageError
from graphphase.graph.columns import Array, Ragged, Table, spans
from graphphase.graph.problem import Problem
from graphphase.graph.result import Phasing
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.graph.variants.variant_graph import COIN_TOSS, is_heterozygous
from graphphase.models.assignment import cheapest_assignment
from graphphase.solvers.reads.base import ReadSolver, empty_phasing, spread
from graphphase.solvers.reads.linked_sites import is_guessed, linked_sites
from graphphase.solvers.reads.upem.partition import compare, fill_parts, seed_parts
from graphphase.solvers.reads.upem.refine import CALLS, ERRORS, refine

# The paper's parameters.
INTERVAL_QUANTILE = 1 / 3  # of the reads' lengths in sites: the length of an interval
FIRST_ERROR = 0.03  # the error rate with which the error rate is estimated
SAMPLED = 10  # intervals for that estimate
ERROR_QUANTILE = 0.1  # of their parts' error rates: the estimate
SCALE_SITES = 25  # a read of median length counts as this many calls, against the evenness of the parts
OUTLIER = 3.0  # interquartile ranges below the lower quartile of scores

QUARTILES = (0.25, 0.75)  # lower and upper
MIN_ERROR = 0.001  # a sample of accurate reads may show no error at all
REACH = 1000  # sites around an interval that count; a scaffold may run to the ends of the contig


@dataclass(frozen=True)
class UpemOptions:
    error_rate: float = 0.0  # of a call; 0 estimates it

    def __post_init__(self) -> None:
        if not 0 <= self.error_rate < COIN_TOSS:
            raise UsageError(f"error_rate={self.error_rate} is out of range", "give less than 0.5, or 0 to estimate it")


class Intervals:
    """Short runs of sites, each with the reads that have a call there. `starts` is that of each site's component."""

    def __init__(self, reads: Table, starts: Array, ploidy: int) -> None:
        site = reads["site"]
        self.allele = reads["allele"].values
        self.ploidy = ploidy
        lengths = site.lasts - site.firsts
        self.scale = float(np.median(lengths)) / SCALE_SITES
        opens = (np.arange(len(starts)) - starts) % int(np.quantile(lengths, INTERVAL_QUANTILE)) == 0
        self.borders = np.append(np.flatnonzero(opens), len(starts))
        self.follows = starts[opens] < self.borders[:-1]  # the interval before is in the same component
        # A read is a member of each interval in which it has a call.
        interval = (np.cumsum(opens) - 1)[site.values]
        read = site.rows
        new = (np.diff(interval, prepend=-1) != 0) | (np.diff(read, prepend=-1) != 0)
        self.members = Ragged.grouped(interval[new], read[new], opens.sum())
        self.site = site.values
        self.keys = read * len(starts) + site.values  # ascending, to find a read's calls in a range of sites

    def matrix(self, at: int, members: Array) -> Array:
        """These reads around an interval, as rows of alleles with -1 for none."""
        count = self.borders[-1]
        window = max(0, self.borders[at] - REACH), min(count, self.borders[at + 1] + REACH)
        first, end = (np.searchsorted(self.keys, members * count + border) for border in window)
        calls = spans(first, end - first)
        column = np.unique(self.site[calls], return_inverse=True)[1]
        matrix = np.full((len(members), column.max() + 1), -1, np.int8)
        matrix[np.repeat(np.arange(len(members)), end - first), column] = self.allele[calls]
        return matrix

    def split(self, at: int, error: float) -> tuple[Array, float, Array]:
        """The part of each read of an interval, their score, and their tally."""
        matrix = self.matrix(at, self.members[at])
        shared, weights = compare(matrix, error)
        parts = seed_parts(weights, self.ploidy)
        fill_parts(shared, weights, parts, self.ploidy)
        return refine(matrix, parts, self.ploidy, error, self.scale)

    def extend(self, at: int, before: Array, error: float) -> Array:
        """The parts of an interval, grown from those of the one before."""
        both = np.union1d(self.members[at - 1], self.members[at])
        parts = np.full(len(both), -1)
        parts[np.searchsorted(both, self.members[at - 1])] = before
        fill_parts(*compare(self.matrix(at, both), error), parts, self.ploidy)
        return parts[np.searchsorted(both, self.members[at])]

    def estimate_error(self, seed: int) -> float:
        """A low quantile of the parts' error rates, as wrong partitions add to them."""
        sampled = np.random.default_rng(abs(seed)).permutation(len(self.members))[:SAMPLED]
        tally = np.vstack([self.split(at, FIRST_ERROR)[2] for at in sampled])
        tally = tally[tally[:, CALLS] > 0]
        return max(MIN_ERROR, float(np.quantile(tally[:, ERRORS] / tally[:, CALLS], ERROR_QUANTILE)))

    def partitions(self, error: float) -> list[Array]:
        """The parts of every interval; one whose score is far below the others' is grown from its neighbour."""
        splits = [self.split(at, error) for at in range(len(self.members))]
        parts = [split[0] for split in splits]
        scores = np.array([split[1] for split in splits])
        low, high = np.quantile(scores, QUARTILES)
        poor = scores < low - OUTLIER * (high - low)
        for at in np.flatnonzero(poor & ~np.roll(poor, 1) & self.follows).tolist():
            parts[at] = self.extend(at, parts[at - 1], error)
        return parts


def merge(intervals: Ragged, parts: list[Array], count: int, ploidy: int) -> Array:
    """Reads x haplotypes: whether any interval puts it there, once its parts are matched to those before."""
    held = np.zeros((count, ploidy), bool)
    for members, own in zip(intervals, parts, strict=True):
        common = np.eye(ploidy)[own].T @ held[members]
        held[members, cheapest_assignment(-common)[own]] = True
    return held


def polish(depths: Array, genotypes: Array) -> Array:
    """Hand out each genotype's alleles, the surest first (algorithm 3). `depths` is sites x haplotypes x alleles."""
    count, ploidy, width = depths.shape
    sureness = depths / (depths.sum(2, keepdims=True) - depths + 1)
    left = (genotypes[:, :, None] == np.arange(width)).sum(1)
    alleles = np.full((count, ploidy), -1)
    sites = np.arange(count)
    for _ in range(ploidy):
        free = (alleles < 0)[:, :, None] & (left > 0)[:, None, :]
        haplotype, allele = np.divmod(np.where(free, sureness, -1).reshape(count, -1).argmax(1), width)
        alleles[sites, haplotype] = allele
        left[sites, allele] -= 1
    return alleles


def call_alleles(reads: Table, held: Array, genotypes: Array, trusted: bool) -> Array:
    """The genotype's alleles; or, if it is not trusted and every haplotype has a majority, those of the majorities."""
    read, haplotype = np.nonzero(held)
    sizes = reads["site"].sizes[read]
    calls = spans(reads["site"].offsets[read], sizes)
    shape = (*genotypes.shape, int(max(genotypes.max(), reads["allele"].values.max())) + 1)
    cells = reads["site"].values[calls], np.repeat(haplotype, sizes), reads["allele"].values[calls]
    depths = np.bincount(np.ravel_multi_index(cells, shape), minlength=np.prod(shape)).reshape(shape)
    overruled = (2 * depths.max(2) > depths.sum(2)).all(1, keepdims=True) & (not trusted)
    alleles = np.where(overruled, depths.argmax(2), polish(depths, genotypes))
    alleles[is_guessed(alleles, depths.sum(2) == 0)] = -1
    return alleles


class UpemSolver(ReadSolver):
    """Partition long reads into parts of even depth, as flopp does; it cuts only where no read connects."""

    Options: ClassVar[type] = UpemOptions
    corrects_genotypes: ClassVar[bool] = True

    def phase_sample(self, graph: ReadGraph, problem: Problem) -> Phasing:
        ploidy = problem.ploidy
        sites, starts = linked_sites(graph)
        if not len(sites):
            return empty_phasing(graph.item_count, ploidy)
        part = graph.at_sites(sites).with_scaffold_reads().sorted()
        intervals = Intervals(part.nodes, starts, ploidy)
        error = float(self.options.error_rate or intervals.estimate_error(problem.seed))
        held = merge(intervals.members, intervals.partitions(error), len(part), ploidy)
        alleles = call_alleles(part.nodes, held, part.genotypes[:, 0], not problem.distrust_genotypes)
        blocks = np.repeat(np.where(is_heterozygous(alleles), sites[starts], -1)[:, None], ploidy, axis=1)
        return spread(Phasing(alleles, blocks, np.full(len(sites), np.nan)), sites, graph.item_count)
