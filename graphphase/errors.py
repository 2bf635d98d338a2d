"""Errors that a user can mend. Each says what is wrong and what to do; only the CLI turns one into a status."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import Any


class GraphphaseError(Exception):
    """Input that cannot give a result."""

    def __init__(self, problem: str, hint: str = "") -> None:
        super().__init__(problem, hint)
        self.problem = problem
        self.hint = hint

    def __str__(self) -> str:
        return f"{self.problem}; {self.hint}" if self.hint else self.problem


class UsageError(GraphphaseError):
    """Arguments that are out of range or contradict each other."""


class EvidenceError(GraphphaseError):
    """Well-formed evidence that is too little, or belongs to something else."""


class FormatError(GraphphaseError):
    """A file that cannot be read as what it should be."""

    def __init__(self, path: str | os.PathLike[str], problem: str, hint: str = "", line: int | None = None) -> None:
        super().__init__(problem, hint)
        self.path = os.fspath(path)
        self.line = line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {super().__str__()}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.problem, self.hint, self.line)


def listing(names: Sequence[str], most: int = 5, spell: Callable[[str], str] = repr) -> str:
    """The first few names, for a message."""
    return ", ".join(map(spell, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")


def check_type(value: object, kind: type, source: str) -> None:
    """For the arguments of the public API. A wrong type is a fault of the calling code, hence no `GraphphaseError`."""
    if not isinstance(value, kind):
        raise TypeError(f"expected {kind.__name__}, as {source} returns it, not {type(value).__name__}")
