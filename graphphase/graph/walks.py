"""Long reads, as the nodes that each runs through."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from graphphase.graph.columns import Ragged, Strings, Table
from graphphase.graph.evidence_checks import check_named_nodes


@dataclass(frozen=True)
class Walks:
    """`reads` has a row for each alignment that joins two or more nodes.

    Its ragged column `nodes` has their rows in `nodes`, each once, in no order and without strand.
    """

    kind: ClassVar[str] = "walks"

    nodes: Table  # `name` and `length`
    reads: Table
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_named_nodes(self.nodes, "walks")
        steps = self.reads.columns.get("nodes")
        if not isinstance(steps, Ragged) or isinstance(steps, Strings) or steps.values.dtype.kind not in "iu":
            raise ValueError("the reads of walks need a ragged column 'nodes' of whole numbers")
        if steps.values.ndim != 1 or ((steps.values < 0) | (steps.values >= len(self.nodes))).any():
            raise ValueError(f"a walk has a node that is not among the {len(self.nodes)}")

    def __repr__(self) -> str:
        return f"Walks({len(self.reads)} reads on {len(self.nodes)} nodes)"
