import itertools

import numpy as np
import pytest

from graphphase import Pedigree, ReadGraph, Table, phase_reads
from graphphase.evidence.alleles.detect import no_reads
from graphphase.graph.columns import concatenate
from graphphase.graph.variants.blocks import phase_sets
from graphphase.solvers.reads.auto.family import MUTATION
from tests.helpers.polyploids import same_haplotypes, sequence, tiles

TRIO = {"child": ("father", "mother")}
THREE_GENERATIONS = TRIO | {"sister": ("father", "mother"), "grandchild": ("child", "partner")}


def breed(parents, count, seed=0, crossover=None):
    rng, people = np.random.default_rng(seed), {}
    for child, pair in parents.items():
        for name in pair:
            people.setdefault(name, rng.integers(0, 2, (count, 2)))
        passed = np.tile(rng.integers(0, 2, 2), (count, 1))
        passed[crossover or count :, 0] ^= 1
        people[child] = np.stack([people[name][np.arange(count), passed[:, r]] for r, name in enumerate(pair)], axis=1)
    return people


def graph_of(people, runs=(), uncalled=(), spacing=1000):
    parts = [sequence(truth, runs, 0.01, at).nodes for at, truth in enumerate(people.values()) if len(runs)]
    parts = [part.with_columns(sample=np.full(len(part), at)) for at, part in enumerate(parts)]
    genotype = np.stack([np.sort(truth) | -(name in uncalled) for name, truth in people.items()], axis=1)
    variants = Table({"position": spacing * np.arange(len(genotype)), "genotype": genotype})
    reads = concatenate(parts) if parts else no_reads()
    reads = reads.with_columns(name=[f"r{at}" for at in range(len(reads))]) if parts else reads
    return ReadGraph(reads, tables={"variants": variants, "samples": Table({"name": list(people)})})


def mixed(truth):
    return truth[:, 0] != truth[:, 1]


@pytest.mark.parametrize("parents", [TRIO, THREE_GENERATIONS])
def test_children_are_paternal_first_and_founders_whole(parents):
    people = breed(parents, 200, crossover=90)
    result = phase_reads(graph_of(people, tiles(0, 200, 12, 4)), pedigree=Pedigree.of(parents))
    for name, truth in people.items():
        phasing, sites = result.phasings[name], mixed(truth)
        assert len(set(phase_sets(phasing.blocks)[sites])) == 1
        assert same_haplotypes(phasing.values[sites], truth[sites])
        assert np.array_equal(phasing.items["named"], sites & (name in parents))
        assert name not in parents or np.array_equal(phasing.values[sites], truth[sites])


def test_without_reads_a_site_where_all_are_heterozygous_is_unknown():
    people = breed(TRIO, 120)
    phasing = phase_reads(graph_of(people), pedigree=Pedigree.of(TRIO)).phasings["child"]
    told = mixed(people["child"]) & ~(mixed(people["father"]) & mixed(people["mother"]))
    assert np.array_equal(phasing.blocks[:, 0] >= 0, told)
    assert np.array_equal(phasing.values[told], people["child"][told])


def test_reads_phase_what_the_family_cannot_without_naming_it():
    people = {name: np.tile([[0, 1], [1, 0]], (10, 1)) for name in ("father", "mother", "child")}
    people["mother"] = people["mother"][:, ::-1]
    phasing = phase_reads(graph_of(people, tiles(0, 20, 6)), pedigree=Pedigree.of(TRIO)).phasings["child"]
    assert same_haplotypes(phasing.values, people["child"]) and not phasing.items["named"].any()


def test_a_founder_is_cut_where_a_crossover_could_hide():
    people = breed(TRIO, 60)
    graph = graph_of(people, tiles(0, 30, 10) + tiles(30, 60, 10))
    graph = graph.with_tables(variants=graph.variants.with_columns(cm=20.0 * (np.arange(60) >= 30)))
    result = phase_reads(graph, pedigree=Pedigree.of(TRIO))
    blocks = {name: len(set(phase_sets(p.blocks)[mixed(people[name])])) for name, p in result.phasings.items()}
    assert blocks == {"father": 2, "mother": 2, "child": 1}


def test_an_uncalled_parent_and_a_new_mutation():
    people = breed(TRIO, 80)
    people["father"][40], people["mother"][40], people["child"][40] = 0, 0, (0, 1)
    for uncalled in ((), ("mother",)):
        result = phase_reads(graph_of(people, tiles(0, 80, 12), uncalled), pedigree=Pedigree.of(TRIO))
        sites = mixed(people["child"])
        assert np.array_equal(result.phasings["child"].values[sites], people["child"][sites])
    assert (result.phasings["mother"].values < 0).all()


def test_distrust_corrects_a_parent():
    people = breed(TRIO, 60)
    graph, site = graph_of(people, tiles(0, 60, 12)), np.flatnonzero(mixed(people["father"]))[10]
    genotype = graph.genotypes.copy()
    genotype[site, 0] = 0
    graph = graph.with_tables(variants=graph.variants.with_columns(genotype=genotype))
    result = phase_reads(graph, pedigree=Pedigree.of(TRIO), distrust_genotypes=True)
    assert same_haplotypes(result.phasings["father"].values, people["father"])


def test_a_trusted_genotype_that_the_reads_contradict_has_no_quality():
    people = breed(TRIO, 60)
    graph = graph_of(people, tiles(0, 60, 12))
    site = np.flatnonzero(~mixed(people["father"]) & ~mixed(people["mother"]))[3]
    genotype = graph.genotypes.copy()
    genotype[site, 0] = 0, 1
    graph = graph.with_tables(variants=graph.variants.with_columns(genotype=genotype))
    phasing, strict = (
        phase_reads(graph, pedigree=Pedigree.of(TRIO), cut_sensitivity=b).phasings["father"] for b in (4, 5)
    )
    assert np.flatnonzero(phasing.items["contradicted"]).tolist() == [site]
    assert phasing.quality[site] == 0 and (strict.values[site] == -1).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_site_has_the_odds_of_all_orders_summed(seed):
    """At one site without reads, nothing says which haplotype was passed on."""
    rng, pedigree = np.random.default_rng(seed), Pedigree.of(THREE_GENERATIONS)
    people = {name: rng.integers(0, 2, (1, 2)) for name in pedigree.names} | {"child": np.array([[0, 1]])}
    weights = {(0, 1): 0.0, (1, 0): 0.0}
    for orders in itertools.product(*(set(itertools.permutations(row[0].tolist())) for row in people.values())):
        order = dict(zip(people, orders, strict=True))
        weights[order["child"]] += np.prod([
            np.mean([1 - MUTATION if allele == order[child][role] else MUTATION for allele in order[parent]])
            for child, pair in THREE_GENERATIONS.items()
            for role, parent in enumerate(pair)
        ])  # fmt: skip
    phasing = phase_reads(graph_of(people), pedigree=pedigree).phasings["child"]
    doubt = min(weights.values()) / sum(weights.values())
    if doubt > 0.45:
        assert phasing.blocks.max() < 0
    else:
        assert tuple(phasing.values[0]) == max(weights, key=weights.get)
        assert phasing.quality[0] == pytest.approx(min(60, -10 * np.log10(doubt)), abs=0.1)


@pytest.mark.parametrize("solver", ["auto", "pedmec", "beam", "upem"])
def test_a_family_without_variants_gets_empty_phasings(solver):
    result = phase_reads(graph_of(breed(TRIO, 0)), solver=solver, pedigree=Pedigree.of(TRIO))
    assert {name: phasing.values.shape for name, phasing in result.phasings.items()} == dict.fromkeys(
        ["father", "mother", "child"], (0, 2)
    )
