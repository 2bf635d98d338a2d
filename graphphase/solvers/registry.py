"""Finding solver plugins, and running one on a problem."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from graphphase.errors import EvidenceError, GraphphaseError, UsageError
from graphphase.graph.problem import Problem
from graphphase.graph.result import Result
from graphphase.solvers.base import Solver

GROUP = "graphphase.solvers"
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def installed() -> dict[str, EntryPoint]:
    """Solvers by their full names, such as `assembly.inheritance`. None is imported."""
    return {point.name: point for point in sorted(entry_points(group=GROUP), key=lambda point: point.name)}


def load_solver(full_name: str) -> type[Solver]:
    points = installed()
    family, _, name = full_name.partition(".")
    if full_name not in points:
        names = [known.partition(".")[2] for known in points if known.startswith(f"{family}.")]
        raise UsageError(f"there is no solver {name!r} for {family} graphs", f"choose from {', '.join(names)}")
    try:
        solver = points[full_name].load()
    except Exception as error:
        raise GraphphaseError(f"solver {name!r} failed to load ({error})", "reinstall its package") from error
    if not (isinstance(solver, type) and issubclass(solver, Solver)):
        raise GraphphaseError(f"solver {name!r} is not a subclass of graphphase.Solver", "tell its authors")
    return solver


def _convert(name: str, value: Any, default: Any) -> Any:
    """An option as typed on the command line, in the type of its default."""
    if not isinstance(value, str) or isinstance(default, str):
        return value
    kind = {bool: "true or false", int: "a whole number"}.get(type(default), "a number")
    try:
        if isinstance(default, bool):
            return _BOOLEANS[value.lower()]
        number = int(value) if isinstance(default, int) else float(value)
    except (KeyError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise UsageError(f"option {name} cannot be {value!r}", f"give {kind}")
    return number


def make_solver(family: str, name: str, options: Mapping[str, Any] | None = None) -> Solver:
    solver = load_solver(f"{family}.{name.lower().removeprefix(f'{family}.')}")
    defaults = dataclasses.asdict(solver.Options())
    chosen = {}
    for key, value in (options or {}).items():
        field = key.replace("-", "_")
        if field not in defaults:
            raise UsageError(f"solver {name!r} has no option {key!r}", f"it has: {', '.join(defaults) or 'none'}")
        chosen[field] = _convert(key, value, defaults[field])
    return solver(solver.Options(**chosen))


def run_solver(solver: Solver, problem: Problem) -> Result:
    if reason := solver.decline_early(problem) or solver.decline(problem):
        raise EvidenceError(reason)
    result = solver.solve(problem)
    if any(len(phasing) != problem.graph.item_count for phasing in result.phasings.values()) or not result.phasings:
        item = "node" if problem.graph.item_count == len(problem.graph) else "variant"
        raise GraphphaseError(f"{type(solver).__name__} did not return a row for each {item}", "tell its authors")
    return result
