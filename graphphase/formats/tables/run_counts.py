"""The counts that the last run into a folder used. The folder's store may be left from a run before that."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import numpy as np

from graphphase._log import log
from graphphase.errors import GraphphaseError
from graphphase.formats.files.claims import SUMMARY, folder_record
from graphphase.formats.files.unrecorded import json_object
from graphphase.formats.store.folders import is_store, load
from graphphase.graph.counts import Counts
from graphphase.graph.merge_counts import merge_counts


def _agree(stored: Counts, totals: Counts) -> bool:
    return stored.sample_names == totals.sample_names and all(map(np.array_equal, stored.totals(), totals.totals()))


def with_windows(totals: Counts, folder: Path) -> Counts:
    """The stored form of the folder's `counts.tsv`, from the folder or from the run's inputs; else `totals` itself."""
    has_run = (folder / SUMMARY).exists() or folder_record(folder, "phase").exists()
    if (own := folder / "counts").is_dir():
        stored = load(own, kind=Counts.kind)
        if not has_run or _agree(stored, totals):
            return stored
    given = json_object(folder / SUMMARY).get("parameters", {}).get("inputs", {}).get("counts")
    if given and all(map(is_store, given)):
        with suppress(GraphphaseError):
            if _agree(stored := merge_counts([load(path, kind=Counts.kind) for path in given]), totals):
                return stored
    if own.is_dir():
        log.info("%s is not of the last run in its folder; using counts.tsv", own)
    return totals
