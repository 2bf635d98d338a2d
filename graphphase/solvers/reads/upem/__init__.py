"""Haplotypes from local partitions of the reads.

The reads of each short interval are split into as many parts as the ploidy, so that no part holds two that are far
apart. Reads then move while that raises the UPEM score, which asks for few errors and parts of even size. Neighbouring
partitions are joined by the reads that they share.

After Shaw and Yu, "Practical probabilistic and graphical formulations of long-read polyploid haplotype phasing".
"""

from graphphase.solvers.reads.upem.solver import UpemOptions, UpemSolver

__all__ = ["UpemOptions", "UpemSolver"]
