"""Output folders of every kind of run, made once."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from graphphase.formats.gfa.read_write import write_gfa
from graphphase.formats.tables.counts import write_counts
from graphphase.graph.columns import Table
from graphphase.graph.result import Phasing, Result
from graphphase.simulate import Design, simulate_cross
from graphphase.solvers.base import Solver
from graphphase.workflows.assembly import phasing_run as job
from graphphase.workflows.assembly.phase import phase_files
from graphphase.workflows.family.command import family_files
from tests.helpers.pages import HOSTILE
from tests.helpers.sketches import write_sketch

SMALL = Design(chromosomes=2, length=3_000_000, stretch=60_000, offspring=50, sequence=False, tips=4, seed=3)


def phase(folder, design, rename=None, **settings):
    cross = simulate_cross(design)
    counts = cross.counts
    if rename:
        counts = replace(counts, samples=counts.samples.with_columns(name=rename(cross)))
    write_gfa(cross.graph, folder / "<i>graph.gfa")
    write_counts(counts, folder / "counts.tsv")
    phase_files(folder / "<i>graph.gfa", folder / "out", ploidy=design.ploidy, counts=folder / "counts.tsv", **settings)


def plugin(folder, design, answer):
    """A run whose solver gives `answer(true phasing)`."""

    class Plugin(Solver):
        def solve(self, problem):
            return answer(simulate_cross(design).truth.phasing)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(job, "as_solver", lambda *_: Plugin())
        phase(folder, design, solver="plugin")


def inheritance(folder):
    def rename(cross):
        samples = cross.truth.samples
        return [HOSTILE if f == "empty" else name for name, f in zip(samples["name"], samples["fault"], strict=True)]

    phase(
        folder,
        replace(SMALL, chromosomes=4, depth=4, empty_samples=1, extra_chromosomes=3, misjoins=4),
        rename,
        sample="<b&amp",
    )


def family(folder):
    nodes = {"a1": (900, 20), "a2": (900, 20), "b": (300, 40), "z1": (900, 20), "z2": (900, 20), "<u>$x$": (9, 20)}
    graph = write_sketch(folder / "graph.gfa", nodes, ["a1 b z1", "a2 b z2"])
    (folder / "counts.tsv").write_text("node\tmat\tpat\na1\t4\t9000\na2\t7000\t9\nz1\t0\t8000\nz2\t6000\t3\n")
    family_files(graph, folder / "out", counts=folder / "counts.tsv")


def bare(truth):
    return Result({"parent": Phasing(truth.values, truth.blocks, np.full(len(truth), np.nan))})


def nothing(truth):
    return Result({"parent": Phasing.from_masks(truth.ploidy, truth.block, 0 * truth.masks, truth.quality)})


def foreign_tables(truth):
    tables = {name: Table({"own": [1, 2]}) for name in ("inheritance", "chromosomes", "crossovers", "misjoins")}
    return replace(bare(truth), tables=tables, figures={"map_cm": "<i>long", "nested": {"a": [1, None]}})


RUNS = {
    "inheritance": inheritance,
    "diploid": lambda folder: phase(folder, replace(SMALL, ploidy=2, chromosomes=1)),
    "correlation": lambda folder: phase(folder, replace(SMALL, offspring=150), solver="correlation"),
    "family": family,
    "bare": lambda folder: plugin(folder, replace(SMALL, ploidy=8, chromosomes=41, length=150_000, offspring=8), bare),
    "nothing": lambda folder: plugin(folder, SMALL, nothing),
    "foreign": lambda folder: plugin(folder, SMALL, foreign_tables),
}


@pytest.fixture(scope="session")
def output(tmp_path_factory):
    """The output folder of the run with a given name."""

    @cache
    def make(name):
        folder = tmp_path_factory.mktemp(name)
        RUNS[name](folder)
        return folder / "out"

    return make


@pytest.fixture(params=RUNS)
def any_output(request, output):
    return output(request.param)
