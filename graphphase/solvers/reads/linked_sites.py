"""The sites that reads can phase, for solvers that sweep along them."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array
from graphphase.graph.variants.blocks import lowest_linked
from graphphase.graph.variants.read_graph import ReadGraph
from graphphase.graph.variants.variant_graph import is_heterozygous


def linked_sites(graph: ReadGraph) -> tuple[Array, Array]:
    """The heterozygous sites that are linked to another, and for each where in that list its component starts.

    Components may interleave on the contig; here each comes in one piece. An earlier phasing links sites too.
    """
    varying = np.flatnonzero(is_heterozygous(graph.genotypes[:, 0]))
    component = lowest_linked(graph.at_sites(varying).with_scaffold_reads().nodes["site"], len(varying))
    order = np.argsort(component, kind="stable")
    order = order[np.bincount(component)[component[order]] > 1]
    return varying[order], np.searchsorted(component[order], component[order])


def is_guessed(alleles: Array, unseen: Array) -> Array:
    """Per site, whether haplotypes that have no call there were given different alleles."""
    return np.where(unseen, alleles, -1).max(1) > np.where(unseen, alleles, np.iinfo(alleles.dtype).max).min(1)
