"""`graphphase scaffold`: keep the pairs that match phased haplotypes, and join contigs by them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from graphphase._log import collect_warnings, log
from graphphase.errors import EvidenceError, FormatError, UsageError
from graphphase.formats.files.output import PathLike
from graphphase.models.contiguity import n50
from graphphase.tools.collapsed.contigs import open_contigs
from graphphase.tools.collapsed.pair_links import Library
from graphphase.tools.collapsed.scaffold_outputs import FILES, write_scaffolds
from graphphase.tools.collapsed.scaffold_pairs import read_pairs
from graphphase.tools.collapsed.scaffolding import collapsed_repeats, scaffold, too_short, without_contigs
from graphphase.workflows.output_folder import SUMMARY, output_folder, versions, write_summary
from graphphase.workflows.path_lists import as_list


def _report(libraries: list[Library], figures: list[dict[str, Any]], tally: Counter[str]) -> None:
    used = {row["name"] for row in figures}
    if not any(library.sizes.any() or len(library.links) for library in libraries):
        if tally["unpaired"] * 2 > tally["aligned"]:
            raise EvidenceError("the reads are not paired", "give the aligner both files of each library together")
        problem = f"{tally['aligned']} reads are aligned, and no pair of them can be used"
        raise EvidenceError(problem, "do they belong to another assembly or sample, or is --mapq too high?")
    cause = "too few pairs lie within one contig or scaffold, at a common distance and orientation"
    if not used:
        hint = "add a library with shorter inserts, and check that the reads do not belong to another assembly"
        raise EvidenceError(f"no insert size can be learnt: {cause}", hint)
    for library in libraries:
        if library.name not in used:
            log.warning("%s is not used: %s", library.name, cause)
    for row in figures:
        line = "{name}: {orientation}, inserts of {insert_mean} +- {insert_deviation}; {joins} joins, N50 {n50}"
        log.info("%s", line.format(**row))
    if not any(row["joins"] for row in figures):
        log.warning("no contigs were joined; longer inserts or more pairs may help")


def scaffold_files(
    assembly: PathLike,
    vcf: PathLike,
    reads: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    min_links: int = 5,
    mapq: int = 20,
    sample: str | None = None,
    ignore_read_groups: bool = False,
    threads: int | None = None,
) -> dict[str, Any]:
    """What `graphphase scaffold` does. Returns what `summary.json` holds."""
    paths, folder = as_list(reads), Path(out)
    if min_links < 1 or not paths:
        raise UsageError("a join needs at least one link", "give aligned pairs, and --min-links of 1 or more")
    for path in (assembly, vcf):
        if Path(path).is_fifo():
            raise FormatError(path, "this input is read more than once, so it cannot be piped", "save it to a file")
    with (
        output_folder(folder, "scaffold", (*FILES, SUMMARY), [assembly, vcf, *paths]),
        collect_warnings() as warnings,
        open_contigs(assembly) as contigs,
    ):
        sample, libraries, tally, depths = read_pairs(contigs, vcf, paths, sample, ignore_read_groups, mapq, threads)
        repeats, short = collapsed_repeats(depths, contigs.lengths), too_short(contigs.lengths)
        libraries = [without_contigs(library, repeats | short) for library in libraries]
        layout, figures = scaffold(contigs.lengths, libraries, min_links)
        _report(libraries, figures, tally)

        variants = write_scaffolds(folder, contigs, layout, vcf)
        if variants["left_out"]:
            log.warning(
                "%d structural variants are not lifted, since they reach outside the contigs", variants["left_out"]
            )
        summary = {
            "command": "scaffold",
            "contigs": len(contigs),
            "contig_n50": n50(contigs.lengths),
            "scaffolds": len(layout.scaffolds),
            "scaffold_n50": n50(layout.lengths),
            "joins": len(contigs) - len(layout.scaffolds),
            "collapsed_repeats": int(repeats.sum()),
            "too_short": int(short.sum()),
            "gap_bases": int(layout.lengths.sum() - contigs.lengths.sum()),
            "libraries": figures,
            "aligned_reads": tally.pop("aligned"),
            "unused_reads": dict(tally),
            "variants": dict(variants),
            "parameters": {"min_links": min_links, "mapq": mapq, "sample": sample},
            "warnings": warnings,
            "versions": versions(),
        }
        write_summary(folder, summary)
    log.info("%s", "{contigs} contigs in {scaffolds} scaffolds; N50 {contig_n50} to {scaffold_n50}".format(**summary))
    return summary
