"""The contract, for every solver that graphphase registers."""

import pytest

from graphphase.solvers import registry
from graphphase.testing import SolverContract


class TrustsPositions(SolverContract):
    @pytest.mark.xfail(strict=True, raises=AssertionError, reason="it takes the markers of a contig to be linked")
    def test_blank_cases_stay_unknown(self):
        super().test_blank_cases_stay_unknown()


KNOWN_FAILURES = {"markers.cosegregation": TrustsPositions, "markers.inheritance": TrustsPositions}

for full_name, point in registry.installed().items():
    if registry.is_built_in(point):
        family, solver = full_name.split(".")
        name, base = f"Test{family.title()}{solver.title()}", KNOWN_FAILURES.get(full_name, SolverContract)
        globals()[name] = type(name, (base,), {"family": family, "solver": solver})
