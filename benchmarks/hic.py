"""Accuracy, CPU time and peak memory of `graphphase phase` with contacts, one line of JSON a run.

python benchmarks/hic.py FOLDER [CASE ...] [--seeds 1 2 3]

`altus-both` is `altus-hic` with 50 offspring. `altus-50` has those offspring and no contacts, to compare times with.
"""

import argparse
import json

from _cases import add_arguments, make_case, phase, score

# Per case: the words for make-case, the ploidy, and the evidence that is given.
COUNTED = {
    "altus-hic": (["altus-hic"], 4, ["contacts"]),
    "altus-hexaploid": (["altus-hexaploid"], 6, ["contacts"]),
    "altus-diploid": (["altus-diploid"], 2, ["contacts"]),
    "altus-joint": (["altus-joint"], 4, ["contacts", "counts"]),
    "altus-both": (["altus-hic", "--offspring", 50], 4, ["contacts", "counts"]),
    "altus-50": (["altus-50"], 4, ["counts"]),
}
SEQUENCED = ["hic-tetraploid", "hic-mhc"]
REAL = ["potato_A_chr01", "potato_C_chr03"]
FILES = {"contacts": "contacts.pairs.gz", "counts": "counts.tsv"}


def phase_nodes(args, case, out, ploidy=4, evidence=("contacts",)):
    words = [word for kind in evidence for word in (f"--{kind}", case / FILES[kind])]
    cost = phase(case / "graph.gfa", out, *words, ploidy=ploidy)
    sure = score(args, "nodes", case, out, "--min-quality", 20)
    return score(args, "nodes", case, out) | {"wrong_q20": sure["wrong"]}, cost


def run(args, name, seed):
    out = args.folder / "out" / f"{name}-{seed}"
    if name in REAL:
        return phase_nodes(args, args.shared / "data" / "contacts" / name, out)
    if name in COUNTED:
        words, ploidy, evidence = COUNTED[name]
        return phase_nodes(args, make_case(args, f"{name}-{seed}", *words, "--seed", seed), out, ploidy, evidence)
    case = make_case(args, f"{name}-{seed}", name, "--seed", seed)
    data = args.shared / "data" / "hifiasm" / name.removeprefix("hic-")
    cost = phase(data / "graph.gfa.gz", out, "--contacts", *sorted(case.glob("hic_R*")))
    return score(args, "haplotigs", data / "truth.fa.gz", out / "haplotigs.fa"), cost


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser)
    parser.add_argument("cases", nargs="*", default=[*COUNTED, *SEQUENCED, *REAL])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    args = parser.parse_args()
    for name in args.cases:
        for seed in args.seeds[:1] if name in REAL else args.seeds:
            figures, cost = run(args, name, seed)
            cost = {"cpu_s": round(cost.cpu, 1), "peak_mb": cost.peak >> 20}
            print(json.dumps({"case": name, "seed": seed, **figures, **cost}), flush=True)


if __name__ == "__main__":
    main()
