from itertools import combinations, permutations

import numpy as np
import pytest

from graphphase.graph.columns import Ragged, Table, offsets_of
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.graph.variants.read_pairs import MIN_ERROR


def graph_of(reads, samples, genotypes):
    """A read is a list of (site, allele, quality)."""
    calls = np.array([call for read in reads for call in read], int).reshape(-1, 3)
    offsets = offsets_of([len(read) for read in reads])
    nodes = {name: Ragged(calls[:, at], offsets) for at, name in enumerate(("site", "allele", "quality"))}
    variants = Table({"position": np.arange(len(genotypes)), "genotype": genotypes})
    tables = {"variants": variants, "samples": Table({"name": ["a", "b"][: genotypes.shape[1]]})}
    return ReadGraph(nodes | {"name": np.arange(len(reads)), "sample": np.array(samples, int)}, tables=tables)


def chance(call, allele):
    error = min(0.5, max(MIN_ERROR, 10 ** (-call[2] / 10)))
    return 1 - error if call[1] == allele else error


def slow_score(shared, genotypes, ploidy):
    score = -np.log(ploidy - 1)
    for a, b in shared:
        alleles = [allele for allele in genotypes[a[0]] if allele >= 0]
        if alleles:
            score += np.log(np.mean([chance(a, x) * chance(b, x) for x in alleles]))
            score -= np.log(np.mean([chance(a, x) * chance(b, y) for x, y in permutations(alleles, 2)]))
    return score


@pytest.mark.parametrize("min_overlap", [1, 3])
def test_scores_are_the_odds_over_all_pairs_of_haplotypes(min_overlap):
    rng = np.random.default_rng(min_overlap)
    genotypes = rng.integers(0, 3, (14, 2, 4))
    genotypes[:, 1, 3], genotypes[[5, 13]] = -2, -1  # a triploid, and uncalled sites
    sites = [np.unique(rng.integers(start, min(start + 7, 14), 6)) for start in rng.integers(0, 12, 30)]
    reads = [[(site, rng.integers(3), rng.integers(30)) for site in own] for own in sites]
    samples, expected = rng.integers(0, 2, 30), {}
    for i, j in combinations(range(30), 2):
        shared = [(a, b) for a in reads[i] for b in reads[j] if a[0] == b[0]]
        if samples[i] == samples[j] and len(shared) >= min_overlap:
            expected[i, j] = slow_score(shared, genotypes[:, samples[i]], 4 - samples[i])
    graph = graph_of(reads, samples, genotypes).with_edges_scored(min_overlap)
    name, edges = graph.nodes["name"], graph.edges
    pairs = map(tuple, np.sort([name[edges["source"]], name[edges["target"]]], 0).T.tolist())
    assert len(edges) == len(expected) > 10
    assert dict(zip(pairs, edges["score"], strict=True)) == pytest.approx(expected, abs=1e-5)


def test_long_overlaps_do_not_overflow():
    genotypes = np.tile([0, 1], (5000, 1, 1))
    reads = [[(site, allele, 40) for site in range(5000)] for allele in (0, 0, 1)]
    one_site = slow_score([((0, 0, 40), (0, 0, 40))], genotypes[:, 0], 2)
    scores = graph_of(reads, [0, 0, 0], genotypes).with_edges_scored().edges["score"]
    assert scores == pytest.approx(5000 * one_site * np.array([1, -1, -1]))


def test_no_reads_give_no_edges():
    assert len(graph_of([], [], np.tile([0, 1], (3, 1, 1))).with_edges_scored().edges) == 0
