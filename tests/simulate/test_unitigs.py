from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphphase.simulate import Design, simulate_cross
from tests.helpers.aligned import turned

MISTAKES = {"missing_links": 4, "false_links": 3, "tips": 5, "misjoins": 2}


def spell(graph, vertex):
    text = graph.sequences[vertex >> 1]
    return turned(text) if vertex & 1 else text


def haplotype(cross, chromosome, number):
    return cross.truth.haplotype(chromosome, number).tobytes().decode()


@given(
    st.builds(
        Design,
        ploidy=st.sampled_from([2, 4, 6, 8]),
        chromosomes=st.integers(1, 2),
        length=st.integers(2500, 9000),
        stretch=st.sampled_from([200, 700, 50_000]),
        overlap=st.sampled_from([0, 1, 100]),
        collapsed=st.sampled_from([0, 0.5, 0.95]),
        repeats=st.sampled_from([0, 0.5]),
        offspring=st.just(1),
        seed=st.integers(0, 99),
    )
)
def test_true_paths_follow_links_and_spell_the_haplotypes(design):
    cross = simulate_cross(design)
    graph, nodes = cross.graph, cross.truth.nodes
    masks = np.zeros(len(graph), int)
    for chromosome in range(design.chromosomes):
        for number in range(design.ploidy):
            path, bases = cross.truth.path(chromosome, number), haplotype(cross, chromosome, number)
            first, *rest = (spell(graph, vertex) for vertex in path)
            assert first + "".join(text[design.overlap :] for text in rest) == bases
            assert all(path[step + 1] in graph.successors[vertex] for step, vertex in enumerate(path[:-1]))
            here = nodes.take(path >> 1)
            assert [first, *rest] == [bases[a:b] for a, b in zip(here["start"], here["end"], strict=True)]
            assert (here["chromosome"] == chromosome).all() and (here["strand"] == path & 1).all()
            assert (np.diff(here["cm"]) > 0).all()
            masks[path >> 1] += 1 << number
    assert masks.tolist() == nodes["mask"].tolist()
    # Unitigs are as long as they can be: no link is the only way out of one node and into the next.
    degree = graph.successors.sizes
    assert (degree[graph.edges["source"]] + degree[graph.edges["target"] ^ 1] > 2).all()


@pytest.mark.parametrize("seed", range(3))
def test_mistakes_are_planted_as_asked_and_recorded(seed):
    cross = simulate_cross(Design(overlap=60, offspring=1, seed=seed, **MISTAKES))
    graph, nodes, links = cross.graph, cross.truth.nodes, cross.truth.links
    status = Counter(links["status"])
    assert (status["missing"], status["false"], status["tip"]) == (4, 3, 5)
    for source, target, kind in zip(links["source"], links["target"], links["status"], strict=True):
        assert (target in graph.successors[source]) == (kind != "missing")
        assert spell(graph, source)[-60:] == spell(graph, target)[:60]

    tips = np.flatnonzero(nodes["mask"] == 0)
    assert graph.successors.sizes.reshape(-1, 2)[tips].sum(1).tolist() == [1] * 5
    assert graph.depth[tips].max() < 0.4 * cross.design.graph_depth

    genome = " ".join(haplotype(cross, c, h) for c in range(3) for h in range(4))
    genome += " " + turned(genome)
    (misjoined,) = np.nonzero(nodes["misjoin"] >= 0)
    assert len(misjoined) == 2
    for node in misjoined:
        text, joint = graph.sequences[node], nodes["misjoin"][node]
        assert text[:joint] in genome and text[joint:] in genome and text[joint - 30 : joint + 30] not in genome


@pytest.mark.parametrize(("ploidy", "collapsed"), [(2, 0.3), (4, 0), (4, 0.5), (8, 0.8)])
def test_a_large_graph_is_as_collapsed_as_asked_and_depth_tells_dosage(ploidy, collapsed):
    cross = simulate_cross(Design(ploidy=ploidy, collapsed=collapsed, length=10**7, sequence=False, offspring=1))
    graph, dosage = cross.graph, cross.truth.dosage
    assert not graph.has_sequence and graph.lengths @ dosage == ploidy * sum(cross.design.lengths)
    assert np.average(dosage > 1, weights=graph.lengths * dosage) == pytest.approx(collapsed, abs=0.05)
    assert np.mean(graph.depth / dosage) == pytest.approx(cross.design.graph_depth, rel=0.05)


def test_names_and_strands_say_nothing_of_the_truth():
    nodes = simulate_cross(Design(length=10**6, sequence=False, offspring=1)).truth.nodes
    assert abs(np.corrcoef(np.arange(len(nodes)), nodes["chromosome"])[0, 1]) < 0.2
    assert nodes["strand"].mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(("repeats", "low", "high"), [(0, 0, 0.001), (0.6, 0.25, 0.6)])
def test_repeats_make_kmers_recur(repeats, low, high):
    bases = haplotype(simulate_cross(Design(repeats=repeats, chromosomes=1, length=80_000, offspring=1)), 0, 0)
    assert low <= 1 - len({bases[i : i + 15] for i in range(len(bases))}) / len(bases) <= high
