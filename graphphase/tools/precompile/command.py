"""Fill the cache of kernels. numba compiles on one thread, so the work is shared among processes."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from graphphase._compiler.cache import cache_folder
from graphphase._log import progress
from graphphase._threads import thread_count
from graphphase.errors import GraphphaseError
from graphphase.tools.precompile.signatures import LIST, parse_line

MOST_PROCESSES = 8  # each takes some 500 MB
LINES_PER_TASK = 8  # neighbours in the list share their callees


def _compile(line: str) -> bool:
    """Whether the kernel is in the cache afterwards."""
    kernel, arguments = parse_line(line)
    kernel.compile(arguments)
    return bool(kernel._cache.holds(arguments))


def compile_kernels(threads: int | None = None) -> tuple[int, Path]:
    """Compile those that the cache lacks. Returns how many there are in all, and the cache's folder."""
    lines, folder = LIST.read_text().splitlines(), cache_folder()
    pool = ProcessPoolExecutor(min(thread_count(threads), MOST_PROCESSES), get_context("spawn"))
    try:
        with progress("compiling kernels", len(lines)) as advance:
            for is_kept in pool.map(_compile, lines, chunksize=LINES_PER_TASK):
                if not is_kept:
                    hint = "set GRAPHPHASE_CACHE to a writable folder with room, here and in later runs"
                    raise GraphphaseError(f"kernels cannot be kept in {folder}", hint)
                advance(1)
    finally:
        pool.shutdown(cancel_futures=True)
    return len(lines), folder
