import networkx as nx
import numpy as np
import pytest

from graphphase.graph.topology.survey import Roads, apart, islands, roads_of, survey
from tests.helpers.touching import draw_genome

NODES = 12


def drawn(seed, chromosome=None):
    rng = np.random.default_rng(seed)
    tails, heads = np.divmod(np.sort(rng.choice((2 * NODES) ** 2, 30, replace=False)), 2 * NODES)
    starts = np.searchsorted(tails, np.arange(2 * NODES + 1))
    advance, toll, lengths = rng.integers(-50, 50, 30), rng.integers(1, 10**6, 30), rng.integers(100, 10**6, NODES)
    return Roads(starts, heads, advance, toll, lengths, np.full(NODES, -1) if chromosome is None else chromosome), tails


def slow_survey(roads, tails, origin):
    """Along a node one goes back to its other end; along a link, forward to the end that faces this one."""
    moves = [(end, end ^ 1, roads.lengths[end >> 1], -roads.lengths[end >> 1]) for end in range(2 * NODES)]
    moves += zip(tails, roads.heads ^ 1, roads.toll, roads.advance, strict=True)
    graph = nx.DiGraph()
    for start, end, detour, ahead in sorted(moves, key=lambda move: -move[2]):
        if roads.chromosome[end >> 1] in (-1, roads.chromosome[origin >> 1]):
            graph.add_edge(start, end, weight=detour, ahead=ahead)
    detours, paths = nx.single_source_dijkstra(graph, origin)
    for end in sorted(detours, key=detours.get):
        steps = [graph.edges[move]["ahead"] * (-1) ** at for at, move in enumerate(nx.utils.pairwise(paths[end]))]
        yield end, sum(steps), len(steps) % 2 == 0, detours[end]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("chromosome", [None, np.array([0, 0, 1, -1] * 3)], ids=["unknown", "two"])
def test_each_end_lies_where_the_shortest_way_within_the_chromosome_puts_it(seed, chromosome):
    roads, tails = drawn(seed, chromosome)
    expected = list(slow_survey(roads, tails, seed % 4))
    assert list(zip(*survey(roads, seed % 4), strict=True)) == expected
    assert list(zip(*survey(roads, seed % 4, most=3), strict=True)) == expected[:3]


def test_ends_meet_at_any_overlap_up_to_the_longest():
    assert apart(np.array([7, 0, -60, -100, -130]), 100).tolist() == [7, 0, 0, 0, 30]


def test_each_chromosome_is_an_island_laid_out_as_it_truly_lies(tmp_path):
    genome = draw_genome(tmp_path / "graph.gfa", 3, collapsed=0.6, linked=1)
    graph, links = genome.graph, genome.graph.successors
    found = islands(roads_of(graph, links.rows, links.values, genome.nodes["chromosome"]), np.arange(len(graph)))
    assert len(found) == 2 and sum(len(island.vertex) for island in found) == len(graph)
    for vertex, end in found:
        true = genome.nodes.take(vertex >> 1)
        (turned,) = set((vertex & 1) ^ true["strand"])
        assert end.tolist() == (true["end"].max() - true["start"] if turned else true["end"]).tolist()
