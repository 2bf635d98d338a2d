"""What a solver plugin is."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from graphphase.graph.problem import Problem
from graphphase.graph.result import Result


@dataclass(frozen=True)
class NoOptions:
    pass


class Solver(ABC):
    """Subclass this, and name the class in the entry-point group `graphphase.solvers`.

    The first line of the class's docstring is shown by `graphphase solvers`. A solver reads and writes no files.
    """

    Options: ClassVar[type] = NoOptions  # a frozen dataclass in which every field has a default

    def __init__(self, options: Any = None) -> None:
        self.options = self.Options() if options is None else options

    def decline_early(self, problem: Problem) -> str | None:
        """Like `decline`, but asked before the evidence is gathered, which can take hours."""
        return None

    def decline(self, problem: Problem) -> str | None:
        """Why this problem cannot be solved here, with the remedy; None if it can."""
        return None

    @abstractmethod
    def solve(self, problem: Problem) -> Result: ...
