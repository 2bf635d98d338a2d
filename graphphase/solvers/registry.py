"""Finding solver plugins, and running one on a problem.

Solvers from other packages are loaded and run under guard. The built-in ones are not, so their faults stay in view.
"""

from __future__ import annotations

import dataclasses
import inspect
import math
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from importlib.metadata import EntryPoint, distributions
from typing import Any

from graphphase._log import log
from graphphase.errors import EvidenceError, GraphphaseError, UsageError
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.problem import Problem
from graphphase.graph.result import Result
from graphphase.solvers.base import Solver
from graphphase.solvers.faults import links_fault, shape_fault
from graphphase.solvers.guard import REMEDY, Guarded, blaming
from graphphase.solvers.needs import check_graph

GROUP = "graphphase.solvers"
FAMILIES = ("assembly", "markers", "reads")
_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _entry_points() -> Iterator[EntryPoint]:
    """As `importlib.metadata.entry_points`, which one package with damaged metadata would stop."""
    seen = set()
    for package in distributions():
        try:
            points = package.entry_points.select(group=GROUP)
        except (TypeError, ValueError, OSError):
            log.warning("the entry points of %s cannot be read; reinstall it if it has a solver", package.name)
            continue
        if points and (name := re.sub(r"[-_.]+", "-", str(package.name)).lower()) not in seen:
            seen.add(name)
            yield from points


def is_built_in(point: EntryPoint) -> bool:
    return point.dist is not None and point.dist.name == "graphphase"


def package_of(point: EntryPoint) -> str:
    return point.value if point.dist is None else f"{point.dist.name} {point.dist.version}"


def _label(point: EntryPoint) -> str:
    return f"solver {point.name.partition('.')[2].lower()!r} from {package_of(point)}"


@contextmanager
def _guard(point: EntryPoint, failure: str, hint: str = REMEDY, **how: bool) -> Iterator[None]:
    """For the making of a solver. What a plugin prints meanwhile stays off standard output, which may carry a VCF."""
    if is_built_in(point):
        yield
        return
    with blaming(_label(point), failure, hint, **how), redirect_stdout(sys.stderr):
        yield


def installed(warn_of: str | None = None) -> dict[str, EntryPoint]:
    """Solvers by their full names, such as `assembly.inheritance`. None is imported.

    An entry point that cannot be chosen gets a warning if it claims the name `warn_of`, or if that is None.
    """
    points: dict[str, EntryPoint] = {}
    for point in sorted(_entry_points(), key=is_built_in):  # the last claim to a name wins
        full_name = point.name.lower()
        family, _, name = full_name.partition(".")
        if family not in FAMILIES or not name:
            if warn_of is None or warn_of.partition(".")[2] == (name or family):
                forms = ", ".join(f"{family}.NAME" for family in FAMILIES)
                log.warning(
                    "ignored the solver %r from %s: its name must be one of %s", point.name, package_of(point), forms
                )
            continue
        if full_name in points and warn_of in (None, full_name):
            log.warning("ignored the %s: %s has one of that name", _label(points[full_name]), package_of(point))
        points[full_name] = point
    return dict(sorted(points.items()))


def _find(full_name: str) -> EntryPoint:
    points = installed(full_name)
    family, _, name = full_name.partition(".")
    if full_name not in points:
        names = [known.partition(".")[2] for known in points if known.startswith(f"{family}.")]
        raise UsageError(f"there is no solver {name!r} for {family} graphs", f"choose from {', '.join(names)}")
    return points[full_name]


def load_point(point: EntryPoint) -> tuple[type[Solver], dict[str, Any]]:
    """The class, and the defaults of its options."""
    with _guard(point, "failed to load", "reinstall its package, or tell its authors", may_refuse=False):
        solver = point.load()
    if not (isinstance(solver, type) and issubclass(solver, Solver)):
        raise GraphphaseError(f"{_label(point)} is not a subclass of graphphase.Solver", REMEDY)
    if inspect.isabstract(solver):
        raise GraphphaseError(f"{_label(point)} does not define {min(solver.__abstractmethods__)}", REMEDY)
    with _guard(point, "needs as Options a dataclass with a default for every field", may_refuse=False):
        return solver, dataclasses.asdict(solver.Options())


def load_solver(full_name: str) -> type[Solver]:
    return load_point(_find(full_name))[0]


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
    point = _find(f"{family}.{name.lower().removeprefix(f'{family}.')}")
    kind, defaults = load_point(point)
    chosen = {}
    for key, value in (options or {}).items():
        field = key.replace("-", "_")
        if field not in defaults:
            raise UsageError(f"solver {name!r} has no option {key!r}", f"it has: {', '.join(defaults) or 'none'}")
        chosen[field] = _convert(key, value, defaults[field])
    with _guard(point, "refused its options", "check them against `graphphase solvers`"):
        settings = kind.Options(**chosen)
    with _guard(point, "failed to start"):
        solver = kind(settings)
    return solver if is_built_in(point) else Guarded(solver, settings, _label(point))


def as_solver(family: str, solver: str | Solver, options: Mapping[str, Any] | None) -> Solver:
    """For the functions of the API that take a solver by name or ready made."""
    if isinstance(solver, str):
        return make_solver(family, solver, options)
    if not isinstance(solver, Solver):
        raise TypeError(f"solver must be a name or an instance of Solver, not {solver!r}")
    if options:
        raise UsageError("options are for a solver that is given by name", "pass them to the solver's constructor")
    return solver


def solver_name(solver: str | Solver) -> str:
    """For summaries and messages."""
    return solver if isinstance(solver, str) else type(solver).__name__


def run_solver(solver: Solver, problem: Problem) -> Result:
    if reason := solver.decline_early(problem):
        raise EvidenceError(reason)
    if isinstance(problem.graph, AssemblyGraph):
        check_graph(solver, problem.graph)
    if reason := solver.decline(problem):
        raise EvidenceError(reason)
    result = solver.solve(problem)
    if fault := shape_fault(result, problem) or links_fault(solver, result, problem):
        raise GraphphaseError(f"{type(solver).__name__} {fault}", "tell its authors")
    return result
