from itertools import product

import numpy as np
import pytest

from graphphase.evidence.contacts.library_yield import LibraryYield
from graphphase.graph.columns import Table
from graphphase.graph.contacts import Contacts, contact_windows
from graphphase.report.contact_map import ContactMaps, Stretches, _add_contacts
from graphphase.report.contact_pictures import contact_pictures, library_table

NODES, SIZE = 20, 1000  # per haplotype; two chromosomes have two each
HAPLOTYPE, ALONG = np.divmod(np.arange(4 * NODES), NODES)


def contacts_of(visibility=1.0):
    """As many as are expected, with a window for each node."""
    first, second = np.triu_indices(4 * NODES)
    visibility = visibility * np.ones(4 * NODES)
    cis = (HAPLOTYPE[first] == HAPLOTYPE[second]) * 10_000 / (1 + np.abs(ALONG[first] - ALONG[second]))
    count = (100 + cis) * visibility[first] * visibility[second] / (1 + (first == second))
    nodes = Table({"name": [f"n{n}" for n in range(4 * NODES)], "length": np.full(4 * NODES, SIZE)})
    pairs = Table({"first": first, "second": second, "count": count})
    return Contacts(nodes, contact_windows(nodes["length"], SIZE, least=1), pairs)


def stretches_of(node):
    return Stretches(HAPLOTYPE // 2, HAPLOTYPE % 2, node, 0 * node, 0 * node, 0 * node + SIZE, 0 * node + SIZE)


def first_chromosome(node, visibility=1.0):
    return ContactMaps(contacts_of(visibility), stretches_of(node)).chromosomes(2 * NODES)[0].values


def test_a_node_that_is_hard_to_see_makes_no_stripe():
    node = np.arange(4 * NODES)
    even, uneven = first_chromosome(node), first_chromosome(node, np.where(node == 7, 0.2, 1))
    far = slice(NODES + 5, None)
    assert uneven[7, far] / uneven[12, far] == pytest.approx(1, rel=0.1)
    assert uneven[7, 8] / uneven[12, 13] == pytest.approx(even[7, 8] / even[12, 13], rel=0.1)


def test_a_swap_moves_the_diagonal_between_the_haplotypes():
    node = np.arange(4 * NODES)
    right = first_chromosome(node)
    swapped = first_chromosome(np.where((HAPLOTYPE < 2) & (ALONG >= 10), (node + NODES) % (2 * NODES), node))
    assert right[9, 10] > 20 * right[9, NODES + 10]
    assert swapped[9, NODES + 10] > 20 * swapped[9, 10]


def test_a_shared_node_is_drawn_in_each_haplotype_and_not_between_them():
    node = np.arange(4 * NODES)
    node[NODES + 5] = 5
    rates = first_chromosome(node)
    assert rates[5, 6] > 20 * rates[NODES + 5, 6]
    assert rates[NODES + 5, NODES + 6] > rates[5, NODES + 6]


def test_a_reversed_node_has_its_windows_reversed():
    nodes = Table({"name": ["a", "b"], "length": np.array([4000, 4000])})
    first, second = np.triu_indices(8)
    pairs = Table({"first": first, "second": second, "count": 100.0 + 1000 * ((first == 3) & (second == 7))})
    both = np.zeros(2, np.int64)
    stretches = Stretches(both, both, np.arange(2), np.arange(2), both, both + 4000, both + 4000)
    rates = ContactMaps(Contacts(nodes, contact_windows(nodes["length"], 1000), pairs), stretches).genome(8).values
    assert divmod(np.triu(rates, 1).argmax(), 8) == (3, 4)


def test_contacts_are_shared_out_as_a_plain_loop_does():
    rng = np.random.default_rng(0)
    masks, home = rng.integers(8, size=12), rng.integers(2, size=12)
    held = [[h for h in range(3) if mask >> h & 1] for mask in masks]
    places = [[(home[w], 3 * home[w] + h, 0, rng.integers(5)) for h in held[w]] for w in range(12)]
    first, second = np.array(np.triu_indices(12), np.int32)
    count, expected, canvas = rng.random(len(first), np.float32), np.zeros((5, 5)), np.zeros((1, 5, 5))
    for a, b, weight in zip(first, second, count, strict=True):
        ways = list(product(places[a], places[b]))
        ways = [(i, j) for i, j in ways if i[1] == j[1]] or ways
        for i, j in ways:
            expected[i[3], j[3]] += weight / len(ways)
    rows = np.array([place for own in places for place in own])
    _add_contacts(first, second, count, np.cumsum([0, *map(len, held)]), masks, rows, canvas)
    assert canvas[0] == pytest.approx(expected, rel=1e-5)


def test_each_chromosome_has_a_picture_and_nothing_placed_has_none():
    stretches = stretches_of(np.arange(4 * NODES))
    pictures = contact_pictures(contacts_of(), stretches, ["x", "y"])
    assert list(pictures.chromosomes) == [name for _, name in pictures.labels] == ["x", "y"]
    assert contact_pictures(contacts_of(), Stretches(*(column[:0] for column in stretches)), []) is None
    assert contact_pictures(contacts_of(0.0), stretches, ["x", "y"]) is None


def test_raw_reads_are_listed_as_aligned_ones_are():
    counts = LibraryYield(["a_1.fq", "a_2.fq"], molecules=20, unligated=4, duplicates=1, between_nodes=7)
    table = library_table({"libraries": [vars(counts)]})
    assert (table["file"], table["reads"], table["unplaced"], table["ligated"]) == (["a_1.fq, a_2.fq"], [20], [8], [7])


def test_libraries_are_listed_however_they_were_added_up():
    attributes = {"parts": [{"parts": [{"file": "d/a.bam", "reads": 3}]}, {}, {"reads": 5, "duplicates": 1}]}
    assert library_table(attributes) == {"file": ["a.bam", None], "reads": [3, 5], "duplicates": [None, 1]}
