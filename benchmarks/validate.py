"""`graphphase validate`: QV against planted errors, and completeness against an exact count, on a made-up tetraploid.

python benchmarks/validate.py FOLDER [--length 1000000] [--depth 30] [--read-errors 0.002 0.01]
"""

import argparse
import json
from pathlib import Path

import numpy as np
from _kmers import GRAPHPHASE, LETTERS, READ, draw_reads, measure, mutated

K = 31
PLOIDY = 4


def kmers(haplotypes):
    """The distinct k-mers of one strand; random sequence shares none with the other."""
    found = []
    for codes in haplotypes:
        words = np.zeros(len(codes) - K + 1, np.uint64)
        for at in range(K):
            words = words << 2 | codes[at : at + len(words)]
        found.append(words)
    return 1 + np.count_nonzero(np.diff(np.sort(np.concatenate(found))))


def write_reads(path, genome, depth, error_rate, rng):
    with path.open("wb") as file:
        for codes in genome:
            for _ in range(depth):
                reads = draw_reads(codes, len(codes) // READ, error_rate, rng)
                file.writelines(b">r\n%s\n" % read.tobytes() for read in reads)


def validate(folder, haplotypes):
    with (folder / "assembly.fa").open("wb") as file:
        file.writelines(b">s#%d#c\n%s\n" % (n, LETTERS[codes].tobytes()) for n, codes in enumerate(haplotypes, 1))
    words = folder / "assembly.fa", "--reads", folder / "reads.fa", "-o", folder / "validated", "-q", "-t", 1
    cost = measure(*GRAPHPHASE, "validate", *words)
    return json.loads(
        (folder / "validated" / "summary.json").read_bytes()
    ), f"{cost.cpu:.1f} CPU s, {cost.peak / 1e6:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--length", type=int, default=1_000_000, help="of a haplotype")
    parser.add_argument("--depth", type=int, default=30, help="per haplotype")
    parser.add_argument("--read-errors", nargs="+", type=float, default=[0.002, 0.01])
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(1)
    ancestor = rng.integers(0, 4, args.length, np.uint8)
    genome = np.array([mutated(ancestor, 0.005, rng) for _ in range(PLOIDY)])
    for read_error in args.read_errors:
        write_reads(args.folder / "reads.fa", genome, args.depth, read_error, rng)
        for rate in (1e-3, 1e-4, 1e-5):
            assembly = mutated(genome, rate, rng)
            truth, (found, cost) = -10 * np.log10((assembly != genome).mean()), validate(args.folder, assembly)
            print(f"reads {read_error}: QV {found['qv']} (raw {found['kmers']['raw_qv']}), truth {truth:.2f}; {cost}")
        assembly = genome[:, args.length // 10 :]
        truth, (found, cost) = kmers(assembly) / kmers(genome), validate(args.folder, assembly)
        print(f"reads {read_error}: completeness {found['completeness']:.4f}, truth {truth:.4f}; {cost}", flush=True)


if __name__ == "__main__":
    main()
