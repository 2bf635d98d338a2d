"""What `plan` predicts, beside what `phase` achieves on random subsets of a sequenced family.

    python benchmarks/plan_accuracy.py GRAPH COUNTS --ploidy 4 --depth 0.5 --offspring 10 15 20 30

`--depth` is the depth at which COUNTS were sequenced. A subset is right where it agrees with the phasing of all samples
of `--reference` (default: COUNTS).
"""

import argparse
import logging
import tempfile

import numpy as np

from graphphase.errors import EvidenceError
from graphphase.formats.gfa.read_write import read_gfa
from graphphase.formats.tables.counts import read_counts
from graphphase.simulate.score import score_against
from graphphase.tools.plan.command import run_plan
from graphphase.tools.plan.rehearsal import genome_copies
from graphphase.workflows.assembly.solve import phase, with_dosage


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("graph")
    parser.add_argument("counts")
    parser.add_argument("--reference")
    parser.add_argument("--ploidy", type=int, required=True)
    parser.add_argument("--depth", type=float, required=True)
    parser.add_argument("--offspring", type=int, nargs="+", required=True)
    parser.add_argument("--subsets", type=int, default=3)
    parser.add_argument("--selfed", action="store_true")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    settings = {"ploidy": args.ploidy, "selfed": args.selfed, "threads": 1}

    with tempfile.TemporaryDirectory() as out:
        plan = run_plan(
            args.graph, out, counts=args.counts, offspring=args.offspring, depth=[args.depth], **settings
        ).family
    graph, counts = with_dosage(read_gfa(args.graph, sequence=False), args.ploidy), read_counts(args.counts)
    truth = phase(graph.with_counts(read_counts(args.reference or args.counts)), **settings).phasing
    known = graph.lengths @ np.bitwise_count(truth.masks) / (graph.lengths @ genome_copies(graph, args.ploidy))

    def achieved(offspring, seed):
        if offspring == len(counts.samples) and not args.reference:
            return known
        chosen = np.sort(np.random.default_rng(seed).permutation(len(counts.samples))[:offspring])
        try:
            phasing = phase(graph.with_counts(counts.take_samples(chosen)), **settings).phasing
        except EvidenceError:
            return 0.0
        return known * score_against(truth, phasing, graph.lengths * (truth.masks > 0)).right

    print(f"ceiling {plan.ceiling:.3f}\noffspring\tpredicted\tachieved\terror\tsubsets")
    for offspring, predicted in zip(plan.designs["offspring"], plan.designs["phased"], strict=True):
        shares = [achieved(offspring, seed) for seed in range(args.subsets if offspring < len(counts.samples) else 1)]
        mean, each = np.mean(shares), " ".join(f"{share:.3f}" for share in shares)
        print(f"{offspring}\t{predicted:.3f}\t{mean:.3f}\t{predicted - mean:+.3f}\t{each}", flush=True)


if __name__ == "__main__":
    main()
