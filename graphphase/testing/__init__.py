"""Tests for the authors of solvers. `SolverContract` alone is public, and is kept for good."""

from graphphase.testing.contract import SolverContract

__all__ = ["SolverContract"]
