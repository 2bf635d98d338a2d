"""Why nodes have no haplotype."""

from __future__ import annotations

import numpy as np

from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array
from graphphase.graph.flags import Flag
from graphphase.graph.result import Phasing
from graphphase.workflows.assembly.report.node_tables import node_flags

# A node is counted under the first reason that applies.
REASONS = {
    "dropped": "Removed by --edits.",
    "misjoin": "Its parts belong to two places. Where the joint was found, the parts can still be in haplotigs.",
    "organelle": "In a small component that is far deeper than the nucleus.",
    "repeat": "More copies than the ploidy, so it has no single place.",
    "tip": "A shallow dead end, built from erroneous reads.",
    "no markers": "No k-mer marks it, and its links leave more than one choice.",
    "low quality": "It has markers, but no one place is clearly the best. More or deeper samples help.",
}


def unplaced_reasons(graph: AssemblyGraph, phasing: Phasing) -> Array:
    """Per node, its position in `REASONS`, or -1 if it is placed."""
    flags = node_flags(graph, phasing)
    applies = {str(flag.name).lower(): flags & flag > 0 for flag in Flag}
    applies |= {"no markers": graph.nodes.get("markers", 0) == 0, "low quality": np.ones(len(graph), bool)}
    return np.where(phasing.masks > 0, -1, np.argmax([applies[reason] for reason in REASONS], axis=0))
