"""The inheritance solver, and what `plan` needs to foresee it. `solver` gives the model and the outline."""

from graphphase.solvers.assembly.inheritance.chromosomes import ENOUGH_OFFSPRING
from graphphase.solvers.assembly.inheritance.copies import calibrate
from graphphase.solvers.assembly.inheritance.solver import PLOIDIES, InheritanceSolver
from graphphase.solvers.assembly.inheritance.study import MIN_OFFSPRING
from graphphase.solvers.assembly.inheritance.units import make_units

__all__ = ["ENOUGH_OFFSPRING", "MIN_OFFSPRING", "PLOIDIES", "InheritanceSolver", "calibrate", "make_units"]
