"""`graphphase progeny`: parents and their progeny's depths or dosages in, phased parents out."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError, FormatError, UsageError, check_type
from graphphase.evidence.alleles.read_sources import are_pooled, open_alignments, samples_in
from graphphase.evidence.progeny.from_vcf import Cross, gather_markers, with_earlier_phasing
from graphphase.formats.files.claims import output_files
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.scratch import scratch_folder
from graphphase.formats.sequences.reference import open_reference
from graphphase.formats.vcf.reader import open_vcf
from graphphase.graph.base import Graph
from graphphase.graph.columns import Table
from graphphase.graph.problem import MIN_QUALITY, Problem
from graphphase.graph.result import Result
from graphphase.graph.variants.marker_graph import MarkerGraph
from graphphase.graph.variants.variant_graph import is_heterozygous
from graphphase.solvers.base import Solver
from graphphase.solvers.registry import as_solver, run_solver, solver_name
from graphphase.workflows.output_folder import output_folder
from graphphase.workflows.path_lists import as_list
from graphphase.workflows.progeny.dosage_table import DosageTable, is_dosage_table
from graphphase.workflows.progeny.parentage import choose_family, cross_of, given_ploidies
from graphphase.workflows.progeny.phased_vcf import ProgenyCalls, parent_calls, write_phased
from graphphase.workflows.progeny.tables import FILES, write_tables

Names = str | Sequence[str] | None


def _samples(path: PathLike) -> tuple[str, ...]:
    with open_vcf(path) as reader:
        if next(iter(reader), None) is None:
            raise FormatError(path, "the file has no record", "give variants that were called in the family")
        return reader.header.samples


@contextmanager
def _as_file(path: PathLike | None) -> Iterator[Any]:
    """The path itself, or a copy of what a pipe holds, since the family's files are read more than once."""
    if path is None or not os.path.exists(path) or os.path.isfile(path) or os.path.isdir(path):
        yield path
        return
    with scratch_folder() as folder:
        copy = folder / "piped"
        with open(path, "rb") as pipe, copy.open("wb") as stream:
            shutil.copyfileobj(pipe, stream)
        try:
            yield copy
        except FormatError as error:
            error.path = os.fspath(path) if error.path == str(copy) else error.path
            raise


@contextmanager
def _family(
    source: PathLike, progeny: PathLike | None, ped: PathLike | None, parents: Names, samples: Names,
    ploidy: int | Sequence[int] | None, excluded: Names,
) -> Iterator[tuple[PathLike, Cross, Path]]:  # fmt: skip
    """The parents' VCF, which for a dosage table is made in the scratch folder; the family; and that folder."""
    table = DosageTable(source) if is_dosage_table(source) else None
    if table and progeny is not None:
        raise UsageError("a dosage table holds the progeny too", "leave out --progeny")
    own = table.samples if table else _samples(source)
    named = as_list(parents) or (own[:2] if table and ped is None else [])
    names, children = choose_family(
        source, own, progeny or source, own if progeny is None else _samples(progeny),
        ped=ped, parents=named, wanted=as_list(samples), excluded=as_list(excluded),
    )  # fmt: skip
    ploidies = given_ploidies(ploidy, len(names))
    with scratch_folder() as folder:
        if table:
            ploidies = ploidies or table.ploidies(names, children)
            of_parents = dict(zip(names, ploidies, strict=True))
            of_progeny = sum(ploidies) // len(names)
            table.check_ploidies(dict.fromkeys(children, of_progeny) | of_parents)
            with (source := folder / "dosages.vcf").open("wb") as stream:
                table.write_vcf(stream, [of_parents.get(name, of_progeny) for name in own])
        wanted = as_list(samples) or [name for name in names if name in own]
        cross = cross_of(source, progeny or source, names, children, ploidies, wanted)
        described = " x ".join(f"{name} ({ploidy}x)" for name, ploidy in zip(names, cross.ploidies, strict=True))
        log.info("%s%s: %d progeny", described, ", selfed" * (len(names) == 1), len(children))
        yield source, cross, folder


def _gathered(vcf: PathLike, progeny: PathLike | None, cross: Cross) -> MarkerGraph:
    graph, tally = gather_markers(vcf, progeny or vcf, cross)
    if not len(graph) or tally["ALT alleles without evidence in the progeny"] == len(graph):
        problem = "the progeny have no AD, PL or GT at any of the parents' variants"
        raise EvidenceError(problem, "two files must agree in CHROM, POS, REF and ALT" if progeny else "call them too")
    for reason, count in tally.items():
        log.info("%d %s", count, reason)
    return graph


def read_progeny(
    source: PathLike,
    *,
    progeny: PathLike | None = None,
    ped: PathLike | None = None,
    parents: Sequence[str] | None = None,
    ploidy: int | Sequence[int] | None = None,
) -> MarkerGraph:
    """The marker graph of a family, with a variant for each record of a VCF, or each row of a table once sorted."""
    with (
        _as_file(source) as source,
        _as_file(progeny) as progeny,
        _family(source, progeny, ped, parents, None, ploidy, None) as (vcf, cross, _),
    ):
        return _gathered(vcf, progeny, cross)


def phase_markers(
    graph: MarkerGraph,
    *,
    solver: str | Solver = "inheritance",
    options: Mapping[str, Any] | None = None,
    min_quality: float = MIN_QUALITY,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Result:
    """A phasing of each parent, with a row for each variant."""
    check_type(graph, MarkerGraph, "read_progeny")
    plugin = as_solver("markers", solver, options)
    settings: dict[str, Any] = {"min_quality": min_quality, "seed": seed, "threads": threads, "executor": executor}
    result = run_solver(plugin, Problem(graph, graph.ploidies[0], sample=graph.parents[0], **settings))
    for warning in result.warnings:
        log.warning("%s", warning)
    return replace(result, items=graph.describe_items())


def _phase_by_reads(
    vcf: PathLike, cross: Cross, alignments: Sequence[PathLike], scratch: Path, pooled: bool, **settings: Any
) -> dict[str, PathLike]:
    """For each parent that has reads, a VCF in which they have phased it."""
    from graphphase.workflows.reads.command import reads_files

    wanted = [name for name, want in zip(cross.parents, cross.wanted, strict=True) if want]
    with ExitStack() as stack:
        reference = stack.enter_context(open_reference(settings["reference"])) if settings["reference"] else None
        sources = open_alignments(alignments, reference, stack)
        named = wanted if are_pooled(sources, wanted, pooled) else samples_in(sources)
    paths: dict[str, PathLike] = {}
    for at, (name, ploidy) in enumerate(zip(cross.parents, cross.ploidies, strict=True)):
        if name in named and name in wanted:
            paths[name] = scratch / f"reads{at}.vcf.gz"
            settings |= {"samples": name, "ploidy": ploidy, "ignore_read_groups": pooled}
            reads_files(vcf, alignments, paths[name], distrust_genotypes=True, cut_sensitivity=5, **settings)
    return paths


def _count(name: str, graph: MarkerGraph, calls: Table) -> dict[str, int]:
    phased = calls["phase_set"] >= 0
    blocks = np.unique(graph.variants["contig"][phased].astype(np.int64) << 32 | calls["phase_set"][phased])
    counts = {"heterozygous": int((is_heterozygous(calls["genotype"]) | phased).sum()), "phased": int(phased.sum())}
    counts |= {"blocks": len(blocks), "corrected": int(calls["corrected"].sum())}
    text = "phased {phased} of {heterozygous} heterozygous variants in {blocks} blocks; corrected {corrected} genotypes"
    log.info("%s: %s", name, text.format(**counts))
    if counts["phased"] < counts["heterozygous"] / 10:
        log.warning("%s: few variants were phased; the progeny may be too few or too shallow, or not its own", name)
    return counts


def progeny_files(
    source: PathLike,
    output: PathLike | None,
    *,
    progeny: PathLike | None = None,
    ped: PathLike | None = None,
    parents: Sequence[str] | None = None,
    samples: Names = None,
    exclude_samples: Names = None,
    ploidy: int | Sequence[int] | None = None,
    reads: PathLike | Sequence[PathLike] | None = None,
    reference: PathLike | None = None,
    ignore_read_groups: bool = False,
    use_prephasing: bool = False,
    phase_progeny: bool = False,
    tables: PathLike | None = None,
    solver: str | Solver = "inheritance",
    options: Mapping[str, Any] | None = None,
    min_quality: float = MIN_QUALITY,
    seed: int = 0,
    threads: int | None = None,
    executor: Executor | None = None,
) -> dict[str, dict[str, int]]:
    """Write the phased VCF; to standard output if `output` is None.

    Returns, per parent, the numbers of `heterozygous`, `phased` and `corrected` genotypes, and of `blocks`.
    """
    alignments = as_list(reads)
    if not alignments and (reference is not None or ignore_read_groups):
        raise UsageError("--reference and --ignore-read-groups are for the parents' reads", "add --reads")
    inputs = [source, progeny, ped, reference, *alignments]
    plugin = as_solver("markers", solver, options)
    needs_gametes = alignments or use_prephasing or phase_progeny or tables is not None
    if needs_gametes and not plugin.follows_gametes:
        problem = f"solver {solver_name(solver)!r} phases the parents from the progeny, and no more"
        raise UsageError(problem, "--reads, --use-prephasing, --phase-progeny and --tables need `inheritance`")
    Problem(Graph({}), 2, min_quality=min_quality, seed=seed, threads=threads)  # refuses bad values early
    folder = nullcontext() if tables is None else output_folder(tables, "progeny", FILES, inputs)
    with (
        folder,
        output_files("progeny", [output], inputs),
        _as_file(source) as source,
        _as_file(progeny) as progeny,
        _family(source, progeny, ped, parents, samples, ploidy, exclude_samples) as (vcf, cross, scratch),
    ):
        wanted = [name for name, want in zip(cross.parents, cross.wanted, strict=True) if want]
        earlier = dict.fromkeys(wanted if use_prephasing else (), vcf)
        if alignments:
            settings = {"reference": reference, "use_prephasing": use_prephasing, "threads": threads}
            earlier |= _phase_by_reads(
                vcf, cross, alignments, scratch, ignore_read_groups, executor=executor, **settings
            )
        graph = with_earlier_phasing(_gathered(vcf, progeny, cross), earlier)
        with redirect_stdout(sys.stderr):  # what a solver prints must not end up in the VCF
            result = phase_markers(
                graph, solver=plugin, min_quality=min_quality, seed=seed, threads=threads, executor=executor
            )
        calls = {name: parent_calls(graph, name, result.phasings[name]) for name in wanted}
        counts = {name: _count(name, graph, own) for name, own in calls.items()}
        write_phased(vcf, output, calls, ProgenyCalls(graph, result) if phase_progeny else None)
        if tables is not None:
            write_tables(tables, vcf, graph, result, counts)
    return counts
