"""The k-mer engine: find the k-mers that mark a graph's nodes, and count them in reads."""

from graphphase.evidence.kmers.count import count_markers
from graphphase.evidence.kmers.depth import kmer_depth
from graphphase.evidence.kmers.find import find_markers

__all__ = ["count_markers", "find_markers", "kmer_depth"]
