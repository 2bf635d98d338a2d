"""Running another package's code so that its faults are reported as its own."""

from __future__ import annotations

import json
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from graphphase.errors import GraphphaseError
from graphphase.graph.problem import Problem
from graphphase.graph.result import Phasing, Result
from graphphase.solvers.base import DECLARED, Solver
from graphphase.solvers.faults import links_fault, result_fault

REMEDY = "tell its authors, or choose another solver"


def _one_line(error: BaseException) -> str:
    """The error, and the last place outside graphphase that it passed."""
    if isinstance(error, SyntaxError):
        return f"{type(error).__name__}: {error}"
    text = " ".join("".join(traceback.format_exception_only(error)).split())
    places = [
        f", at {Path(frame.f_code.co_filename).name} line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ("graphphase", "importlib", "contextlib")
        and not frame.f_code.co_filename.startswith("<")
    ]
    return text + "".join(places[-1:])


@contextmanager
def blaming(label: str, failure: str, hint: str = REMEDY, *, may_refuse: bool = True) -> Iterator[None]:
    """Turn a crash or an exit into a `GraphphaseError`. With `may_refuse`, such an error is left as it is."""
    try:
        yield
    except (KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:
        if may_refuse and isinstance(error, GraphphaseError):
            raise
        raise GraphphaseError(f"{label} {failure} ({_one_line(error)})", hint) from error


def _as_json(result: Result) -> Result:
    """A numpy number or a NaN among the figures would otherwise end a run at its last file."""
    text = json.dumps(dict(result.figures), default=lambda value: getattr(value, "tolist", value.__str__)())
    try:
        json.dumps(dict(result.figures), allow_nan=False)
    except (TypeError, ValueError):
        return replace(result, figures=json.loads(text, parse_constant=lambda _: None))
    return result


class Guarded(Solver):
    """Stands in for a solver from another package, wherever that is called."""

    def __init__(self, solver: Solver, options: Any, label: str) -> None:
        super().__init__(options)
        self._solver, self._label = solver, label
        with blaming(label, "failed to say what it does"):
            vars(self).update({member: getattr(solver, member) for member in DECLARED})

    def _reason(self, method: str, problem: Problem) -> str | None:
        with blaming(self._label, f"failed in {method}"):
            reason = getattr(self._solver, method)(problem) or None
        if not isinstance(reason, str | None):
            raise GraphphaseError(f"{self._label} declined with {type(reason).__name__}, not a reason", REMEDY)
        return reason

    def decline_early(self, problem: Problem) -> str | None:
        return self._reason("decline_early", problem)

    def decline(self, problem: Problem) -> str | None:
        return self._reason("decline", problem)

    def solve(self, problem: Problem) -> Result:
        with blaming(self._label, "failed in solve"):
            result = self._solver.solve(problem)
        if fault := result_fault(result, problem) or links_fault(self, result, problem):
            raise GraphphaseError(f"{self._label} {fault}", REMEDY)
        if "variants" in problem.graph.tables:  # their figures are not written
            return result
        with blaming(self._label, "returned figures that JSON cannot hold"):
            return _as_json(result)

    def extend(self, problem: Problem, phasing: Phasing) -> Phasing:
        with blaming(self._label, "failed in extend"):
            extended = self._solver.extend(problem, phasing)
        if fault := result_fault(Result({problem.sample: extended}), problem):
            raise GraphphaseError(f"{self._label}, in extend, {fault}", REMEDY)
        return extended
