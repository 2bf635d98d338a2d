"""A result of any family as one table, in the words and numbers that the files use."""

from __future__ import annotations

import numpy as np

from graphphase.errors import UsageError, check_type, listing
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.base import Graph
from graphphase.graph.columns import Strings, Table
from graphphase.graph.result import Phasing, Result
from graphphase.graph.variants.blocks import phase_sets
from graphphase.graph.variants.variant_graph import ABSENT
from graphphase.workflows.assembly.report.node_tables import node_table

_COUNTED = ("dosage", "transmissions")  # the columns of nodes.tsv that are whole numbers, or unknown


def _nodes(items: Table, phasing: Phasing) -> Table:
    main_evidence = items["main_evidence"][0] if "main_evidence" in items and len(items) else ""
    columns = node_table(AssemblyGraph(items), phasing, main_evidence)
    for name, cells in columns.items():
        if isinstance(cells, list):
            columns[name] = np.array(cells, float) if name in _COUNTED else Strings.of(cell or "" for cell in cells)
    return Table(columns)


def _genotype(alleles: list[int], phased: bool) -> str:
    """As in a VCF."""
    calls = [str(allele) if allele >= 0 else "." for allele in alleles if allele != ABSENT]
    return ("|" if phased else "/").join(calls) if max(alleles) >= 0 else ""


def _variants(items: Table, phasing: Phasing) -> Table:
    # Where the ploidy is lower, the first haplotype stands in for those that do not exist.
    first = phase_sets(np.where(phasing.values == ABSENT, phasing.blocks[:, :1], phasing.blocks))
    genotypes = map(_genotype, phasing.values.tolist(), (first >= 0).tolist())
    phase_set = np.where(first >= 0, items["position"][first], np.nan)
    columns = {"genotype": Strings.of(genotypes), "phase_set": phase_set, "quality": phasing.quality}
    return Table(items.columns | columns | {name: phasing.items[name] for name in phasing.items if name == "cm"})


def result_table(result: Result, graph: Graph | None = None, *, sample: str | None = None) -> Table:
    """A row for each node with the columns of `nodes.tsv`, or a row for each variant. Unknown is NaN, or empty text.

    `graph` is needed only for what a solver's `solve` returned. `sample` is the result's first unless it is given.
    """
    check_type(result, Result, "phase or load")
    if sample is not None and sample not in result.phasings:
        raise UsageError(f"the result has no sample {sample!r}", f"choose from {listing(list(result.phasings))}")
    phasing = result.phasing if sample is None else result.phasings[sample]
    items = result.items if graph is None or result.items.columns else graph.describe_items()
    if len(items) != len(phasing) or not ("position" in items or "length" in items):
        raise UsageError("the rows of this result have no names", "give the graph that was phased too")
    return (_variants if "position" in items else _nodes)(items, phasing)
