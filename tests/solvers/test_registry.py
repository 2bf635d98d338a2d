from dataclasses import dataclass
from importlib.metadata import EntryPoint

import numpy as np
import pytest

import graphphase as gp
from graphphase.errors import EvidenceError, UsageError
from graphphase.solvers import registry
from graphphase.workflows.solver_list import describe_solvers
from tests.helpers.sketches import sketch


@dataclass(frozen=True)
class Settings:
    mask: int = 1
    share: float = 0.5
    loud: bool = False


class FirstNode(gp.Solver):
    """Labels the first node."""

    Options = Settings

    def decline(self, problem):
        return "diploids only; use another solver" if problem.ploidy != 2 else None

    def solve(self, problem):
        count = len(problem.graph)
        masks = self.options.mask * (np.arange(count) == 0)
        return gp.Result({problem.sample: gp.Phasing.from_masks(2, np.zeros(count, int), masks, np.full(count, 50.0))})


@pytest.fixture
def plugins(monkeypatch):
    targets = {"assembly.first": f"{__name__}:FirstNode", "assembly.broken": "no_such_module:Solver"}
    points = registry.installed() | {name: EntryPoint(name, to, registry.GROUP) for name, to in targets.items()}
    monkeypatch.setattr(registry, "installed", lambda warn_of=None: points)


def test_a_plugin_is_found_by_its_short_name_and_its_answer_is_completed(plugins, tmp_path):
    graph = sketch(tmp_path, {"a": (50,), "b": (50,)}, ["a b"]).with_nodes(dosage=np.array([2, 2]))
    assert gp.phase(graph, 2, solver="first", options={"mask": "3"}).phasing.masks.tolist() == [3, 3]
    with pytest.raises(EvidenceError, match="diploids only"):
        gp.phase(graph, 4, solver="first")


def test_typed_options_take_the_type_of_their_defaults(plugins):
    solver = registry.make_solver("assembly", "First", {"mask": "2", "share": "1e-1", "loud": "Yes"})
    assert solver.options == Settings(2, 0.1, True)


@pytest.mark.parametrize("option", [{"mask": "1.5"}, {"share": "nan"}, {"loud": "maybe"}, {"colour": "red"}])
def test_a_bad_option_is_named(plugins, option):
    with pytest.raises(UsageError, match=next(iter(option))):
        registry.make_solver("assembly", "first", option)


def test_an_unknown_solver_lists_the_known_ones():
    with pytest.raises(UsageError, match="correlation, family, inheritance"):
        registry.make_solver("assembly", "guess")


def test_a_broken_plugin_spoils_only_its_own_line(plugins):
    text = "\n".join(describe_solvers())
    assert "'broken' from no_such_module:Solver failed to load" in text
    assert f"first (assembly graphs): Labels the first node. [{__name__}:FirstNode]\n    mask=1" in text
