"""`graphphase tree`: topologies and verdicts on polyploids that msprime simulates.

python benchmarks/tree.py FOLDER [CASE ...] [--seeds 1 2 3]
"""

import argparse
import json
from collections import Counter
from pathlib import Path

import msprime
import numpy as np
from _kmers import GRAPHPHASE, measure

SIZE, MUTATION = 10_000, 2.5e-7  # haploid population size and rate per base: two haplotypes differ at 0.5% of bases
# Per case: haplotypes from each population; when those parted, in SIZE generations; recombination over mutation;
# blocks; and their length.
CASES = {
    "auto": ((6,), 0, 0, 400, 6000),
    "auto-recombining": ((6,), 0, 1, 400, 6000),
    "auto-chromosomes": ((6,), 0, 0.1, 4, 600_000),
    "hybrid": ((2, 4), 4, 0, 400, 4000),
    "hybrid-recombining": ((2, 4), 4, 1, 400, 4000),
    "hybrid-chromosomes": ((2, 4), 4, 0.1, 12, 150_000),
    "hybrid-young": ((2, 4), 1, 0, 400, 6000),
    "hybrid-3+3": ((3, 3), 4, 0, 400, 4000),
    "hybrid-2+2+2": ((2, 2, 2), 8, 1, 400, 2000),
    "auto-tetraploid": ((4,), 0, 0, 400, 6000),
    "hybrid-2+2": ((2, 2), 4, 0, 400, 4000),
}


def simulate(name, seed, path):
    """Writes the VCF, and beside it the root splits of the true trees at the start of each block."""
    sides, parted, recombination, blocks, length = CASES[name]
    demography, rng, splits = msprime.Demography(), np.random.default_rng(seed), Counter()
    populations = list("ABC"[: len(sides)])
    for population in populations + ["root"] * (len(sides) > 1):
        demography.add_population(name=population, initial_size=SIZE)
    if len(sides) > 1:
        demography.add_population_split(time=parted * SIZE, derived=populations, ancestral="root")
    replicates = msprime.sim_ancestry(
        dict(zip(populations, sides, strict=True)),
        demography=demography,
        ploidy=1,
        sequence_length=length,
        recombination_rate=recombination * MUTATION,
        num_replicates=blocks,
        random_seed=seed,
    )
    with path.open("w") as vcf:
        vcf.write("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tplant\n")
        for block, trees in enumerate(replicates):
            first = trees.first()
            splits["+".join(map(str, sorted(map(first.num_samples, first.children(first.root)))))] += 1 / blocks
            trees = msprime.sim_mutations(trees, MUTATION, model="binary", random_seed=rng.integers(1, 2**31))
            genotypes = trees.genotype_matrix()[:, rng.permutation(sum(sides))]
            for position, row in zip(trees.sites_position.astype(int) + 1, genotypes.tolist(), strict=True):
                vcf.write(f"c{block}\t{position}\t.\tA\tC\t.\t.\t.\tGT\t{'|'.join(map(str, row))}\n")
    path.with_suffix(".json").write_text(json.dumps(splits))


def report(args, name, seed):
    vcf, out = args.folder / f"{name}.{seed}.vcf", args.folder / f"{name}.{seed}"
    if not vcf.with_suffix(".json").exists():
        simulate(name, seed, vcf)
    cost = measure(*GRAPHPHASE, "tree", vcf, "-o", out, "-q")
    summary, truth = (json.loads(path.read_text()) for path in (out / "summary.json", vcf.with_suffix(".json")))
    top = summary["topologies"][0]
    splits = [
        f"{row['split']} {row['share']:.2f} (true {truth.get(row['split'], 0):.2f}) stem {row['stem'] or 0:.2f}"
        for row in summary["splits"]
    ]
    print(
        f"{name}.{seed}",
        f"{summary['verdict']} {summary['hybrid_split'] or ''}",
        f"{summary['trees']} trees",
        f"commonest {top['split']} {top['topology']} {top['share']:.2f}",
        *splits,
        f"{cost.cpu:.1f} CPU s, {cost.peak / 1e6:.0f} MB",
        sep=" | ",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the cases, which are kept for the next run")
    parser.add_argument("cases", nargs="*", default=list(CASES), metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    args = parser.parse_intermixed_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.cases:
        for seed in args.seeds:
            report(args, name, seed)


if __name__ == "__main__":
    main()
