"""The list of installed solvers."""

from __future__ import annotations

from collections.abc import Iterator

from graphphase.errors import GraphphaseError
from graphphase.solvers import registry


def describe_solvers() -> Iterator[str]:
    """Lines that give each solver's name, kind of graph, purpose and options. A broken one spoils only its own."""
    for full_name, point in registry.installed().items():
        family, _, name = full_name.partition(".")
        try:
            solver, defaults = registry.load_point(point)
        except GraphphaseError as error:
            yield f"{name} ({family} graphs): {error}"
            continue
        summary = (solver.__doc__ or "").strip().partition("\n")[0]
        origin = "" if registry.is_built_in(point) else f" [{registry.package_of(point)}]"
        yield f"{name} ({family} graphs): {summary}{origin}"
        yield from (f"    {option}={default}" for option, default in defaults.items())
