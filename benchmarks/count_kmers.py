"""Counting gzipped reads against a large index: CPU time against KMC and against inflating alone, and two threads.

python benchmarks/count_kmers.py FOLDER [--graph-bases 780000000] [--read-bases 1200000000] [--copies 1] [--no-kmc]

Every figure is of a whole process, start-up included. The two-thread figure needs two idle cores; what
isal alone gains from a second thread shows whether the machine has them.
Inputs are kept in FOLDER for the next run.
"""

import argparse
import compileall
import gzip
import shutil
import sys
from pathlib import Path

import numpy as np
from _kmers import GRAPHPHASE, LETTERS, READ, Cost, draw_reads, measure

import graphphase
from graphphase._threads import ordered_map
from graphphase.formats.store.folders import load

FILES = 4
INFLATE = """
import sys
from concurrent.futures import ThreadPoolExecutor
from isal import igzip
def inflate(path):
    with igzip.open(path) as stream:
        while stream.read(1 << 20):
            pass
list(ThreadPoolExecutor(int(sys.argv[1])).map(inflate, sys.argv[2:]))
"""


def fastq(genome, count, seed):
    """As a NovaSeq writes it: long names and four levels of quality. Such files inflate fastest per base."""
    rng = np.random.default_rng(seed)
    qualities = np.frombuffer(b"F" * 236 + b":" * 12 + b"," * 7 + b"#", np.uint8)
    rows = [draw_reads(genome, count, 0.002, rng), qualities[rng.integers(0, 256, (count, READ), np.uint8)]]
    record = b"@A00123:45:HXXXXDSXY:1:1101:%d:%d 1:N:0:ACGTACGT+TGCATGCA\n%b\n+\n%b\n"
    places = rng.integers(1000, 33000, count)
    text = b"".join(
        record % (x, i // 50, a.tobytes(), b.tobytes()) for i, (x, a, b) in enumerate(zip(places, *rows, strict=True))
    )
    return gzip.compress(text, 4)


def write_inputs(folder, graph_bases, read_bases):
    """Unrelated nodes, so that every k-mer is unique; enough of them short to fill the second filter."""
    genome = np.random.default_rng(1).integers(0, 4, graph_bases, np.uint8)
    short = graph_bases // 200
    starts = [*range(0, short, 1000), *range(short, graph_bases, 200_000)]
    with open(folder / "graph.gfa", "wb") as out:
        for node, piece in enumerate(np.split(genome, starts[1:])):
            out.write(b"S\tn%d\t%b\n" % (node, LETTERS[piece].tobytes()))
    (folder / "reads").mkdir(exist_ok=True)
    for file in range(FILES):
        seeds = [(file, part) for part in range(-(-read_bases // (FILES * READ * 100_000)))]
        with open(folder / "reads" / f"plant{file // 2}_R{file % 2 + 1}.fq.gz", "wb") as out:
            out.writelines(ordered_map(lambda seed: fastq(genome, 100_000, seed), seeds, None))


def count(folder, threads, reads="samples"):
    shutil.rmtree(folder / "counts", ignore_errors=True)
    return measure(*GRAPHPHASE, "count", folder / "index", folder / reads, "-o", folder / "counts", "-qt", threads)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--graph-bases", type=int, default=780_000_000)
    parser.add_argument("--read-bases", type=int, default=1_200_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest is reported")
    parser.add_argument("--copies", type=int, default=1, help="count the reads so many times, as further samples")
    parser.add_argument("--no-kmc", action="store_true")
    args = parser.parse_args()
    compileall.compile_dir(Path(graphphase.__file__).parent, quiet=1)  # as pip does on installing
    folder = args.folder / f"count-{args.graph_bases}-{args.read_bases}"
    if not (folder / "index").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write_inputs(folder, args.graph_bases, args.read_bases)
    measure(*GRAPHPHASE, "markers", folder / "graph.gfa", "-o", folder / "index", "-q")
    shutil.rmtree(folder / "samples", ignore_errors=True)
    (folder / "samples").mkdir()
    for copy in range(args.copies):
        for file in (folder / "reads").iterdir():
            (folder / "samples" / f"batch{copy}{file.name}").hardlink_to(file)
    files = sorted((folder / "samples").iterdir())

    def inflated(threads):
        return measure(sys.executable, "-c", INFLATE, threads, *files)

    runs = [(inflated(1), count(folder, 1), count(folder, 2), inflated(2)) for _ in range(args.repeats)]
    inflate, one, two, inflate_two = (Cost(*np.min(costs, 0)) for costs in zip(*runs, strict=True))
    counts = load(folder / "counts")
    bases = counts.samples["bases"].sum()
    print(f"{len(load(folder / 'index')):,} markers, {bases:,} bases in {len(files)} files, {counts.hits.sum():,} hits")
    print(f"graphphase count  {one.cpu:6.2f} CPU s, {1e9 * one.cpu / bases:.2f} ns a base")
    print(f"isal alone        {inflate.cpu:6.2f} CPU s; counting takes {one.cpu / inflate.cpu:.2f} times as long")
    gain, ceiling = one.wall / two.wall, inflate.wall / inflate_two.wall
    print(f"two threads       {two.cpu:6.2f} CPU s; {gain:.2f} times as fast as one (isal alone: {ceiling:.2f})")
    with open(folder / "one.fq.gz", "wb") as joined:
        for file in files:
            joined.write(file.read_bytes())
    alone, shared = (min(count(folder, threads, "one.fq.gz").wall for _ in range(args.repeats)) for threads in (1, 2))
    print(f"all in one file   two threads are {alone / shared:.2f} times as fast as one")
    if not args.no_kmc:
        (folder / "kmc").mkdir(exist_ok=True)
        (folder / "kmc" / "list").write_text("".join(f"{file}\n" for file in files))
        kmc = measure("kmc", "-k31", "-hp", f"@{folder / 'kmc' / 'list'}", folder / "kmc" / "out", folder / "kmc")
        shutil.rmtree(folder / "kmc")
        print(f"kmc -k31          {kmc.cpu:6.2f} CPU s; counting takes 1/{kmc.cpu / one.cpu:.1f} of that")


if __name__ == "__main__":
    main()
