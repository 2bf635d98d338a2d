"""Finding markers: CPU time and peak memory of `graphphase markers`, loading and saving included, by size of graph.

python benchmarks/find_markers.py FOLDER [--bases 100000000 1000000000] [--share 0.5] [-k 31]

Every k-mer of the graphs is unique, which is the worst case for memory. The other parent has a share of the nodes
whole; those are marker-poor, so that every step of the search runs.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from _kmers import GRAPHPHASE, LETTERS, measure

from graphphase.formats.store.folders import load

NODE = 125_000


def run(folder, bases, share, k):
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory(dir=folder) as name:
        graph, other, index = (Path(name) / file for file in ("graph.gfa", "other.fa", "index"))
        with open(graph, "wb") as nodes, open(other, "wb") as reads:
            for node in range(bases // NODE):
                sequence = LETTERS[rng.integers(0, 4, NODE, np.uint8)].tobytes()
                nodes.write(b"S\tn%d\t%b\n" % (node, sequence))
                if node == 0 or rng.random() < share:
                    reads.write(b">r\n%b\n" % sequence * 2)
        cost = measure(*GRAPHPHASE, "markers", graph, "--other-parent", other, "-k", k, "-o", index, "-q")
        return cost, len(load(index))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--bases", type=int, nargs="+", default=[100_000_000, 1_000_000_000])
    parser.add_argument("--share", type=float, default=0.5)
    parser.add_argument("-k", type=int, default=31)
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    run(args.folder, 8 * NODE, 0.5, args.k)  # compiles the kernels
    print("graph bases\tmarkers\tCPU s\tns a base\tpeak GB\tGB at 4 bytes a base + 0.5")
    for bases in args.bases:
        cost, markers = run(args.folder, bases, args.share, args.k)
        figures = (cost.cpu, 1e9 * cost.cpu / bases, cost.peak / 1e9, 4 * bases / 1e9 + 0.5)
        print(f"{bases:,}", f"{markers:,}", *(f"{figure:.2f}" for figure in figures), sep="\t", flush=True)


if __name__ == "__main__":
    main()
