"""`graphphase phase`: from a GFA and the offspring's reads or counts to a folder of results."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._log import collect_warnings
from graphphase.errors import EvidenceError, UsageError
from graphphase.formats.counts import read_counts
from graphphase.formats.output import PathLike
from graphphase.graph.columns import Strings, Table
from graphphase.graph.counts import Counts
from graphphase.graph.merge import merge_counts
from graphphase.graph.problem import MIN_QUALITY
from graphphase.graph.result import Result
from graphphase.workflows.count import offspring_counts
from graphphase.workflows.job import Job
from graphphase.workflows.solve import DEFAULT_SOLVER

Paths = PathLike | Sequence[PathLike]


def as_paths(paths: Paths | None) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths or ())]


def _check_evidence(offspring: list[str], other_parent: list[str], counts: list[str], selfed: bool) -> None:
    if not offspring and not counts:
        raise UsageError(
            "a graph alone cannot be phased",
            "give the offspring's reads as --offspring or their counts as --counts; `graphphase dosage` needs neither",
        )
    if counts and (offspring or other_parent):
        raise UsageError("--counts replaces --offspring and --other-parent", "give either the counts or the reads")
    if selfed and other_parent:
        raise UsageError("selfed offspring have no other parent", "leave out --selfed or --other-parent")


def _without_samples(counts: Counts, names: Sequence[str]) -> Counts:
    rows = counts.samples["name"].find(names)
    if (rows < 0).any():
        raise EvidenceError(
            f"there is no sample {names[int(rows.argmin())]!r} to exclude",
            f"use the names in samples.tsv, such as {counts.sample_names[0]!r}",
        )
    return counts.take_samples(~np.isin(np.arange(len(counts.samples)), rows)) if len(rows) else counts


def _listing_all_samples(result: Result, counts: Counts, excluded: Sequence[str]) -> Result:
    """The result with a row in its `samples` table for every sample that was counted."""
    names = counts.sample_names
    table = result.tables.get("samples", Table({"name": Strings.empty(0)}))
    rows = table["name"].find(names)
    columns: dict[str, Any] = {"name": names, "depth": np.full(len(names), np.nan), "status": ["ok"] * len(names)}
    for name, column in table.columns.items():
        if isinstance(column, Strings) and name != "name":
            columns[name] = [column[row] if row >= 0 else "" for row in rows]
        elif isinstance(column, np.ndarray):
            columns[name] = np.append(column.astype(float), np.nan)[rows]
    columns["status"] = [
        "excluded" if name in excluded else s for name, s in zip(names, columns["status"], strict=True)
    ]
    columns |= {name: counts.samples[name] for name in ("reads", "bases") if name in counts.samples}
    return replace(result, tables={**result.tables, "samples": Table(columns)})


def phase_files(
    graph: PathLike,
    out: PathLike,
    *,
    ploidy: int,
    offspring: Paths = (),
    other_parent: Paths = (),
    counts: Paths = (),
    selfed: bool = False,
    reads: Paths = (),
    edits: PathLike | None = None,
    exclude_samples: Sequence[str] = (),
    solver: str = DEFAULT_SOLVER,
    options: Mapping[str, Any] | None = None,
    sample: str = "parent",
    chromosomes: int | None = None,
    min_quality: float = MIN_QUALITY,
    k: int | None = None,
    reference: PathLike | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Result:
    """What `graphphase phase` does; each argument is the flag of the same name, and `options` is `--set`."""
    offspring, other_parent, counts, reads = map(as_paths, (offspring, other_parent, counts, reads))
    inputs = {"offspring": offspring, "other_parent": other_parent, "counts": counts, "reads": reads}
    inputs |= {"edits": as_paths(edits)}
    _check_evidence(offspring, other_parent, counts, selfed)
    settings: dict[str, Any] = {"sample": sample, "selfed": selfed, "chromosomes": chromosomes, "seed": seed}
    settings |= {"solver": solver, "options": options, "min_quality": min_quality, "threads": threads}

    with collect_warnings() as warnings:
        job = Job.start(os.fspath(graph), out, inputs, ploidy=ploidy, **settings)
        if counts:
            counted = merge_counts([read_counts(path) for path in counts])
        else:
            counted = offspring_counts(
                job.original, Path(out), offspring, other_parent=other_parent, k=k, reference=reference, threads=threads
            )
        job = job.with_counts(_without_samples(counted, exclude_samples))
        result = _listing_all_samples(job.solve(), counted, exclude_samples)
        job.write("phase", result, counted, warnings, exclude_samples=list(exclude_samples))
    return replace(result, warnings=tuple(warnings))
