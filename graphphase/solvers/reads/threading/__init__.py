"""Haplotypes as threads through clusters of reads.

Reads are clustered with no fixed number of clusters, so haplotypes that are alike for a stretch share one. As many
threads as the ploidy then run through the clusters, matching their coverage with few switches. Where it is unclear
which thread continues which, the reads across the break decide, and the block is cut if they cannot.

After Schrinner et al., "Haplotype threading: accurate polyploid phasing from long reads", Genome Biology 21:252
(2020), as revised in chapter 3 of his thesis.
"""

from graphphase.solvers.reads.threading.solver import ThreadingOptions, ThreadingSolver

__all__ = ["ThreadingOptions", "ThreadingSolver"]
