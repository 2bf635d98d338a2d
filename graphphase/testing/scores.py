"""How much a phasing claims, and how much of that is true. Only what a run would report counts."""

from __future__ import annotations

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array
from graphphase.graph.problem import Problem
from graphphase.graph.result import Phasing
from graphphase.graph.variants.blocks import phase_sets
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.models.assignment import agreements, cheapest_assignment
from graphphase.simulate.score import score_against


def _sets(phasing: Phasing, problem: Problem) -> Array:
    """Per item, a number for its block if it is phased against another item there, else -1."""
    telling = np.ptp(phasing.values, axis=1) > 0
    if isinstance(problem.graph, AssemblyGraph):
        sets = np.where(telling & (phasing.masks > 0) & ~(phasing.quality < problem.min_quality), phasing.block, -1)
    else:
        contig = problem.graph.tables["variants"].get("contig", 0)
        sets = np.where(telling & (phasing.values >= 0).all(1), phase_sets(np.c_[contig, phasing.blocks]), -1)
    _, which, sizes = np.unique(sets, return_inverse=True, return_counts=True)
    return np.where(sizes[which] > 1, sets, -1)


def claimed(phasing: Phasing, problem: Problem) -> float:
    """The share of the items that is phased."""
    return float((_sets(phasing, problem) >= 0).mean())


def right_and_wrong(phasing: Phasing, truth: Phasing, problem: Problem) -> tuple[float, float]:
    """Shares of a graph's bases, or of the heterozygous variants. Only one block of each true one can be right."""
    graph = problem.graph
    if isinstance(graph, AssemblyGraph):
        sure = phasing.masks * ~(phasing.quality < problem.min_quality)
        return score_against(
            truth, phasing.relabelled(phasing.block, sure, phasing.quality, phasing.partial), graph.lengths
        )[:2]
    wanted = np.ptp(truth.values, axis=1) > 0
    sets, best, wrong = np.where(wanted, _sets(phasing, problem), -1), np.zeros(truth.block.max() + 1), 0
    for label in np.unique(sets[sets >= 0]):
        rows = np.flatnonzero(sets == label)
        order = cheapest_assignment(-agreements(truth.values[rows], phasing.values[rows]))
        right = (truth.values[rows] == phasing.values[rows][:, order]).all(1)
        per_stretch = np.bincount(truth.block[rows], right, len(best))
        best, wrong = np.maximum(best, per_stretch), wrong + int((~right).sum())
        if isinstance(graph, ReadGraph) and problem.pedigree is None:  # a join across no read is a guess, even if true
            wrong += int(per_stretch.sum() - per_stretch.max())
    return float(best.sum() / wanted.sum()), float(wrong / wanted.sum())
