"""The cost and yield of `graphphase contacts`: against `bwa mem -5SP`, and as the reads grow.

python benchmarks/contact_reads.py bwa GRAPH R1 R2 [--subset 20000]
python benchmarks/contact_reads.py memory GRAPH [--pairs 5e6 5e7]
"""

import argparse
import subprocess
import tempfile
import threading
from contextlib import closing
from itertools import islice
from os import mkfifo
from pathlib import Path

import numpy as np
import pysam
from _kmers import GRAPHPHASE, READ, measure
from xopen import xopen

import graphphase as gp
from graphphase.evidence.kmers.count import index_probe
from graphphase.evidence.kmers.places import find_hits
from graphphase.formats.sequences.named_reads import named_reads
from graphphase.simulate.reads import fastq_records

MAPQ = 10
BATCH = 50_000  # pairs


def bwa_yield(sam):
    """The share of reads whose primary alignment is sure, and the pairs that those put on two nodes."""
    with pysam.AlignmentFile(sam) as file:
        primary = (record for record in file if not record.is_secondary and not record.is_supplementary)
        node = np.array([one.reference_id if one.mapping_quality >= MAPQ else -1 for one in primary]).reshape(-1, 2)
    return (node >= 0).mean(), int(((node >= 0).all(1) & (node[:, 0] != node[:, 1])).sum())


def share_with_markers(index, paths):
    probe, marked = index_probe(index), []
    for path in paths:
        with closing(named_reads(path)) as batches:
            for reads in batches:
                marked.append(np.diff(np.searchsorted(find_hits(probe, reads.bases.values).start, reads.bases.offsets)))
    return (np.concatenate(marked) > 0).mean()


def against_bwa(args, folder):
    graph, subset = gp.read_gfa(args.graph), [folder / "1.fq", folder / "2.fq"]
    for source, target in zip(args.reads, subset, strict=True):
        with xopen(source, "rb", threads=0) as stream:
            target.write_bytes(b"".join(islice(stream, 4 * args.subset)))
    fasta = folder / "nodes.fa"
    fasta.write_text("".join(f">{name}\n{bases}\n" for name, bases in zip(graph.names, graph.sequences, strict=True)))
    subprocess.run(["bwa", "index", fasta], check=True, stderr=subprocess.DEVNULL)
    bwa = measure("bwa", "mem", "-5SP", "-v", 1, "-o", folder / "bwa.sam", fasta, *subset).cpu

    def contacts(name, reads):
        marking = measure(*GRAPHPHASE, "markers", args.graph, "-qt", 1, "-o", index := folder / f"{name}.index")
        placing = measure(*GRAPHPHASE, "contacts", index, *reads, "-qt", 1, "-o", folder / name)
        return marking.cpu, placing.cpu, gp.load(folder / name).attributes["libraries"][0]

    few = contacts("subset", subset)[2]  # also compiles the kernels
    marking, placing, library = contacts("all", args.reads)
    bwa *= library["molecules"] / few["molecules"]
    print(f"{library['molecules']:,} pairs: markers {marking:.1f} and contacts {placing:.1f} CPU s")
    print(
        f"bwa, from {few['molecules']:,} pairs and without its index: {bwa:.0f} s, or {bwa / (marking + placing):.0f}x"
    )
    sure, joining = bwa_yield(folder / "bwa.sam")
    marked = share_with_markers(gp.load(folder / "all.index"), subset)
    print(f"in the subset, reads placed: {marked:.1%}, by bwa with MAPQ {MAPQ} {sure:.1%}")
    print(f"pairs between nodes: {few['between_nodes']:,}, by bwa {joining:,}")


def feed(path, bases, pairs, seed):
    """Reads from anywhere, so that nearly every pair is a new molecule and joins two new windows: the worst case."""
    rng, windows = np.random.default_rng(seed), np.lib.stride_tricks.sliding_window_view(bases, READ)
    records = np.frombuffer(fastq_records(windows[:BATCH], 0, 0.001), np.uint8).reshape(BATCH, -1).copy()
    first = records[0].tobytes().index(b"\n") + 1
    with open(path, "wb") as pipe:
        for _ in range(pairs // BATCH):
            records[:, first : first + READ] = windows[rng.integers(0, len(windows), BATCH)]
            pipe.write(records)


def memory(args, folder):
    bases, pipes = gp.read_gfa(args.graph).sequences.values, [folder / "1.fq", folder / "2.fq"]
    measure(*GRAPHPHASE, "markers", args.graph, "-q", "-o", folder / "index")
    for pipe in pipes:
        mkfifo(pipe)
    for pairs in map(int, args.pairs):
        for seed, pipe in enumerate(pipes):
            threading.Thread(target=feed, args=(pipe, bases, pairs, seed), daemon=True).start()
        cost = measure(*GRAPHPHASE, "contacts", folder / "index", *pipes, "-qt", 1, "-o", folder / "contacts")
        found = gp.load(folder / "contacts")
        print(f"{pairs:,} pairs: {cost.peak / 1e6:.0f} MB, {cost.cpu:.0f} CPU s, {len(found.pairs):,} pairs of windows")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["bwa", "memory"])
    parser.add_argument("graph")
    parser.add_argument("reads", nargs="*")
    parser.add_argument("--subset", type=int, default=20_000, help="pairs for bwa")
    parser.add_argument("--pairs", type=float, nargs="+", default=[5e6, 5e7])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        (against_bwa if arguments.what == "bwa" else memory)(arguments, Path(temporary))
