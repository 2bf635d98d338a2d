"""Odd chromosomes, rearrangements and wrong inputs: the cases kept beside the checkout, and simulated ones by seed.

python benchmarks/karyotype.py FOLDER [--seeds 1 2 3] [--only WORDS]
"""

import argparse
import json
from dataclasses import replace

from _cases import add_arguments, phase, score

import graphphase as gp
from graphphase._log import silenced
from graphphase.simulate import Design, simulate_cross
from graphphase.simulate.score import score_phasing

SURE = 20
KEPT = {"five-copies": 4, "translocation": 2, "hexaploid-as-tetraploid": 4}
PLAIN = Design(
    sequence=False,
    length=6_000_000,
    stretch=30_000,
    divergence=0.004,
    depth=0.5,
    missing_links=20,
    false_links=5,
    tips=30,
)
# Per case: what is planted, the ploidy that is given, and the words by which a warning names it.
PLANTED = {
    "sound": ({"misjoins": 3}, 4, "misjoined"),
    "sound diploid, 30 offspring": ({"ploidy": 2, "offspring": 30, "misjoins": 3}, 2, "misjoined"),
    "one copy more, one fewer": ({"extra_copies": 1, "missing_copies": 1}, 4, "not every chromosome"),
    "trisomic diploid": ({"ploidy": 2, "extra_copies": 1}, 2, "not every chromosome"),
    "monosomic diploid": ({"ploidy": 2, "missing_copies": 1}, 2, "not every chromosome"),
    "tetraploid as diploid": ({}, 2, "this is a tetraploid"),
    "translocation, diploid": ({"ploidy": 2, "translocations": 1}, 2, "translocation of"),
    "translocation, diploid, 30 offspring": (
        {"ploidy": 2, "translocations": 1, "offspring": 30},
        2,
        "translocation of",
    ),
    "translocation, tetraploid": ({"translocations": 1}, 4, "translocation of"),
    "translocation, unbalanced": ({"translocations": 1, "unbalanced": True}, 4, "translocation of"),
    "inversion": ({"inversions": 1}, 4, "inversion of"),
    "siblings": ({"siblings": True}, 4, "siblings"),
    "wrong other parent": ({"wrong_other_parent": True, "shared_markers": True}, 4, "is not the other parent"),
}


def simulated(settings, ploidy, words, seed):
    cross = simulate_cross(replace(PLAIN, seed=seed, **settings))
    with silenced():
        graph = gp.estimate_dosage(cross.graph.with_counts(cross.counts), ploidy)
    result = gp.phase(graph, ploidy, threads=1)
    found = result.phasing
    sure = found.relabelled(found.block, found.masks * (found.quality >= SURE), found.quality, found.partial)
    return score_phasing(cross, sure), any(words in warning for warning in result.warnings)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--only", default="", help="run only the cases with these words in their names")
    args = parser.parse_args()
    for name, ploidy in (case for case in KEPT.items() if args.only in case[0]):
        case, out = args.shared / "faults" / name, args.folder / "out" / name
        phase(case / "graph.gfa", out, "--counts", case / "counts.tsv.gz", ploidy=ploidy)
        figures = score(args, "nodes", case, out, "--min-quality", SURE)
        copies = list(json.loads((out / "summary.json").read_text())["copies"].values())
        print(name, figures["right"], figures["wrong"], copies, sep="\t", flush=True)
    for name, case in (case for case in PLANTED.items() if args.only in case[0]):
        scores, named = zip(*(simulated(*case, seed) for seed in args.seeds), strict=True)
        right, wrong = ([round(getattr(one, figure), 4) for one in scores] for figure in ("right", "wrong"))
        print(name, right, wrong, f"named {sum(named)} of {len(named)}", sep="\t", flush=True)


if __name__ == "__main__":
    main()
