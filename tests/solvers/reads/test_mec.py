"""The exact solvers, and what `beam` shares with them."""

import numpy as np
import pytest

from graphphase.errors import EvidenceError, UsageError
from graphphase.graph.variants.blocks import lowest_linked
from graphphase.graph.variants.variant_graph import is_heterozygous
from graphphase.solvers.reads.mec import exact
from graphphase.solvers.reads.mec.haplotypes import choice_costs, site_costs
from graphphase.solvers.reads.mec.instance import instance_of, recombination_costs
from graphphase.solvers.reads.mec.selection import select_reads
from tests.helpers.mec_cases import (
    ALONE,
    DUO,
    GENERATIONS,
    QUARTET,
    TRIO,
    breed,
    cost_of,
    costs_by_site,
    graph_of,
    least_cost,
    sequence,
    solve,
    spelt,
    tiny_graph,
    wrong_pairs,
)

HET, REF, ALT, UNCALLED = (0, 1), (0, 0), (1, 1), (-1, -1)
single = pytest.mark.parametrize("solver", ["wmec", "pedmec", "beam"])
family = pytest.mark.parametrize("solver", ["pedmec", "beam"])
shapes = pytest.mark.parametrize("parents", [ALONE, DUO, TRIO, QUARTET, GENERATIONS])
doubts = pytest.mark.parametrize("doubt", [None, 9])


@shapes
@doubts
def test_the_dynamic_program_finds_the_optimum(parents, doubt):
    for seed in range(6 if len(parents) == 4 else 15):
        graph = tiny_graph(np.random.default_rng(seed), parents, *((3, 4) if len(parents) == 4 else (5, 6)))
        instance = instance_of(graph, np.array(parents), 15, 17, doubt)
        assert cost_of(instance, parents, *exact.solve_exactly(instance), doubt) == least_cost(instance, parents, doubt)


@shapes
@doubts
def test_branch_and_bound_finds_the_cheapest_alleles(parents, doubt):
    rng = np.random.default_rng(1)
    instance = instance_of(tiny_graph(rng, parents, 20, 10), np.array(parents), 15, 17, doubt)
    sides = rng.integers(2, size=len(instance.reads))
    model = (instance.family, instance.starts, instance.choices, choice_costs(instance, sides))
    for passed, expected in enumerate(costs_by_site(instance, parents, sides, doubt).T):
        assert site_costs(*model, np.full(len(expected), passed), 17).tolist() == expected.tolist()


def test_more_levels_of_checkpoints_change_nothing(monkeypatch):
    rng = np.random.default_rng(2)
    truth = breed(rng, TRIO, 90, crossovers=2)
    instance = instance_of(graph_of(np.sort(truth), sequence(rng, truth, 2, 8, 0.1)), np.array(TRIO), 8, 60)
    monkeypatch.setattr(exact, "FEWEST_TABLES", 100)
    whole = exact.solve_exactly(instance)
    monkeypatch.setattr(exact, "TABLE_BYTES", 0)
    for tables in (2, 3, 7):
        monkeypatch.setattr(exact, "FEWEST_TABLES", tables)
        assert all(map(np.array_equal, exact.solve_exactly(instance), whole))


def test_selection_fills_the_cap_and_keeps_sites_connected():
    rng = np.random.default_rng(3)
    graph = graph_of([HET] * 100, sequence(rng, np.tile(HET, (100, 1, 1)), 15, 8, gap=3)).at_sites(np.arange(100))

    def spanned(reads):
        return np.array([[row[0] <= site <= row[-1] for site in range(100)] for row in reads["site"]])

    kept = select_reads(graph.nodes, 100, 1, 6)
    coverage = spanned(kept).sum(0)
    assert coverage.max() == 6
    assert (spanned(graph.nodes) & (coverage == 6)).any(1).all()  # no other read would fit
    assert not lowest_linked(kept["site"], 100).any()


def test_selection_takes_a_short_bridge_before_a_second_long_read_and_serves_every_member():
    reads = [(0, "0000----")] * 3 + [(0, "----0000")] * 3 + [(0, "---00---"), (1, "00------")]
    kept = select_reads(graph_of([[HET, HET]] * 8, reads).nodes, 8, 2, 2)
    assert sorted(kept["site"].tolist()) == [[0, 1], [0, 1, 2, 3], [3, 4], [4, 5, 6, 7]]


def test_a_crossover_costs_its_chance_on_the_map_or_else_at_the_usual_rate():
    assert recombination_costs(graph_of([HET] * 4, [], cm=[0, 1, 1, 900]).variants)[1:].tolist() == [20, 100, 3]
    assert recombination_costs(graph_of([HET] * 2, []).variants)[1] == 52  # 500 bases


@single
def test_weights_decide_and_sites_may_have_any_alleles(solver):
    reads = [(0, "0-2-", 30), (0, "1-2-", 10), (0, "1-2-", 10), (0, "--13")]
    assert sorted(spelt(solve(solver, graph_of([HET, ALT, (1, 2), (0, 3)], reads))[0])) == ["0-20", "1-13"]


@single
def test_a_tied_site_is_unphased_and_a_tied_junction_is_cut(solver):
    assert sorted(spelt(solve(solver, graph_of([HET] * 3, [(0, "000"), (0, "010")]))[0])) == ["0-0", "1-1"]
    reads = [(0, "00--"), (0, "00--"), (0, "--00"), (0, "--00"), (0, "-00-"), (0, "-01-")]
    assert solve(solver, graph_of([HET] * 4, reads))[0].blocks[:, 0].tolist() == [0, 0, 2, 2]


@single
def test_an_earlier_phasing_joins_blocks(solver):
    graph = graph_of([HET, HET, (1, 0), HET], [(0, "00--"), (0, "--00")], phase_set=[[-1], [7], [7], [-1]])
    (phasing,) = solve(solver, graph)
    assert sorted(spelt(phasing)) == ["0011", "1100"] and len(np.unique(phasing.blocks)) == 1


@single
def test_distrusted_genotypes_yield_to_enough_reads(solver):
    graph = graph_of([HET, REF, HET, HET, REF], [(0, "00100")] * 3 + [(0, "11110")] * 2 + [(0, "11111")])
    (phasing,) = solve(solver, graph, distrust=True)
    assert sorted(spelt(phasing)) == ["00-0-", "11-1-"]
    assert phasing.values[[2, 4]].tolist() == [[1, 1], [-1, -1]]
    assert spelt(solve(solver, graph, distrust=True, genotype_cost=100)[0])[0][1] == "-"


@single
def test_other_ploidies_and_bad_options_are_refused(solver):
    with pytest.raises(EvidenceError, match="ploidy 3"):
        solve(solver, graph_of([(0, 0, 1)] * 2, [(0, "00")]))
    with pytest.raises(UsageError, match="max_coverage=0"):
        solve(solver, graph_of([HET] * 2, [(0, "00")]), max_coverage=0)


def test_pedmec_sends_large_families_to_beam():
    with pytest.raises(EvidenceError, match=r"too large.*beam"):
        solve("pedmec", graph_of([[HET] * 6], []), TRIO + [(0, 1)] * 3)
    with pytest.raises(EvidenceError, match=r"18 or less.*beam"):
        solve("pedmec", graph_of([[HET] * 4], []), QUARTET, max_coverage=19)


@family
def test_without_reads_mendel_names_the_childs_haplotypes(solver):
    genotypes = [[ALT, REF, HET], [HET, ALT, HET], [HET] * 3, [REF] * 3, [(0, 2), HET, HET], [UNCALLED, REF, HET]]
    father, _, child = solve(solver, graph_of(genotypes, []), TRIO)
    assert spelt(child) == ["10--01", "01--10"]
    assert child.items["named"].tolist() == [True, True, False, False, True, True]
    assert sorted(spelt(father)) == ["-0--0-", "-1--2-"] and "named" not in father.items


@family
def test_a_parents_read_phases_the_child_where_all_are_heterozygous(solver):
    graph = graph_of([[HET, REF, HET], [HET] * 3, [HET] * 3, [HET] * 3], [(0, "10--"), (1, "--01")])
    child = solve(solver, graph, TRIO)[2]
    assert child.values[:2].tolist() == [[1, 0], [0, 1]] and child.values[2, 0] != child.values[3, 0]
    assert child.items["named"].tolist() == [True, True, False, False]
    assert child.blocks[:, 0].tolist() == [0, 0, 2, 2]


@family
def test_a_de_novo_allele_is_phased_by_reads_alone(solver):
    genotypes = [[ALT, REF, HET], [REF, REF, HET], [REF, REF, HET]]
    assert spelt(solve(solver, graph_of(genotypes, [(2, "10-")]), TRIO)[2]) == ["10-", "01-"]


@family
def test_a_site_that_may_lie_on_either_side_of_a_crossover_is_unphased(solver):
    genotypes = [[HET, REF, REF]] * 4 + [[HET] * 3] + [[HET, REF, HET]] * 4
    father, _, child = solve(solver, graph_of(genotypes, [(0, "0" * 9, 40)] * 3), TRIO)
    assert sorted(spelt(father)) == ["0" * 9, "1" * 9]
    assert spelt(child) == ["-----1111", "-----0000"]


@family
@pytest.mark.parametrize("genotypes", [[[REF, ALT, UNCALLED]], [[UNCALLED] * 3], np.zeros((0, 3, 2))])
def test_a_family_with_nothing_to_phase_is_left_alone(solver, genotypes):
    for distrust in (False, True):
        phasings = solve(solver, graph_of(genotypes, []), TRIO, distrust)
        assert [(phasing.values >= 0).sum() for phasing in phasings] == [0, 0, 0]


@family
@pytest.mark.parametrize("parents", [DUO, TRIO, QUARTET, GENERATIONS])
@pytest.mark.parametrize("distrust", [False, True])
def test_a_simulated_family_is_recovered(solver, parents, distrust):
    rng = np.random.default_rng(4)
    truth = breed(rng, parents, 200, crossovers=1)
    genotypes = np.where(rng.random((200, len(parents), 1)) < 0.03, -1, np.sort(truth))
    graph = graph_of(genotypes, sequence(rng, truth, 3, 30, 0.02))
    for person, phasing in enumerate(solve(solver, graph, parents, distrust, max_coverage=12)):
        mixed = is_heterozygous(genotypes[:, person])
        assert (phasing.blocks[mixed, 0] >= 0).mean() > 0.9 and wrong_pairs(phasing, truth[:, person]) <= 2
        assert (phasing.values[genotypes[:, person, 0] < 0] == -1).all()
        if max(parents[person]) >= 0:
            named = phasing.items["named"]
            assert named[mixed].mean() > 0.9 and (phasing.values[named] != truth[named, person]).any(1).sum() <= 1
