"""`graphphase purge`: from the longest contig to the shortest, set aside each that a kept one covers."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._log import collect_warnings, log, progress
from graphphase._threads import ordered_map
from graphphase.errors import EvidenceError, UsageError
from graphphase.formats.files.output import PathLike
from graphphase.formats.sequences.fasta import write_records
from graphphase.formats.tables.rows import row_writer
from graphphase.graph.columns import Array
from graphphase.models.contiguity import n50
from graphphase.tools.collapsed.containment import CODES, UNKNOWN, SelfAligner
from graphphase.tools.collapsed.contigs import Contigs, open_contigs, variant_places
from graphphase.tools.collapsed.redundancy import REPEAT_PLACES, Cover, comparable_groups, find_covers
from graphphase.workflows.output_folder import SUMMARY, output_folder, scratch_folder, versions, write_summary

FILES = PURGED, REMOVED, TABLE = "purged.fa", "removed.fa", "removed.tsv"
COLUMNS = "contig", "length", "covered_by", "start", "end", "strand", "identity", "coverage"
LOWEST_IDENTITY = 0.75  # the aligner finds little below it
END_SLACK = 100  # bases between a cover and its contig's end, which an alignment may stop short of
_UNITIG = re.compile(r"utg\d+[lc]|utig\d+-\d+")  # as hifiasm and Verkko name them


def _check_collapsed(contigs: Contigs) -> None:
    """Unitigs keep the haplotypes apart without naming them, so one would replace another."""
    unitigs = [name for name in contigs.names if _UNITIG.fullmatch(name)]
    if 2 * len(unitigs) > len(contigs):
        problem = f"{contigs.path} holds unitigs such as {unitigs[0]!r}, and purging would remove whole haplotypes"
        raise EvidenceError(problem, "give primary contigs, or --collapsed if these are collapsed, as miniasm's are")


def _is_repeat(covers: list[Cover], lengths: Array) -> bool:
    """Two places are two copies, unless both are the ends of contigs, which may overlap there."""
    inside = (cover.start > END_SLACK and cover.end < lengths[cover.target] - END_SLACK for cover in covers)
    return len(covers) >= REPEAT_PLACES or (len(covers) == 2 and any(inside))


def _mask(vcf: PathLike | None, contigs: Contigs) -> Array:
    """A bit for each base."""
    mask = np.zeros(len(contigs.letters) // 8 + 1, np.uint8)
    for places in variant_places(vcf, contigs) if vcf is not None else ():
        np.bitwise_or.at(mask, places >> 3, (1 << (places & 7)).astype(np.uint8))
    return mask


def _covered(
    contigs: Contigs, rows: list[int], mask: Array, least: tuple[float, float], folder: Path, threads: int | None
) -> Iterator[tuple[int, list[Cover]]]:
    """Each contig but the longest, from long to short, with the places in earlier ones that cover it."""
    rows = sorted(rows, key=lambda row: -contigs.lengths[row])
    with scratch_folder(folder) as scratch:
        aligner = SelfAligner(contigs, rows, mask, scratch, threads)

    def covers(row: int) -> tuple[int, list[Cover]]:
        return row, find_covers(aligner.hits(row), int((CODES[contigs[row]] != UNKNOWN).sum()), *least)

    with progress("comparing contigs", float(contigs.lengths[rows[1:]].sum())) as advance:
        for row, found in ordered_map(covers, rows[1:], threads):
            yield row, found
            advance(int(contigs.lengths[row]))


def _row(contigs: Contigs, row: int, cover: Cover) -> tuple[object, ...]:
    place = contigs.names[cover.target], cover.start + 1, cover.end, "+-"[cover.reverse]
    return contigs.names[row], contigs.lengths[row], *place, f"{cover.identity:.4f}", f"{cover.coverage:.4f}"


def purge_files(
    assembly: PathLike,
    out: PathLike,
    *,
    vcf: PathLike | None = None,
    min_identity: float = 0.85,
    min_coverage: float = 0.85,
    collapsed: bool = False,
    threads: int | None = None,
) -> dict[str, Any]:
    """What `graphphase purge` does. Returns what `summary.json` holds."""
    for flag, value, lowest in (
        ("--min-identity", min_identity, LOWEST_IDENTITY),
        ("--min-coverage", min_coverage, 0.1),
    ):
        if not lowest <= value <= 1:
            raise UsageError(f"{flag} is {value:g}", f"give a share from {lowest} to 1, such as 0.85")
    files = (*FILES, SUMMARY)
    with (
        output_folder(out, "purge", files, [assembly, vcf]) as folder,
        collect_warnings() as warnings,
        open_contigs(assembly) as contigs,
    ):
        if not collapsed:
            _check_collapsed(contigs)
        mask, (groups, phased) = _mask(vcf, contigs), comparable_groups(contigs.names)
        if phased:
            log.warning("%s is phased, so only contigs of one haplotype are compared", os.fspath(assembly))
        removed, repeats = dict[int, Cover](), 0
        for rows in (rows for rows in groups if len(rows) > 1):
            for row, covers in _covered(contigs, rows, mask, (min_identity, min_coverage), folder, threads):
                standing = [cover for cover in covers if cover.target not in removed]
                if _is_repeat(standing, contigs.lengths):
                    repeats += 1
                elif standing:
                    removed[row] = standing[0]

        kept = [row for row in range(len(contigs)) if row not in removed]
        for name, rows in ((REMOVED, sorted(removed)), (PURGED, kept)):
            write_records(folder / name, ((contigs.headers[row], contigs[row]) for row in rows))
        with row_writer(folder / TABLE, COLUMNS) as write:
            write(_row(contigs, row, removed[row]) for row in sorted(removed))
        summary = {
            "command": "purge",
            "contigs": len(contigs),
            "bases": len(contigs.letters),
            "removed_contigs": len(removed),
            "removed_bases": int(contigs.lengths[list(removed)].sum()),
            "kept_as_repeats": repeats,
            "n50_before": n50(contigs.lengths),
            "n50_after": n50(contigs.lengths[kept]),
            "phased": phased,
            "parameters": {"min_identity": min_identity, "min_coverage": min_coverage, "masked": vcf is not None},
            "warnings": warnings,
            "versions": versions(),
        }
        write_summary(folder, summary)
    log.info("%s", "removed {removed_contigs} of {contigs} contigs, with {removed_bases} bases".format(**summary))
    return summary
