"""Which files hold which sample's reads: from a folder as it was delivered, a list of files, or a sheet."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from graphphase._log import log
from graphphase.errors import FormatError, UsageError
from graphphase.formats.files.output import PathLike
from graphphase.formats.sequences.reads import holds_reads
from graphphase.formats.sequences.sample_names import READ_SUFFIX, sample_names, without_index_reads
from graphphase.formats.tables.cells import column_key, is_error_value
from graphphase.formats.tables.table import UNKNOWN, TextTable, read_table

_SAMPLE_COLUMN = {"sample": ("sample_name", "sample_id", "samplename", "sampleid", "samples", "name", "id")}
_PATH_COLUMN = re.compile(r"(path|file|file_?name|fastq|fq|fasta|bam|cram)s?_?\d?|r(ead)?_?[12]")
_NO_FILE = ("", UNKNOWN, "-", "na", "n/a", "none")
_OWN_SEQUENCES = ("haplotigs.fa", "scaffolds.fa", "unplaced.fa")
_LISTED = 4  # samples of one pattern that are still printed one by one


@dataclass(frozen=True)
class Sample:
    """One individual and the files of its reads."""

    name: str
    paths: tuple[Path, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "paths", tuple(_paths(self.paths)))
        if not self.paths:
            raise UsageError(f"sample {self.name!r} has no files", "give at least one file of reads")


Paths: TypeAlias = PathLike | Iterable[PathLike]
Samples: TypeAlias = Paths | Iterable[Sample] | Mapping[str, Paths]


def _paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]


def _natural(text: object) -> list[str | int]:
    """Sorts plant2 before plant10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", str(text)))]


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    seen.add(folder.resolve())
    for entry in sorted(folder.iterdir(), key=_natural):
        if entry.name.startswith(".") or entry.name == "__MACOSX":
            continue
        if not entry.is_dir():
            yield entry
        elif entry.resolve() not in seen:
            yield from _walk(entry, seen)


def walk_files(folder: Path) -> Iterator[Path]:
    """The files in and below a folder that are not hidden."""
    return _walk(folder, set())


def _report_skipped(files: Sequence[Path], kept: Sequence[Path], what: str) -> None:
    if skipped := sorted(set(files) - set(kept), key=_natural):
        names = ", ".join(path.name for path in skipped[:3]) + (", ..." if len(skipped) > 3 else "")
        log.info("skipped %d %s: %s", len(skipped), what, names)


def _is_own_output(path: Path) -> bool:
    """With the output folder inside the folder of reads, a rerun would take the first run's sequences for samples."""
    return path.name in _OWN_SEQUENCES and path.with_name("phased.gfa").exists()


def _folder_reads(folder: Path) -> list[Path]:
    files = list(walk_files(folder))
    reads = without_index_reads([path for path in files if READ_SUFFIX.search(path.name) and not _is_own_output(path)])
    _report_skipped(files, reads, "files that are not a sample's reads")
    if not reads:
        hint = "name them .fastq, .fq, .fasta, .fa (each also .gz), .bam or .cram, or list them in a sheet"
        raise FormatError(folder, "no files of reads in this folder or below", hint)
    return reads


def read_files(paths: Paths) -> list[Path]:
    """The given files, and the files of reads in the given folders; each once, however it is reached."""
    files = [file for path in _paths(paths) for file in (_folder_reads(path) if path.is_dir() else [path])]
    distinct: dict[Path, Path] = {}
    for file in files:
        if not file.exists():
            raise FormatError(file, "no such file or folder", "check the path")
        distinct.setdefault(file.resolve(), file)
    _report_skipped(files, list(distinct.values()), "links to files that are read under another name")
    return list(distinct.values())


def _cell_paths(cell: str, folder: Path) -> list[Path]:
    if cell.lower() in _NO_FILE:
        return []
    if os.path.exists(folder / cell):
        return [folder / cell]
    parts = [part.strip().replace("\\", "/") for part in re.split("[;,]", cell)]
    return [folder / os.path.expanduser(part) for part in parts if part]


def _path_columns(table: TextTable, folder: Path) -> list[int]:
    """Those named for paths or holding some; a sheet may have others, with notes or phenotypes."""

    def holds_paths(column: int) -> bool:
        if _PATH_COLUMN.fullmatch(column_key(table.header[column])):
            return True
        paths = [path for cell in table.texts(column) for path in _cell_paths(cell, folder)]
        return any(READ_SUFFIX.search(path.name) or os.path.isfile(path) for path in paths)

    return [at for at in range(len(table.header)) if at != table.columns["sample"] and holds_paths(at)]


def read_sheet(path: PathLike) -> list[Sample]:
    """A table with a `sample` column and columns of paths, relative to it. A sample may have several rows."""
    table, folder = read_table(path, _SAMPLE_COLUMN).without_summaries(statistics=False), Path(path).parent
    columns = _path_columns(table, folder)
    if not columns or not len(table):
        raise FormatError(path, "the sheet lists no files of reads", "give each sample a row, with a `path` column")
    files: dict[str, list[Path]] = {}
    owners: dict[Path, str] = {}
    for row, name in enumerate(table.texts("sample")):
        cells, name = table.cells(row), "" if is_error_value(name) else name
        listed = [file for column in columns for file in _cell_paths(cells[column], folder)]
        if not name or not listed:
            raise table.error(row, f"sample {name!r} has no file" if name else "the row has no sample", "fill it in")
        if missing := [file for file in listed if not os.path.exists(file)]:
            raise table.error(row, f"no such file: {missing[0]}", "paths are relative to the sheet's folder")
        for file in (file for entry in listed for file in read_files(entry)):
            if file.resolve() in owners:
                problem = f"{file} is listed for {name!r}, and before that for {owners[file.resolve()]!r}"
                raise table.error(row, problem, "list each file once")
            owners[file.resolve()] = name
            files.setdefault(name, []).append(file)
    return [Sample(name, tuple(paths)) for name, paths in files.items()]


def is_sheet(path: Path) -> bool:
    return path.is_file() and not READ_SUFFIX.search(path.name) and not holds_reads(path)


def sample_files(paths: Paths) -> list[Path]:
    """Like `read_files`, less those among several that do not hold a sample's reads."""
    given = read_files(paths)
    # A shell pattern such as run/* also matches checksums and index reads.
    files = without_index_reads([path for path in given if not is_sheet(path)]) if len(given) > 1 else given
    if not files:
        raise FormatError(given[0], "none of the files given holds a sample's reads", "give reads, or one sheet alone")
    _report_skipped(given, files, "files that are not a sample's reads")
    return files


def _grouped(paths: list[Path]) -> list[Sample]:
    if len(paths) == 1 and is_sheet(paths[0]):
        return read_sheet(paths[0])
    files = sample_files(paths)
    groups: dict[str, list[Path]] = {}
    for name, file in zip(sample_names(files), files, strict=True):
        groups.setdefault(name, []).append(file)
    return [Sample(name, tuple(groups[name])) for name in sorted(groups, key=_natural)]


def _choose(samples: list[Sample], name: str, given: Sequence[Path]) -> Sample:
    if chosen := [sample for sample in samples if sample.name == name]:
        return chosen[0]
    files = tuple(path for sample in samples for path in sample.paths)
    if not set(files) <= set(given):
        examples = ", ".join(sample.name for sample in samples[:3]) + (", ..." if len(samples) > 3 else "")
        raise UsageError(f"there is no sample {name!r}", f"choose one of the {len(samples)} found: {examples}")
    if len(samples) > 1:
        log.warning("the files' names suggest %d samples; all are counted together as %r", len(samples), name)
    return Sample(name, files)


def _describe(samples: Sequence[Sample]) -> str:
    """The grouping. Samples whose files differ only by the sample's name share a line, so the odd ones stand out."""
    alike: dict[tuple[str, ...], list[Sample]] = {}
    for sample in samples:
        alike.setdefault(tuple(path.name.replace(sample.name, "/", 1) for path in sample.paths), []).append(sample)
    lines = [f"{len(samples)} sample{'s' * (len(samples) != 1)}:"]
    for group in alike.values():
        shown = group if len(group) <= _LISTED else group[:1]
        lines += [f"  {sample.name}: {', '.join(path.name for path in sample.paths)}" for sample in shown]
        if len(shown) < len(group):
            lines.append(f"  and likewise {len(group) - 1} more, {group[1].name} to {group[-1].name}")
    return "\n".join(lines)


def find_samples(source: Samples, *, name: str | None = None) -> list[Sample]:
    """The samples in a folder and its subfolders, among files, in a sheet, or in a mapping from name to files.

    `name` picks one of them; for plain files among which there is none of that name, it names them all.
    """
    if isinstance(source, Mapping):
        source = [Sample(str(key), tuple(read_files(paths))) for key, paths in source.items()]
    items = [source] if isinstance(source, str | os.PathLike | Sample) else list(source)
    if not items:
        raise UsageError("no samples were given", "give a folder of reads, the files, or a sample sheet")
    paths = [Path(item) for item in items if not isinstance(item, Sample)]
    samples = [item for item in items if isinstance(item, Sample)] + (_grouped(paths) if paths else [])
    if name is not None:
        samples = [_choose(samples, name, paths)]
    seen = set()
    for sample in samples:
        if sample.name in seen:
            raise UsageError(f"two samples are named {sample.name!r}", "give one sample all its files")
        seen.add(sample.name)
        read_files(sample.paths)  # a missing file is reported now, not hours into a run
    if paths:
        log.info("%s", _describe(samples))
    return samples
