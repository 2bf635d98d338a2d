"""Separate a genome's haplotypes, at any ploidy, on graphs.

The names in `__all__` are the public API and are kept for good. Each is imported on first use, so that
`import graphphase` costs nothing.
"""

from importlib import import_module
from typing import Any

from graphphase._version import __version__

_EXPORTS = {
    "GraphphaseError": "errors",
    "Graph": "graph.base",
    "AssemblyGraph": "graph.assembly",
    "Counts": "graph.counts",
    "Phasing": "graph.result",
    "Problem": "graph.problem",
    "Result": "graph.result",
    "MarkerIndex": "graph.markers",
    "MarkerGraph": "graph.marker_graph",
    "Pedigree": "graph.pedigree",
    "ReadGraph": "graph.reads",
    "Table": "graph.columns",
    "Solver": "solvers.base",
    "read_gfa": "formats.gfa",
    "write_gfa": "formats.gfa",
    "from_gfapy": "formats.gfapy",
    "to_gfapy": "formats.gfapy",
    "read_counts": "formats.counts",
    "save": "formats.store",
    "load": "formats.store",
    "find_samples": "formats.samples",
    "find_markers": "evidence.kmers.find",
    "count_markers": "evidence.kmers.count",
    "estimate_dosage": "evidence.dosage",
    "phase": "workflows.solve",
    "trace_haplotigs": "haplotigs.trace",
    "write_fasta": "workflows.outputs",
    "phase_files": "workflows.phase",
    "family_files": "workflows.family",
    "annotate_files": "workflows.annotate",
    "validate_files": "workflows.validate",
    "variants_files": "workflows.variants",
    "scaffold_files": "workflows.scaffold",
    "purge_files": "workflows.purge",
    "ancestry_files": "workflows.ancestry",
    "tree_files": "workflows.tree",
    "read_pedigree": "formats.pedigree",
    "read_alleles": "workflows.read_graphs",
    "phase_reads": "workflows.solve_reads",
    "reads_files": "workflows.reads",
    "read_progeny": "workflows.progeny",
    "phase_markers": "workflows.progeny",
    "progeny_files": "workflows.progeny",
    "haplotag_files": "workflows.haplotag",
    "split_files": "workflows.split",
    "stats_files": "workflows.stats",
    "compare_files": "workflows.compare",
    "consensus_files": "workflows.consensus",
}

__all__ = ["__version__"]
__all__ += _EXPORTS


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'graphphase' has no attribute {name!r}")
    return getattr(import_module(f"graphphase.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
