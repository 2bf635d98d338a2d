"""Long reads, as the nodes that each runs through."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from graphphase.graph.columns import Table


@dataclass(frozen=True)
class Walks:
    """`reads` has a row for each alignment that joins two or more nodes. Its ragged column `nodes` lists them."""

    kind: ClassVar[str] = "walks"

    nodes: Table  # `name` and `length`
    reads: Table
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"Walks({len(self.reads)} reads on {len(self.nodes)} nodes)"
