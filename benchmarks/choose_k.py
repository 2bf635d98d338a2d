"""Which k finds more of an offspring's reads, and how many falsely, where two thirds of the genome is repeats.

python benchmarks/choose_k.py FOLDER [-k 31 71] [--bases 6000000] [--error-rate 0.003]

The graph is a tetraploid's four haplotypes. The offspring has two of them and two of the other parent's, and is
read at 0.5x per haplotype, 150 bases a read. A read is right if it hits a private marker of the haplotype that it
came from, and false if it hits one of a haplotype that the offspring lacks.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from _kmers import LETTERS, READ, draw_reads, mutated

from graphphase.evidence.kmers import find_markers
from graphphase.evidence.kmers.count import index_probe
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Strings, offsets_of

ELEMENT = 3000  # bases of a repeat
FAMILIES = 3  # few, so that a small genome has hundreds of copies of each, as a large one does
FOUNDERS = 6  # haplotypes that both parents are mosaics of
BLOCK = 100_000
OTHER_DEPTH, OFFSPRING_DEPTH = 8, 0.5  # per haplotype


def ancestor(bases, rng):
    """Each repeat is a changed copy of an earlier one, so there are young families as well as old."""
    repeats = [rng.integers(0, 4, ELEMENT, np.uint8) for _ in range(FAMILIES)]
    while len(repeats) * ELEMENT < bases * 2 / 3:
        repeats.append(mutated(repeats[rng.integers(len(repeats))], rng.exponential(0.01), rng))
    pieces = [*repeats, *rng.integers(0, 4, (bases // 3 // ELEMENT, ELEMENT), np.uint8)]
    return rng.permutation(pieces).ravel()


def parents(bases, divergence, rng):
    root = ancestor(bases, rng)
    founders = np.array([mutated(root, divergence / 2, rng) for _ in range(FOUNDERS)])
    at = np.arange(len(root))
    mosaics = [founders[rng.integers(FOUNDERS, size=len(root) // BLOCK + 1)[at // BLOCK], at] for _ in range(8)]
    haplotypes = [mutated(mosaic, divergence / 20, rng) for mosaic in mosaics]
    return haplotypes[:4], haplotypes[4:]


def score(index, offspring):
    probe = index_probe(index)
    owner = np.repeat(np.where(index.windows["shared"], -1, index.windows["node"]), index.windows["markers"])
    right = false = 0
    for source, reads in zip((0, 1, None, None), offspring, strict=True):
        for read in reads:
            numbers = probe.numbers(probe.selector.keys(read))
            nodes = set(owner[numbers[numbers < len(owner)]].tolist())
            right += source in nodes
            false += 2 in nodes or 3 in nodes
    return int((owner >= 0).sum()), right, false


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-k", type=int, nargs="+", default=[31, 71])
    parser.add_argument("--bases", type=int, default=6_000_000, help="per haplotype")
    parser.add_argument("--divergence", type=float, default=0.015, help="between founder haplotypes")
    parser.add_argument("--error-rate", type=float, default=0.003)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)
    own, other = parents(args.bases, args.divergence, rng)
    lengths = np.array([len(haplotype) for haplotype in own])
    sequences = Strings(LETTERS[np.concatenate(own)], offsets_of(lengths))
    graph = AssemblyGraph({"name": list("abcd"), "length": lengths, "sequence": sequences})

    def sequence(haplotype, depth):
        return draw_reads(haplotype, int(depth * len(haplotype) / READ), args.error_rate, rng)

    offspring = [sequence(haplotype, OFFSPRING_DEPTH) for haplotype in own[:2] + other[:2]]
    args.folder.mkdir(parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=args.folder, suffix=".fa") as reads:
        for haplotype in other:
            reads.writelines(b">r\n%b\n" % read.tobytes() for read in sequence(haplotype, OTHER_DEPTH))
        reads.flush()
        print("k\tprivate markers\tright reads\t% of the parent's reads\tfalse reads\tfalse per 100 right")
        for k in args.k:
            markers, right, false = score(find_markers(graph, exclude=reads.name, k=k), offspring)
            share = 100 * right / (2 * len(offspring[0]))
            print(k, markers, right, f"{share:.1f}", false, f"{100 * false / right:.2f}", sep="\t")


if __name__ == "__main__":
    main()
