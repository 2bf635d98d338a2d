"""Base accuracy and completeness from k-mers, the measures of Serra Mari's thesis, section 4.4.

A wrong base spoils the k k-mers that span it, and the reads then lack them, unless a read errs in the same way.
A k-mer that the reads hold more often than errors explain is solid, and a complete assembly has all of those
that are its genome's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError
from graphphase.evidence.kmers.spectrum import histogram
from graphphase.graph.columns import Array
from graphphase.tools.validate.census import Census
from graphphase.tools.validate.kmer_origins import Lacking, Spectra, measure_depth, sort_lacking

MOST_COPIES = 5  # the spectrum's last class, which holds those with more as well
LEAST_SHARED = 0.05  # of the assembly's k-mers or of the reads'; thin reads or a partial assembly lower only one
MOST_ALIKE = 0.8  # of the k-mers, those read exactly as often as they are assembled; chance gives at most 0.37
MOST_BY_CHANCE = 0.5  # of the missing k-mers; up to there chance is subtracted, and beyond it the QV is a lower bound
MOST_UNSEEN = 0.02  # of right k-mers of one copy, as at a depth of 4; thinner reads are fitted too roughly for that
USEFUL_BOUND = 50.0  # QV; a lower bound under it would pass for the measure of a poor assembly
NOTABLE_SHARE = 0.01  # of the solid k-mers, from which foreign ones get a warning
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


def _check_independent(hits: Array, copies: Array, name: str) -> None:
    """Reads fall on a genome at random. Only an assembly, given once or twice, has each k-mer as often as this one."""
    if any((hits == times * copies)[copies > 0].mean() > MOST_ALIKE for times in (1, 2)):
        problem = f"{name}: this is the assembly itself, or another of the same sequence, and cannot show its errors"
        raise EvidenceError(problem, "give --reads the sequencer's reads")


def _apart(lacking: Lacking | None, solid: float, hits: float, sampled_share: float) -> dict[str, Any]:
    """The figures of what is not the genome's. `solid` counts all solid k-mers, and `hits` their occurrences."""
    parts = {}
    if lacking:
        foreign = sum(peak.kmers for peak in lacking.foreign), sum(peak.kmers * peak.mean for peak in lacking.foreign)
        parts = {"foreign": foreign, "high_copy": (lacking.high_copy, lacking.high_copy_hits)}
    figures: dict[str, Any] = {}
    for name in ("foreign", "high_copy"):
        kmers, own_hits = parts.get(name, (0, 0))
        figures[f"{name}_kmers"] = round(kmers / sampled_share)
        figures[f"{name}_share"] = round(kmers / solid, 5) if kmers else 0.0
        figures[f"{name}_read_share"] = round(min(1.0, own_hits / hits), 5) if kmers else 0.0
        figures[f"{name}_depth"] = round(own_hits / kmers, 1) if kmers else None
    return figures if lacking else dict.fromkeys(figures)


def _warn(figures: dict[str, Any]) -> None:
    if figures["compressed"]:
        log.warning("the assembly is homopolymer-compressed, so the QV is blind to errors in the lengths of runs")
    if figures["qv"] is None:
        message = "the reads are thin (%.1f hits per copy): a flawless assembly would get QV %.0f, so no QV is given"
        log.warning(message, figures["depth"], figures["qv_limit"])
    elif figures["qv"] < POOR_QV and figures["missing_kmers"]:
        share = 100 * figures["missing_kmers"] / figures["sampled_kmers"]
        log.warning("the reads lack %.1f%% of the assembly's k-mers; check that they are this individual's", share)
    if figures["completeness"] is None:
        log.warning("the reads are too thin to tell their errors from the genome, so completeness is not measured")
        return
    for name, guess in (("foreign", "a contaminant's"), ("high_copy", "an organelle's or a satellite's")):
        if figures[f"{name}_share"] >= NOTABLE_SHARE:
            log.warning(
                "%.1f%% of the reads' solid k-mers are lacking and lie at a depth of %.0f, where one copy has %.1f: "
                "they are taken for %s, and left out of the completeness",
                *(100 * figures[f"{name}_share"], figures[f"{name}_depth"], figures["depth"], guess),
            )


def kmer_quality(census: Census, group: Array, groups: int, haplotypes: int, name: str) -> KmerQuality:
    """`group` numbers each sequence's group, `haplotypes` of which are one. `name` is what messages call the reads."""
    k, first, hits = census.k, census.first, census.hits
    copies = np.bincount(first, minlength=len(first))
    _check_independent(hits, copies, name)
    copies = copies.clip(0, MOST_COPIES).astype(np.uint8)
    held = [histogram(hits, (copies == n).view(np.uint8)) for n in range(1, MOST_COPIES + 1)]
    spectrum = np.stack([census.lacking, *held])
    _check_related(census, spectrum, name)
    least, count = _least_solid(spectrum), np.arange(spectrum.shape[1])
    spectra = Spectra.of(census, spectrum[1:])
    depth = measure_depth(census, spectra, least)
    lacking = sort_lacking(census, spectra, depth, least, haplotypes) if least else None
    solid, solid_held = spectrum[:, least:].sum(), spectrum[1:, least:].sum()

    # A read repeats a given wrong base at a third of its error rate, and so hides it.
    row_hits, row_copies = hits[first], copies[first]
    rows = histogram(row_hits, np.zeros(0, np.uint8))
    in_reads = spectrum * count
    read_error = _base_rate(in_reads[0, :least].sum() / in_reads.sum(), k) if least else 0.0
    visible = np.average(np.exp(-count[1:] * read_error / 3), weights=rows[1:])

    def by_chance(chosen: Array) -> float:
        """The right k-mers that no read is expected to have."""
        rows_by_copies = np.bincount(row_copies[chosen], minlength=MOST_COPIES + 1)
        return float(rows_by_copies[1:] @ depth.unseen ** np.arange(1, MOST_COPIES + 1))

    def accuracy(chosen: Array) -> tuple[float | None, bool]:
        """The QV, and whether it is only a lower bound."""
        missing, chance = np.count_nonzero(chosen & (row_hits == 0)), by_chance(chosen)
        if depth.unseen <= MOST_UNSEEN and chance <= MOST_BY_CHANCE * missing:
            return _qv((missing - chance) / visible, chosen.sum(), k), not missing
        bound = _qv(missing / visible, chosen.sum(), k)
        return (bound if bound and (bound >= USEFUL_BOUND or chance < 1) else None), True

    def measure(chosen: Array) -> dict[str, Any]:
        present = np.zeros(len(first), bool)
        present[first[chosen]] = True
        found = np.count_nonzero(present & (hits >= (least or 0)))
        completeness = round(float(found / (solid_held + lacking.genome)), 5) if lacking else None
        return {"qv": accuracy(chosen)[0], "completeness": completeness}

    row_group = np.repeat(group.astype(np.min_scalar_type(groups)), np.diff(census.offsets))
    every = np.ones(len(first), bool)
    figures = measure(every) | {
        "qv_is_lower_bound": accuracy(every)[1],
        "raw_qv": _qv(rows[0], len(first), k),
        "qv_limit": _qv(by_chance(every), len(first), k),
        "raw_completeness": round(float(solid_held / solid), 5) if least else None,
        **_apart(lacking, float(solid), float(in_reads[:, least:].sum()), census.sampled_share),
        "k": k,
        "compressed": census.compressed,
        "sampled_share": round(census.sampled_share, 6),
        "sampled_kmers": len(first),
        "missing_kmers": int(rows[0]),
        "least_solid_count": least,
        "depth": round(depth.one_copy, 2),
        "read_error_rate": round(read_error, 6) if least else None,
        "reads": census.reads,
        "bases": census.bases,
    }
    _warn(figures)
    return KmerQuality(figures, [measure(row_group == n) for n in range(groups)], spectrum / census.sampled_share)
