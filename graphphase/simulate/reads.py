"""Paired short reads with substitution errors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from graphphase.graph.columns import Array, Table
from graphphase.simulate.design import Design
from graphphase.simulate.genome import Sequences, mutate, reverse_complement

PAIRS_PER_BATCH = 50_000
FRAGMENT = (2.6, 0.3)  # mean and standard deviation, in read lengths
NAME_DIGITS = 12


def draw_pairs(
    design: Design, sequences: list[Sequences], segments: Table, depth: float, rng: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Batches of first and second reads (pairs x bases) from the chromatids in `segments`."""
    size = design.read_length
    for chromatid in np.unique(segments["chromatid"]):
        parts = segments.take(segments["chromatid"] == chromatid)
        spell = sequences[parts["chromosome"][0]].spell
        bases = np.concatenate([spell(*part) for part in zip(parts["row"], parts["start"], parts["end"], strict=True)])
        strands = sliding_window_view(np.concatenate([bases, reverse_complement(bases)]), size)
        wanted = rng.poisson(depth * parts["weight"][0] * len(bases) / (2 * size))
        for done in range(0, wanted, PAIRS_PER_BATCH):
            count = min(PAIRS_PER_BATCH, wanted - done)
            fragment = np.clip(size * rng.normal(*FRAGMENT, count), size, len(bases)).astype(np.int64)
            first = rng.integers(0, len(bases) - fragment + 1) + len(bases) * rng.integers(0, 2, count)
            second = 2 * len(bases) - first - fragment  # the fragment's far end, on the other strand
            yield mutate(strands[first], design.error_rate, rng), mutate(strands[second], design.error_rate, rng)


def fastq_records(reads: Array, first_number: int, error_rate: float) -> bytes:
    """FASTQ text for reads of one length, named by their numbers."""
    count, size = reads.shape
    quality = chr(33 + round(-10 * np.log10(max(error_rate, 1e-4))))
    template = f"@r{'0' * NAME_DIGITS}\n{'N' * size}\n+\n{quality * size}\n"
    records = np.tile(np.frombuffer(template.encode(), np.uint8), (count, 1))
    numbers = np.arange(first_number, first_number + count)[:, None]
    records[:, 2 : 2 + NAME_DIGITS] = ord("0") + numbers // 10 ** np.arange(NAME_DIGITS)[::-1] % 10
    records[:, 3 + NAME_DIGITS :][:, :size] = reads
    return records.tobytes()
