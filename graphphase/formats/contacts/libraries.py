"""Files of Hi-C, Pore-C or CiFi reads: which two hold mates, and their molecules, a batch at a time."""

from __future__ import annotations

import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from graphphase._jit import kernel
from graphphase._threads import ahead
from graphphase.errors import FormatError
from graphphase.formats.alignments.htslib import open_with_htslib
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import open_input, text_blocks
from graphphase.formats.sequences.named_reads import NO_READS, Reads, named_reads
from graphphase.formats.sequences.reads import BATCH_BYTES, format_of
from graphphase.formats.sequences.sample_names import READ_SUFFIX
from graphphase.formats.sequences.samples import Paths, sample_files, walk_files
from graphphase.graph.columns import Array, Strings

Library: TypeAlias = tuple[Path, ...]  # two files of mates, or one of interleaved mates or of long reads

LONGEST_MATE = 600  # bases; no sequencer of pairs reads more, and Pore-C and CiFi reads have thousands
_TELLING_READS = 100  # at a file's start, which show what it holds
_GLANCE_BYTES = 1 << 16
_BEFORE_MATE_NUMBER = np.isin(np.arange(256), list(b"/._:-"))
_MATE_NUMBER = np.isin(np.arange(256), list(b"123"))  # 3 is the second mate where 2 is a barcode
_FIRST_MATE = re.compile(r"(?<=r)1(?!\d)|(?<=read)1(?!\d)", re.IGNORECASE)
_IN_STEP = "give both files of a pair as they were delivered, or trim and filter the mates together"


class Molecules(NamedTuple):
    bases: Strings  # as in `Reads`
    reads: Array  # molecules x (2 mates, or 1 long read): rows of `bases`
    file_bytes: int


def holds_raw_reads(path: PathLike) -> bool:
    """Whether a file holds reads that are not aligned. A pipe can be read only once, so it goes by its name."""
    if not Path(path).is_file():
        suffix = READ_SUFFIX.search(Path(path).name)
        return suffix is not None and suffix[1].lower().startswith(".f")
    with open_input(path, glance=True) as stream:
        if (kind := format_of(stream.peek(16))) not in ("bam", "cram", "sam"):
            lines = next(text_blocks(stream, path, _GLANCE_BYTES), b"").strip().split(b"\n", 2)
            # The headers of GAF and SAM start with `@` too, but no line of bases follows them.
            return format_of(lines[0]) in ("fastq", "fasta") and len(lines) > 1 and b"\t" not in lines[1]
    with open_with_htslib(path) as file:
        return not file.nreferences and (kind != "sam" or _starts_unaligned(path))


def is_folder_of_reads(path: PathLike) -> bool:
    """Whether a folder has FASTQ or other raw reads, at any depth."""
    return any(READ_SUFFIX.search(file.name) and holds_raw_reads(file) for file in walk_files(Path(path)))


def _starts_unaligned(path: PathLike) -> bool:
    """Of text with a SAM header that names no sequence: GAF may have one too."""
    with open_input(path, glance=True) as stream:
        record = next((line for line in stream if not line.startswith(b"@")), b"")
    return record.split(b"\t")[2:3] == [b"*"]


@kernel
def _are_mates(text: Array, offsets: Array, one: Array, other: Array) -> Array:
    """Whether the names in these rows are equal, but for an ending such as `/1` and `/2`."""
    equal = np.zeros(len(one), np.bool_)
    for pair in range(len(one)):
        first, second = offsets[one[pair]], offsets[other[pair]]
        size = offsets[one[pair] + 1] - first
        if size != offsets[other[pair] + 1] - second:
            continue
        numbered = size > 2 and _BEFORE_MATE_NUMBER[text[first + size - 2]]
        numbered = numbered and _MATE_NUMBER[text[first + size - 1]] and _MATE_NUMBER[text[second + size - 1]]
        differences = 0
        for at in range(size - 1 if numbered else size):
            differences += text[first + at] != text[second + at]
        equal[pair] = not differences
    return equal


def _in_step(reads: Reads, pairs: Array) -> Array:
    return _are_mates(reads.names.values, reads.names.offsets, pairs[:, 0].copy(), pairs[:, 1].copy())


def _neighbours(count: int) -> Array:
    return np.arange(count // 2 * 2).reshape(-1, 2)


def _first_reads(batches: Iterator[Reads]) -> Reads:
    """At least `_TELLING_READS`, if there are so many."""
    reads = NO_READS
    while len(reads) < _TELLING_READS and (more := next(batches, None)) is not None:
        reads = reads.followed_by(more)
    return reads


def _is_long(start: Reads) -> bool:
    return bool(start.bases.sizes[:_TELLING_READS].max(initial=0) > LONGEST_MATE)


def _is_interleaved(start: Reads) -> bool:
    """The first two names alone may be a file's reads 1 and 2, as `run.1` and `run.2`."""
    return len(start) > 1 and bool(_in_step(start, _neighbours(min(len(start), 4))).all())


def _no_mates(path: Path, start: Reads, nearest: str = "") -> FormatError:
    problem = f"these are short reads without their mates: no file given starts with the mate of {start.names[0]!r}"
    return FormatError(path, problem + nearest, _IN_STEP)


def _mate_names(path: Path) -> list[Path]:
    """What the second file of a pair may be called, the likeliest first: a 1 becomes a 2."""
    name = str(path)
    marked = [found.start() for found in _FIRST_MATE.finditer(name, len(name) - len(path.name))]
    any_one = [at for at, letter in enumerate(name) if letter == "1"]
    return [Path(f"{name[:at]}2{name[at + 1 :]}") for at in marked[::-1] + any_one[::-1]]


def _glance(path: Path) -> Reads:
    with closing(named_reads(path, _GLANCE_BYTES)) as batches:
        return _first_reads(batches)


def _mate_of(path: Path, others: Sequence[Path], starts: dict[Path, Reads]) -> Path:
    """Among the files that start with the same read, the one that the names suggest."""
    start = starts[path].split(1)[0]
    likely = [name for name in _mate_names(path) if name in others]
    for other in (*likely, *others):
        if _in_step(start.followed_by(starts[other].split(1)[0]), _neighbours(2))[0]:
            return other
    raise _no_mates(path, start, f" ({likely[0]} starts with {starts[likely[0]].names[0]!r})" if likely else "")


def find_libraries(paths: Paths) -> list[Library]:
    """The libraries in these files and folders. Pipes are paired in the order given."""
    files = sample_files(paths)
    pipes = [path for path in files if not path.is_file()]
    starts = {}
    for path in (path for path in files if path not in pipes):
        starts[path] = _glance(path)
        if not len(starts[path]):
            raise FormatError(path, "the file holds no reads", "copy it again, or leave it out")
        if not holds_raw_reads(path):
            hint = "give it to `graphphase phase --contacts`, or give the reads as they were sequenced"
            raise FormatError(path, "these reads are aligned already", hint)

    libraries: list[Library] = [(path,) for path, start in starts.items() if _is_long(start) or _is_interleaved(start)]
    unpaired = sorted(path for path in starts if (path,) not in libraries)
    while unpaired:
        first = unpaired.pop(0)
        libraries.append((first, _mate_of(first, unpaired, starts)))
        unpaired.remove(libraries[-1][1])
    return sorted(libraries) + [tuple(pipes[at : at + 2]) for at in range(0, len(pipes), 2)]


def _check_step(library: Library, reads: Reads, pairs: Array, before: int) -> None:
    if len(wrong := np.flatnonzero(~_in_step(reads, pairs))):
        one, other = (reads.names[int(row)] for row in pairs[wrong[0]])
        where = f"in {library[1]}" if len(library) == 2 else "the next read"
        problem = f"the mates are out of step: pair {before + wrong[0] + 1:,} is {one!r} here, but {other!r} {where}"
        raise FormatError(library[0], problem, _IN_STEP)


def _from_two_files(library: Library, files: Sequence[Iterator[Reads]]) -> Iterator[Molecules]:
    held, done = [NO_READS, NO_READS], 0
    while True:
        held = [reads if len(reads) else next(file, NO_READS) for reads, file in zip(held, files, strict=True)]
        if not (count := min(map(len, held))):
            break
        (first, held[0]), (second, held[1]) = (reads.split(count) for reads in held)
        if not done and np.array_equal(first.bases.values, second.bases.values):
            raise FormatError(library[0], f"{library[1]} holds the same reads, not their mates", _IN_STEP)
        reads, pairs = first.followed_by(second), np.arange(count)[:, None] + [0, count]
        _check_step(library, reads, pairs, done)
        done += count
        yield Molecules(reads.bases, pairs, reads.file_bytes)
    if any(map(len, held)):
        shorter, longer = library if len(held[1]) else library[::-1]
        raise FormatError(shorter, f"the file ends after {done:,} reads, but their mates in {longer} go on", _IN_STEP)


def _from_interleaved(library: Library, batches: Iterator[Reads]) -> Iterator[Molecules]:
    odd, done = NO_READS, 0
    for batch in batches:
        reads = odd.followed_by(batch)
        pairs = _neighbours(len(reads))
        reads, odd = reads.split(pairs.size)
        _check_step(library, reads, pairs, done)
        done += len(pairs)
        yield Molecules(reads.bases, pairs, reads.file_bytes)
    if len(odd):
        raise FormatError(library[0], f"the file ends before the mate of {odd.names[0]!r}", _IN_STEP)


def _from_one_file(library: Library, batches: Iterator[Reads]) -> Iterator[Molecules]:
    start = _first_reads(batches)
    if _is_long(start):
        for reads in chain([start], batches):
            yield Molecules(reads.bases, np.arange(len(reads))[:, None], reads.file_bytes)
    elif _is_interleaved(start):
        yield from _from_interleaved(library, chain([start], batches))
    elif len(start):
        raise _no_mates(library[0], start)


def read_molecules(
    library: Library, *, threaded: bool = False, size: int = BATCH_BYTES
) -> Generator[Molecules, None, None]:
    """The pairs or long reads of a library. If `threaded`, each file is inflated and parsed by a thread of its own."""
    with ExitStack() as stack:
        files = [stack.enter_context(closing(named_reads(path, size))) for path in library]
        if threaded:
            files = [stack.enter_context(closing(ahead(file))) for file in files]
        yield from _from_two_files(library, files) if len(files) == 2 else _from_one_file(library, files[0])
