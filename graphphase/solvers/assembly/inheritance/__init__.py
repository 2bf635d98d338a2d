"""The inheritance solver. `solver` gives the model and the outline."""

from graphphase.solvers.assembly.inheritance.solver import InheritanceSolver

__all__ = ["InheritanceSolver"]
