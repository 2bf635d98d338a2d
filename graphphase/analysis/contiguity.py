"""How long an assembly's sequences are, and which haplotype each belongs to."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graphphase.graph.columns import Array

UNPLACED, ALL = "unplaced", "all"
# Ours and other PanSN names, hifiasm's, Verkko's, and names such as chr1_2 and chr1_hap2.
_HAPLOTYPE = re.compile(
    r"[^#]+#([^#]+)#|h(\d+)tg\d|(mat|pat)-|chr\d+_(\d)$|(?:.*[_.-])?hap(?:lotype)?_?(\d+)(?:$|[_.-])", re.I
)


def haplotype_labels(names: Sequence[str]) -> list[str]:
    """Each name's haplotype, after its sample if there are several; `UNPLACED`, or `ALL` if no name has one."""
    found = [_HAPLOTYPE.match(name) for name in names]
    if not any(found):
        return [ALL] * len(names)
    samples = [match[0].partition("#")[0] + "#" if match and match[1] else "" for match in found]
    several = len(set(samples) - {""}) > 1
    return [
        sample * several + "".join(match.groups("")) if match else UNPLACED
        for sample, match in zip(samples, found, strict=True)
    ]


def contig_lengths(letters: Array) -> Array:
    """The lengths of the stretches between runs of N."""
    return np.diff(np.flatnonzero(np.diff((letters | 0x20) != ord("n"), prepend=False, append=False)))[::2]


def ng50(lengths: ArrayLike, genome_size: int) -> int:
    """The length at which sequences, longest first, cover half of the genome; 0 if they never do."""
    ordered = np.sort(lengths)[::-1]
    return int(np.append(ordered, 0)[np.searchsorted(ordered.cumsum(), genome_size / 2)])


def n50(lengths: ArrayLike) -> int:
    return ng50(lengths, np.sum(lengths))


def sizes(lengths: Array, contigs: Array | None, genome_size: int | None) -> dict[str, Any]:
    """`contigs` is None where the bases are unknown."""
    squares, bases = float((lengths.astype(float) ** 2).sum()), int(lengths.sum())
    return {
        "sequences": len(lengths),
        "bases": bases,
        "gap_bases": None if contigs is None else bases - int(contigs.sum()),
        "longest": int(lengths.max(initial=0)),
        "n50": n50(lengths),
        "ng50": (ng50(lengths, genome_size) or None) if genome_size else None,
        "aun": round(squares / max(1, bases)),
        "aung": round(squares / genome_size) if genome_size else None,
        "contig_n50": None if contigs is None else n50(contigs),
    }
