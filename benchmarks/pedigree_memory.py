"""`graphphase family` on pooled trios of growing size: peak memory and CPU time for each base of the graph.

python benchmarks/pedigree_memory.py FOLDER [--lengths 25 125]

The graph is that of four haplotypes with a human's heterozygosity. Each member has two of them, and reads of 15 kb.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from _kmers import GRAPHPHASE, measure

from graphphase.formats.gfa.read_write import write_gfa
from graphphase.formats.sequences.fasta import write_records
from graphphase.simulate.cross import simulate_cross
from graphphase.simulate.design import Design
from graphphase.simulate.genome import mutate

MEMBERS = {"child": (0, 1), "father": (0, 2), "mother": (1, 3)}
READ, DEPTH, ERRORS = 15_000, 8, 0.002
POOLED_HUMANS = 8.7e9  # bases


def reads(cross, haplotypes, rng):
    for chromosome in range(cross.design.chromosomes):
        for haplotype in haplotypes:
            bases = cross.truth.haplotype(chromosome, haplotype)
            for start in rng.integers(-READ // 2, len(bases) - READ // 2, DEPTH * len(bases) // READ):
                yield "read", mutate(bases[max(0, start) : start + READ], ERRORS, rng)


def run(folder, megabases):
    design = Design(
        chromosomes=5, length=megabases * 200_000, shortest=1, stretch=60_000, overlap=5_000, divergence=0.0005,
        collapsed=0.4, repeats=0.1, graph_depth=12, offspring=1,
    )  # fmt: skip
    cross, rng = simulate_cross(design), np.random.default_rng(1)
    write_gfa(cross.graph, folder / "graph.gfa")
    for name, haplotypes in MEMBERS.items():
        write_records(folder / "reads" / f"{name}.fa", reads(cross, haplotypes, rng))
    (folder / "ped").write_text("trio child father mother 0 0\n")
    flags = ["--ped", folder / "ped", "--samples", folder / "reads", "-o", folder / "out", "-q"]
    cost = measure(*GRAPHPHASE, "family", folder / "graph.gfa", *flags)
    placed = json.loads((folder / "out" / "summary.json").read_text())["placed_share"]
    bases = int(cross.graph.lengths.sum())
    print(f"{bases:,} bases: {cost.peak / 1e9:.2f} GB, {cost.cpu:.0f} CPU s, {placed:.1%} placed", flush=True)
    return bases, cost.peak


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lengths", type=int, nargs="+", default=[25, 125], help="of a haplotype, in Mb")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    found = []
    for megabases in args.lengths:
        with tempfile.TemporaryDirectory(dir=args.folder) as folder:
            found.append(run(Path(folder), megabases))
    slope, start = np.polyfit(*np.transpose(found), 1)
    print(f"{slope:.2f} bytes a base, so {(start + slope * POOLED_HUMANS) / 1e9:.0f} GB for a pooled human trio")


if __name__ == "__main__":
    main()
