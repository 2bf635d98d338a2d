"""Base accuracy and completeness from k-mers, the measures of Serra Mari's thesis, section 4.4.

A wrong base spoils the k k-mers that span it, and the reads then lack them, unless a read errs in the same way.
A k-mer that the reads hold more often than errors explain is solid, and a complete assembly has all of those.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError
from graphphase.evidence.kmers.census import Census
from graphphase.evidence.kmers.spectrum import fit_spectrum, histogram
from graphphase.graph.columns import Array

MOST_COPIES = 5  # the spectrum's last class, which holds those with more as well
LEAST_SHARED = 0.05  # of the assembly's k-mers or of the reads'; thin reads or a partial assembly lower only one
MOST_BY_CHANCE = 0.1  # of the missing k-mers; it costs half a point of QV
POOR_QV = 28.0  # assemblies of accurate reads are far above it, and a relative's reads give less


@dataclass(frozen=True, eq=False)
class KmerQuality:
    figures: dict[str, Any]
    groups: list[dict[str, Any]]  # `qv` and `completeness` of each
    spectrum: Array  # copies in the assembly (from 0) x count in the reads: distinct k-mers, scaled to the whole


def _base_rate(share: float, k: int) -> float:
    """The error rate that spoils this share of k-mers."""
    return 1.0 if share >= 1 else -math.expm1(math.log1p(-share) / k)


def _qv(wrong: float, total: int, k: int) -> float | None:
    """Without a wrong k-mer, the QV that a single one would give: no sample can show more."""
    return round(abs(10 * math.log10(_base_rate(max(wrong, 1) / total, k))), 2) if total else None


def _least_solid(spectrum: Array) -> int | None:
    """The first count beyond the valley between the errors and the genome, if there is such a valley."""
    counts = spectrum.sum(0)
    least = int(np.argmax(np.diff(counts[1:]) >= 0)) + 2
    return least if spectrum[1:, least:].sum() > spectrum[1:, 1:least].sum() else None


def _check_related(census: Census, spectrum: Array, name: str) -> None:
    in_reads = spectrum @ np.arange(spectrum.shape[1])
    hint = "give the reads of the assembled individual"
    if not in_reads.any():
        problem = f"its reads are shorter than k = {census.k}, or too few" if census.bases else "there are no reads"
        raise EvidenceError(f"{name}: {problem}", hint)
    ours, theirs = spectrum[1:, 1:].sum() / spectrum[1:].sum(), in_reads[1:].sum() / in_reads.sum()
    if max(ours, theirs) < LEAST_SHARED:
        raise EvidenceError(
            f"{name}: these reads are of another organism: they hold {ours:.2%} of the assembly's {census.k}-mers, "
            f"and it holds {theirs:.2%} of theirs",
            hint,
        )


def _warn(figures: dict[str, Any], by_chance: float) -> None:
    if figures["compressed"]:
        log.warning("the assembly is homopolymer-compressed, so the QV is blind to errors in the lengths of runs")
    if figures["missing_kmers"] and by_chance > max(1, MOST_BY_CHANCE * figures["missing_kmers"]):
        message = "the reads are thin (%.1f hits per copy): a flawless assembly would get QV %.0f, so the QV is too low"
        log.warning(message, figures["depth"], figures["qv_limit"])
    elif figures["qv"] < POOR_QV:
        share = 100 * figures["missing_kmers"] / figures["sampled_kmers"]
        log.warning("the reads lack %.1f%% of the assembly's k-mers; check that they are this individual's", share)
    if figures["completeness"] is None:
        log.warning("the reads are too thin to tell their errors from the genome, so completeness is not measured")


def kmer_quality(census: Census, group: Array, groups: int, name: str) -> KmerQuality:
    """`group` numbers each sequence's haplotype, and `name` is what messages call the reads."""
    k, first, hits = census.k, census.first, census.hits
    copies = np.bincount(first, minlength=len(first)).clip(0, MOST_COPIES).astype(np.uint8)
    held = [histogram(hits, (copies == n).view(np.uint8)) for n in range(1, MOST_COPIES + 1)]
    spectrum = np.stack([census.lacking, *held])
    _check_related(census, spectrum, name)
    least, count = _least_solid(spectrum), np.arange(spectrum.shape[1])

    # A read repeats a given wrong base at a third of its error rate, and so hides it.
    row_hits = hits[first]
    rows = histogram(row_hits, np.zeros(0, np.uint8))
    in_reads = spectrum * count
    read_error = _base_rate(in_reads[0, :least].sum() / in_reads.sum(), k) if least else 0.0
    visible = np.average(np.exp(-count[1:] * read_error / 3), weights=rows[1:])
    solid = spectrum[:, least:].sum()

    def measure(chosen: Array) -> dict[str, Any]:
        present = np.zeros(len(first), bool)
        present[first[chosen]] = True
        found = round(float(np.count_nonzero(present & (hits >= least)) / solid), 5) if least else None
        return {"qv": _qv(np.count_nonzero(chosen & (row_hits == 0)) / visible, chosen.sum(), k), "completeness": found}

    row_group = np.repeat(group.astype(np.min_scalar_type(groups)), np.diff(census.offsets))
    depth = fit_spectrum(held[0] if held[0][1:].any() else rows).depth
    by_chance = sum(n * part.sum() * math.exp(-n * depth) for n, part in enumerate(held, 1))
    figures = measure(np.ones(len(first), bool)) | {
        "raw_qv": _qv(rows[0], len(first), k),
        "qv_limit": _qv(by_chance, len(first), k),
        "k": k,
        "compressed": census.compressed,
        "sampled_share": round(census.sampled_share, 6),
        "sampled_kmers": len(first),
        "missing_kmers": int(rows[0]),
        "least_solid_count": least,
        "depth": round(depth, 2),
        "read_error_rate": round(read_error, 6) if least else None,
        "reads": census.reads,
        "bases": census.bases,
    }
    _warn(figures, by_chance)
    return KmerQuality(figures, [measure(row_group == n) for n in range(groups)], spectrum / census.sampled_share)
