"""The family solver for the reads of a pedigree's members."""

from graphphase.solvers.assembly.members.solver import is_pooled

__all__ = ["is_pooled"]
