"""Tell from the names of read files which sample each belongs to."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from graphphase._log import log

READ_SUFFIX = re.compile(r"(\.(f(ast)?q|f(ast)?a|fna|bam|cram|sam))+(\.(b?gz|gzip|bz2|xz|zst))*$", re.IGNORECASE)

_STARTS, _ENDS = r"(?:^|[_.-])", r"(?=$|[_.-])"
_NOT_A_SAMPLE = re.compile(
    rf"^undetermined{_ENDS}|_L\d+_I[12]{_ENDS}|_I[12]_\d{{3}}$|_S\d+_I[12]$", re.IGNORECASE
)  # unassigned reads, and index reads that cannot be anything else
_INDEX = re.compile(rf"(?<=[_.-])I[12]{_ENDS}", re.IGNORECASE)
_PART = re.compile(rf"([_.-](?:R[1-3]|L00\d))_\d{{3}}{_ENDS}", re.IGNORECASE)
_MATE = re.compile(rf"{_STARTS}R(?:ead)?(\d+){_ENDS}", re.IGNORECASE)
_BARE_MATE = re.compile(r"[_.](\d)(?=([_.-][A-Za-z]+)*$)")  # as in a_1.fq and a_1.clean.fq
_LANE = re.compile(rf"[_.-]L(?:ane)?(\d+){_ENDS}", re.IGNORECASE)
_SHEET_ROW = re.compile(rf"_S(\d+){_ENDS}")
_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
_GENERIC = re.compile(r"(^|[_.-]+)(reads?|raw|clean|trimmed|sample|aligned|sorted|forward|reverse|[12])(?![^_.-])")

LANES = 8  # of the largest flow cell
MOST_RUNS = 4  # one sample is seldom sequenced more often; more are probably samples


def _stem(path: Path) -> str:
    return READ_SUFFIX.sub("", path.name) if READ_SUFFIX.search(path.name) else Path(path.name.removesuffix(".gz")).stem


def without_index_reads(paths: Sequence[Path]) -> list[Path]:
    """`paths` less unassigned reads and index reads. `x_I1` is an index read only beside an `x_R1`."""
    stems = {(path.parent, _stem(path).lower()) for path in paths}

    def is_sample(path: Path) -> bool:
        mate, found = _INDEX.subn("r1", _stem(path).lower())
        return not _NOT_A_SAMPLE.search(_stem(path)) and not (found and (path.parent, mate) in stems)

    return [path for path in paths if is_sample(path)]


def _split(name: str, pattern: re.Pattern[str]) -> tuple[str, int] | None:
    """`name` without the last match of `pattern`, and the number in the match."""
    if matches := list(pattern.finditer(name)):
        return name[: matches[-1].start()] + name[matches[-1].end() :], int(matches[-1][1])
    return None


def _numbers(names: Sequence[str], pattern: re.Pattern[str]) -> dict[str, set[int]]:
    numbers = defaultdict(set)
    for name in names:
        if split := _split(name, pattern):
            numbers[split[0]].add(split[1])
    return numbers


def _strip(names: Sequence[str], pattern: re.Pattern[str], most: float) -> list[str]:
    """Drop a numbered part from names, unless its number passes `most` among otherwise equal names."""
    numbers = _numbers(names, pattern)
    splits = [_split(name, pattern) for name in names]
    return [s[0] if s and max(numbers[s[0]]) <= most else name for name, s in zip(names, splits, strict=True)]


def _strip_bare_mates(names: Sequence[str]) -> dict[str, str]:
    """`a_1` and `a_2` are mates only if both are there, and no `a_3` or `a_17`."""
    series = defaultdict(set)
    for name in names:
        series[_LAST_NUMBER.sub("#", name)].update(_LAST_NUMBER.findall(name))
    return {name: _BARE_MATE.sub("", name) for name in names if series[_LAST_NUMBER.sub("#", name)] == {"1", "2"}}


def sample_names(paths: Sequence[Path]) -> list[str]:
    """The sample of each file."""
    stems = [_PART.sub(r"\1", _stem(path)) for path in paths]
    names = _strip(stems, _MATE, 3)  # R3 is the second mate where R2 holds a barcode
    mates = _strip_bare_mates([name for name, stem in zip(names, stems, strict=True) if name == stem])
    names = [mates.get(name, name) if name == stem else name for name, stem in zip(names, stems, strict=True)]
    names = _strip(names, _LANE, LANES)
    for name, rows in _numbers(names, _SHEET_ROW).items():
        if len(rows) > MOST_RUNS:
            log.warning(
                "%d numbers (_S) are taken as one sample, %r; if they are several, use a sheet", len(rows), name
            )
    names = [name.strip("_.-") for name in _strip(names, _SHEET_ROW, float("inf"))]

    # Where every folder has a reads.fq, the folders are the samples.
    folders = [path.absolute().parent for path in paths]
    alike = len(set(names)) == 1 and len(set(folders)) > MOST_RUNS
    nameless = [alike or not _GENERIC.sub("", name.lower()) for name in names]
    distinct = {folder for folder, unnamed in zip(folders, nameless, strict=True) if unnamed}
    if len(distinct) < 2:
        return [name or folder.name for name, folder in zip(names, folders, strict=True)]
    level = 0  # pass over a last part that all have, as in plant7/fastq/reads.fq
    while len({folder.parts[-1 - level :][0] for folder in distinct}) == 1:
        level += 1
    return [
        folder.parts[-1 - level :][0] if unnamed else name
        for name, folder, unnamed in zip(names, folders, nameless, strict=True)
    ]
