from itertools import permutations, product

import numpy as np
import pytest

from graphphase.errors import EvidenceError, UsageError
from graphphase.graph.problem import Problem
from graphphase.solvers.markers.cosegregation import solver
from graphphase.solvers.markers.cosegregation.clustering import cluster_alleles
from graphphase.solvers.markers.cosegregation.scheduling import assign_machines, heaviest_intervals
from graphphase.solvers.registry import make_solver, run_solver
from tests.helpers.cosegregating import changed, family


def solve(graph, threads=1, **options):
    return run_solver(make_solver("markers", "cosegregation", options), Problem(graph, 4, threads=threads))


def wrong_rows(phasing, truth):
    wrong = 0
    for block in np.unique(phasing.block[phasing.block >= 0]):
        found, true = phasing.values[phasing.block == block], truth[phasing.block == block]
        wrong += min((found[:, order] != true).any(1).sum() for order in permutations(range(phasing.ploidy)))
    return wrong


def simplex_nulliplex(truth, at):
    return sum(((truth[at] == a).sum(1) == 1) & (truth[1 - at] != a).all(1) for a in (0, 1)) > 0


def fits(start, end, machines):
    return all(((start <= point) & (point < end)).sum() <= machines for point in start)


@pytest.mark.parametrize("seed", range(30))
def test_scheduling_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    count, machines = rng.integers(10), rng.integers(1, 4)
    start, weight = rng.integers(10, size=count), rng.integers(1, 9, count)
    end = start + rng.integers(1, 8, count)
    masks = [np.array(mask, bool) for mask in product((0, 1), repeat=count)]
    chosen = heaviest_intervals(start, end, weight, machines)
    assert weight[chosen].sum() == max(weight[mask].sum() for mask in masks if fits(start[mask], end[mask], machines))
    machine, _ = assign_machines(start[chosen], end[chosen], machines)
    assert all(
        0 <= own < machines and fits(start[chosen][machine == own], end[chosen][machine == own], 1) for own in machine
    )


def test_a_block_ends_only_where_a_haplotype_is_guessed():
    assert assign_machines(np.array([0, 1, 5]), np.array([4, 9, 9]), 2)[1].tolist() == []
    assert assign_machines(np.array([0, 1, 5, 6]), np.array([4, 4, 9, 9]), 2)[1].tolist() == [5]
    assert assign_machines(np.array([0, 5]), np.array([4, 9]), 2)[1].tolist() == [5]


def clusters(haplotypes, window, part, reach=np.inf):
    """Of markers with perfect scores, but for those further apart than `reach`."""

    def edges_to(start, stop):
        pairs = [(a, b) for b in range(start, stop) for a in range(max(0, b - window), b)]
        pairs = [(a, b) for a, b in pairs if len(haplotypes[a] + haplotypes[b]) < 4]
        score = [5.0 if set(haplotypes[a]) & set(haplotypes[b]) and b - a <= reach else -5.0 for a, b in pairs]
        return *np.array(pairs, np.int64).reshape(-1, 2).T, np.array(score)

    copies = np.array([len(own) for own in haplotypes])
    root = cluster_alleles(copies, edges_to, window, part)
    return {frozenset(np.repeat(np.arange(len(copies)), copies)[root == name].tolist()) for name in root}


@pytest.mark.parametrize("part", [7, 25, 1000])
def test_clusters_run_through_parts_and_take_duplex_markers_twice(part):
    haplotypes = ["a", "b", "c", "d", "ac", "b", "a", "d", "c"] * 12
    assert clusters(haplotypes, 20, part) == {
        frozenset(at for at, own in enumerate(haplotypes) if name in own) for name in "abcd"
    }


def test_a_haplotype_whose_ends_are_unlinked_stays_one_cluster():
    assert clusters(["a", "b"] * 100, 200, 1000, reach=40) == {frozenset(range(first, 200, 2)) for first in (0, 1)}


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize("ploidies", [(2, 2), (4, 4), (4, 2), (6, 4)])
def test_both_parents_are_phased_in_a_block_a_contig(ploidies, counted):
    graph, truth = family(ploidies, sites=500, contigs=2, morgans=1.0, counted=counted)
    result = solve(graph)
    assert list(result.phasings) == ["mother", "father"]
    for at, phasing in enumerate(result.phasings.values()):
        phased = phasing.block >= 0
        assert phasing.ploidy == ploidies[at]
        assert (phasing.values[~phased] == -1).all()
        assert phased[simplex_nulliplex(truth, at)].mean() > 0.95
        assert wrong_rows(phasing, truth[at]) <= 1
        assert len(set(phasing.block[phased])) == 2
        assert len(set(zip(phasing.block[phased], graph.variants["contig"][phased], strict=True))) == 2


def test_each_variant_type_adds_right_rows():
    graph, truth = family()
    phasings = [solve(graph, variant_types=types).phasing for types in (1, 2, 3)]
    assert (np.diff([(phasing.block >= 0).sum() for phasing in phasings]) > 15).all()
    assert all(wrong_rows(phasing, truth[0]) <= 1 for phasing in phasings)


def test_retyping_phases_more_of_a_miscalled_parent():
    graph, truth = family(sites=500, miscalled=0.15)
    retyped, trusted = (solve(graph, retype=retype).phasing for retype in (True, False))
    assert (retyped.block >= 0).sum() > (trusted.block >= 0).sum()
    assert wrong_rows(retyped, truth[0]) <= 0.03 * (retyped.block >= 0).sum()


def test_parts_and_threads_leave_the_answer(monkeypatch):
    graph, truth = family(sites=900, contigs=2)
    whole = solve(graph, window=100).phasings
    assert solve(graph, threads=3, window=100).phasings == whole
    monkeypatch.setattr(solver, "PART", 40)
    parted = solve(graph, window=100).phasing
    assert (parted.block == whole["mother"].block).mean() > 0.99
    assert wrong_rows(parted, truth[0]) == 0


def test_only_wanted_parents_and_placed_contigs_are_phased():
    graph, _ = family(contigs=2)
    result = solve(changed(changed(graph, "parents", wanted=[False, True]), "contigs", placed=[False, True]))
    assert list(result.phasings) == ["father"]
    assert set(graph.variants["contig"][result.phasing.block >= 0]) == {1}


def test_an_ungenotyped_other_parent_needs_retyping():
    graph, truth = family()
    genotype, likelihoods = np.array(graph.variants["genotype"]), np.array(graph.nodes["parent_likelihoods"])
    genotype[:, 1], likelihoods[:, 1] = -1, 0
    graph = changed(graph, "variants", genotype=genotype).with_nodes(parent_likelihoods=likelihoods)
    phasing = solve(graph).phasing
    assert (phasing.block >= 0)[simplex_nulliplex(truth, 0)].mean() > 0.95
    assert wrong_rows(phasing, truth[0]) == 0
    with pytest.raises(EvidenceError, match=r"father.*inheritance"):
        solve(graph, retype=False)


def test_a_selfed_family_is_declined():
    graph, _ = family(sites=10)
    nodes = {name: column[:, :1] if "parent" in name else column for name, column in graph.nodes.columns.items()}
    variants = graph.variants.with_columns(genotype=graph.variants["genotype"][:, :1])
    tables = {**graph.tables, "parents": graph.tables["parents"].take(np.array([0])), "variants": variants}
    with pytest.raises(EvidenceError, match=r"selfed.*inheritance"):
        solve(type(graph)(nodes, tables=tables))


@pytest.mark.parametrize("nodes", [0, 1, 50])
def test_progeny_without_reads_phase_nothing(nodes):
    graph, _ = family(sites=50)
    blank = graph.nodes.with_columns(reads=np.zeros_like(graph.evidence)).take(np.arange(nodes))
    result = solve(type(graph)(blank, tables=graph.tables))
    assert (result.phasing.values == -1).all()
    assert "could be phased" in result.warnings[0]


@pytest.mark.parametrize("options", [{"window": "0"}, {"variant_types": "4"}])
def test_options_are_checked(options):
    with pytest.raises(UsageError):
        make_solver("markers", "cosegregation", options)
