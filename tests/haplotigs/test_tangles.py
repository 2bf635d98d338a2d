"""Tangles of a human Verkko graph. They come with each node's parent, from which marker counts are made."""

import re

import pytest

from graphphase.workflows.family.command import family_files

LONG = 500_000
PARENTS = {"1": "PATERNAL", "2": "MATERNAL"}
# Walks that hold long nodes, per parent. `path_closing` is two unlinked graphs, and `scc_tangle` is haploid.
WALKS = dict.fromkeys(("sparse_markers", "test1", "test2", "test3", "test_assign", "test_gap"), (1, 1))
WALKS |= {"path_closing": (2, 2), "scc_tangle": (1, 0)}


@pytest.mark.parametrize("name", WALKS)
def test_walks_cross_the_tangle_as_its_markers_say(name, shared_data, tmp_path):
    graph = shared_data / "gfa" / "rukki" / f"{name}.gfa"
    length = {node: int(size) for node, size in re.findall(r"^S\t(\S+)\t\*\tLN:i:(\d+)", graph.read_text(), re.M)}
    parent = dict(line.split()[:2] for line in graph.with_suffix(".ann.csv").read_text().splitlines()[1:])
    with (tmp_path / "counts.tsv").open("w") as table:
        for node, size in length.items():
            counts = (max(20, size // 100) * (parent.get(node) == word) for word in ("MATERNAL", "PATERNAL"))
            print(node, *counts, sep="\t", file=table)
    family_files(graph, tmp_path / "out", counts=tmp_path / "counts.tsv", threads=1)

    paths = re.findall(r"^P\tchild#(\d)#\S+\t(\S+)", (tmp_path / "out" / "phased.gfa").read_text(), re.M)
    for (haplotype, own), expected in zip(PARENTS.items(), WALKS[name], strict=True):
        walks = [[step[:-1] for step in re.split("[,;]", steps)] for number, steps in paths if number == haplotype]
        walked = [node for walk in walks for node in walk]
        assert not {parent.get(node) for node in walked} & (set(PARENTS.values()) - {own})
        assert all(walked.count(node) == 1 for node in length if length[node] > LONG and parent.get(node) == own)
        assert sum(any(length[node] > LONG for node in walk) for walk in walks) == expected
