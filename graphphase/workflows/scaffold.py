"""`graphphase scaffold`: keep the pairs that match phased haplotypes, and join contigs by them."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._log import collect_warnings, log, progress
from graphphase.analysis.contiguity import n50
from graphphase.analysis.scaffolding import collapsed_repeats, scaffold, too_short, without_contigs
from graphphase.errors import EvidenceError, FormatError, UsageError
from graphphase.evidence.alleles.detect import Feed, Filters
from graphphase.evidence.pair_links import Library, PairCollector
from graphphase.formats.alignments import AlignmentSource
from graphphase.formats.contigs import Contigs, open_contigs, variant_places
from graphphase.formats.output import PathLike
from graphphase.formats.phased import PhasedVcf, pick_sample, read_phased
from graphphase.formats.reference import Reference, open_reference
from graphphase.formats.vcf import open_vcf
from graphphase.workflows.folder import SUMMARY, output_folder, versions, write_summary
from graphphase.workflows.read_fits import Fitter
from graphphase.workflows.read_sources import are_pooled, feeds_for, open_alignments
from graphphase.workflows.scaffold_outputs import FILES, write_scaffolds

MOST_INEXACT = 0.5  # of the reads; sequencing and phasing errors spoil fewer


def _check_aligned_to(source: AlignmentSource, contigs: Contigs) -> None:
    for name, length in source.lengths.items():
        if reason := contigs.misfit(name, length):
            problem = f"the reads of {os.fspath(source.path)} are aligned to another assembly: {reason}"
            raise EvidenceError(problem, "align them to this one")


def _libraries(
    feed: Feed, contigs: Contigs, phased: PhasedVcf, genome: Reference, mapq: int, threads: int | None
) -> tuple[list[Library], Counter[str], Counter[int]]:
    source, label, varied = feed.source, os.fspath(feed.source.path), set(phased.contigs)
    groups = [group for group in source.groups if None in feed.samples or group in feed.samples]
    collector = PairCollector(source, groups if len(source.groups) > 1 else [], mapq)
    fitter = Fitter([feed], genome, Filters(mapq, supplementary_distance=0), weighted=False, threads=threads)
    with progress(f"reading {label}", len(source.lengths)) as advance:
        for name in source.lengths:
            fits = fitter.fits(name, phased.variants(name), lambda _: None) if name in varied else ()
            inexact = [part["key"][part["score"].max(1) < part["calls"]] for part in fits]
            collector.add(name, contigs.numbers[name], np.sort(np.concatenate([np.zeros(0, np.int64), *inexact])))
            advance(1)
    libraries, tally = collector.libraries(label), collector.tally
    if (inexact_reads := tally["no_haplotype"]) > MOST_INEXACT * tally["aligned"]:
        message = "%d of %d reads of %s match no phased haplotype; do they belong to another sample?"
        log.warning(message, inexact_reads, tally["aligned"], label)
    return libraries, tally, collector.depths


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
    paths, folder = [reads] if isinstance(reads, str | os.PathLike) else list(reads), Path(out)
    if min_links < 1 or not paths:
        raise UsageError("a join needs at least one link", "give aligned pairs, and --min-links of 1 or more")
    for path in (assembly, vcf):
        if Path(path).is_fifo():
            raise FormatError(path, "this input is read more than once, so it cannot be piped", "save it to a file")
    with output_folder(folder, "scaffold", (*FILES, SUMMARY), [assembly, vcf, *paths]), ExitStack() as stack:
        warnings, contigs = stack.enter_context(collect_warnings()), stack.enter_context(open_contigs(assembly))
        for _ in variant_places(vcf, contigs):  # refuses the variants of another assembly
            pass
        reader, genome = stack.enter_context(open_vcf(vcf)), stack.enter_context(open_reference(assembly))
        samples = [pick_sample(reader.header, sample)]
        phased = stack.enter_context(read_phased(reader, samples, sure=True))
        if not phased.ploidies:
            problem = f"{os.fspath(vcf)} has no phased genotype of {samples[0]!r}"
            raise EvidenceError(problem, "phase it first, with `graphphase reads`")
        sources = open_alignments(paths, genome, stack)
        for source in sources:
            _check_aligned_to(source, contigs)
        libraries, tally, depths = list[Library](), Counter[str](), np.zeros(len(contigs), np.int64)
        for feed in feeds_for(sources, samples, are_pooled(sources, samples, ignore_read_groups)):
            found, counts, own = _libraries(feed, contigs, phased, genome, mapq, threads)
            libraries += found
            tally.update(counts)
            depths[list(own)] += np.array(list(own.values()), np.int64)
        repeats, short = collapsed_repeats(depths, contigs.lengths), too_short(contigs.lengths)
        libraries = [without_contigs(library, repeats | short) for library in libraries]
        layout, figures = scaffold(contigs.lengths, libraries, min_links)
        _report(libraries, figures, tally)

        (folder / SUMMARY).unlink(missing_ok=True)
        variants = write_scaffolds(folder, contigs, layout, vcf)
        if variants["left_out"]:
            log.warning("%d breakends, or symbolic alleles on reversed contigs, are not lifted", variants["left_out"])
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
            "parameters": {"min_links": min_links, "mapq": mapq, "sample": samples[0]},
            "warnings": warnings,
            "versions": versions(),
        }
        write_summary(folder, summary)
    log.info("%s", "{contigs} contigs in {scaffolds} scaffolds; N50 {contig_n50} to {scaffold_n50}".format(**summary))
    return summary
