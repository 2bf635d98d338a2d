"""Running a solver on a case, and recording all that the contract asks about."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any

from graphphase.errors import GraphphaseError
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.problem import Problem
from graphphase.solvers.base import Solver
from graphphase.solvers.faults import links_fault, result_fault
from graphphase.solvers.needs import check_graph
from graphphase.testing.cases import Case

THREADS = (1, 3)
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_watchers: list[list[str]] = []


@dataclass
class Run:
    case: Case
    results: list[Any] = field(default_factory=list)  # one for each of `THREADS`, unless it declined or crashed
    reason: Any = None
    crash: BaseException | None = None
    written: list[str] = field(default_factory=list)


def _note_write(event: str, args: tuple[Any, ...]) -> None:
    writes = _watchers and (event == "os.mkdir" or (event == "open" and args[2] & _WRITING))
    if writes and not isinstance(args[0], int) and (path := os.fsdecode(args[0])) != os.devnull:
        _watchers[-1].append(path)


@cache
def _add_hook() -> None:
    sys.addaudithook(_note_write)  # it cannot be removed again


@contextmanager
def _watching(written: list[str]) -> Iterator[None]:
    _add_hook()
    _watchers.append(written)
    try:
        yield
    finally:
        _watchers.pop()


def _answer(solver: Solver, problem: Problem) -> Any:
    """What `solve` returns, after any `extend` that the solver has of its own."""
    result = solver.solve(problem)
    if not isinstance(problem.graph, AssemblyGraph) or result_fault(result, problem):
        return result
    if fault := links_fault(solver, result, problem):
        raise ValueError(f"it {fault}")
    if type(solver).extend is Solver.extend:
        return result
    phasing = result.phasing
    sure = phasing.masks * ~(phasing.quality < problem.min_quality)
    phasing = solver.extend(problem, phasing.relabelled(phasing.block, sure, phasing.quality, phasing.partial))
    return replace(result, phasings={**result.phasings, result.sample: phasing})


def run_case(solver: Solver, case: Case) -> Run:
    """Python's writes are watched on the repeat alone, since a first call may cache compiled code.

    The working directory, an empty one, shows those of the first call and of compiled libraries.
    """
    run = Run(case)
    first, again = (replace(case.problem, threads=threads) for threads in THREADS)
    with TemporaryDirectory() as folder, chdir(folder):
        try:
            if isinstance(first.graph, AssemblyGraph):
                check_graph(solver, first.graph)
            run.reason = solver.decline_early(first)
            if run.reason is None:
                run.reason = solver.decline(first)
            if run.reason is None:
                result = _answer(solver, first)
                with _watching(run.written):
                    run.results = [result, _answer(solver, again)]
        except GraphphaseError as error:
            run.reason = str(error)
        except (Exception, SystemExit) as error:
            run.crash = error
        run.written += os.listdir(folder)
    return run
