"""Count an index's markers in samples, and sum them per window."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graphphase._jit import kernel
from graphphase._log import log, progress
from graphphase._tasks import require_shared, run_tasks
from graphphase.errors import EvidenceError, check_type
from graphphase.evidence.kmers.hashing import SAMPLED, Selector
from graphphase.evidence.kmers.spectrum import histogram
from graphphase.evidence.kmers.stream import Probe, Tally, tally_reads, tally_samples
from graphphase.evidence.kmers.table import page_in
from graphphase.formats.files.output import PathLike
from graphphase.formats.sequences.samples import Sample, Samples, find_samples
from graphphase.graph.columns import Array, Strings, Table, offsets_of
from graphphase.graph.counts import Counts
from graphphase.graph.marker_index import MarkerIndex

LABEL = "counting markers"
MOST_OVER_TYPICAL = 3.0  # a marker's expected hits over the typical marker's, as copy number alone can make them
LEAST_HIT_RATE = 0.01  # of the hits per base that the graph's own sequence would get; any relative is far above it


class SampleCounts(NamedTuple):
    reads: int
    bases: int
    hits: Array  # per row of the index's windows
    checksum: str = ""  # of the sample's files, if `count_samples` was asked for one


def index_probe(index: MarkerIndex) -> Probe:
    page_in(index.buckets["slots"])
    selector = Selector(index.k, index.attributes["spacing"], SAMPLED, index.sieve["bits"], index.anchors["bits"])
    return Probe(selector, index.buckets["slots"], len(index), index.attributes["compressed"])


def outlier_limit(spectrum: Array) -> int:
    """The most hits that a marker can have by inheritance, from the number of markers with each count."""
    seen = np.cumsum(spectrum[1:])
    median = 1 + int(np.searchsorted(seen, seen[-1] / 2))
    ordinary = spectrum[: 4 * median + 5]
    count = np.arange(len(ordinary))
    # For Poisson counts this is the rate of the markers that are hit, however many the sample lacks.
    rate = (ordinary * count * (count - 1)).sum() / max(1, (ordinary * count).sum())
    most = MOST_OVER_TYPICAL * rate
    return int(most + 4 * np.sqrt(most)) + 2


@kernel
def window_hits(hits: Array, offsets: Array, limit: int) -> Array:
    """Sum each window's hits. A marker over `limit` counts as the mean of the rest, or as `limit` if most are over."""
    sums = np.empty(len(offsets) - 1, np.uint32)
    for row in range(len(sums)):
        markers = hits[offsets[row] : offsets[row + 1]]
        total = over = 0
        for at in range(len(markers)):
            total += markers[at] * (markers[at] <= limit)
            over += markers[at] > limit
        rest = len(markers) - over
        sums[row] = total + (round(over * total / rest) if rest >= max(1, over) else over * limit)
    return sums


Checksum = Callable[[Sequence[Path]], str]


def _summed(index: MarkerIndex, tally: Tally, checksum: str) -> SampleCounts:
    limit = outlier_limit(histogram(tally.hits, np.zeros(0, np.uint8)))
    hits = window_hits(tally.hits, offsets_of(index.windows["markers"]), limit)
    return SampleCounts(tally.reads, tally.bases, hits, checksum)


def _count_on_worker(
    index: MarkerIndex, reference: Path | None, checksum: Checksum | None, paths: list[Path]
) -> SampleCounts:
    for path in paths:
        require_shared(path)
    tally = tally_reads(index_probe(index), paths, label=None, reference=reference, threads=1)
    return _summed(index, tally, checksum(paths) if checksum else "")


def count_samples(
    index: MarkerIndex,
    samples: Sequence[Sample],
    finished: Callable[[int, SampleCounts], None],
    *,
    reference: PathLike | None,
    threads: int | None,
    executor: Executor | None = None,
    checksum: Checksum | None = None,
) -> None:
    """Call `finished(number, counts)`, from any thread, as soon as a sample is counted. Pipes are read here.

    A `checksum` of a sample's files is taken where and when they are read, so that the system can cache them.
    """
    sent = [at for at, sample in enumerate(samples) if executor is not None and all(map(Path.is_file, sample.paths))]
    kept = sorted(set(range(len(samples))) - set(sent))
    if kept:
        checksum_of = cache(lambda at: checksum(samples[kept[at]].paths) if checksum else "")
        tally_samples(
            index_probe(index),
            [samples[at].paths for at in kept],
            lambda at, tally: finished(kept[at], _summed(index, tally, checksum_of(at))),
            started=checksum_of,
            label=LABEL,
            reference=reference,
            threads=threads,
        )
    if sent and executor is not None:
        work = partial(_count_on_worker, index, Path(reference).absolute() if reference else None, checksum)
        with progress(LABEL, len(sent)) as advance:

            def arrived(at: int, counted: SampleCounts) -> None:
                finished(sent[at], counted)
                advance(1)

            run_tasks(work, ([path.absolute() for path in samples[at].paths] for at in sent), executor, arrived)


def is_foreign(index: MarkerIndex, hits: float, bases: int) -> bool:
    """Whether reads with so few hits cannot be of the graph's species."""
    return bool(hits <= LEAST_HIT_RATE * bases * len(index) / index.nodes["length"].sum())


def _check_samples(
    index: MarkerIndex, samples: Sequence[Sample], counted: Sequence[SampleCounts], allow_empty: bool
) -> None:
    problems = []
    for sample, (_, bases, hits, _) in zip(samples, counted, strict=True):
        total = int(hits.sum(dtype=np.int64))
        if not bases:
            problems.append(f"sample {sample.name!r} is empty: no reads in {', '.join(map(str, sample.paths))}")
        elif is_foreign(index, total, bases):
            problems.append(
                f"sample {sample.name!r} has {total:,} marker hits in {bases:,} bases: "
                f"its reads are of another species, or shorter than k = {index.k}"
            )
    if len(problems) == len(samples) and not allow_empty:
        others = f" (none of the {len(samples)} samples has usable reads)" if len(samples) > 1 else ""
        raise EvidenceError(problems[0] + others, "check that these are the reads of this graph's relatives")
    for problem in problems:
        log.warning("%s", problem)


def collect_counts(
    index: MarkerIndex, samples: Sequence[Sample], counted: Sequence[SampleCounts], allow_empty: bool = False
) -> Counts:
    """Put samples' counts side by side, and name the samples that are empty or of another species."""
    _check_samples(index, samples, counted, allow_empty)
    table = {
        "name": Strings.of(sample.name for sample in samples),
        "reads": np.array([one.reads for one in counted], np.int64),
        "bases": np.array([one.bases for one in counted], np.int64),
    }
    kept = ("k", "compressed", "other_parent", "other_depth")
    attributes = {name: index.attributes[name] for name in kept if name in index.attributes}
    windows = index.windows.with_columns(hits=np.stack([one.hits for one in counted], 1))
    return Counts(index.nodes, windows, Table(table), {"index": index.attributes["checksum"], **attributes})


def count_markers(
    index: MarkerIndex,
    samples: Samples,
    *,
    reference: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Counts:
    """Count the markers of `index` in each sample's reads.

    `samples` is what `find_samples` returns, or anything it takes. `reference` is the FASTA of CRAM files.
    An `executor` gets a task per sample; `save` and `load` a large index first, so that workers map it.
    """
    check_type(index, MarkerIndex, "find_markers or load")
    found = find_samples(samples)
    counted: dict[int, SampleCounts] = {}
    count_samples(index, found, counted.__setitem__, reference=reference, threads=threads, executor=executor)
    return collect_counts(index, found, [counted[number] for number in range(len(found))])
