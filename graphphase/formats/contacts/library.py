"""Contacts as they are read, and the count of what else a library held."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError
from graphphase.formats.contacts.sequences import MIN_MAPQ
from graphphase.graph.columns import Array

ONE_FRAGMENT = 1000  # bases; two ends that are closer than this can be those of one sheared or one cut fragment
SHOTGUN_SHARE = 0.97  # of the contacts; with more of them unligated, the rest are what chimeras and repeats give
POOR_SHARE = 0.7  # Hi-C that has worked has well under this share unligated
MIN_JUDGED = 100  # contacts; fewer say nothing of their library


class ContactBatch(NamedTuple):
    """`sequence` and `position` (from 0) are contacts x 2. A read of `n` fragments weighs `n - 1` in all."""

    sequence: Array
    position: Array
    weight: Array


@dataclass
class Library:
    """What a file held. A pair of mates is one read."""

    reads: int = 0
    unplaced: int = 0  # reads without two ends that have a unique place; left out
    duplicates: int = 0  # reads; left out
    contacts: float = 0.0
    # These two are among the contacts. Their ends do lie on one molecule, and nearly always in one window.
    unligated: int = 0
    self_ligated: int = 0

    def count_close_pairs(self, sequence: Array, position: Array, reverse: Array) -> None:
        """All are pairs x 2. The ends of an unligated fragment face each other, and those of a circle face away."""
        distance = position[:, 1] - position[:, 0]
        close = (sequence[:, 0] == sequence[:, 1]) & (np.abs(distance) < ONE_FRAGMENT)
        rows = np.flatnonzero(close & (reverse[:, 0] != reverse[:, 1]))
        facing = int((np.where(reverse[rows, 0], -distance[rows], distance[rows]) >= 0).sum())
        self.unligated += facing
        self.self_ligated += len(rows) - facing

    def figures(self) -> dict[str, int]:
        return {name: round(value) for name, value in asdict(self).items()}

    def judge(self, path: str) -> None:
        """Say what the file gave, and refuse one that gave nothing of use."""
        if not self.contacts:
            raise EvidenceError(
                f"{path} has no read with two alignments of mapping quality {MIN_MAPQ} or more",
                "give Hi-C or Pore-C alignments in which those of one read have one name and follow each other",
            )
        log.info(
            "%s: %s", path, ", ".join(f"{n:,} {name.replace('_', '-')}" for name, n in self.figures().items() if n)
        )
        share = self.unligated / self.contacts if self.contacts >= MIN_JUDGED else 0
        finding = f"{share:.0%} of the pairs in {path} face each other within {ONE_FRAGMENT:,} bases"
        if share > SHOTGUN_SHARE:
            hint = "give a Hi-C library, aligned with `bwa mem -5SP` and not filtered for proper pairs"
            raise EvidenceError(f"{finding}: these are shotgun reads, not ligated ones", hint)
        if share > POOR_SHARE:
            log.warning("%s, so they were never ligated and say little of phase", finding)
