import math
from itertools import combinations, product

import numpy as np
import pytest

from graphphase.graph.variants import marker_pairs
from graphphase.graph.variants.marker_pairs import (
    COPIES,
    find_markers,
    pair_priors,
    parent_dosages,
    score_pairs,
    window_steps,
    with_scored_pairs,
)
from tests.helpers.cosegregating import changed, family


def enumerated(ploidy, other_ploidy, marker_type, shared):
    """The anchor is on haplotype 0."""
    own, other = COPIES[marker_type]
    carriers, out = set(range(own)) if shared else set(range(1, own + 1)), np.zeros((2, 3))
    for first, second in product(*(combinations(range(p), p // 2) for p in (ploidy, other_ploidy))):
        out[int(0 in first), len(carriers & set(first)) + other * (0 in second)] += 1
    return out / out.sum()


@pytest.mark.parametrize(("ploidy", "marker_type"), [(2, 1), (2, 2), *product((4, 6, 8), (1, 2, 3))])
def test_priors_are_the_shares_of_all_gametes(ploidy, marker_type):
    for other in (2, 4, 6):
        expected = [enumerated(ploidy, other, marker_type, shared) for shared in (True, False)]
        assert pair_priors(ploidy, marker_type) == pytest.approx(np.array(expected))


def likelihoods(graph, node, child):
    ploidy, row = graph.progeny_ploidy, graph.evidence[node, child].tolist()
    if "reads" in graph.nodes:
        error = marker_pairs.READ_ERROR
        shares = [d / ploidy * (1 - error) + (1 - d / ploidy) * error for d in range(ploidy + 1)]
        chances = [share ** row[0] * (1 - share) ** (row[1] - row[0]) for share in shares]
    else:
        chances = [10 ** (-phred / 10) for phred in row]
    chances = [max(chance / max(chances), marker_pairs.STRAY) for chance in chances]
    return np.array(chances if graph.nodes["marker_allele"][node] else chances[::-1])


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize(("ploidies", "parent"), [((4, 4), 0), ((4, 2), 0), ((4, 2), 1), ((2, 2), 0), ((6, 4), 0)])
def test_scores_are_those_of_the_slow_twin(ploidies, parent, counted):
    graph, _ = family(ploidies, sites=50, progeny=70, contigs=2, counted=counted)
    types, ploidy = np.zeros(len(graph), int), ploidies[parent]
    alleles, found, expected = np.zeros(len(graph), int), {}, {}
    for nodes in graph.by_contig():
        markers = find_markers(graph, nodes, parent_dosages(graph, nodes, True), parent, 3)
        node = markers["node"]
        types[node], alleles[node] = markers["type"], markers["allele"]
        graph = graph.with_nodes(marker_allele=alleles.copy())
        for start in range(0, len(markers), 16):
            edges = score_pairs(graph, parent, markers, 4, start, start + 16)
            found |= zip(zip(node[edges["source"]], node[edges["target"]], strict=True), edges["score"], strict=True)
        for (i, a), (j, b) in combinations(enumerate(node.tolist()), 2):
            anchor, other = sorted((a, b), key=types.__getitem__)
            if j - i in (1, 4) and types[anchor] == 1:
                same, apart = (enumerated(ploidy, ploidies[1 - parent], types[other], s) for s in (True, False))
                prior = COPIES[types[other]][0] / ploidy
                expected[a, b] = math.log(prior / (1 - prior))
                for child in range(70):
                    both = np.outer(likelihoods(graph, anchor, child)[:2], likelihoods(graph, other, child)[:3])
                    expected[a, b] += math.log((both * same).sum() / (both * apart).sum())
    assert len(expected) > 15
    assert found == pytest.approx(expected)


def test_thousands_of_progeny_do_not_underflow():
    graph, truth = family(sites=20, progeny=3000)
    graph = with_scored_pairs(graph, "mother")
    carrier = (truth[0] == graph.nodes["marker_allele"][:, None]).argmax(1)
    assert len(graph.edges)
    assert np.isfinite(graph.edges["score"]).all()
    assert ((graph.edges["score"] > 0) == (carrier[graph.edges["source"]] == carrier[graph.edges["target"]])).all()


def test_the_window_thins_out():
    steps = window_steps(1500)
    assert np.diff(steps, prepend=0).tolist() == [1] * 63 + [3] * 63 + [7] * 63 + [13] * 62
    assert window_steps(1).tolist() == [1]


@pytest.mark.parametrize("ploidies", [(4, 4), (4, 2), (6, 6)])
def test_markers_are_the_rarer_allele_of_simple_variants(ploidies):
    graph, truth = family(ploidies)
    nodes = np.arange(len(graph))
    markers = find_markers(graph, nodes, parent_dosages(graph, nodes, False), 0, 3)
    types, alleles = np.zeros(len(graph), int), np.full(len(graph), -1)
    types[markers["node"]], alleles[markers["node"]] = markers["type"], markers["allele"]
    assert set(alleles.tolist()) == {-1, 0, 1}
    for site, (marker_type, allele) in enumerate(zip(types, alleles, strict=True)):
        copies = [tuple((haplotypes[site] == a).sum() for haplotypes in truth) for a in (0, 1)]
        assert copies[allele] == COPIES[marker_type] if marker_type else not set(copies) & set(COPIES[1:])
    assert with_scored_pairs(graph, "mother").nodes["marker_type"].max() == 1


def test_retyping_mends_calls_and_without_it_they_stand(monkeypatch):
    monkeypatch.setattr(marker_pairs, "CELLS", 5000)
    graph, truth = family(miscalled=0.1)
    nodes, true = np.arange(len(graph)), np.stack([haplotypes.sum(1) for haplotypes in truth], axis=1)
    called, fixed = graph.variants["genotype"].sum(2), (true % 4 == 0).all(1)
    wrong = (called != true).any(1) & (called % 4 != 0).any(1)
    assert (parent_dosages(graph, nodes, True) == true).all(1)[wrong].mean() > 0.7
    kept = parent_dosages(graph, nodes, False)
    assert (kept == called)[~fixed].all()
    assert (wrong & fixed).any()
    assert (kept[wrong & fixed] == -1).all()


def test_variants_with_more_alleles_and_unplaced_contigs_have_no_markers():
    graph, _ = family(contigs=2)
    before = with_scored_pairs(graph, "mother").nodes["marker_type"] > 0
    twice = np.flatnonzero(before & (graph.variants["contig"] == 0))[0]
    nodes = graph.nodes.take(np.sort(np.append(np.arange(len(graph)), twice)))
    graph = type(graph)(nodes, tables=changed(graph, "contigs", placed=[True, False]).tables)
    after = with_scored_pairs(graph, "mother").nodes
    expected = set(np.flatnonzero(before & (graph.variants["contig"] == 0))) - {twice}
    assert set(after["site"][after["marker_type"] > 0]) == expected


def test_an_unknown_parent_is_refused():
    graph, _ = family(sites=5)
    with pytest.raises(ValueError, match="'aunt' must be one of"):
        with_scored_pairs(graph, "aunt")
