"""Stream the reads of many samples past a table of k-mers, on any number of threads.

Only one thread at a time can inflate a file, but any number can scan what it inflated. So a thread takes one
batch from whichever open file is free, and a further file is opened only when none is. With two threads or
more for each file, inflating is the limit, and one of the threads does nothing else for each compressed file.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from graphphase._jit import kernel
from graphphase._log import progress
from graphphase._threads import thread_count
from graphphase.errors import GraphphaseError
from graphphase.evidence.kmers.hashing import Selector, compress_runs
from graphphase.evidence.kmers.table import add_hits, look_up
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import open_input
from graphphase.formats.sequences.fastx import END_OF_READ
from graphphase.formats.sequences.reads import BATCH_BYTES, Batch, read_batches
from graphphase.graph.columns import Array, Strings, frozen

TALLY_BYTES = 2 << 30  # for the samples in progress together; bounds memory on machines with many cores


@dataclass(frozen=True, eq=False)
class Probe:
    """What to look for in reads: `table` numbers `size` k-mers, all of which `selector` chooses."""

    selector: Selector
    table: Array
    size: int
    compressed: bool

    def numbers(self, keys: Array) -> Array:
        return look_up(frozen(self.table), keys)


@dataclass(eq=False)
class Tally:
    """One sample's hits per k-mer of a probe."""

    hits: Array
    reads: int = 0
    bases: int = 0
    has_started: bool = False
    lock: threading.Lock = field(default_factory=threading.Lock)


def whole_kmers(batches: Generator[Batch, None, None], k: int, compressed: bool) -> Generator[Batch, None, None]:
    """Batches that can be scanned apart: each repeats the last k - 1 bases of the one before."""
    tail = np.full(1, END_OF_READ, np.uint8)
    try:
        for batch in batches:
            text = batch.text[: compress_runs(batch.text, int(tail[-1]))] if compressed else batch.text
            text = np.concatenate([tail, text])
            tail = text[1 - k :]
            yield batch._replace(text=text)
    finally:
        batches.close()


@kernel
def _compress_reads(text: Array, offsets: Array) -> Array:
    """Compress each read's homopolymers in place, close the gaps, and return the new offsets."""
    borders = np.zeros(len(offsets), np.int64)
    for read in range(len(offsets) - 1):
        bases = text[offsets[read] : offsets[read + 1]]
        size = compress_runs(bases, 0)
        for at in range(size):
            text[borders[read] + at] = bases[at]
        borders[read + 1] = borders[read] + size
    return borders


def compressed_reads(bases: Strings) -> Strings:
    text = bases.values.copy()
    offsets = _compress_reads(text, bases.offsets)
    return Strings(text[: offsets[-1]], offsets)


def _is_packed(path: PathLike) -> bool:
    """A pipe cannot be looked into, and a bad file is reported in its turn."""
    if Path(path).is_file():
        with suppress(GraphphaseError, OSError), open_input(path, glance=True) as stream:
            return stream.compressed
    return False


class _Schedule:
    """Hands out open files. A sample is finished when its files have ended and their batches are tallied."""

    def __init__(
        self, probe: Probe, samples: Sequence[Sequence[PathLike]], reference: PathLike | None, threads: int
    ) -> None:
        self.probe = probe
        self.unopened = [(sample, path) for sample, paths in enumerate(samples) for path in paths][::-1]
        own_thread = 2 * len(self.unopened) <= threads
        self.open = partial(read_batches, reference=reference, own_thread=own_thread)
        self.workers = threads - sum(own_thread and _is_packed(path) for _, path in self.unopened)
        self.unfinished = [len(paths) for paths in samples]  # files, and batches being scanned
        self.tallies: dict[int, Tally] = {}
        self.free: list[tuple[int, Generator[Batch, None, None]]] = []
        self.changed = threading.Condition()
        self.stopped = False
        self.errors: dict[int, Exception] = {}

    def wanted(self, sample: int) -> bool:
        """Samples before a bad one are still finished, so what is kept and reported does not depend on timing."""
        with self.changed:
            return all(sample < bad for bad in self.errors)

    def read(self, sample: int, batches: Generator[Batch, None, None]) -> Batch | None:
        try:
            if self.wanted(sample):
                return next(batches, None)
        except (GraphphaseError, OSError) as error:
            with self.changed:
                self.errors.setdefault(sample, error)
        batches.close()
        return None

    def take(self) -> tuple[int, Generator[Batch, None, None]] | None:
        with self.changed:
            while not self.stopped and (self.unopened or self.tallies):
                if self.free:
                    return self.free.pop()
                if self.unopened:
                    sample, path = self.unopened[-1]
                    if sample not in self.tallies and 2 * self.probe.size * len(self.tallies) < TALLY_BYTES:
                        self.tallies[sample] = Tally(np.zeros(self.probe.size, np.uint16))
                    if sample in self.tallies:
                        self.unopened.pop()
                        return sample, whole_kmers(self.open(path), self.probe.selector.k, self.probe.compressed)
                self.changed.wait()
            return None

    def give_back(self, sample: int, batches: Generator[Batch, None, None]) -> None:
        with self.changed:
            self.unfinished[sample] += 1
            self.free.append((sample, batches))
            self.changed.notify()

    def was_last(self, sample: int) -> bool:
        """Note that a file ended or a batch was tallied."""
        with self.changed:
            self.unfinished[sample] -= 1
            return not self.unfinished[sample]

    def forget(self, sample: int) -> None:
        with self.changed:
            del self.tallies[sample]
            self.changed.notify_all()

    def stop(self) -> None:
        with self.changed:
            self.stopped = True
            self.changed.notify_all()


def tally_samples(
    probe: Probe,
    samples: Sequence[Sequence[PathLike]],
    finished: Callable[[int, Tally], None],
    *,
    label: str | None,
    reference: PathLike | None = None,
    threads: int | None = None,
    started: Callable[[int], object] = lambda sample: None,
) -> None:
    """Count the probe's k-mers in each sample's files, and call `finished(sample, tally)` from any thread.

    `started(sample)` is called after a sample's first batch, while other threads go on with its files.
    """
    count = thread_count(threads)
    schedule = _Schedule(probe, samples, reference, count)
    piped = not all(Path(path).is_file() for paths in samples for path in paths)  # then progress is by samples

    def work(advance: Callable[[float], None]) -> None:
        room = np.empty(2 * BATCH_BYTES, np.uint64)
        try:
            while taken := schedule.take():
                sample, batches = taken
                tally = schedule.tallies[sample]
                if (batch := schedule.read(sample, batches)) is not None:
                    schedule.give_back(sample, batches)
                    numbers = probe.numbers(probe.selector.keys(batch.text, room))
                    with tally.lock:
                        add_hits(tally.hits, numbers)
                        is_first, tally.has_started = not tally.has_started, True
                        tally.reads += batch.reads
                        tally.bases += batch.bases
                    advance(0 if piped else batch.file_bytes)
                    if is_first:
                        with suppress(OSError):  # a bad file is reported when it is read
                            started(sample)
                if schedule.was_last(sample):
                    advance(piped)
                    if schedule.wanted(sample):
                        finished(sample, tally)
                    schedule.forget(sample)
                del tally
        finally:
            schedule.stop()

    # Once it has freed a block this large, glibc keeps the batches' buffers instead of mapping each anew.
    np.empty(16 * BATCH_BYTES, np.uint8)
    total = sum(Path(path).stat().st_size for paths in samples for path in paths)
    with progress(label, len(samples) if piped else total) as advance, ThreadPoolExecutor(count) as pool:
        try:
            for worker in [pool.submit(work, advance) for _ in range(schedule.workers)]:
                worker.result()
        finally:
            schedule.stop()
            pool.shutdown()
            for _, batches in schedule.free:
                batches.close()
    if schedule.errors:
        raise schedule.errors[min(schedule.errors)]


def tally_reads(
    probe: Probe, paths: Sequence[PathLike], *, label: str | None, reference: PathLike | None, threads: int | None
) -> Tally:
    """Count the probe's k-mers in the files of one sample."""
    done: dict[int, Tally] = {}
    tally_samples(probe, [paths], done.__setitem__, label=label, reference=reference, threads=threads)
    return done[0]
