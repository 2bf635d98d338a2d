"""What the tables of contacts and walks must hold. Kernels index with these values unchecked."""

from __future__ import annotations

import numpy as np

from graphphase.graph.columns import Array, Strings, Table


def check_named_nodes(nodes: Table, evidence: str) -> None:
    if "name" not in nodes or not isinstance(nodes["name"], Strings):
        raise ValueError(f"the nodes of {evidence} need a 'name'")
    numbers(nodes, "length", f"the nodes of {evidence}")


def numbers(table: Table, name: str, what: str, *, whole: bool = True) -> Array:
    """A column that must have one finite number in each row, 0 or more."""
    if name not in table:
        raise ValueError(f"{what} need a column {name!r}")
    column = table[name]
    if not len(column):  # an empty list has no type
        return np.zeros(0, np.int64)
    if not isinstance(column, np.ndarray) or column.ndim != 1 or column.dtype.kind not in ("iu" if whole else "iuf"):
        raise ValueError(f"{what} need one {'whole ' * whole}number in each row of {name!r}")
    if not 0 <= column.min() <= column.max() < np.inf:
        raise ValueError(f"{what} have a {name!r} that is negative or not finite")
    return column
