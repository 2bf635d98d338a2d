"""Loading GFA: speed against gfapy on many segments, and peak memory on much sequence.

python benchmarks/load_gfa.py FOLDER [--segments 200000] [--bases 1000000000]
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np

MEASURE = """
import sys, time
{imports}
def peak():
    return next(int(line.split()[1]) * 1024 for line in open("/proc/self/status") if line.startswith("VmHWM"))
{load}(sys.argv[1])
before, start = peak(), time.process_time()
graph = {load}(sys.argv[2])
print(time.process_time() - start, peak(), before)
"""
OURS = MEASURE.format(imports="from graphphase.formats.gfa.read_write import read_gfa", load="read_gfa")
GFAPY = MEASURE.format(imports="import gfapy", load="gfapy.Gfa.from_file")
READ_SPACING = 600  # bases between A lines: five million of them in 3 Gb


def bases(rng, count):
    return np.frombuffer(b"ACGT", np.uint8)[rng.integers(0, 4, count, np.uint8)].tobytes()


def write_bubbles(path, segments):
    """A chain of bubbles, in the part of GFA that gfapy reads."""
    rng = np.random.default_rng(1)
    with open(path, "wb") as out:
        for node in range(segments):
            out.write(b"S\tutg%06dl\t%b\tLN:i:100\trd:i:%d\n" % (node, bases(rng, 100), rng.integers(60)))
        for node in range(0, segments - 3, 3):
            for a, b in ((0, 1), (0, 2), (1, 3), (2, 3)):
                out.write(b"L\tutg%06dl\t+\tutg%06dl\t+\t20M\n" % (node + a, node + b))


def write_genome(path, total):
    """Segments with A lines: one of a fifth of the genome, and the rest of 250 kb."""
    piece = bases(np.random.default_rng(1), 250_000)
    count = total // len(piece)
    with open(path, "wb") as out:
        for node, pieces in enumerate([1] * (count - count // 5) + [count // 5]):
            out.writelines([b"S\tutg%06dl\t" % node, *[piece] * pieces, b"\trd:i:20\n"])
            line = b"A\tutg%06dl\t%%d\t+\tm64011_190901_095311/31787056/ccs\t0\t16420\tid:i:3\tHG:A:a\n" % node
            out.writelines(line % at for at in range(0, pieces * len(piece), READ_SPACING))


def measure(program, small, path):
    """CPU seconds, peak bytes, and peak bytes beforehand, in a new process that has read `small` already."""
    output = subprocess.run([sys.executable, "-c", program, small, path], check=True, stdout=subprocess.PIPE).stdout
    return map(float, output.split())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the graphs, which are deleted afterwards")
    parser.add_argument("--segments", type=int, default=200_000, help="0 skips the comparison with gfapy")
    parser.add_argument("--bases", type=int, default=1_000_000_000, help="0 skips the measurement of memory")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    small, path = args.folder / "load_gfa.small.gfa", args.folder / "load_gfa.large.gfa"
    try:
        write_bubbles(small, 10)
        if args.segments:
            write_bubbles(path, args.segments)
            (ours, peak, _), (theirs, their_peak, _) = measure(OURS, small, path), measure(GFAPY, small, path)
            print(f"{args.segments} segments: {ours:.2f} CPU s and {peak / 1e6:.0f} MB; ", end="")
            print(f"gfapy {theirs:.1f} s and {their_peak / 1e6:.0f} MB; {theirs / ours:.0f} times as fast")
        if args.bases:
            write_genome(path, args.bases)
            seconds, peak, before = measure(OURS, small, path)
            print(f"{args.bases} bases and {args.bases // READ_SPACING} A lines: {seconds:.1f} CPU s, ", end="")
            print(f"peak {peak / 1e9:.2f} GB, {(peak - before) / args.bases:.2f} bytes per base above the start")
    finally:
        small.unlink(missing_ok=True)
        path.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
