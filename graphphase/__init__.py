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
    "MarkerIndex": "graph.marker_index",
    "MarkerGraph": "graph.variants.marker_graph",
    "Pedigree": "graph.pedigree",
    "ReadGraph": "graph.variants.read_graph",
    "Table": "graph.columns",
    "Solver": "solvers.base",
    "read_gfa": "formats.gfa.read_write",
    "write_gfa": "formats.gfa.read_write",
    "from_gfapy": "formats.gfa.gfapy_exchange",
    "to_gfapy": "formats.gfa.gfapy_exchange",
    "read_counts": "formats.tables.counts",
    "save": "formats.store.folders",
    "load": "formats.store.folders",
    "find_samples": "formats.sequences.samples",
    "find_markers": "evidence.kmers.find",
    "count_markers": "evidence.kmers.count",
    "estimate_dosage": "evidence.dosage",
    "phase": "workflows.assembly.solve",
    "trace_haplotigs": "haplotigs.trace",
    "write_fasta": "workflows.assembly.outputs",
    "phase_files": "workflows.assembly.phase",
    "family_files": "workflows.family.command",
    "annotate_files": "tools.annotate.command",
    "validate_files": "tools.validate.command",
    "variants_files": "tools.variants.command",
    "scaffold_files": "tools.collapsed.scaffold",
    "purge_files": "tools.collapsed.purge",
    "ancestry_files": "tools.ancestry.command",
    "tree_files": "tools.tree.command",
    "read_pedigree": "formats.tables.pedigree",
    "read_alleles": "workflows.reads.read_graphs",
    "phase_reads": "workflows.reads.solve",
    "reads_files": "workflows.reads.command",
    "read_progeny": "workflows.progeny.command",
    "phase_markers": "workflows.progeny.command",
    "progeny_files": "workflows.progeny.command",
    "haplotag_files": "tools.phased_vcf.haplotag",
    "split_files": "tools.phased_vcf.split",
    "stats_files": "tools.phased_vcf.stats",
    "compare_files": "tools.phased_vcf.compare",
    "consensus_files": "tools.phased_vcf.consensus",
}

__all__ = ["__version__"]
__all__ += _EXPORTS


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'graphphase' has no attribute {name!r}")
    return getattr(import_module(f"graphphase.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
