"""A potato-sized graph with sequence, offspring and raw Hi-C through `phase` and `export`, and again on Dask workers.

python benchmarks/full_size.py FOLDER [--offspring 30] [--depth 0.5] [--pairs 20000000] [--scale 1] [--against CHECKOUT]

It gives time, memory and disk per stage, and needs Linux. The graph, the other parent and the Hi-C are kept in FOLDER
(15 GB), and the runs need 25 GB more. The offspring are simulated as they are read, through named pipes, so wall time
includes waiting for them; CPU time is graphphase's alone. One offspring is also written as gzipped FASTQ and counted
alone, which is what a cluster job does. With another checkout, only `markers` is run, with both.
"""

import argparse
import fcntl
import filecmp
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from _kmers import GRAPHPHASE, measure
from distributed import LocalCluster

from graphphase.formats.files.output import atomic_write
from graphphase.formats.gfa.read_write import write_gfa
from graphphase.formats.store.folders import load
from graphphase.simulate.cross import simulate_cross
from graphphase.simulate.design import Design
from graphphase.simulate.reads import fastq_records
from graphphase.simulate.score import score_phasing
from graphphase.tools.demo.command import written_phasing

# Each stage ends with the first message that holds these words.
STAGES = {
    "read the graph": " nodes, ",
    "dosage": "finding markers",
    "markers": "finding contacts",
    "contacts": "counting ",
    "count": "phasing ",
    "solve": "writing ",
    "write": "report.html",
}
LANES = 2  # pairs of Hi-C files
WORKERS, WORKER_MEMORY = 2, "3GB"
TICK = 0.1  # seconds between looks at the process


def design_of(args):
    faults = {"missing_links": 100, "false_links": 30, "tips": 300}
    return Design(
        chromosomes=12, length=round(92.3e6 * args.scale), shortest=0.7, stretch=200_000, overlap=10_000, repeats=0.3,
        **{name: round(count * args.scale) for name, count in faults.items()},
        offspring=args.offspring, depth=args.depth, other_depth=6.0, contacts=round(args.pairs * args.scale), seed=1,
    )  # fmt: skip


def write_reads(path, batches, error_rate):
    """Mates go in one file."""
    with atomic_write(path) as out:
        if path.is_fifo():
            fcntl.fcntl(out, fcntl.F_SETPIPE_SZ, 1 << 20)
        for pair in batches:
            for reads in pair:
                out.write(fastq_records(reads, 1, error_rate))


def write_hic(folder, batches, error_rate):
    """The batches are dealt out to the lanes."""
    with ExitStack() as stack:
        names = [f"hic_L{lane + 1:03}_R{mate}.fq.gz" for lane in range(LANES) for mate in (1, 2)]
        files, written = [stack.enter_context(atomic_write(folder / name)) for name in names], 1
        for number, pair in enumerate(batches):
            for out, reads in zip(files[2 * (number % LANES) :], pair, strict=False):
                out.write(fastq_records(reads, written, error_rate))
            written += len(pair[0])


def make_files(cross, case):
    rate = cross.design.error_rate
    for name, write in {
        "graph.gfa": lambda path: write_gfa(cross.graph, path),
        "other.fq.gz": lambda path: write_reads(path, cross.other_parent_reads(), rate),
        "one.fq.gz": lambda path: write_reads(path, cross.reads(0), rate),
    }.items():
        if not (case / name).exists():
            print(f"simulating {name}", file=sys.stderr, flush=True)
            write(case / name)
    if not any((hic := case / f"hic.{cross.design.contacts}").glob("*.gz")):
        print("simulating Hi-C", file=sys.stderr, flush=True)
        write_hic(hic, cross.hic_reads(), rate)
    return hic


def stream_offspring(cross, folder):
    """A pipe per offspring in `folder`, filled in order."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    pipes = [folder / f"{name}.fq" for name in cross.truth.samples["name"]]
    for pipe in pipes:
        os.mkfifo(pipe)

    def fill():
        for sample, pipe in enumerate(pipes):
            write_reads(pipe, cross.reads(sample), cross.design.error_rate)

    threading.Thread(target=fill, daemon=True).start()
    return pipes


def usage(pid):
    """CPU seconds so far and resident bytes now."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK"), int(fields[21]) * os.sysconf("SC_PAGESIZE")


def size_of(path):
    return sum(file.stat().st_size for file in path.rglob("*") if file.is_file())


def watch(command, out):
    """Print the cost of each stage as it ends."""
    child = subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE, text=True)
    peaks, over = [0], threading.Event()

    def look():
        while not over.wait(TICK):
            peaks[-1] = max(peaks[-1], usage(child.pid)[1])

    (watcher := threading.Thread(target=look)).start()
    stages, before = list(STAGES.items()), (time.perf_counter(), 0.0, 0)
    print("stage\twall s\tCPU s\tpeak GB\twritten GB")
    for line in child.stderr:
        print(line, end="", file=sys.stderr)
        if stages and stages[0][1] in line:
            cpu, resident = usage(child.pid)
            now = time.perf_counter(), cpu, size_of(out)
            wall, cpu, disk = np.subtract(now, before)
            peak = max(peaks[-1], resident)
            print(f"{stages.pop(0)[0]}\t{wall:.0f}\t{cpu:.0f}\t{peak / 1e9:.1f}\t{disk / 1e9:.2f}", flush=True)
            before = now
            peaks.append(0)
    over.set()
    watcher.join()
    if child.wait() or stages:
        sys.exit("the run failed, or a stage was not seen")


def report(what, cost):
    print(f"{what}: {cost.cpu:.0f} CPU s, {cost.wall:.0f} s, {cost.peak / 1e9:.1f} GB", flush=True)


def compare_markers(case, checkout):
    costs = []
    for side in (Path(__file__).resolve().parents[1], checkout):
        command = "env", "-C", side, *GRAPHPHASE, "markers", case / "graph.gfa", "--other-parent", case / "other.fq.gz"
        costs.append(measure(*command, "-o", case / "index", "-q", "-t", 1))
        shutil.rmtree(case / "index")
        report(f"markers with {side}", costs[-1])
    print(f"a ratio of {costs[0].cpu / costs[1].cpu:.2f}")


def on_workers(case, hic, out):
    """Count, find contacts and solve on workers that are killed at their limit. The results must be the same."""
    shutil.rmtree(far := case / "dask", ignore_errors=True)
    far.mkdir()
    settings = {"threads_per_worker": 1, "memory_limit": WORKER_MEMORY, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=WORKERS, **settings) as cluster, cluster.get_client() as client:
        workers = client.run(os.getpid)
        for command, *words in (
            ("count", out / "markers", case / "one.fq.gz"),
            ("contacts", out / "markers", hic),
            ("phase", case / "graph.gfa", "--ploidy", 4, "--counts", out / "counts", "--contacts", far / "contacts"),
        ):
            scheduler = "--scheduler", cluster.scheduler_address
            report(
                f"{command}, the calling process",
                measure(*GRAPHPHASE, command, *words, "-o", far / command, *scheduler, "-q"),
            )
        if client.run(os.getpid) != workers:
            sys.exit("a worker was restarted")
        for pid in workers.values():
            peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]
            print(f"a worker: {usage(pid)[0]:.0f} CPU s, {int(peak) * 1024 / 1e9:.1f} GB of {WORKER_MEMORY}")
    same = [filecmp.cmp(far / "phase" / name, out / name, shallow=False) for name in ("nodes.tsv", "scaffolds.agp")]
    if not (all(same) and np.array_equal(load(far / "count").hits, load(case / "one").hits)):
        sys.exit("the workers' results differ")
    print("the workers' results are the same")
    shutil.rmtree(far)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--offspring", type=int, default=30)
    parser.add_argument("--depth", type=float, default=0.5, help="per haplotype")
    parser.add_argument("--scale", type=float, default=1.0, help="of the genome's size")
    parser.add_argument("--pairs", type=int, default=20_000_000, help="of Hi-C reads, at scale 1")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    args = parser.parse_args()
    case = args.folder.resolve() / f"full-size.{args.scale:g}.{args.depth:g}"
    cross = simulate_cross(design_of(args))
    hic = make_files(cross, case)
    if args.against:
        return compare_markers(case, args.against)
    shutil.rmtree(out := case / "out", ignore_errors=True)
    pipes = stream_offspring(cross, case / "offspring")
    flags = ["--ploidy", 4, "--other-parent", case / "other.fq.gz", "--contacts", hic, "--offspring", *pipes]
    watch([*GRAPHPHASE, "phase", case / "graph.gfa", "-o", out, *flags], out)

    bases, index = load(out / "counts").samples["bases"].sum(), load(out / "markers")
    print(f"{len(cross.graph):,} nodes, {cross.graph.lengths.sum():,} bases, {len(index):,} markers")
    print(
        f"{args.offspring} offspring, {bases / 1e9:.1f} Gb;",
        score_phasing(cross, written_phasing(out / "nodes.tsv", cross.graph)),
    )
    shutil.rmtree(one := case / "one", ignore_errors=True)
    cost = measure(*GRAPHPHASE, "count", out / "markers", case / "one.fq.gz", "-o", one, "-q")
    report(f"one gzipped sample of {load(one).samples['bases'].sum() / 1e9:.2f} Gb", cost)
    shutil.rmtree(exported := case / "exported", ignore_errors=True)
    report("export", measure(*GRAPHPHASE, "export", out, "-o", exported, "-q"))
    print(f"export writes {size_of(exported) / 1e9:.1f} GB")
    shutil.rmtree(exported)
    on_workers(case, hic, out)
    shutil.rmtree(out)


if __name__ == "__main__":
    main()
