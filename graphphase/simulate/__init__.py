"""Simulated genomes, crosses and reads, with their truth."""

from importlib import import_module
from typing import Any

from graphphase.simulate.design import Design

__all__ = ["Cross", "Design", "simulate_cross"]


def __getattr__(name: str) -> Any:
    # Lazy, because the command line makes its flags from `Design` and must not load numpy for `--help`.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("graphphase.simulate.cross"), name)
