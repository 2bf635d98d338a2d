"""The list of installed solvers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict

from graphphase.errors import GraphphaseError
from graphphase.solvers import registry


def describe_solvers() -> Iterator[str]:
    """Lines that give each solver's name, kind of graph, purpose and options. A broken one spoils only its own."""
    for full_name in registry.installed():
        family, _, name = full_name.partition(".")
        try:
            solver = registry.load_solver(full_name)
        except GraphphaseError as error:
            yield f"{name} ({family} graphs): {error}"
            continue
        summary = (solver.__doc__ or "").strip().partition("\n")[0]
        yield f"{name} ({family} graphs): {summary}"
        yield from (f"    {option}={default}" for option, default in asdict(solver.Options()).items())
