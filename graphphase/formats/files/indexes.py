"""The indexes that other programs put beside an output. Once it is replaced, an old one would give wrong answers."""

from __future__ import annotations

import gzip
import os
import re
import shutil
import zlib
from pathlib import Path
from typing import Any

from graphphase._log import log
from graphphase.errors import GraphphaseError
from graphphase.formats.files.output import PathLike, atomic_name
from graphphase.formats.files.scratch import scratch_folder
from graphphase.formats.files.source import open_input

_FASTX = (".fa", ".fasta", ".fna", ".fq", ".fastq")
_PACKED = (".gz", ".bgz")
_PRESETS: dict[str, Any] = {".vcf": "vcf", ".bed": "bed", ".gtf": "gff", ".gff": "gff"}  # tabix's names
_STARTS = {
    ".tbi": rb"TBI\x01",
    ".csi": rb"CSI\x01",
    ".bai": rb"BAI\x01",
    ".crai": rb"(-?\d+\t){5}\d+\n|\Z",
    ".fai": rb"[^\t\n]+(\t\d+){4,5}\n",
    ".gzi": rb"(?s).{4}\0{4}(.{7}\0.{7}\0|\Z)",  # a count, then pairs of offsets
}
_BINARY = {".bam": (".bai", ".csi"), ".cram": (".crai",), ".bcf": (".csi",)}  # may also replace the file's suffix
_HEAD_BYTES = 4096


def index_names(path: Path) -> list[Path]:
    """Wherever htslib would look for an index of `path`."""
    names = [Path(f"{path}{suffix}") for suffix in _STARTS]
    return names + [path.with_suffix(suffix) for suffix in _BINARY.get(path.suffix.lower(), ())]


def _content_suffix(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in _PACKED else path).suffix.lower()


def _possible_suffixes(path: Path) -> tuple[str, ...]:
    packed = path.suffix.lower() in _PACKED
    if _content_suffix(path) in _FASTX:
        return (".fai", ".gzi") if packed else (".fai",)
    if packed:
        return ".tbi", ".csi"
    return _BINARY.get(path.suffix.lower(), ())


def indexes_beside(path: Path) -> list[Path]:
    suffixes = _possible_suffixes(path)
    return [index for index in index_names(path) if index.suffix in suffixes and os.path.lexists(index)]


def has_fasta_index(name: PathLike) -> bool:
    """A compressed file needs two, and htslib would write the missing one beside it."""
    with open_input(name, glance=True) as stream:
        return all(Path(f"{name}{suffix}").is_file() for suffix in [".fai", *[".gzi"] * stream.compressed])


def _is_index(index: Path) -> bool:
    if index.is_symlink() or not index.is_file():
        return False
    try:
        with (gzip.open if index.suffix in (".tbi", ".csi", ".crai") else open)(index, "rb") as stream:
            head = stream.read(_HEAD_BYTES)
    except (OSError, EOFError, zlib.error):
        return False
    return not index.stat().st_size or re.match(_STARTS[index.suffix], head) is not None


def check_renewable(index: Path, path: Path) -> None:
    """Refuse unless `renew_index` would lose nothing."""
    hint = "move it away, or choose another output"
    if not _is_index(index):
        raise GraphphaseError(f"{index} would be taken for the index of {path.name}, but is none", hint)
    if path.suffix.lower() in _PACKED and _content_suffix(path) not in (*_PRESETS, *_FASTX):
        raise GraphphaseError(f"{index} would no longer fit {path.name}, and cannot be made anew", hint)


def _build(path: Path, index: Path) -> None:
    import pysam
    import pysam.bcftools

    pysam.set_verbosity(0)
    suffix, csi = _content_suffix(path), index.suffix == ".csi"
    if suffix in _FASTX:
        kind = ["--fastq"] * (suffix in (".fq", ".fastq"))
        both = ["--fai-idx", str(index.with_suffix(".fai")), "--gzi-idx", str(index.with_suffix(".gzi"))]
        pysam.faidx(*kind, *both, str(path))
    elif suffix in _PRESETS:
        pysam.tabix_index(str(path), preset=_PRESETS[suffix], force=True, index=str(index), csi=csi)
    elif suffix == ".bcf":
        pysam.bcftools.index("-o", str(index), str(path), catch_stdout=False)
    else:
        pysam.index(*["-c"] * csi, str(path), str(index))


def renew_index(index: Path, path: Path) -> None:
    """Write `index` for the present content of `path`, or say why there is none."""
    from pysam import SamtoolsError

    try:
        with scratch_folder() as folder, atomic_name(index) as name:
            _build(path, built := folder / f"index{index.suffix}")
            shutil.copyfile(built, name)
    except (OSError, SamtoolsError):
        log.warning("%s is removed: the new %s could not be indexed, and may be empty or unsorted", index, path.name)
