"""The contract, for every solver that graphphase registers."""

from graphphase.solvers import registry
from graphphase.testing import SolverContract

for full_name, point in registry.installed().items():
    if registry.is_built_in(point):
        family, solver = full_name.split(".")
        name = f"Test{family.title()}{solver.title()}"
        globals()[name] = type(name, (SolverContract,), {"family": family, "solver": solver})
