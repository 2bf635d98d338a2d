"""Each check of the contract catches the solver that breaks it, and no other."""

import itertools
import os
import subprocess
import sys
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

import graphphase as gp
from graphphase.testing import SolverContract, contract
from graphphase.testing.cases import CASES, SITES

CHECKS = [name for name in vars(SolverContract) if name.startswith("test_")]
CALLS = itertools.count()


@cache
def cases(family):
    return list(CASES[family]())


class Oracle(gp.Solver):
    """Looks the truth up, and passes it through `spoil`; a blank case goes through `guess`."""

    needs = ()

    def solve(self, problem):
        family = {gp.AssemblyGraph: "assembly", gp.ReadGraph: "reads", gp.MarkerGraph: "markers"}[type(problem.graph)]
        for case in cases(family):
            graph = case.problem.graph
            if case.truth and (graph.nodes, graph.tables) == (problem.graph.nodes, problem.graph.tables):
                return gp.Result({name: self.spoil(phasing, problem) for name, phasing in case.truth.items()})
        shape = problem.graph.item_count, problem.ploidy
        blank = self.guess(gp.Phasing(np.full(shape, -1), np.full(shape, -1), np.full(shape[0], np.nan)))
        return gp.Result(dict.fromkeys(getattr(problem.graph, "parents", [problem.sample]), blank))

    def spoil(self, phasing, problem):
        return phasing

    def guess(self, phasing):
        return phasing


def failures(family, solver, **settings):
    tests, found = type("Contract", (SolverContract,), {"family": family, "solver": solver, **settings})(), {}
    for name in CHECKS:
        try:
            getattr(tests, name)()
        except AssertionError as error:
            found[name] = str(error)
    return found


class Thawed(Oracle):
    @dataclass
    class Options:
        size: int = 1


class Crashes(Oracle):
    def guess(self, phasing):
        return 1 / 0


class Exits(Oracle):
    def guess(self, phasing):
        sys.exit(0)


class Curt(Oracle):
    def decline(self, problem):
        return "" if problem.ploidy == 4 else None


class DeclinesAll(Oracle):
    def decline_early(self, problem):
        return "not today; try tomorrow"


class OutOfRange(Oracle):
    def guess(self, phasing):
        return replace(phasing, values=phasing.values - 5)


class Boastful(Oracle):
    def spoil(self, phasing, problem):
        return replace(phasing, quality=np.full(len(phasing), 99))


class Misnames(Oracle):
    def solve(self, problem):
        result = super().solve(problem)
        return result if result.phasing.masks.any() else gp.Result({"parent": result.phasing})


class NumpyFigures(Oracle):
    def solve(self, problem):
        return replace(super().solve(problem), figures={"size": np.int64(3)})


class OddWarning(Oracle):
    def solve(self, problem):
        return replace(super().solve(problem), warnings=(3,))


class Switches(Oracle):
    def spoil(self, phasing, problem):
        tenth = np.arange(len(phasing))[:, None] % 10 == 5
        return replace(phasing, values=np.where(tenth, phasing.values[:, ::-1], phasing.values))


class Timid(Oracle):
    def spoil(self, phasing, problem):
        return replace(phasing, blocks=np.broadcast_to(np.arange(len(phasing))[:, None] // 4, phasing.blocks.shape))


class Unsure(Oracle):
    def spoil(self, phasing, problem):
        return replace(phasing, quality=np.full(len(phasing), 3))


class JoinsGaps(Oracle):
    def spoil(self, phasing, problem):
        return replace(phasing, blocks=phasing.blocks * (np.arange(len(phasing))[:, None] > 1.2 * SITES))


class Guesses(Oracle):
    def guess(self, phasing):
        values = np.arange(len(phasing))[:, None] % phasing.ploidy == np.arange(phasing.ploidy)
        return gp.Phasing(values, 0 * phasing.blocks, phasing.quality)


class Unseeded(Oracle):
    def solve(self, problem):
        return replace(super().solve(problem), figures={"draw": next(CALLS)})


class CountsThreads(Oracle):
    def spoil(self, phasing, problem):
        return replace(phasing, quality=np.full(len(phasing), 30 + problem.threads))


class Mutates(Oracle):
    def guess(self, phasing):
        self.graph.variants["genotype"].base[5] = 0
        return phasing

    def decline(self, problem):
        self.graph = problem.graph


class WritesHere(Oracle):
    def guess(self, phasing):
        if not os.path.exists("once"):
            os.mkdir("once")
        return phasing


class KeepsLambda(Oracle):
    def guess(self, phasing):
        self.model = lambda: None
        return phasing


class Forgetful(Oracle):
    def __getstate__(self):
        return {"options": None}


BAD = [
    ("reads", Thawed, "frozen_dataclass"),
    ("reads", Crashes, "crashes"),
    ("reads", Exits, "crashes"),
    ("reads", Curt, "gives_a_reason"),
    ("reads", DeclinesAll, "clear_cases"),
    *((family, OutOfRange, "well_formed") for family in CASES),
    *(("reads", solver, "well_formed") for solver in (Boastful, NumpyFigures, OddWarning)),
    ("assembly", Misnames, "well_formed"),
    *((family, solver, "clear_cases") for family in CASES for solver in (Switches, Timid)),
    ("assembly", Unsure, "clear_cases"),
    ("reads", JoinsGaps, "clear_cases"),
    *((family, Guesses, "blank_cases") for family in CASES),
    ("reads", Unseeded, "one_result"),
    ("reads", CountsThreads, "one_result"),
    ("markers", Mutates, "left_unchanged"),
    ("reads", WritesHere, "no_file"),
    ("reads", KeepsLambda, "pickling"),
    ("reads", Forgetful, "pickling"),
]


@pytest.mark.parametrize("family", CASES)
def test_a_perfect_solver_passes(family):
    assert failures(family, Oracle) == {}


@pytest.mark.parametrize(("family", "solver", "check"), BAD)
def test_a_bad_solver_fails_its_check_alone(family, solver, check):
    (failed,) = failures(family, solver)
    assert check in failed


def test_every_check_has_a_bad_solver():
    assert all(any(check in name for _, _, check in BAD) for name in CHECKS)


def test_a_file_elsewhere_is_noticed_even_if_it_is_removed(tmp_path):
    class Scribbles(Oracle):
        def guess(self, phasing):
            (tmp_path / "scratch").write_text("x")
            (tmp_path / "scratch").unlink()
            return phasing

    assert "scratch" in failures("reads", Scribbles)["test_no_file_is_written"]


class Needy(Oracle):
    @dataclass(frozen=True)
    class Options:
        size: int


class Classless(Oracle):
    Options = dict


def test_options_reach_the_solver_but_do_not_excuse_a_missing_default():
    assert list(failures("reads", Needy, options={"size": 2}).values()) == ["option size has no default"]
    assert list(failures("reads", Classless).values()) == ["Options is not a dataclass"]


@pytest.mark.parametrize(("family", "solver"), [("contigs", Oracle), ("reads", Oracle())])
def test_a_contract_that_is_filled_in_wrongly_says_so(family, solver):
    with pytest.raises(TypeError, match="must be"):
        failures(family, solver)


def test_the_contract_needs_no_pytest():
    code = f"import sys, {contract.__name__}; sys.exit('pytest' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
