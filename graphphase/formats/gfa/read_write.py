"""Assembly graphs in GFA: version 1 by our own reader and writer, version 2 through gfapy."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from graphphase._log import log, progress
from graphphase.errors import FormatError, check_type
from graphphase.formats.files.output import PathLike, atomic_write
from graphphase.formats.files.source import BLOCK_BYTES, Input, open_input, text_blocks
from graphphase.formats.gfa.gfa1 import gfa1_text, parse_gfa1
from graphphase.formats.gfa.gfapy_exchange import parse_gfa2
from graphphase.formats.gfa.links import with_jumps
from graphphase.formats.gfa.paths import with_paths
from graphphase.formats.gfa.scanner import Breaches, shown
from graphphase.formats.gfa.tags import with_tags
from graphphase.formats.gfa.verkko_coverage import coverage_beside, read_coverage
from graphphase.graph.assembly import AssemblyGraph

__all__ = ["read_gfa", "with_jumps", "with_paths", "with_tags", "write_gfa"]

_HEAD_BYTES = 1 << 16  # what a file is gets decided on this much of it
_RECORD = re.compile(rb"^[ \t]*[HSsLlJPWACEG][ \t]", re.MULTILINE)
_VERSION_2 = re.compile(rb"^[ \t]*S[ \t]+\S+[ \t]+\d+[ \t]+[A-Za-z*]+(?![^ \t\n])|^H\b.*\sVN:Z:2", re.MULTILINE)
_OTHER_FORMATS = {
    b">EDGE_": ("FASTG", "give the assembler's .gfa file"),
    b">": ("FASTA", "FASTA has no links: give the assembler's graph, such as hifiasm's *.r_utg.gfa"),
    b"@": ("FASTQ or SAM", "give the assembler's graph, such as hifiasm's *.r_utg.gfa"),
    b"<": ("a web page or XML", "download the graph again"),
    b"version https://git-lfs": ("a Git LFS pointer", "fetch the graph with `git lfs pull`"),
}


def read_gfa(path: PathLike, *, sequence: bool = True) -> AssemblyGraph:
    """Read an assembly graph, compressed or not. `sequence=False` keeps lengths but no bases.

    A graph without depth tags takes its depth from Verkko's table, if that lies beside it.
    """
    graph = _parse(path, sequence)
    if graph.attributes.get("depth_tag") or (table := coverage_beside(path)) is None:
        return graph
    try:
        depth = read_coverage(table, graph)
    except FormatError as error:  # the user did not ask for this file, so it must not stop the run
        log.warning("no depth is taken from %s", error)
        return graph
    log.info("took the depth of %d of %d nodes from %s", np.isfinite(depth).sum(), len(graph), table)
    return graph.with_nodes(depth=depth).with_attributes(depth_source="table")


def _parse(path: PathLike, sequence: bool) -> AssemblyGraph:
    with open_input(path) as stream, progress("reading the graph", os.path.getsize(path)) as advance:
        blocks = _blocks(stream, path, advance if os.path.isfile(path) else lambda _: None)
        first = next(blocks, b"")
        head = first[:_HEAD_BYTES]
        _check_format(path, head)
        if _VERSION_2.search(head):
            return parse_gfa2(b"".join(chain([first], blocks)), path, sequence)
        return parse_gfa1(chain([first], blocks), path, sequence, Breaches())


def _blocks(stream: Input, path: PathLike, advance: Callable[[float], None]) -> Iterator[bytes]:
    done = 0
    for block in text_blocks(stream, path, BLOCK_BYTES):
        yield block
        advance(stream.consumed - done)
        done = stream.consumed


def _check_format(path: PathLike, head: bytes) -> None:
    """Refuse what is plainly something else, before gigabytes of it are read."""
    start = head.lstrip()
    if not start:
        raise FormatError(path, "the file is empty", "check that the assembler finished")
    for magic, (name, hint) in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise FormatError(path, f"this is {name}, not GFA", hint)
    lines = [line for line in start.splitlines() if line.strip() and not line.startswith(b"#")]
    if lines and not _RECORD.search(head):
        raise FormatError(path, f"this is not GFA: it begins {shown(lines[0])}", "give the assembler's .gfa file")


def write_gfa(graph: AssemblyGraph, path: PathLike, *, reads: bool = True) -> None:
    """Write GFA 1, compressed if the name ends in `.gz`. `reads=False` leaves out the A lines."""
    check_type(graph, AssemblyGraph, "read_gfa")
    with atomic_write(path) as stream:
        held = bytearray()
        for piece in gfa1_text(graph, reads=reads):
            held += piece
            if len(held) >= BLOCK_BYTES:
                stream.write(held)
                held.clear()
        stream.write(held)
