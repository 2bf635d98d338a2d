"""Writing the differences between sequences as a VCF without samples."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from graphphase._version import __version__
from graphphase.formats.files.output import PathLike, atomic_write
from graphphase.graph.columns import Table

STRUCTURAL = 50  # bases gained or lost

_HEADER = """\
##ALT=<ID=DEL,Description="Deletion between two alignments">
##ALT=<ID=INS,Description="Insertion between two alignments">
##ALT=<ID=INV,Description="Inversion">
##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Kind of structural difference">
##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="Bases gained, lost (negative) or inverted">
##INFO=<ID=END,Number=1,Type=Integer,Description="Last position of a symbolic allele">
##INFO=<ID=IMPRECISE,Number=0,Type=Flag,Description="The ends are those of alignments">
"""


class Info(NamedTuple):
    """An INFO field with one value per record."""

    kind: str
    description: str
    values: Iterable[object]


def _escaped(value: object) -> str:
    return re.sub(r"[%;=,\s]", lambda match: f"%{ord(match[0]):02X}", str(value))


def _structure(start: int, end: int, alt: str, change: int) -> Iterator[str]:
    if alt.startswith("<"):
        yield f"SVTYPE={alt[1:-1]};SVLEN={change or end - start - 1};END={end};IMPRECISE"
    elif abs(change) >= STRUCTURAL:
        yield f"SVTYPE={'INS' if change > 0 else 'DEL'};SVLEN={change}"


def write_differences(path: PathLike, contigs: Mapping[str, int], rows: Table, info: Mapping[str, Info]) -> None:
    """`rows` are sorted, with the columns `contig`, `start` (from 0), `end`, `ref`, `alt` and `change`."""
    names = list(contigs)
    header = [f"##fileformat=VCFv4.2\n##source=graphphase {__version__}\n"]
    header += [f"##contig=<ID={name},length={length}>\n" for name, length in contigs.items()] + [_HEADER]
    header += [f'##INFO=<ID={key},Number=1,Type={f.kind},Description="{f.description}">\n' for key, f in info.items()]
    columns = [rows[name].tolist() for name in ("contig", "start", "end", "ref", "alt", "change")]
    with atomic_write(path) as out:
        out.write("".join([*header, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"]).encode())
        for contig, start, end, ref, alt, change, *values in zip(
            *columns, *(field.values for field in info.values()), strict=True
        ):
            fields = [f"{key}={_escaped(value)}" for key, value in zip(info, values, strict=True)]
            text = ";".join([*_structure(start, end, alt, change), *fields]) or "."
            out.write(f"{names[contig]}\t{start + 1}\t.\t{ref}\t{alt}\t.\tPASS\t{text}\n".encode())
