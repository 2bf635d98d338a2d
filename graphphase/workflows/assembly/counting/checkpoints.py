"""One sample's counts, as `count` keeps them between runs: in a file of their own, or in the finished store."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from graphphase._log import log
from graphphase.evidence.kmers.count import SampleCounts
from graphphase.formats.files.checksums import bytes_checksum
from graphphase.formats.files.output import atomic_write, write_npy
from graphphase.graph.counts import Counts

SUFFIX = ".sample.npy"  # reads, bases and the hits per window; then a line of notes, and one with a checksum
_NPY_HEADER_BYTES = 128


class Counted(NamedTuple):
    counts: SampleCounts
    seal: str | None  # see `resume.verified_seal`
    warnings: list[str]  # from reading the sample's files


def write_checkpoint(path: Path, counted: Counted) -> None:
    counts, content = counted.counts, io.BytesIO()
    write_npy(content, np.concatenate([[counts.reads, counts.bases], counts.hits]))
    content.write(json.dumps([counted.seal, counted.warnings]).encode())
    with atomic_write(path) as stream:
        stream.write(content.getvalue() + b"\n" + bytes_checksum(content.getvalue()).encode())


def read_checkpoint(path: Path, windows: int) -> Counted | None:
    """None if it is absent or damaged."""
    if not path.is_file():
        return None
    data = path.read_bytes()
    content, _, checksum = data.rpartition(b"\n")
    if checksum == bytes_checksum(content).encode():
        values = np.load(stream := io.BytesIO(content), allow_pickle=False)
        seal, warnings = json.loads(stream.read())
    elif len(data) == _NPY_HEADER_BYTES + 8 * (windows + 2):  # the first release wrote the array alone
        values, seal, warnings = np.frombuffer(data, np.int64, offset=_NPY_HEADER_BYTES), None, []
    else:
        log.warning("%s is damaged; counting its sample again", path)
        return None
    return Counted(SampleCounts(int(values[0]), int(values[1]), values[2:].astype(np.uint32)), seal, warnings)


def samples_of(stored: Counts) -> dict[str, Counted]:
    """By the fingerprint of their files."""
    samples, hits = stored.samples, np.array(stored.hits)
    if "made_from" not in samples:
        return {}
    return {
        source: Counted(
            SampleCounts(int(samples["reads"][at]), int(samples["bases"][at]), hits[:, at]),
            samples["seal"][at] if "seal" in samples else None,
            stored.attributes.get("read_warnings", {}).get(source, []),
        )
        for at, source in enumerate(samples["made_from"])
    }
