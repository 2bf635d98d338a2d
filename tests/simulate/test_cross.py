from dataclasses import fields, replace

import numpy as np
import pytest

from graphphase.errors import UsageError
from graphphase.graph.flags import Flag
from graphphase.simulate import Design, simulate_cross
from graphphase.simulate.design import EXTRA_SAMPLES

DESIGN = Design(chromosomes=2, length=30_000, stretch=2000, offspring=5)


def test_the_seed_alone_decides():
    first, again, other = (simulate_cross(replace(DESIGN, seed=seed)) for seed in (1, 1, 2))
    assert np.array_equal(next(first.reads(3)), next(again.reads(3)))
    assert first.graph == again.graph != other.graph
    assert first.counts == again.counts != other.counts


def test_the_family_and_its_sequencing_leave_the_graph_as_it_is():
    assert simulate_cross(DESIGN).graph == simulate_cross(replace(DESIGN, offspring=9, depth=3, strangers=1)).graph


def test_a_problem_has_counts_and_the_true_dosage():
    cross = simulate_cross(replace(DESIGN, tips=2, selfed=True))
    problem = cross.problem()
    assert problem.selfed and problem.ploidy == 4 and problem.graph.counts == cross.counts
    assert problem.graph.dosage.tolist() == (cross.truth.phasing.values > 0).sum(1).tolist()
    assert problem.graph.flags[problem.graph.dosage == 0].tolist() == [Flag.TIP] * 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [item.name for item in fields(Design) if item.name not in ("length", "offspring")])
def test_each_setting_works_at_both_limits_or_is_refused(name):
    limits, made = Design.__dataclass_fields__[name].metadata["range"], 0
    for value in limits:
        try:
            cross = simulate_cross(replace(DESIGN, **{name: min(value, 5) if name in EXTRA_SAMPLES else value}))
        except UsageError:
            continue
        assert cross.counts.hits.shape[1] == cross.design.samples and cross.counts.hits.max(initial=0) < 10**8
        made += 1
    assert made
