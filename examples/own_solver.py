"""A solver of one's own: it labels the nodes that are on all haplotypes, and takes each component for a chromosome.

python examples/own_solver.py GRAPH PLOIDY
"""

import sys
from dataclasses import dataclass

import numpy as np

import graphphase as gp


@dataclass(frozen=True)
class Options:
    min_length: int = 1000  # bases; the depth of shorter nodes is not trusted


class Homozygous(gp.Solver):
    """Finds the homozygous nodes, from depth alone."""

    Options = Options

    def decline(self, problem):
        return "the graph has no depths; give the parent's reads" if np.isnan(problem.graph.depth).all() else None

    def solve(self, problem):
        graph, ploidy = problem.graph, problem.ploidy
        chromosome = np.array(graph.to_igraph().connected_components(mode="weak").membership)
        on_all = (graph.dosage == ploidy) & (graph.lengths >= self.options.min_length)
        phasing = gp.Phasing.from_masks(ploidy, chromosome, on_all * (2**ploidy - 1), np.full(len(graph), 20.0))
        return gp.Result({problem.sample: phasing})


if __name__ == "__main__":
    result = gp.phase(gp.read_gfa(sys.argv[1]), int(sys.argv[2]), solver=Homozygous())
    print(f"{(result.phasing.masks > 0).sum()} of {len(result.phasing)} nodes placed")
