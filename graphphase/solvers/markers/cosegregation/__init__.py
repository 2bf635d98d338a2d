"""A parent's haplotypes from the markers that its progeny inherit together.

Alleles that can be traced to the parent are scored in pairs for lying on one haplotype. Cluster editing groups them,
and interval scheduling gives the haplotypes those clusters that hold the most markers without a conflict.

After Schrinner et al., "Genetic polyploid phasing from low-depth progeny samples", and chapter 4 of Schrinner's thesis.
"""

from graphphase.solvers.markers.cosegregation.solver import CosegregationOptions, CosegregationSolver

__all__ = ["CosegregationOptions", "CosegregationSolver"]
