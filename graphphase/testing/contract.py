"""What every solver promises, as tests."""

from __future__ import annotations

import dataclasses
import json
import pickle
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from graphphase.graph.problem import MAX_QUALITY
from graphphase.graph.result import Result
from graphphase.solvers.base import Solver
from graphphase.solvers.faults import result_fault
from graphphase.solvers.registry import load_solver
from graphphase.testing.cases import CASES, Case
from graphphase.testing.runs import THREADS, Run, run_case
from graphphase.testing.scores import claimed, right_and_wrong

LEAST_RIGHT, MOST_WRONG = 0.5, 0.02  # shares of a clear case
MOST_CLAIMED = 0.05  # share of a blank case; at the default quality, one label in twenty may be wrong
_SESSIONS: dict[type, tuple[Solver, list[Run]]] = {}


def _require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _solver_class(contract: type[SolverContract]) -> type[Solver]:
    family, solver = getattr(contract, "family", None), getattr(contract, "solver", None)
    if family not in CASES:
        raise TypeError(f"{contract.__name__}.family must be one of {', '.join(map(repr, CASES))}")
    if isinstance(solver, str):
        return load_solver(f"{family}.{solver.lower()}")
    if not (isinstance(solver, type) and issubclass(solver, Solver)):
        raise TypeError(f"{contract.__name__}.solver must be an installed solver's name, or a subclass of Solver")
    return solver


def _session(contract: SolverContract) -> tuple[Solver, list[Run]]:
    """One solver meets every case, once for all the tests of a class."""
    if type(contract) not in _SESSIONS:
        kind = _solver_class(type(contract))
        solver = kind(kind.Options(**contract.options))
        _SESSIONS[type(contract)] = solver, [run_case(solver, case) for case in CASES[contract.family]()]
    return _SESSIONS[type(contract)]


def _runs(contract: SolverContract) -> list[Run]:
    return _session(contract)[1]


def _answers(contract: SolverContract) -> Iterator[tuple[Case, Result]]:
    """The results that can be examined; one test reports the others."""
    for run in _runs(contract):
        if run.results and not result_fault(run.results[0], run.case.problem):
            yield run.case, run.results[0]


class SolverContract:
    """Subclass this in a file that pytest collects:

        class TestMine(SolverContract):
            family = "assembly"
            solver = "mine"

    The solver may decline any case, as long as it phases one of the clear ones.
    """

    family: ClassVar[str]  # "assembly", "reads" or "markers"
    solver: ClassVar[str | type[Solver]]  # an installed solver's name, or the class
    options: ClassVar[Mapping[str, Any]] = {}  # keywords for its `Options`

    def test_options_are_a_frozen_dataclass_with_defaults(self) -> None:
        options: Any = _solver_class(type(self)).Options
        _require(hasattr(options, "__dataclass_params__"), "Options is not a dataclass")
        _require(options.__dataclass_params__.frozen, "Options is not frozen")
        for field in dataclasses.fields(options):
            absent = field.default is field.default_factory is dataclasses.MISSING
            _require(not absent, f"option {field.name} has no default")

    def test_no_case_crashes(self) -> None:
        for run in _runs(self):
            if run.crash is not None:
                raise AssertionError(f"{run.case.name}: the solver raised {run.crash!r}") from run.crash

    def test_a_decline_gives_a_reason(self) -> None:
        for run in _runs(self):
            worded = isinstance(run.reason, str) and len(run.reason.split()) > 1
            _require(run.reason is None or worded, f"{run.case.name}: declined with {run.reason!r}; give words or None")

    def test_results_are_well_formed(self) -> None:
        for run in _runs(self):
            name, problem = run.case.name, run.case.problem
            for result in run.results[:1]:
                _require(not (fault := result_fault(result, problem)), f"{name}: the solver {fault}")
                for sample in run.case.truth or [problem.sample]:
                    _require(sample in result.phasings, f"{name}: there is no phasing of {sample!r}")
                for phasing in result.phasings.values():
                    _require(not (phasing.quality > MAX_QUALITY).any(), f"{name}: a quality is over {MAX_QUALITY:.0f}")
                _require(all(isinstance(text, str) for text in result.warnings), f"{name}: a warning is not text")
                try:
                    json.dumps(dict(result.figures), allow_nan=False)
                except (TypeError, ValueError) as error:
                    raise AssertionError(f"{name}: the figures are not plain JSON: {error}") from None

    def test_clear_cases_are_phased_rightly(self) -> None:
        clear = [(case, result) for case, result in _answers(self) if case.truth]
        reasons = "; ".join(f"{run.case.name}: {run.reason}" for run in _runs(self) if run.case.truth and run.reason)
        _require(clear, f"no clear case got a usable result. {reasons}")
        for case, result in clear:
            for sample in case.truth.keys() & result.phasings.keys():
                right, wrong = right_and_wrong(result.phasings[sample], case.truth[sample], case.problem)
                message = f"{case.name}: {right:.0%} of {sample} is right and {wrong:.0%} wrong"
                _require(right >= LEAST_RIGHT and wrong <= MOST_WRONG, message)

    def test_blank_cases_stay_unknown(self) -> None:
        for case, result in _answers(self):
            for sample, phasing in () if case.truth else result.phasings.items():
                share = claimed(phasing, case.problem)
                _require(share <= MOST_CLAIMED, f"{case.name}: {share:.0%} of {sample} is phased without evidence")

    def test_a_seed_gives_one_result_on_any_threads(self) -> None:
        for run in _runs(self):
            message = f"{run.case.name}: two calls with one seed, on {THREADS[0]} and {THREADS[1]} threads, differ"
            _require(run.results[:1] == run.results[1:], message)

    def test_the_problem_is_left_unchanged(self) -> None:
        for run, fresh in zip(_runs(self), CASES[self.family](), strict=True):
            _require(run.case.problem == fresh.problem, f"{fresh.name}: the solver changed the problem")

    def test_no_file_is_written(self) -> None:
        for run in _runs(self):
            _require(not run.written, f"{run.case.name}: the solver wrote {', '.join(run.written)}")

    def test_solver_and_results_survive_pickling(self) -> None:
        solver, results = _session(self)[0], [result for _, result in _answers(self)]
        try:
            solver_copy, copies = pickle.loads(pickle.dumps((solver, results)))
        except Exception as error:
            raise AssertionError(f"the solver or a result cannot be sent to another process: {error}") from error
        _require(solver_copy.options == solver.options and copies == results, "pickling changed options or a result")
