import numpy as np
import pytest

from graphphase.graph.columns import Ragged, Strings, Table, offsets_of
from graphphase.graph.variants.read_graph import CALL_COLUMNS, ReadGraph, keep_calls
from graphphase.graph.variants.variant_graph import ABSENT, MISSING, error_rates

READS = [{2: 1, 3: 0}, {0: 0, 1: 1, 3: 1}, {1: 0}]
GENOTYPES = np.array([[[0, 1, ABSENT], [0, 1, 2]]] * 3 + [[[1, MISSING, ABSENT], [2, 1, 0]]])


def graph_of(reads, samples=(0, 1, 0), **variants):
    offsets, sites = offsets_of([len(calls) for calls in reads]), [site for calls in reads for site in calls]
    values = {"site": sites, "allele": [a for calls in reads for a in calls.values()], "quality": np.add(sites, 10)}
    nodes = {"name": Strings.of("abc"[: len(reads)]), "sample": np.array(samples[: len(reads)], int)}
    variants = Table({"position": np.arange(4) * 10, "genotype": GENOTYPES} | variants)
    nodes |= {name: Ragged(column, offsets) for name, column in values.items()}
    return ReadGraph(nodes, tables={"variants": variants, "samples": Table({"name": ["x", "y"]})})


def listed(nodes):
    return [dict(zip(a, b, strict=True)) for a, b in zip(nodes["site"].tolist(), nodes["allele"].tolist(), strict=True)]


def test_calls_get_fixed_types():
    assert {name: graph_of(READS).nodes[name].values.dtype for name in CALL_COLUMNS} == CALL_COLUMNS


@pytest.mark.parametrize("calls", [{}, {1: 0, 0: 0}, {4: 0}, {-1: 0}, {0: -1}])
def test_calls_that_a_kernel_could_not_trust_are_refused(calls):
    with pytest.raises(ValueError, match="read"):
        graph_of([READS[0], calls])


def test_keeping_calls_drops_the_reads_with_too_few():
    nodes = graph_of(READS).nodes
    kept = keep_calls(nodes, nodes["site"].values != 2, 2, allele=np.arange(6))
    assert (kept["name"].tolist(), listed(kept)) == (["b"], [{0: 2, 1: 3, 3: 4}])


@pytest.mark.parametrize("sites", [np.array([1, 3]), np.array([False, True, False, True])])
def test_a_subset_of_sites_is_numbered_anew(sites):
    graph = graph_of(READS).at_sites(sites)
    assert (listed(graph.nodes), graph.nodes["quality"].tolist()) == ([{0: 1, 1: 1}], [[11, 13]])
    assert graph.variants["position"].tolist() == [10, 30]
    assert len(graph_of([]).at_sites(sites).sorted()) == 0


def test_one_sample_and_sorting():
    graph = graph_of(READS).of_sample("y")
    assert (graph.samples, listed(graph.nodes), graph.nodes["sample"].tolist()) == (["y"], [READS[1]], [0])
    assert np.array_equal(graph.genotypes, GENOTYPES[:, 1:])
    assert graph_of(READS).sorted().nodes["name"].tolist() == ["b", "c", "a"]


def test_each_haplotype_of_an_earlier_block_becomes_a_read():
    graph = graph_of([], phase_set=np.array([[7, -1], [9, 5], [-1, -1], [7, 5]])).with_scaffold_reads()
    assert listed(graph.nodes) == [{0: 0, 3: 1}, {1: 0, 3: 2}, {1: 1, 3: 1}, {1: 2, 3: 0}]
    assert graph.nodes["sample"].tolist() == [0, 1, 1, 1]
    assert listed(graph_of(READS, phase_set=np.full((4, 2), -1)).with_scaffold_reads().nodes) == READS


def test_error_rates_stop_at_one_half():
    assert error_rates(np.array([0, 3, 20])) == pytest.approx([0.5, 0.5, 0.01])
