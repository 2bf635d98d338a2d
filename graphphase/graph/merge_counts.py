"""Put counts of different samples side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphphase.errors import EvidenceError
from graphphase.graph.columns import Column, Strings, Table, same_column
from graphphase.graph.counts import Counts

_ONE_INDEX = "count every sample with one index, the output of `graphphase markers`"


def _as_totals(counts: Counts, nodes: Strings) -> Counts:
    """Each node's totals, in the order of `nodes`, which has every node of `counts`."""
    rows = nodes.find(counts.nodes["name"])
    markers, hits = np.zeros(len(nodes), np.int64), np.zeros((len(nodes), len(counts.samples)), np.int64)
    markers[rows], hits[rows] = counts.totals()
    return replace(Counts.from_totals(nodes.tolist(), markers, counts.sample_names, hits), samples=counts.samples)


def _on_same_rows(parts: Sequence[Counts]) -> Sequence[Counts]:
    """The parts as they are if their windows agree; reduced to totals per node if some were read from text."""
    indexes = {part.attributes["index"] for part in parts if "index" in part.attributes}
    if len(indexes) > 1:
        raise EvidenceError(f"the counts were made with {len(indexes)} different marker indexes", _ONE_INDEX)
    if all("index" in part.attributes for part in parts):
        return parts
    nodes = Strings.of(dict.fromkeys(name for part in parts for name in part.nodes["name"]))
    first, *others = totals = [_as_totals(part, nodes) for part in parts]
    for number, other in enumerate(others, 2):
        if not all(same_column(first.windows[name], other.windows[name]) for name in ("node", "markers")):
            ours, theirs = first.totals()[0], other.totals()[0]
            row = int(np.argmax(ours != theirs))
            raise EvidenceError(
                f"node {nodes[row]!r} has {ours[row]} markers in the first counts but {theirs[row]} in number {number}",
                _ONE_INDEX,
            )
    return totals


def _stacked(columns: Sequence[Column]) -> Column:
    if isinstance(columns[0], Strings):
        return Strings.of(text for column in columns for text in column)
    return np.concatenate([np.asarray(column) for column in columns])


def merge_counts(parts: Sequence[Counts]) -> Counts:
    """One `Counts` from several that were made with one index, such as one per cluster job."""
    if not parts:
        raise EvidenceError("no counts were given", "give the output of `graphphase count`")
    for name, times in Counter(name for part in parts for name in part.sample_names).items():
        if times > 1:
            hint = "give each sample once, with all its files counted together"
            raise EvidenceError(f"sample {name!r} is in the counts {times} times", hint)
    if len(parts) == 1:
        return parts[0]
    warnings = dict.fromkeys(warning for part in parts for warning in part.attributes.get("warnings", []))
    notes = {"warnings": list(warnings)} if warnings else {}
    parts = _on_same_rows(parts)
    common = [column for column in parts[0].samples.columns if all(column in part.samples for part in parts)]
    samples = Table({column: _stacked([part.samples[column] for part in parts]) for column in common})
    windows = parts[0].windows.with_columns(hits=np.concatenate([part.hits for part in parts], 1))
    return replace(parts[0], windows=windows, samples=samples, attributes={**parts[0].attributes, **notes})
