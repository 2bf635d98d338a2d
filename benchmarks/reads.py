"""`graphphase reads`: accuracy, and CPU time beside WhatsHap; or how time and memory grow.

python benchmarks/reads.py FOLDER [CASE ...] [--seeds 1 2 3] [--solvers auto upem] [--whatshap PATH] [--scaling]
"""

import argparse
import shutil

from _cases import add_arguments, make_case, score
from _kmers import GRAPHPHASE, QUIETLY, measure

POLYPLOID = ["threading", "upem", "seeds"]
# Per case: its ploidy, and the other solvers that suit it.
CASES = {
    "tetra-ont": (4, POLYPLOID),
    "tetra-hifi": (4, POLYPLOID),
    "hexa-ont": (6, POLYPLOID),
    "hexa-short": (6, POLYPLOID),
    "diploid-ont": (2, ["wmec", "beam"]),
    "trio-ont": (2, ["pedmec", "beam"]),
}


def inputs(name, case):
    """The words that both programs take."""
    words = [case / "calls.vcf", *sorted(case.glob("*.bam")), "--reference", case / "reference.fa"]
    return words + {"tetra-hifi": ["--distrust-genotypes"], "trio-ont": ["--ped", case / "family.ped"]}.get(name, [])


def report(args, label, case, command, peer=None):
    out = args.folder / "reads.vcf"
    out.unlink(missing_ok=True)  # graphphase would not replace WhatsHap's file
    cost = measure(*command, "-o", out)
    found = score(args, "phasing", case / "truth.vcf", out)
    pairs = [f"{d} {found[f'right_{d}']:.3f}/{found[f'wrong_{d}']:.4f}" for d in ("next", "1kb", "10kb", "100kb")]
    spent = f"{cost.cpu:.1f} CPU s" + (f" (1/{peer.cpu / cost.cpu:.1f})" if peer else "")
    print(
        label,
        *pairs,
        f"genotypes {found['wrong_genotypes']:.4f}",
        spent,
        f"{cost.peak / 1e6:.0f} MB",
        sep=" | ",
        flush=True,
    )
    return cost


def compare(args, name, seed):
    case, (ploidy, others) = make_case(args, f"{name}.{seed}", name, "--seed", seed), CASES[name]
    peer, words = None, inputs(name, case)
    if args.whatshap:
        command = ["phase"] if ploidy == 2 else ["polyphase", "--ploidy", ploidy]
        peer = report(args, f"{case.name} WhatsHap", case, [*QUIETLY, args.whatshap, *command, *words])
    for solver in (solver for solver in ["auto", *others] if not args.solvers or solver in args.solvers):
        command = [*GRAPHPHASE, "reads", *words, "-q", "-t", 1, "--solver", solver]
        if seed == args.seeds[0]:
            measure(*command, "-o", "/dev/null")  # compiles the kernels
        report(args, f"{case.name} {solver}", case, command, peer)
        if name == "tetra-ont" and solver in ("auto", "threading"):
            report(args, f"{case.name} {solver} -B 1", case, [*command, "-B", 1], peer)


def scaling(args):
    for length, depth in ((3, 10), (12, 10), (24, 10), (3, 40)):
        words = "tetra-ont", "--length", length * 10**6, "--depth", depth
        case = make_case(args, f"tetra-ont.{length}Mb.{depth}x", *words)
        for threads in (1, 2):
            cost = measure(*GRAPHPHASE, "reads", *inputs("tetra-ont", case), "-q", "-t", threads, "-o", "/dev/null")
            print(f"{case.name}, {threads} threads: {cost.cpu:.1f} CPU s, {cost.wall:.1f} s, {cost.peak / 1e6:.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--solvers", nargs="+", help="default: all that suit a case")
    parser.add_argument("--whatshap", default=shutil.which("whatshap"), help="default: from PATH, if it is there")
    parser.add_argument("--scaling", action="store_true", help="longer and deeper cases instead")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    if args.scaling:
        return scaling(args)
    for name in args.cases or CASES:
        for seed in args.seeds:
            compare(args, name, seed)


if __name__ == "__main__":
    main()
