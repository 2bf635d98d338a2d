"""Haplotypes from the correlation of marker counts across offspring.

Nodes of one haplotype reach the same offspring, so their counts correlate; nodes of homologous haplotypes displace
each other, so theirs correlate negatively. One-copy nodes are gathered into seed clusters, seeds into chromosomes and
each chromosome's seeds into haplotypes. Then every node, of any dosage, gets the haplotypes that fit it best.

After Serra Mari et al., "Haplotype-resolved assembly of a tetraploid potato genome using long reads and low-depth
offspring data", Genome Biology 25:26 (2024), as told in chapter 4 of her thesis.
"""

from graphphase.solvers.assembly.correlation.solver import CorrelationOptions, CorrelationSolver

__all__ = ["CorrelationOptions", "CorrelationSolver"]
