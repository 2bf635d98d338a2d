from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest

from graphphase.errors import UsageError
from graphphase.graph.variants.variant_graph import is_heterozygous
from graphphase.solvers.reads.seeds.blocks import grow_blocks, unique_match
from graphphase.solvers.reads.seeds.collapsed_regions import seed_copies
from graphphase.solvers.reads.seeds.fragments import consensus, fragments_of
from graphphase.solvers.reads.seeds.masks import FAINTEST, ranked_masks
from graphphase.solvers.reads.seeds.segments import join_segments, lay_out, shared_reads
from graphphase.solvers.reads.seeds.solver import _join_blocks, _spell_sets
from tests.helpers.mec_cases import graph_of, sequence, solve, spelt, wrong_pairs


def haplotypes(rng, sites, ploidy):
    """Sites x 1 x ploidy, all heterozygous."""
    truth = rng.choice(3, (4 * sites, 1, ploidy), p=[0.5, 0.45, 0.05])
    return truth[is_heterozygous(truth[:, 0])][:sites]


def from_text(texts, reads, **columns):
    genotypes = np.sort([[int(letter) for letter in site] for site in zip(*texts, strict=True)])
    return graph_of(genotypes, [(0, read) for read in reads], **columns)


def matrix_of(fragments):
    matrix = np.full((len(fragments.offsets) - 1, len(fragments.dosage)), -1)
    read, site, allele, _ = fragments.calls.T
    matrix[read, site] = allele
    return matrix


def fitness_of(matrix, dosage, mask, ploidy):
    """The number of seeds and the support of the weakest, or None if the genotypes rule them out."""
    patterns = Counter(tuple(row) for row in matrix[:, mask] if min(row) >= 0)
    least = max(2, patterns.total() // (FAINTEST * ploidy))
    seeds = [seed for seed, support in patterns.most_common(ploidy) if support >= least]
    for step, site in enumerate(mask):
        held = np.bincount([seed[step] for seed in seeds], minlength=dosage.shape[1])
        if (held > dosage[site]).any() or ((held == 0) & (dosage[site] > 0)).any():
            return None
    return len(seeds), patterns[seeds[-1]]


@pytest.mark.parametrize("ploidy", [2, 3, 4, 6])
def test_the_fittest_mask_of_each_site_is_found(ploidy):
    rng = np.random.default_rng(ploidy)
    truth = haplotypes(rng, 9, ploidy)
    fragments, _ = fragments_of(graph_of(np.sort(truth), sequence(rng, truth, 12, 6, 0.01, gap=1)))
    matrix, expected = matrix_of(fragments), {}
    for mask in (mask for size in (2, 3, 4) for mask in combinations(range(9), size)):
        if fit := fitness_of(matrix, fragments.dosage, list(mask), ploidy):
            expected[mask[0], fit[0]] = max(expected.get((mask[0], fit[0]), 0), fit[1])
    kinds, masks, _ = ranked_masks(fragments, ploidy, 4, 2)
    fits = [fitness_of(matrix, fragments.dosage, mask[mask >= 0], ploidy) for mask in masks]
    assert fits and fits == sorted(fits, reverse=True)
    assert {(mask[0], kind): fit[1] for mask, kind, fit in zip(masks, kinds, fits, strict=True)} == expected


@pytest.mark.parametrize(
    ("votes", "dosage", "expected"),
    [
        ([[9, 0], [2, 7], [0, 0]], [1, 2], [0, 1, 1]),  # the genotype forces the last
        ([[9, 0], [0, 0], [0, 0]], [2, 1], [0, -1, -1]),
        ([[9, 0], [4, 0], [0, 9]], [1, 2], [0, 1, 1]),  # the weaker claim to a single copy gives way
        ([[9, 0], [9, 0], [0, 9]], [1, 2], [-1, -1, 1]),
    ],
)
def test_the_consensus_keeps_to_the_genotype(votes, dosage, expected):
    out = np.zeros(3, int)
    assert consensus(np.array(votes), np.array(dosage), out, np.zeros((2, 3), int)) == (min(expected) >= 0)
    assert out.tolist() == expected


@pytest.mark.parametrize(
    ("same", "other", "segment"),
    [([1, 2, 0], [1, 0, 2], 1), ([2, 2, 0], [0, 0, 2], -1), ([2, 0, 0], [0, 0, 2], -1), ([7, 9, 6], [3, 1, 4], 1)],
)
def test_a_read_joins_a_segment_only_if_it_contradicts_the_others(same, other, segment):
    assert unique_match(np.array(same), np.array(other))[0] == segment


@pytest.mark.parametrize("seed", range(5))
def test_a_block_grows_as_if_every_read_were_rescored_at_every_step(seed):
    rng = np.random.default_rng(seed)
    truth = haplotypes(rng, 25, 3)
    fragments, _ = fragments_of(graph_of(np.sort(truth), sequence(rng, truth, 6, 6, 0.03, gap=2)))
    _, masks, seeds = ranked_masks(fragments, 3, 4, 2)
    matrix, mask = matrix_of(fragments), masks[0][masks[0] >= 0]
    given = {
        r: s for r, s in product(range(len(matrix)), range(3)) if (matrix[r, mask] == seeds[0, s, : len(mask)]).all()
    }
    segments = np.zeros((25, 3), int)
    while True:
        votes = np.zeros((25, 3, fragments.dosage.shape[1]), int)
        for read, site, allele, weight in fragments.calls:
            if read in given:
                votes[site, given[read], allele] += weight
        for site in range(25):
            consensus(votes[site], fragments.dosage[site], segments[site], np.zeros((2, 3), int))
        both, equal = (matrix[..., None] >= 0) & (segments >= 0), matrix[..., None] == segments
        matches = enumerate(map(unique_match, (both & equal).sum(1), (both & ~equal).sum(1)))
        ready = [(-score, read, segment) for read, (segment, score) in matches if segment >= 0 and read not in given]
        if not ready:
            break
        given[min(ready)[1]] = min(ready)[2]
    grown = grow_blocks(fragments, masks[:1], seeds[:1])
    assert len(given) > 20 and {read: segment for _, segment, read in grown} == given


def test_copies_are_given_only_if_the_genotypes_allow_one_way():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(60):
        seeds = np.unique(rng.integers(2, size=(5, 2), dtype=np.int8), axis=0)
        ones = seeds[rng.integers(len(seeds), size=6)].sum(0)
        ways = [c for c in product(range(1, 7), repeat=len(seeds)) if sum(c) == 6 and (c @ seeds == ones).all()]
        out = np.zeros(6, int)
        assert seed_copies(np.arange(2), seeds, np.column_stack([6 - ones, ones]), 6, out) == (len(ways) == 1)
        assert len(ways) != 1 or tuple(np.bincount(out)) == ways[0]
        outcomes.add(min(len(ways), 2))
    assert outcomes == {0, 1, 2}


def test_edges_count_shared_reads():
    node, read = np.unique(np.random.default_rng(1).integers([6, 20], size=(50, 2)), axis=0).T
    counts = [[a, b, len({*read[node == a]} & {*read[node == b]})] for a, b in combinations(range(6), 2)]
    assert shared_reads(node, read).tolist() == [row for row in counts if row[2]]


def test_a_triangle_beats_a_heavier_edge_that_conflicts_with_it():
    joined = join_segments(np.array([[0, 3, 3], [0, 6, 3], [3, 6, 3], [0, 4, 8]]), 3, 3, 2).ravel()
    assert joined[0] == joined[3] == joined[6] and len(set(joined)) == 7


def test_weak_edges_add_up_and_the_last_segments_pair_by_elimination():
    joined = join_segments(np.array([[0, 3, 5], [0, 4, 1], [3, 4, 1], [1, 6, 1]]), 4, 2, 2)
    assert joined[1].tolist() == joined[0, ::-1].tolist() and joined[2].tolist() == joined[0].tolist()
    assert not {*joined[3]} & {*joined[0]}


def test_a_haplotype_keeps_its_column_where_others_are_cut():
    columns, labels = lay_out(np.array([[0, 1, 2], [3, 4, 0], [2, 1, 0]]))
    assert columns.tolist() == [[0, 1, 2], [1, 2, 0], [2, 1, 0]]
    assert labels[0, 0] == labels[1, 2] and len(np.unique(labels)) == 5


@pytest.mark.parametrize(("ploidy", "length", "gap"), [(2, 6, 0), (3, 8, 4), (4, 10, 4), (6, 12, 6), (4, 100, 0)])
def test_a_simulated_polyploid_is_recovered(ploidy, length, gap):
    rng = np.random.default_rng(5)
    truth = haplotypes(rng, 200, ploidy)
    (phasing,) = solve("seeds", graph_of(np.sort(truth), sequence(rng, truth, 12, length, 0.01, gap)))
    assert max(Counter(map(tuple, phasing.blocks[phasing.block >= 0])).values()) > 180
    assert wrong_pairs(phasing, truth[:, 0]) == 0


@pytest.mark.parametrize(("least", "last"), [(2, 0), (3, 1)])
def test_blocks_that_share_enough_reads_are_spelt_as_one(least, last):
    fragments, _ = fragments_of(from_text(["0011", "1100"], ["00--", "11--", "--11", "--00", "-01-", "-01-"]))
    members = np.array([[1, 0, 0], [1, 1, 1], [0, 1, 2], [0, 0, 3], [1, 0, 4], [1, 0, 5], [0, 1, 4], [0, 1, 5]])
    site, group, values, _ = _spell_sets(fragments, _join_blocks(fragments, members, 2, least)[0], 2)
    assert site.tolist() == [0, 1, 2, 3] and group[[0, 3]].tolist() == [0, last]
    assert values[:, 0].tolist() == [0, 0, 1, 1 - last]


def test_twins_are_phased_from_fewer_seeds_but_not_followed():
    texts = ["00300", "00311", "11011", "11011"]
    (phasing,) = solve("seeds", from_text(texts, ["003--", "110--", "--300", "--311", "--011"] * 3))
    assert wrong_pairs(phasing, np.array([list(map(int, text)) for text in texts]).T) == 0
    assert (phasing.block >= 0).all() and phasing.block[0] == phasing.block[1] != phasing.block[3]


def test_lone_reads_phase_nothing_unless_asked():
    graph = from_text(["00", "11"], ["00", "11"])
    assert spelt(solve("seeds", graph)[0]) == ["--", "--"]
    assert sorted(spelt(solve("seeds", graph, min_support=1)[0])) == ["00", "11"]
    assert spelt(solve("seeds", from_text(["00", "11"], ["22"]))[0]) == ["--", "--"]


def test_an_earlier_phasing_extends_a_block():
    graph = from_text(["0000", "1111"], ["00--", "11--"] * 2, phase_set=[[-1], [3], [-1], [3]])
    assert sorted(spelt(solve("seeds", graph)[0])) == ["00-0", "11-1"]


@pytest.mark.parametrize("options", [{"mask_size": 1}, {"mask_size": 12}, {"min_support": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(UsageError, match="out of range"):
        solve("seeds", from_text(["00", "11"], ["00"]), **options)
