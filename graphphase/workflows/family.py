"""`graphphase family`: from a child's GFA and its parents' marker counts to a folder of results."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from graphphase._log import collect_warnings
from graphphase.formats.output import PathLike
from graphphase.formats.parental import read_parental_counts
from graphphase.graph.problem import MIN_QUALITY
from graphphase.graph.result import Result
from graphphase.workflows.inputs import Paths, as_list
from graphphase.workflows.job import Job


def family_files(
    graph: PathLike,
    out: PathLike,
    *,
    counts: PathLike,
    reads: Paths = (),
    edits: PathLike | None = None,
    options: Mapping[str, Any] | None = None,
    sample: str = "child",
    min_quality: float = MIN_QUALITY,
    threads: int | None = None,
) -> Result:
    """What `graphphase family` does; each argument is the flag of the same name, and `options` is `--set`."""
    inputs = {"counts": as_list(counts), "reads": as_list(reads), "edits": as_list(edits)}
    settings: dict[str, Any] = {"options": options, "sample": sample, "min_quality": min_quality, "threads": threads}
    with collect_warnings() as warnings:
        counted = read_parental_counts(counts)
        job = Job.start(os.fspath(graph), out, inputs, ploidy=2, solver="family", **settings).with_counts(counted)
        result = job.solve()
        job.write("family", result, counted, warnings)
    return replace(result, warnings=tuple(warnings))
