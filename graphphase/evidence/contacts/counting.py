"""Counting contacts between windows of nodes. Memory grows with the pairs of windows, not with the contacts."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError
from graphphase.formats.contacts.layout import Layout
from graphphase.formats.contacts.reader import read_contacts
from graphphase.formats.files.output import PathLike
from graphphase.graph.columns import Array, offsets_of

MIN_PENDING = 1 << 20  # contacts held before they are added to the sums


@dataclass(frozen=True)
class ContactMap:
    """Windows, and the contacts between each pair of them that has any, with `first <= second`."""

    node: Array
    start: Array
    end: Array
    first: Array
    second: Array
    count: Array

    def __getitem__(self, name: str) -> Array:
        return vars(self)[name]

    @property
    def coverage(self) -> Array:
        """Per window, the ends of contacts in it."""
        return np.bincount(np.append(self.first, self.second), np.tile(self.count, 2), len(self.node))


def _summed(keys: list[Array], weights: list[Array]) -> tuple[list[Array], list[Array]]:
    distinct, row = np.unique(np.concatenate(keys), return_inverse=True)
    return [distinct], [np.bincount(row, np.concatenate(weights), len(distinct))]


def count_contacts(paths: Sequence[PathLike], layout: Layout, window: int = 0) -> ContactMap:
    """Nodes are cut into equal windows of up to `window` bases, or else left whole."""
    lengths = layout.lengths[: layout.nodes].clip(1)
    pieces = -(-lengths // window) if window else np.ones(layout.nodes, np.int64)
    offsets, node = offsets_of(pieces), np.repeat(np.arange(layout.nodes), pieces)
    keys, weights, pending, gaps = [np.zeros(0, np.int64)], [np.zeros(0)], 0, 0
    for path in paths:
        joining, example = False, ""
        for contacts in read_contacts(path, layout.names, layout.lengths):
            nodes, along = layout.lift(contacts.sequence, contacts.position)
            kept = (nodes >= 0).all(1)
            nodes, along, gaps = nodes[kept], along[kept], gaps + int((~kept).sum())
            ends = offsets[nodes] + along * pieces[nodes] // lengths[nodes]
            keys.append(ends.min(1) * len(node) + ends.max(1))
            weights.append(contacts.weight[kept])
            joining |= bool((nodes[:, 0] != nodes[:, 1]).any())
            example = layout.names[nodes[0, 0]] if len(nodes) and not example else example
            if (pending := pending + len(nodes)) > max(MIN_PENDING, len(keys[0]) // 2):
                (keys, weights), pending = _summed(keys, weights), 0
        if not example:
            raise EvidenceError(f"all contacts of {os.fspath(path)} lie in gaps", "align the reads to this assembly")
        if not joining:
            raise EvidenceError(
                f"all contacts of {os.fspath(path)} lie inside nodes, such as {example!r} with {example!r}, "
                "so they say nothing of phase",
                "align the two ends of a pair independently (`bwa mem -5SP`), and keep the pairs between sequences",
            )
    if gaps:
        log.info("skipped %d contacts with an end in no node", gaps)
    (key,), (count,) = _summed(keys, weights)
    piece = np.arange(len(node)) - offsets[node]
    start, end = (at * lengths[node] // pieces[node] for at in (piece, piece + 1))
    return ContactMap(node, start, end, key // len(node), key % len(node), count)
