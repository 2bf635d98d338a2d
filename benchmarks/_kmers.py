"""Made-up sequence and reads, and a stopwatch, for the k-mer benchmarks."""

import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np

READ = 150
LETTERS = np.frombuffer(b"ACGT", np.uint8)
GRAPHPHASE = [sys.executable, "-m", "graphphase"]
QUIETLY = ["sh", "-c", '"$@" 2>/dev/null', "sh"]  # before a peer's command, it drops what that says


class Cost(NamedTuple):
    cpu: float
    wall: float
    peak: int  # resident bytes


# A direct child would inherit this process's peak memory, so a small process starts the command and reports on it.
_REPORTER = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def measure(*command):
    start = time.perf_counter()
    report = subprocess.check_output([sys.executable, "-S", "-c", _REPORTER, *map(str, command)])
    status, cpu, peak = map(float, report.split())
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return Cost(cpu, time.perf_counter() - start, int(peak) * 1024)


def mutated(codes, rate, rng):
    """A copy of bases coded 0 to 3, with substitutions."""
    copy = codes.copy()
    places = rng.integers(0, copy.size, rng.binomial(copy.size, rate))
    copy.flat[places] = (copy.flat[places] + rng.integers(1, 4, places.size)) % 4
    return copy


def draw_reads(codes, count, error_rate, rng):
    """Reads x bases, as letters, from both strands."""
    reads = np.lib.stride_tricks.sliding_window_view(codes, READ)[rng.integers(0, len(codes) - READ, count)]
    reads[::2] = 3 - reads[::2, ::-1]
    return LETTERS[mutated(reads, error_rate, rng)]
