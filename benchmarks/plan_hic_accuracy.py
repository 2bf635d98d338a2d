"""What `plan` predicts for Hi-C, beside what `phase` achieves with a library and with random shares of it.

    python benchmarks/plan_hic_accuracy.py GRAPH CONTACTS TRUTH --ploidy 4 --depth 10 --shares 0.1 0.3 1

`--depth` is the library's, per haplotype. TRUTH is a FASTA of haplotypes named CHROMOSOME_HAPLOTYPE, or a table with
`node`, `chromosome` and `haplotypes`.
"""

import argparse
import csv
import logging
import tempfile
from dataclasses import replace

import numpy as np
import pysam

import graphphase as gp
from graphphase.graph.result import Phasing
from graphphase.simulate.genome import reverse_complement
from graphphase.simulate.score import score_against
from graphphase.tools.plan.command import run_plan
from graphphase.workflows.assembly.solve import with_dosage

DOUBLINGS = 9
PIECE = 1 << DOUBLINGS  # bases


def piece_hashes(text):
    """Of the piece that starts at each base."""
    hashes = text.astype(np.uint64)
    for step in range(DOUBLINGS):
        mixed = hashes[: -(1 << step)] * np.uint64(0x9E3779B97F4A7C15)
        hashes = (mixed ^ mixed >> np.uint64(29)) + hashes[1 << step :]
    return hashes


def labels_by_sequence(graph, path):
    """A node lies on the haplotypes that spell the most of its pieces."""
    offsets = graph.sequences.offsets
    starts = np.arange(0, offsets[-1] - PIECE, PIECE // 4)
    node, pieces = np.searchsorted(offsets, starts, "right") - 1, piece_hashes(graph.sequences.values)[starts]
    names, found = [], []
    for record in pysam.FastxFile(path):
        text = np.frombuffer(record.sequence.upper().encode(), np.uint8)
        spelled = np.sort(piece_hashes(np.concatenate([text, reverse_complement(text)])))
        is_spelled = spelled[np.searchsorted(spelled, pieces).clip(max=len(spelled) - 1)] == pieces
        names.append(record.name.rsplit("_", 1))
        found.append(np.bincount(node, is_spelled, len(graph)))
    chromosome, haplotype = (np.unique(column, return_inverse=True)[1] for column in zip(*names, strict=True))
    found = np.array(found).T
    block = chromosome[found.argmax(1)]
    holds = (found == found.max(1, keepdims=True)) & (found > 0) & (chromosome == block[:, None])
    return block, holds @ (1 << haplotype)


def labels_of_table(graph, path):
    """A node with several rows is misjoined, and gets no label."""
    with open(path) as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    node = graph.names.find([row["node"] for row in rows])
    block, masks = np.full(len(graph), -1), np.zeros(len(graph), np.int64)
    block[node] = [int(row["chromosome"]) - 1 for row in rows]
    masks[node] = [sum(1 << int(one) - 1 for one in row["haplotypes"].split(",")) for row in rows]
    return block, masks * (np.bincount(node, minlength=len(graph)) == 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("graph", "contacts", "truth"):
        parser.add_argument(name)
    parser.add_argument("--ploidy", type=int, required=True)
    parser.add_argument("--depth", type=float, required=True)
    parser.add_argument("--shares", type=float, nargs="+", default=[1.0])
    parser.add_argument("--counts", help="of offspring at 0.5x per haplotype, to use beside the contacts")
    args = parser.parse_args()
    logging.disable(logging.WARNING)

    graph = with_dosage(gp.read_gfa(args.graph), args.ploidy)
    contacts = gp.read_contacts([args.contacts], graph)
    counts = gp.read_counts(args.counts) if args.counts else None
    graph, family = (graph.with_counts(counts), len(counts.samples)) if counts else (graph, 0)
    block, masks = (labels_of_table if args.truth.endswith(".tsv") else labels_by_sequence)(graph, args.truth)
    truth = Phasing.from_masks(args.ploidy, block, masks, np.zeros(len(graph)))

    print("depth\tcontacts\tachieved\twrong\trehearsed\tpredicted\tworst\twrong\ttrials")
    for share in args.shares:
        kept = np.random.default_rng(0).binomial(np.rint(contacts.pairs["count"]).astype(np.int64), share)
        thinned = replace(contacts, pairs=contacts.pairs.with_columns(count=kept).take(kept > 0))
        phasing = gp.phase(graph.with_contacts(thinned), args.ploidy, threads=1).phasing
        right, wrong, _ = score_against(truth, phasing, graph.lengths * (masks > 0))
        with tempfile.TemporaryDirectory() as out:
            plans = run_plan(
                args.graph, out, ploidy=args.ploidy, hic=[share * args.depth], hic_offspring=family, threads=1
            )
        predicted = (plans.hic.designs[name][-1] for name in ("contacts", "phased", "worst", "wrong", "trials"))
        print(f"{share * args.depth:g}\t{kept.sum()}\t{right:.3f}\t{wrong:.3f}", *predicted, sep="\t", flush=True)


if __name__ == "__main__":
    main()
