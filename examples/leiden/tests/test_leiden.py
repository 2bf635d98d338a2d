import pytest
from graphphase_leiden import LeidenOptions

import graphphase as gp
from graphphase.testing import SolverContract


class TestContract(SolverContract):
    family = "assembly"
    solver = "leiden"


def test_an_option_out_of_range_is_refused():
    with pytest.raises(gp.GraphphaseError, match="min_correlation between 0 and 1"):
        LeidenOptions(min_correlation=1.5)
