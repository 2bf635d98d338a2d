"""`graphphase plan`: how much of a graph would be phased, by number of offspring and depth."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError, UsageError
from graphphase.evidence.kmers.find import find_markers
from graphphase.formats.files.output import PathLike
from graphphase.formats.gfa.read_write import read_gfa
from graphphase.formats.sequences.samples import read_files
from graphphase.formats.store.folders import is_store, load
from graphphase.formats.tables.table import write_table
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Table
from graphphase.graph.counts import Counts
from graphphase.graph.marker_index import MarkerIndex
from graphphase.simulate.counts import K
from graphphase.solvers.assembly.inheritance import PLOIDIES
from graphphase.tools.plan import marker_supply as supply
from graphphase.tools.plan.forecast import forecast
from graphphase.tools.plan.plausible_truth import MOST_CHROMOSOMES, placeable_copies, plausible_truth
from graphphase.tools.plan.presentation import Plan, draw_plan
from graphphase.tools.plan.rehearsal import Rehearsal
from graphphase.workflows.assembly.counting.given_counts import given_counts
from graphphase.workflows.assembly.counting.resume import repeat_warnings
from graphphase.workflows.assembly.solve import with_dosage
from graphphase.workflows.output_folder import output_folder

OFFSPRING = (10, 20, 30, 50, 70, 100, 200)
DEPTHS = (0.1, 0.5, 1.5)
LIMITS = {"--offspring": (1, 1000), "--depth": (0.001, 200), "--chromosomes": (1, MOST_CHROMOSOMES)}
MOST_DESIGNS = 200


def _check_designs(ploidy: int, offspring: Sequence[int], depths: Sequence[float], chromosomes: int | None) -> None:
    if ploidy not in PLOIDIES:
        odd = "is odd: such a parent's gametes are unbalanced, so what its offspring inherit cannot be predicted"
        raise UsageError(
            f"ploidy {ploidy} {odd if ploidy % 2 else 'is out of range'}", "plan needs ploidy 2, 4, 6 or 8"
        )
    given = (offspring, depths, [] if chromosomes is None else [chromosomes])
    for (flag, (low, high)), values in zip(LIMITS.items(), given, strict=True):
        for value in values:
            if not low <= value <= high:
                raise UsageError(f"{flag} {value} is out of range", f"give {low} to {high}")
    if (designs := len(offspring) * len(depths)) > MOST_DESIGNS:
        raise UsageError(f"{designs} designs are over the limit of {MOST_DESIGNS}", "give fewer --offspring or --depth")


def _of_index(index: MarkerIndex) -> Counts:
    return supply.hitless(index.nodes, index.windows, index.attributes)


def _stored_markers(markers: PathLike | None, counts: PathLike | None) -> Counts | None:
    if markers is None:
        return None if counts is None else given_counts([counts])
    within = Path(markers) / "markers"  # where `phase` keeps its index
    index = load(within if is_store(within) else markers, kind=MarkerIndex.kind)
    repeat_warnings(index.attributes.get("warnings", []))
    return _of_index(index)


def _windows(graph: AssemblyGraph, found: Counts | None, ploidy: int, selfed: bool, rng: np.random.Generator) -> Table:
    if found is None:
        log.warning(
            "the graph has no sequence, so its markers are assumed: a variant per %d bases of a one-copy node, outside "
            "overlaps; for a firmer plan give the graph with sequence, --markers or --counts",
            supply.ASSUMED_SPACING,
        )
        windows = supply.assumed_markers(graph, rng)
    else:
        graph, per_variant = graph.with_counts(found), None
        if "k" not in found.attributes:
            if per_variant := supply.markers_per_variant(graph, ploidy, selfed):
                log.info("by the scatter of the counts, a read hits about %.0f markers at once", per_variant)
            else:
                log.warning("the counts are too few to show how their markers were sampled; assuming as `markers` does")
        windows = supply.marker_windows(graph.tables["windows"], graph, per_variant or supply.MARKERS_PER_VARIANT)
    if selfed:
        return windows.with_columns(shared=np.zeros(len(windows), bool))
    if found is not None and found.attributes.get("other_parent", True):
        return windows
    log.info(
        "assuming that the other parent will be sequenced, and has %.0f%% of the nodes", 100 * supply.ASSUMED_SHARED
    )
    return supply.with_assumed_sharing(windows, len(graph), rng)


def run_plan(
    graph_path: PathLike,
    output: PathLike,
    *,
    ploidy: int,
    offspring: Sequence[int] = (),
    depth: Sequence[float] = (),
    other_parent: Sequence[PathLike] = (),
    markers: PathLike | None = None,
    counts: PathLike | None = None,
    selfed: bool = False,
    chromosomes: int | None = None,
    reference: PathLike | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Plan:
    """Write `plan.tsv` and `plan.png` into the folder `output`; each argument is the flag of the same name."""
    offspring, depth = sorted(set(offspring or OFFSPRING)), sorted(set(depth or DEPTHS))
    _check_designs(ploidy, offspring, depth, chromosomes)
    stored = [path for path in (markers, counts) if path is not None]
    if len(stored) + bool(other_parent) > 1:
        raise UsageError("--other-parent, --markers and --counts each settle the markers", "give one of them")
    if selfed and other_parent:
        raise UsageError("selfed offspring have no other parent", "leave out --selfed or --other-parent")
    reads, table, picture = read_files(other_parent), Path(output) / "plan.tsv", Path(output) / "plan.png"
    with output_folder(output, "plan", (table.name, picture.name), [graph_path, *stored, *reads]):
        found = _stored_markers(markers, counts)
        graph = with_dosage(read_gfa(graph_path, sequence=found is None), ploidy)
        if not graph.lengths @ placeable_copies(graph, ploidy):
            raise EvidenceError(
                "no node has bases that could be phased", "see what `graphphase dosage` makes of the graph"
            )
        if found is None and (graph.has_sequence or reads):
            found = _of_index(find_markers(graph, exclude=reads, reference=reference, threads=threads))
        rng = np.random.default_rng([seed, 0])
        windows, truth = _windows(graph, found, ploidy, selfed, rng), plausible_truth(graph, ploidy, chromosomes, rng)
        whole = Rehearsal(graph, truth, windows, ploidy, selfed, found.attributes.get("k", K) if found else K)
        if chromosomes is None:
            log.info("taking the graph for %d chromosomes; if that is wrong, give --chromosomes", whole.chromosomes)
        plan = Plan(*forecast(whole, offspring, depth, hinted=chromosomes is not None, seed=seed, threads=threads))
        write_table(table, plan.designs.columns | {"ceiling": np.full(len(plan.designs), plan.ceiling)})
        draw_plan(plan, picture)
        log.info("wrote %s and %s", table, picture)
        return plan
