"""`graphphase demo`: simulate a small tetraploid, phase it from raw reads, and hold that against the truth."""

from __future__ import annotations

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from graphphase.formats.files.output import PathLike
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.result import Phasing
from graphphase.simulate.design import Design
from graphphase.simulate.score import Score, score_phasing
from graphphase.tools.demo.simulate import GRAPH, HIC_READS, OFFSPRING, OTHER_PARENT, simulate_files
from graphphase.workflows.assembly.outputs import phasing_folder
from graphphase.workflows.assembly.phase import phase_files
from graphphase.workflows.assembly.written_result import read_node_table

INPUT = "input"
DEMO = Design(ploidy=4, chromosomes=3, length=160_000, stretch=5_000, overlap=60, relatedness=0.1, offspring=60)
HIC_PAIRS = 100_000
DESIGNS = {
    "offspring": DEMO,
    "hic": replace(DEMO, contacts=HIC_PAIRS, offspring=0, other_depth=0),
    "both": replace(DEMO, contacts=HIC_PAIRS, offspring=15),  # beside Hi-C, a small family will do
}


def _evidence_files(folder: Path, design: Design) -> dict[str, Any]:
    """By the parameter of `phase_files` that takes them."""
    names = {"contacts": HIC_READS} if design.contacts else {}
    related = {"offspring": [OFFSPRING], "other_parent": OTHER_PARENT} if design.offspring else {}
    return {parameter: [folder / name for name in files] for parameter, files in (names | related).items()}


def run_demo(out: PathLike, *, evidence: str = "offspring", seed: int = 0, threads: int | None = None) -> Score:
    folder, design = Path(out) / INPUT, replace(DESIGNS[evidence], seed=seed)
    with phasing_folder(out, "phase", (), ()):  # a clash there should not wait for the simulation
        cross = simulate_files(folder, design, threads=threads)
    phase_files(folder / GRAPH, out, ploidy=DEMO.ploidy, seed=seed, threads=threads, **_evidence_files(folder, design))
    return score_phasing(cross, written_phasing(Path(out) / "nodes.tsv", cross.graph))


def written_phasing(path: Path, graph: AssemblyGraph) -> Phasing:
    """The score is of the file that the user gets, in which the graph has added to the solver's labels."""
    nodes, written = read_node_table(path, DEMO.ploidy)
    rows = nodes["name"].find(graph.names)
    return Phasing.from_masks(DEMO.ploidy, written.block[rows], written.masks[rows], np.full(len(rows), np.nan))


def describe_demo(out: PathLike, score: Score, *, evidence: str = "offspring", seed: int = 0) -> str:
    """How it went, and what to look at."""
    out = Path(out)
    files = {
        "report.html": "open it in a browser",
        "phased.gfa": "open it in Bandage, with custom colours",
        "haplotigs.fa": "the haplotypes' sequence",
        "nodes.tsv": "each node's chromosome and haplotypes",
        INPUT: "the simulated graph and reads, and the truth",
    }
    width = max(len(str(out / name)) for name in files)
    inputs = out / INPUT
    command = ["graphphase", "phase", inputs / GRAPH, "--ploidy", DEMO.ploidy]
    for parameter, paths in _evidence_files(inputs, DESIGNS[evidence]).items():
        command += ["--" + parameter.replace("_", "-"), *paths]
    command += ["-o", out]
    command += ["--seed", seed] if seed else []
    lines = [
        f"Against the simulated truth, {score.right:.1%} of the bases are on the right haplotype and {score.wrong:.1%} "
        "on a wrong one.",
        f"Chromosomes found: {score.chromosomes} of {DEMO.chromosomes}.",
        "",
        *(f"  {out / name!s:{width}}  {text}" for name, text in files.items() if (out / name).exists()),
        "",
        *(["To phase by Hi-C instead, run `graphphase demo --evidence hic`."] if evidence == "offspring" else []),
        "The phasing was that of this command:",
        f"  {shlex.join(map(str, command))}",
    ]
    return "\n".join(lines)
