"""`--counts`: counts that an earlier run made, with the warnings that were true of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from graphphase.formats.files.claims import recorded_warnings
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.counts import read_counts
from graphphase.graph.counts import Counts
from graphphase.graph.merge_counts import merge_counts
from graphphase.workflows.assembly.counting.resume import repeat_warnings


def given_counts(paths: Sequence[PathLike]) -> Counts:
    counts = merge_counts([read_counts(path) for path in paths])
    tables = [Path(path, "counts.tsv") if Path(path).is_dir() else Path(path) for path in paths]
    of_tables = [warning for table in tables for warning in recorded_warnings(table, "phase")]
    if not (warnings := list(dict.fromkeys([*counts.attributes.get("warnings", []), *of_tables]))):
        return counts
    repeat_warnings(warnings)
    return replace(counts, attributes={**counts.attributes, "warnings": warnings})
