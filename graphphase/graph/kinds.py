"""Finding the class that a stored or converted object's `kind` names."""

from __future__ import annotations

import pkgutil
from collections.abc import Iterator
from dataclasses import is_dataclass
from importlib import import_module
from typing import Any

import graphphase.graph
from graphphase.graph.base import Graph


def _descendants(cls: type[Graph]) -> Iterator[type]:
    yield cls
    for child in cls.__subclasses__():
        yield from _descendants(child)


def class_of(kind: str) -> Any:
    """The graph class, or this subpackage's dataclass, that declares `kind`; None if there is none."""
    classes: list[type] = []
    for module in pkgutil.iter_modules(graphphase.graph.__path__, "graphphase.graph."):
        members = vars(import_module(module.name)).values()
        classes += [member for member in members if isinstance(member, type) and is_dataclass(member)]
    return next((cls for cls in [*classes, *_descendants(Graph)] if vars(cls).get("kind") == kind), None)
