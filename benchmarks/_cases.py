"""Making, phasing and scoring the cases of the benchmark suite that is kept beside the checkout."""

import json
import subprocess
import sys
from pathlib import Path

from _kmers import GRAPHPHASE, measure

SHARED = Path(__file__).resolve().parents[2] / "shared"


def add_arguments(parser):
    parser.add_argument("folder", type=Path, help="for the cases, which are kept for the next run")
    parser.add_argument("--shared", type=Path, default=SHARED, help="holds bench/ and data/; default: ../shared")


def make_case(args, name, *words):
    """The folder `name`, which `make-case` fills from `words` unless it has done so before."""
    case = args.folder / name
    if not case.exists():
        partial = args.folder / f"{name}.partial"
        kind, *options = map(str, words)
        subprocess.run([sys.executable, args.shared / "bench" / "make-case", kind, partial, *options], check=True)
        partial.rename(case)
    return case


def score(args, *words):
    command = [sys.executable, args.shared / "bench" / "score", *map(str, words)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def phase(graph, out, *words, ploidy=4):
    return measure(*GRAPHPHASE, "phase", graph, "--ploidy", ploidy, "-o", out, "-q", "-t", 1, *words)


def phase_counts(args, case, solver="inheritance", ploidy=4):
    """The figures and the cost of one run on a case that has counts."""
    out = args.folder / "out" / f"{case.name}.{solver}"
    cost = phase(case / "graph.gfa", out, "--counts", case / "counts.tsv", "--solver", solver, ploidy=ploidy)
    sure = score(args, "nodes", case, out, "--min-quality", 20)
    return score(args, "nodes", case, out) | {"wrong_q20": sure["wrong"]}, cost
