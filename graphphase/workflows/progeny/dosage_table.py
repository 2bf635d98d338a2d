"""A breeder's table of dosages: marker, chromosome, position, the two parents, then the progeny."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import BinaryIO

import numpy as np

from graphphase._log import log
from graphphase.errors import FormatError, listing
from graphphase.formats.files.fields import NEWLINE, TAB, byte_rows, numbers
from graphphase.formats.files.output import PathLike
from graphphase.formats.files.source import open_input, text_blocks
from graphphase.formats.tables.cells import (
    MAX_POSITION,
    are_row_numbers,
    is_index_name,
    is_missing,
    is_summary_name,
    with_units,
)
from graphphase.formats.tables.table import TextTable, read_table
from graphphase.formats.vcf.calls import SLASH
from graphphase.formats.vcf.writer import spell_lists
from graphphase.graph.columns import Array, Strings, offsets_of
from graphphase.graph.problem import MAX_PLOIDY
from graphphase.graph.variants.variant_graph import ABSENT, MISSING
from graphphase.workflows.progeny import dosage_bulk as bulk

NO_CONTIG = "unplaced"
_COLUMNS = {
    "marker": ("snp", "snp_id", "snp_name", "marker_id", "marker_name", "markername", "id", "name", "locus"),
    "chromosome": ("chrom", "chr", "contig", "sequence", "seq", "lg"),
    "position": (*with_units("position", "pos", "genome_pos", "sequence_position", "sequence_pos"), "bp", "kb", "mb"),
}
_MISSING_CODES = ("-9", "-1", "-9.0", "-1.0")
_OTHER_COLUMNS = {"ref", "alt", "reference", "alternate", "alleles"}
_BATCH_CELLS = 1 << 20
_HIGHEST = 127  # fits a byte; any dosage above it is as wrong
_TEXT = np.inf  # in place of a cell that is no number


def is_dosage_table(path: PathLike) -> bool:
    """Anything that does not look like VCF or BCF."""
    with open_input(path, glance=True) as stream:
        if stream.peek(4)[:4] in (b"BCF\x02", b"BAM\x01", b"CRAM"):
            return False
        head = next(text_blocks(stream, path, 1 << 16), b"")
    return not re.search(rb"(?im)^\W*##fileformat|^\W*CHROM\W+POS\W+ID\W+REF\W", head) and bool(head.strip())


def _is_unknown(cell: str) -> bool:
    return is_missing(cell) or cell in _MISSING_CODES


def _notes(table: TextTable) -> list[int]:
    """Rows of a remark or two, unlike what is left of a marker's row where the file was cut."""
    short = [at for at, row in enumerate(table.rows) if row.strip().count("\t") < len(_COLUMNS)]
    notes = [at for at in short if not table.rows[at].strip()[-1:].isdigit() or " " in table.rows[at].strip()]
    if notes and notes[-1] == len(table) - 1:
        cells = table.rows[-1].strip().split("\t")
        at = min(len(cells) - 1, 1)
        if any(other.startswith(cells[at]) for other in table.texts(at)[:-1]):
            notes.pop()
    return notes


def _refuse_cut_rows(table: TextTable, last_column: int) -> None:
    """A row may lack its last cells only where others leave missing calls empty, and the last row no more than they."""
    given = np.array([row.count("\t") + 1 for row in table.rows])
    given[-1] = table.rows[-1].rstrip().count("\t") + 1
    if given.min() > last_column:
        return
    lacking = [last_column - row.rstrip().count("\t") for row in table.rows[:-1]]
    if not any("\t\t" in row or row.endswith("\t") for row in table.rows[:-1]):
        row = int(np.argmax(given <= last_column))
    elif given[-1] <= last_column - max(0, *lacking) and (len(table.header) > table.rows[-1].count("\t") + 1):
        row = len(table) - 1
    else:
        return
    problem = f"the row has {given[row]} cells, but the header has {len(table.header)}"
    raise table.error(row, problem, "is the file cut short? Write NA for a missing call")


def _numbers(rows: Sequence[str], width: int, places: Sequence[int]) -> Array:
    """Rows x `places`: NaN for a missing call, and `_TEXT` for a word. The codes -1 and -9 stay as they are."""
    rows = [row.rstrip("\t ") for row in rows]
    text = "".join(row + "\t" * (width - 1 - row.count("\t")) + "\n" for row in rows).replace(",", ".")
    data = np.frombuffer(text.replace("%", "").encode(), np.uint8)
    ends = np.flatnonzero((data == TAB) | (data == NEWLINE))
    starts, ends = (a.reshape(-1, width)[:, list(places)].ravel() for a in (np.append(0, ends[:-1] + 1), ends))
    values = data[starts].astype(float) - ord("0")
    lacking = (ends == starts) | ((ends - starts == 2) & (data[starts] == ord("N")) & (data[ends - 1] == ord("A")))
    odd = np.flatnonzero(~lacking & ((ends - starts != 1) | (values < 0) | (values > 9)))
    values[lacking], values[odd] = np.nan, numbers(data, starts[odd], ends[odd])
    for cell in odd[np.isnan(values[odd])].tolist():
        if not is_missing(data[starts[cell] : ends[cell]].tobytes().decode(errors="replace").strip()):
            values[cell] = _TEXT
    return values.reshape(len(rows), -1)


class DosageTable:
    """`dosages` is markers x `samples`, in copies."""

    def __init__(self, path: PathLike) -> None:
        table = read_table(path, _COLUMNS).without_summaries()
        self._table = table = table.without(_notes(table), "text")
        self._places = [
            at
            for at, name in enumerate(table.header)
            if name and at not in table.columns.values() and name.lower() not in _OTHER_COLUMNS
        ]
        self._check_size()
        # Rows from all over the table tell what its columns are, and its scale.
        rows = table.rows[:: -(-len(table) * len(table.header) // _BATCH_CELLS)]
        spread = self._keep_samples(_numbers(rows, len(table.header), self._places))
        self._check_size()
        if twice := next((name for name, times in Counter(self.samples).items() if times > 1), None):
            raise FormatError(path, f"two columns are named {twice!r}", "rename or remove one")
        _refuse_cut_rows(table, self._places[-1])
        scale, step = self._scale(spread), max(1, _BATCH_CELLS // len(table.header))
        self.dosages = np.concatenate([self._parse(at, at + step, scale) for at in range(0, len(table), step)])
        self._drop_unlabelled_totals()

    @property
    def samples(self) -> list[str]:
        return [self._table.header[at] for at in self._places]

    def _check_size(self) -> None:
        if len(self._places) < 3 or not len(self._table):
            problem = f"the table has {len(self._table)} markers and {len(self._places)} samples"
            hint = "give marker, chromosome, position, the two parents, then the progeny, as numbers of copies"
            raise FormatError(self._table.path, problem, hint)

    def _keep_samples(self, values: Array) -> Array:
        """Leave out the columns that are no samples, and return the `values` of the others, without words."""
        table, names = self._table, self.samples
        words = bulk.share_of(values == _TEXT, ~np.isnan(values)) > 0.5
        if 2 * words.sum() > len(words):  # no remarks, but calls in another notation, which `_parse` names
            words[:] = False
        values = np.where(values == _TEXT, np.nan, values)
        figures = bulk.summary_columns(np.where(values < 0, np.nan, values))
        for column, (at, name) in enumerate(zip(self._places, names, strict=True)):
            is_index = at < table.columns["marker"] and is_index_name(name) and are_row_numbers(table.texts(at))
            figures[column] |= is_index or is_summary_name(name)
        for mask, report, what in ((words, log.info, "text"), (figures & ~words, log.warning, "other figures")):
            if skipped := [names[column] for column in np.flatnonzero(mask)]:
                report("%s: skipped columns of %s, not dosages: %s", os.fspath(table.path), what, listing(skipped, 10))
        self._places = [at for at, other in zip(self._places, words | figures, strict=True) if not other]
        return values[:, ~(words | figures)]

    def _scale(self, values: Array) -> float:
        """Copies per unit of the table. A scale that cannot be turned into copies is refused."""
        path, hint = self._table.path, "give the copies of one allele, from 0 up to the ploidy, and NA for missing"
        shown = np.where(values < 0, np.nan, values)
        if whole := bulk.whole_of_shares(shown):
            if not (ploidy := bulk.ploidy_of_shares(shown / whole)):
                raise FormatError(path, f"the dosages seem to be shares of {whole}, and fit no one ploidy", hint)
            log.warning("%s: the dosages are shares of %d, and are read at ploidy %d", os.fspath(path), whole, ploidy)
            return ploidy / whole
        if (values == -1).mean() > bulk.CENTRED_SHARE and (values >= 2).mean() < bulk.RARE_DOSAGE:
            raise FormatError(path, "the dosages seem to be coded as -1, 0 and 1", hint)
        if (np.abs(values) < 0.5).mean() < bulk.RARE_DOSAGE:
            highest = bulk.highest_in_progeny(np.nan_to_num(shown, nan=MISSING).clip(max=_HIGHEST).round().astype(int))
            if highest % 2:
                raise FormatError(path, f"the dosages seem to count from 1 to {highest}", hint)
        return 1.0

    def _parse(self, first: int, last: int, scale: float) -> Array:
        table = self._table
        values = _numbers(table.rows[first:last], len(table.header), self._places)
        missing = np.isnan(values) | (values == -1) | (values == -9)
        if len(faulty := np.argwhere(~missing & ((values < 0) | (values == _TEXT)))):
            row, column = faulty[0].tolist()
            word = table.cells(first + row)[self._places[column]]
            problem = f"the dosage of {self.samples[column]!r} is {word[:30]!r}"
            raise table.error(first + row, problem, "write a number of copies, or NA")
        return np.where(missing, MISSING, values * scale).clip(max=_HIGHEST).round().astype(np.int8)

    def _drop_unlabelled_totals(self) -> None:
        """Under whatever name: a row in which most samples have more copies than any ploidy."""
        totals = np.flatnonzero(2 * (self.dosages > MAX_PLOIDY).sum(1) > len(self._places))
        if 2 * len(totals) < len(self._table):
            self._table = self._table.without(totals.tolist(), "totals")
            self.dosages = np.delete(self.dosages, totals, axis=0)

    def ploidies(self, parents: Sequence[str], progeny: Sequence[str] = ()) -> list[int]:
        """The parents', from the table as a whole. By default all other samples are the progeny."""
        column = {name: at for at, name in enumerate(self.samples)}
        progeny = progeny or [name for name in column if name not in parents]
        ungenotyped = np.full(len(self.dosages), MISSING, np.int8)
        own = np.stack([self.dosages[:, column[name]] if name in column else ungenotyped for name in parents], axis=1)
        found, *rivals = bulk.plausible_ploidies(own, self.dosages[:, [column[name] for name in progeny]])
        if rivals:
            highest, ratios = (" ".join(map(str, ploidies)) for ploidies in (found, rivals[0]))
            problem = f"the highest dosages suggest --ploidy {highest}, but the markers segregate as with {ratios}"
            raise FormatError(self._table.path, problem, "give the parents' --ploidy")
        return list(found)

    def check_ploidies(self, ploidies: Mapping[str, int]) -> None:
        """Name the cells of these samples that have more copies than their ploidy."""
        table, names = self._table, self.samples
        limits = np.array([ploidies.get(name, _HIGHEST) for name in names], np.int8)
        rows, columns = np.nonzero(self.dosages > limits)
        if not len(rows):
            return
        row, column = int(rows[0]), int(columns[0])
        cells = table.cells(row)
        problem = (
            f"{names[column]!r} has {cells[self._places[column]][:30]} copies at {cells[table.columns['marker']]!r}"
        )
        problem += f", but a ploidy of {limits[column]}"
        if len(rows) > 1:
            others = [f"{names[c]!r} on line {table.lines[r]}" for r, c in zip(rows[1:5], columns[1:5], strict=True)]
            problem += f"; {len(rows) - 1} more of the {self.dosages.size} cells are too high: {', '.join(others)}"
        raise table.error(
            row, problem, "mend the cell or write NA, use --exclude-samples, or give the parents' --ploidy"
        )

    def _positions(self) -> Array:
        positions = self._table.bases("position", _is_unknown)
        if (beyond := np.flatnonzero(positions > MAX_POSITION)).size:
            problem = f"the position {positions[beyond[0]]:,} is past {MAX_POSITION:,}, the highest that VCF holds"
            raise self._table.error(int(beyond[0]), problem, "check the unit, or split the chromosome into parts")
        return positions

    def write_vcf(self, stream: BinaryIO, ploidies: Sequence[int]) -> None:
        """Sorted, with the counted allele as ALT. A marker without a position goes to the contig `NO_CONTIG`.

        A dosage above the ploidy, which `check_ploidies` has left to samples outside the family, is written as missing.
        """
        table, ploidy, positions = self._table, np.array(ploidies), self._positions()
        names = [re.sub(r"[\s;]", "_", name) for name in table.names("marker")]
        contigs = [
            re.sub(r"""[\s,<>"'`()\[\]{}\\]|^[#*=]""", "_", name) if position and not _is_unknown(name) else NO_CONTIG
            for name, position in zip(table.texts("chromosome"), positions.tolist(), strict=True)
        ]
        number = {name: at for at, name in enumerate(sorted(set(contigs), key=lambda name: (len(name), name)))}
        order = np.lexsort((positions, np.array([number[name] for name in contigs])))
        lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={name}>" for name in number)]
        lines += ['##ALT=<ID=B,Description="The allele whose copies the dosage table counts">']
        lines += ["\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *self.samples]), ""]
        stream.write("\n".join(lines).encode())
        slots, step = np.arange(ploidy.max()), max(1, _BATCH_CELLS // ploidy.sum())
        for rows in np.split(order, np.arange(step, len(order), step)):
            dosages = self.dosages[rows][..., None]
            alleles = np.where((dosages < 0) | (dosages > ploidy[:, None]), MISSING, slots >= ploidy[:, None] - dosages)
            cells = spell_lists(np.where(slots < ploidy[:, None], alleles, ABSENT), SLASH)
            text = Strings(
                np.insert(cells.values, cells.offsets[:-1], TAB), offsets_of(cells.sizes + 1)[:: len(ploidy)]
            )
            for row, calls in zip(rows.tolist(), byte_rows(text), strict=True):
                stream.write(
                    f"{contigs[row]}\t{max(1, positions[row])}\t{names[row]}\tN\t<B>\t.\t.\t.\tGT".encode()
                    + calls
                    + b"\n"
                )
