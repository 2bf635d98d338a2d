"""Places on a reference: genes from BED, GFF or GTF, the lengths of contigs, and regions as typed."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from urllib.parse import unquote

from graphphase.errors import FormatError, UsageError, listing
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.cells import (
    MAX_POSITION,
    bases_per_unit,
    column_key,
    is_error_value,
    is_index_name,
    with_units,
)
from graphphase.formats.tables.numbers import parse_position
from graphphase.formats.tables.rows import stream_rows
from graphphase.formats.tables.table import read_table

_NUMBER = re.compile(r"['+-]?\d[\d\s.,'\u2019_]*([eE][+-]?\d+)?")
_GENE_ID = re.compile(r'(?:^|;)\s*gene_id[ =]+"?([^";]+)')
_ID, _PARENT = (re.compile(rf"(?:^|;)\s*{key}=([^;]+)") for key in ("ID", "Parent"))
_GENE_HINT = "give BED (chromosome, start, end, name), GFF or GTF"
_BED_COLUMNS = (
    ("chromosome", "chrom", "chr", "contig", "seqnames", "chromosome_name"),
    with_units("start", "chromstart", "gene_start", "begin", "from"),
    with_units("end", "chromend", "gene_end", "stop", "to"),
    ("name", "gene", "gene_id", "gene_name", "id"),
)


class Gene(NamedTuple):
    start: int  # from 1
    end: int  # inclusive
    name: str


def _has_span(cells: list[str], at: int) -> bool:
    return len(cells) > at + 1 and all(_NUMBER.fullmatch(cell) for cell in cells[at : at + 2])


def _is_gff(cells: list[str]) -> bool:
    return len(cells) >= 8 and _has_span(cells, 3) and not _has_span(cells, 1)


class _BedLayout:
    """Where a header, if there is one, puts the columns of BED, and the unit of its positions."""

    def __init__(self) -> None:
        self.places: list[int] = []
        self.width, self.unit = 0, 1

    def note_title(self, cells: list[str]) -> None:
        keys = [column_key(cell) for cell in cells]
        found = [next((keys.index(name) for name in names if name in keys), -1) for names in _BED_COLUMNS]
        if min(found[:3]) >= 0:
            if found[3] < 0:
                others = (at for at in range(len(cells)) if at not in found and not is_index_name(cells[at]))
                found[3] = next(others, len(cells))
            self.places, self.width, self.unit = found, len(cells), bases_per_unit(cells[found[1]])

    def _picked(self, cells: list[str], shift: int = 0) -> list[str]:
        return ["".join(cells[at + shift : at + shift + 1]) for at in self.places]

    def is_first_row(self, cells: list[str]) -> bool:
        """Under a header that is one cell short, the row may begin with R's row number."""
        one_more = self.places and len(cells) == self.width + 1 and cells[0].isdecimal()
        if one_more and _has_span(self._picked(cells, 1), 1):
            self.places, self.width = [at + 1 for at in self.places], self.width + 1
        return _has_span(self.arranged(cells), 1)

    def arranged(self, cells: list[str]) -> list[str]:
        return self._picked(cells) if self.places else cells


def _span(path: PathLike, number: int, cells: list[str], gff: bool, unit: int) -> tuple[int, int]:
    if len(cells) < (8 if gff else 3):
        raise FormatError(path, f"the row has only {len(cells)} columns", _GENE_HINT, number)
    if not cells[0] or is_error_value(cells[0]):
        raise FormatError(path, "the row has no chromosome", "fill it in, or remove the row", number)
    try:
        start, end = (parse_position(cell, unit) for cell in (cells[3:5] if gff else cells[1:3]))
    except ValueError as error:
        raise FormatError(path, f"a position {error.args[0]}", "write plain digits", number) from None
    if not start <= end <= MAX_POSITION:
        raise FormatError(path, f"{start} to {end} is not a stretch of a chromosome", _GENE_HINT, number)
    return start + (not gff), end


def read_genes(path: PathLike, *, may_be_empty: bool = False) -> dict[str, list[Gene]]:
    """Per contig, by start: the rows of BED, or the genes of GFF or GTF.

    A file without gene features gives the span of each `gene_id`, or else of each transcript's parent.
    """
    genes: dict[str, list[Gene]] = {}
    implied: dict[tuple[str, str], tuple[int, int]] = {}
    gff, bed = None, _BedLayout()
    rows = stream_rows(path, lambda row: bed.is_first_row(row) or _is_gff(row), _GENE_HINT, "##FASTA", bed.note_title)
    for number, cells in rows:
        if cells[0].split(" ")[0] in ("track", "browser"):
            continue
        gff = _is_gff(cells) if gff is None else gff
        cells = cells if gff else bed.arranged(cells)
        start, end = _span(path, number, cells, gff, bed.unit)
        contig, unnamed = cells[0], f"{cells[0]}:{start}-{end}"
        if not gff:
            name = "".join(cells[3:4])
            genes.setdefault(contig, []).append(
                Gene(start, end, name if name.strip(".") and not is_error_value(name) else unnamed)
            )
            continue
        kind, notes = cells[2].lower(), ";".join(cells[8:])
        if kind in ("gene", "pseudogene") or kind.endswith("_gene"):
            found = _ID.search(notes) or _GENE_ID.search(notes)
            genes.setdefault(contig, []).append(
                Gene(start, end, " ".join(unquote(found[1]).split()) if found else unnamed)
            )
        elif not genes:
            found = _GENE_ID.search(notes)
            if not found and kind in ("mrna", "transcript"):
                found = _PARENT.search(notes) or _ID.search(notes)
            if found:
                low, high = implied.get((contig, found[1]), (start, end))
                implied[contig, found[1]] = min(low, start), max(high, end)
    if not genes:
        for (contig, name), span in implied.items():
            genes.setdefault(contig, []).append(Gene(*span, name))
    if not genes and not (may_be_empty and not gff):
        raise FormatError(path, "there is no gene in the file", _GENE_HINT)
    return {contig: sorted(found) for contig, found in genes.items()}


def read_lengths(path: PathLike) -> dict[str, int]:
    """From the first two columns, as in a `.fai` file, or from those that a header names."""
    columns = {
        "chromosome": ("chr", "chrom", "contig", "name", "sequence"),
        "length": (*with_units("length", "size", "len"), "bases", "bp", "kb", "mb"),
    }
    table = read_table(path, columns, headerless=True, ragged=True).without_summaries()
    if not len(table):
        raise FormatError(path, "the table is empty", "list each chromosome with its length")
    return dict(zip(table.names("chromosome"), table.bases("length").tolist(), strict=True))


def parse_regions(texts: Sequence[str], lengths: Mapping[str, int]) -> dict[str, list[tuple[int, int]]]:
    """Per contig, in the order of `lengths`: ascending stretches that do not touch, from 0 and without their ends."""
    spans: dict[str, list[tuple[int, int]]] = {}
    for text in " ".join(texts).split():
        contig, start, end = text, 1, MAX_POSITION
        if text not in lengths and (found := re.fullmatch(r"(.+):(\d[\d,]{0,20})(?:-(\d[\d,]{0,20})?)?", text)):
            contig, start = found[1], int(found[2].replace(",", ""))
            end = min(int(found[3].replace(",", "")), end) if found[3] else end
        if contig not in lengths:
            hint = f"write CHROM, CHROM:START or CHROM:START-END with one of {listing(list(lengths))}"
            raise UsageError(f"the region {text!r} is on no contig of the alignments", hint)
        if end < max(start, 1):
            raise UsageError(f"the region {text!r} ends before it starts", "write CHROM:START-END")
        spans.setdefault(contig, []).append((max(start - 1, 0), end))
    merged: dict[str, list[tuple[int, int]]] = {contig: [] for contig in lengths if contig in spans}
    for contig, kept in merged.items():
        for start, end in sorted(spans[contig]):
            if kept and start <= kept[-1][1]:
                start, end = kept[-1][0], max(end, kept.pop()[1])
            kept.append((start, end))
    return merged
