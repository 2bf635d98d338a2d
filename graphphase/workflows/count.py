"""`graphphase count`: count an index's markers in samples, and never count a sample twice.

Each sample is saved in `OUTPUT.partial/` as it finishes, under a fingerprint of the index and of its files. The
finished counts keep those fingerprints too, so a later run counts only the samples that are new or changed.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from graphphase._log import log
from graphphase.errors import GraphphaseError
from graphphase.evidence.kmers.count import SampleCounts, collect_counts, count_samples
from graphphase.formats.counts import write_counts
from graphphase.formats.output import PathLike, atomic_write, claimed, protect_inputs, write_npy
from graphphase.formats.samples import Sample, Samples, find_samples
from graphphase.formats.store import check_replaceable, load, save
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.counts import Counts
from graphphase.graph.markers import MarkerIndex
from graphphase.workflows.markers import stored_markers
from graphphase.workflows.resume import earlier_store, fingerprint

_TEXT_SUFFIXES = (".tsv", ".tsv.gz")
_SAMPLE_SUFFIX = ".sample.npy"  # reads, bases, then the hits per window


def _from_checkpoint(path: Path, rows: int) -> SampleCounts | None:
    try:
        values = np.load(path, allow_pickle=False)
    except (OSError, ValueError, EOFError):
        return None
    whole = values.shape == (rows + 2,)
    return SampleCounts(int(values[0]), int(values[1]), values[2:].astype(np.uint32)) if whole else None


def _from_store(output: Path) -> dict[str, SampleCounts]:
    earlier = earlier_store(output, Counts.kind)
    if earlier is None or "made_from" not in earlier.samples:
        return {}
    reads, bases, hits = earlier.samples["reads"], earlier.samples["bases"], np.array(earlier.hits)
    return {
        source: SampleCounts(int(reads[at]), int(bases[at]), hits[:, at])
        for at, source in enumerate(earlier.samples["made_from"])
    }


def _check_output(output: Path, samples: Sequence[Sample]) -> None:
    protect_inputs([output], [path for sample in samples for path in sample.paths])
    if not output.name.endswith(_TEXT_SUFFIXES):
        check_replaceable(output)


def stored_counts(
    index: MarkerIndex,
    samples: Sequence[Sample],
    output: Path,
    *,
    allow_empty: bool = False,
    unwanted: Collection[str] = (),
    reference: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Counts:
    """Write the counts of `samples` to `output`, counting those that no earlier run has finished.

    The files of `unwanted` samples, which may be damaged, are not read; counts that they already have are kept.
    """
    _check_output(output, samples)
    with claimed(output):
        partial = Path(f"{output.resolve()}.partial")
        sources = [fingerprint(sample.paths, index.attributes["checksum"]) for sample in samples]
        done = _from_store(output)
        for source in set(sources) - set(done):
            if saved := _from_checkpoint(partial / (source + _SAMPLE_SUFFIX), len(index.windows)):
                done[source] = saved
        listed = [at for at, sample in enumerate(samples) if sample.name not in unwanted or sources[at] in done]
        samples, sources = [samples[at] for at in listed], [sources[at] for at in listed]
        left = [at for at, source in enumerate(sources) if source not in done]
        if len(left) < len(samples):
            log.info("%d of %d samples were counted before, and are unchanged", len(samples) - len(left), len(samples))

        if left:
            log.info("counting %d samples", len(left))

        def keep(number: int, counted: SampleCounts) -> None:
            source = sources[left[number]]
            with atomic_write(partial / (source + _SAMPLE_SUFFIX)) as stream:
                write_npy(stream, np.concatenate([[counted.reads, counted.bases], counted.hits]))
            done[source] = counted

        try:
            count_samples(
                index, [samples[at] for at in left], keep, reference=reference, threads=threads, executor=executor
            )
        except (GraphphaseError, KeyboardInterrupt):
            if kept := sum(source in done for source in sources):
                log.warning("%d of %d samples are counted and kept; the same command resumes", kept, len(samples))
            raise
        counts = collect_counts(index, samples, [done[source] for source in sources], allow_empty)
        counts = replace(counts, samples=counts.samples.with_columns(made_from=sources))
        if output.name.endswith(_TEXT_SUFFIXES):
            write_counts(counts, output)
        else:
            save(counts, output)
        for file in partial.glob(f"*{_SAMPLE_SUFFIX}*"):
            file.unlink()
        with suppress(OSError):
            partial.rmdir()
    return counts


def offspring_counts(
    graph: AssemblyGraph,
    out: Path,
    offspring: Samples,
    *,
    other_parent: Sequence[PathLike] = (),
    unwanted: Collection[str] = (),
    k: int | None = None,
    reference: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Counts:
    """Count the offspring, keeping the index in `out/markers` and the counts in `out/counts` for the next run."""
    samples = find_samples(offspring)
    _check_output(out / "counts", samples)
    index = stored_markers(graph, out / "markers", other_parent=other_parent, k=k, reference=reference, threads=threads)
    return stored_counts(
        index, samples, out / "counts", unwanted=unwanted, reference=reference, threads=threads, executor=executor
    )


def run_count(
    index_path: PathLike,
    samples: Sequence[PathLike],
    output: PathLike,
    *,
    sample: str | None = None,
    allow_empty: bool = False,
    reference: PathLike | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Counts:
    """Count the index at `index_path` in a folder, files or a sheet; with `sample`, in that sample alone."""
    protect_inputs([output], [index_path, *samples, *([reference] if reference else [])])
    index = load(index_path, kind=MarkerIndex.kind)
    found = find_samples(samples, name=sample)
    counts = stored_counts(
        index, found, Path(output), allow_empty=allow_empty, reference=reference, threads=threads, executor=executor
    )
    log.info("%s: %s hits in %s bases", output, f"{counts.hits.sum():,}", f"{counts.samples['bases'].sum():,}")
    return counts
