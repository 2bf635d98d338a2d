"""Finding the class that a stored or converted object's `kind` names."""

from __future__ import annotations

import pkgutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any


def _descendants(cls: Any) -> Iterator[type]:
    yield cls
    for child in cls.__subclasses__():
        yield from _descendants(child)


def _kinds_in(module: str) -> Iterator[type]:
    for member in vars(import_module(module)).values():
        if isinstance(member, type) and "kind" in vars(member) and member.__module__ == module:
            yield from _descendants(member)


def class_of(kind: str) -> Any:
    """The class of this package, or a user's subclass of one, that declares `kind`; None if there is none."""
    modules = pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}.")
    return next((cls for module in modules for cls in _kinds_in(module.name) if vars(cls).get("kind") == kind), None)
