"""`graphphase progeny`: accuracy and CPU time beside WhatsHap, growth with the sites, and the real potato family.

python benchmarks/progeny.py FOLDER [--seeds 1 2 3] [--whatshap PATH]
"""

import argparse
import shutil

import numpy as np
from _cases import add_arguments, make_case, score
from _kmers import GRAPHPHASE, QUIETLY, measure

import graphphase as gp
from graphphase.models.assignment import agreements, cheapest_assignment


def figures(args, case, out, sample):
    found = score(args, "phasing", case / "truth.vcf", out, "--sample", sample)
    return f"{sample}: " + " ".join(
        f"{key} {found[key]:.4f}" for key in ("phased", "hamming", "wrong_genotypes", "largest_block")
    )


def ours(args, case, *words):
    files = case / "parents.vcf", "--progeny", case / "progeny.vcf", "--ped", case / "family.ped"
    return measure(*GRAPHPHASE, "progeny", *files, "-q", "-t", 1, "-o", args.folder / "progeny.vcf", *words)


def whatshap(args, case, ploidy):
    """CPU seconds for both parents."""
    ped, out, spent = args.folder / "trios.txt", args.folder / "peer.vcf", 0
    ped.write_text(
        "".join(f"mother father {line.split()[1]}\n" for line in (case / "family.ped").read_text().splitlines())
    )
    for parent in ("mother", "father"):
        words = case / "parents.vcf", ped, "-P", case / "progeny.vcf.gz", "--ploidy", ploidy, "--sample", parent
        spent += measure(*QUIETLY, args.whatshap, "polyphasegenetic", *words, "-o", out).cpu
        print(case.name, "WhatsHap", figures(args, case, out, parent), sep=" | ")
    return spent


def simulated(args, name, seed):
    case, out = make_case(args, f"{name}.{seed}", name, "--seed", seed), args.folder / "progeny.vcf"
    peer = whatshap(args, case, 6 if "hexaploid" in name else 4) if args.whatshap and seed == args.seeds[0] else None
    runs = {"inheritance": [], "cosegregation": ["--solver", "cosegregation"]}
    if (case / "mother.bam").exists():
        runs["--reads"] = ["--reads", case / "mother.bam", "--reference", case / "reference.fa"]
    for label, words in (runs | {"--phase-progeny": ["--phase-progeny"]}).items():
        if seed == args.seeds[0]:
            ours(args, case, *words)  # compiles the kernels
        cost = ours(args, case, *words)
        spent = f"{cost.cpu:.1f} CPU s" + (f" (1/{peer / cost.cpu:.1f} of {peer:.0f})" if peer else "")
        found = [figures(args, case, out, parent) for parent in ("mother", "father")]
        if label == "--phase-progeny":
            each = [score(args, "phasing", case / "truth.vcf", out, "--sample", f"F1-{n:03}") for n in range(1, 50, 7)]
            found = [f"{key} {np.mean([one[key] for one in each]):.4f}" for key in ("phased", "wrong_genotypes")]
        print(case.name, label, *found, spent, f"{cost.peak / 1e6:.0f} MB", sep=" | ", flush=True)


def growth(args):
    case = make_case(args, "progeny-193.long", "progeny-193", "--length", 5_000_000)
    short, long = ours(args, make_case(args, "progeny-193.1", "progeny-193", "--seed", 1)), ours(args, case)
    print(f"ten times the sites: {long.cpu / short.cpu:.1f} times the CPU, {long.peak / 1e6:.0f} MB", end=" | ")
    print(figures(args, case, args.folder / "progeny.vcf", "mother"))


def potato(args):
    graph = gp.read_progeny(args.shared / "data" / "f1" / "mappoly2" / "B2721.tsv")
    result, contig, halves = gp.phase_markers(graph), graph.variants["contig"], []
    loci, placed = result.tables["loci"], graph.tables["contigs"]["placed"][contig]
    print("B2721 maps, cM:", *(round(loci["cm"][loci["contig"] == one].max()) for one in np.unique(loci["contig"])))
    for half in np.array_split(np.random.default_rng(args.seeds[0]).permutation(len(graph.samples)), 2):
        tables = dict(graph.tables) | {"samples": graph.tables["samples"].take(half)}
        halves.append(
            gp.phase_markers(
                gp.MarkerGraph(graph.nodes.with_columns(likelihoods=graph.evidence[:, half]), tables=tables)
            )
        )

    def phased(found, name):
        phasing = found.phasings[name]
        at_home = found.tables["loci"]["contig"][phasing.items["locus"]] == contig
        return (phasing.blocks[:, 0] >= 0) & (np.ptp(phasing.values, axis=1) > 0) & at_home

    for at, name in enumerate(graph.parents):
        wanted = placed & (np.ptp(graph.variants["genotype"][:, at], axis=1) > 0)
        (a, b), same = (half.phasings[name] for half in halves), []
        for one in np.unique(contig[placed]):
            rows = phased(halves[0], name) & phased(halves[1], name) & (contig == one)
            order = cheapest_assignment(-agreements(a.values[rows], b.values[rows]))
            same += (a.values[rows] == b.values[rows][:, order]).all(1).tolist()
        print(f"{name}: phased {phased(result, name)[wanted].mean():.3f}; halves agree on {np.mean(same):.3f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    add_arguments(parser)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--whatshap", default=shutil.which("whatshap"), help="default: from PATH, if it is there")
    parser.add_argument("--only", choices=("cases", "growth", "potato"))
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in ("progeny-193", "progeny-50", "progeny-hexaploid") if args.only in (None, "cases") else ():
        for seed in args.seeds:
            simulated(args, name, seed)
    for part in (growth, potato):
        if args.only in (None, part.__name__):
            part(args)


if __name__ == "__main__":
    main()
