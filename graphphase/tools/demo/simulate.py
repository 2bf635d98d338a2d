"""`graphphase simulate`: a cross as the files that a real one would give, and its truth."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path

from graphphase._log import log, progress
from graphphase._threads import ordered_map
from graphphase._version import __version__
from graphphase.errors import GraphphaseError, UsageError
from graphphase.formats.files.claims import NUMBER
from graphphase.formats.files.output import PathLike, atomic_write, write_json
from graphphase.formats.gfa.read_write import write_gfa
from graphphase.formats.store.folders import check_replaceable, is_store, save
from graphphase.formats.tables.counts import write_counts
from graphphase.graph.columns import Array
from graphphase.simulate import truth_files
from graphphase.simulate.cross import Cross, simulate_cross
from graphphase.simulate.design import Design
from graphphase.simulate.hic import write_pair_batches
from graphphase.simulate.reads import fastq_records
from graphphase.workflows.output_folder import checked_folder

GRAPH, OFFSPRING, COUNTS, COUNTS_TEXT, TRUTH = "graph.gfa", "offspring", "counts", "counts.tsv", "truth"
OTHER_PARENT = ("other_parent_R1.fq.gz", "other_parent_R2.fq.gz")
HIC_READS, HIC_PAIRS = ("hic_R1.fq.gz", "hic_R2.fq.gz"), "contacts.pairs.gz"
SETTINGS = "simulation.json"
FILES = (
    *(SETTINGS, GRAPH, COUNTS_TEXT, *OTHER_PARENT, *HIC_READS, HIC_PAIRS),
    *(f"{OFFSPRING}/plant{NUMBER}_R{mate}.fq.gz" for mate in (1, 2)),
    *(f"{TRUTH}/{name}" for name in truth_files.FILES),
)
MAX_READ_BASES = 1e11


def simulate_files(out: PathLike, design: Design, *, counts_only: bool = False, threads: int | None = None) -> Cross:
    """Write a graph, the offspring's reads or their counts, any Hi-C, and the truth.

    Without sequence there are only counts, and contacts in place of Hi-C reads.
    """
    out = Path(out)
    reads = design.sequence and not counts_only
    if reads:
        _check_reads(design)
    with checked_folder(out, "simulate", FILES, ()) as claim, claim.writing():
        check_replaceable(out / COUNTS, "simulate")
        for folder in () if (out / SETTINGS).exists() else (out / COUNTS, out / OFFSPRING):
            if any(folder.glob("*")):  # simulated samples must not join real ones
                raise GraphphaseError(f"{folder} exists and is not from a simulation", "choose a new or empty folder")
        cross = simulate_cross(design)
        if is_store(out / COUNTS):
            shutil.rmtree(out / COUNTS)
        claim.remove_stale()  # first, or an interruption would leave two families mixed
        settings = {"version": __version__, "design": asdict(design), "double_reduction": cross.truth.double_reduction}
        write_json(out / SETTINGS, settings)
        write_gfa(cross.graph, out / GRAPH)
        truth_files.write_truth(cross, out / TRUTH)
        if reads:
            _write_reads(cross, out, threads)
        else:
            if design.samples:
                write_counts(cross.counts, out / COUNTS_TEXT)
                save(cross.counts, out / COUNTS, command="simulate")
            if design.contacts:
                write_pair_batches(out / HIC_PAIRS, cross.graph.names.tolist(), cross.hic_pairs())
    evidence = [f"the {'reads' if reads else 'counts'} of {design.samples} samples"] if design.samples else []
    evidence += ["Hi-C"] if design.contacts else []
    log.info("wrote a graph of %d nodes and %s to %s", len(cross.graph), " and ".join(evidence), out)
    return cross


def _other_depth(design: Design) -> float:
    return design.other_depth if design.other_sequenced else 0.0


def _check_reads(design: Design) -> None:
    bases = (design.depth * design.samples + _other_depth(design)) * design.ploidy * sum(design.lengths)
    bases += 2 * design.contacts * design.read_length
    if bases > MAX_READ_BASES:
        problem = f"the reads would total {bases / 1e9:,.0f} Gb, over the limit of {MAX_READ_BASES / 1e9:.0f} Gb"
        raise UsageError(problem, "use --counts-only, or a smaller design")
    if unused := design.changed("drawn counts"):
        raise UsageError(f"{unused[0]} shapes drawn counts, not reads", "add --counts-only, or leave it out")


def _write_reads(cross: Cross, out: Path, threads: int | None) -> None:
    design, samples = cross.design, cross.truth.samples
    jobs = [([out / name for name in OTHER_PARENT], cross.other_parent_reads())] if design.other_sequenced else []
    for sample, name in enumerate(samples["name"]):
        jobs.append(([out / OFFSPRING / f"{name}_R{mate}.fq.gz" for mate in (1, 2)], cross.reads(sample)))
    bases = (samples["depth"].sum() + _other_depth(design)) * design.ploidy * sum(design.lengths)
    if design.contacts:
        jobs.insert(0, ([out / name for name in HIC_READS], cross.hic_reads()))
        bases += 2 * design.contacts * design.read_length
    with progress("simulating reads", bases) as advance:
        list(ordered_map(lambda job: _write_pairs(job[0], job[1], design.error_rate, advance), jobs, threads))


def _write_pairs(
    paths: list[Path], batches: Iterable[tuple[Array, Array]], error_rate: float, advance: Callable[[float], None]
) -> None:
    with atomic_write(paths[0]) as first, atomic_write(paths[1]) as second:
        written = 0
        for pair in batches:
            for stream, reads in zip((first, second), pair, strict=True):
                stream.write(fastq_records(reads, written + 1, error_rate))
                advance(reads.size)
            written += len(pair[0])
