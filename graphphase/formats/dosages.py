"""A breeder's table of dosages: marker, chromosome, position, the two parents, then the progeny."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from graphphase._log import log
from graphphase.errors import FormatError, listing
from graphphase.formats.fields import NEWLINE, TAB, byte_rows, numbers
from graphphase.formats.output import PathLike
from graphphase.formats.source import open_input, text_blocks
from graphphase.formats.table import read_table
from graphphase.formats.table_numbers import parse_count
from graphphase.formats.vcf import MAX_POSITION
from graphphase.formats.vcf_calls import SLASH
from graphphase.formats.vcf_writer import spell_lists
from graphphase.graph.columns import Array, Strings, offsets_of
from graphphase.graph.variants import ABSENT, MISSING

NO_CONTIG = "unplaced"
_COLUMNS = {
    "marker": ("snp", "snp_id", "snp_name", "marker_id", "marker_name", "markername", "id", "name", "locus"),
    "chromosome": ("chrom", "chr", "contig", "sequence", "seq", "lg"),
    "position": ("pos", "bp", "genome_pos", "sequence_position", "sequence_pos", "position_bp"),
}
_UNKNOWN = {"", "na", "n/a", "#n/a", "nan", ".", "-", "?", "-9", "-1"}
_OTHER_COLUMNS = {"ref", "alt", "reference", "alternate", "alleles"}
_BATCH_CELLS = 1 << 20


def is_dosage_table(path: PathLike) -> bool:
    """Anything that does not look like VCF or BCF."""
    with open_input(path) as stream:
        if stream.peek(4)[:4] in (b"BCF\x02", b"BAM\x01", b"CRAM"):
            return False
        head = next(text_blocks(stream, path, 1 << 16), b"")
    return not re.search(rb"(?im)^\W*##fileformat|^\W*CHROM\W+POS\W+ID\W+REF\W", head) and bool(head.strip())


def _is_note(row: str) -> bool:
    return row.strip().count("\t") < len(_COLUMNS) and not row.strip()[-1:].isdigit()


def _is_text(cells: set[str]) -> bool:
    return bool(cells) and not any(cell[0].isdigit() for cell in cells)


class DosageTable:
    def __init__(self, path: PathLike) -> None:
        table = read_table(path, _COLUMNS)
        if notes := [row for row, text in enumerate(table.rows) if _is_note(text)]:
            log.info("%s: skipped %d rows of text, from line %d", os.fspath(path), len(notes), table.lines[notes[0]])
            rows = np.delete(np.arange(len(table)), notes).tolist()
            table = replace(table, rows=[table.rows[at] for at in rows], lines=[table.lines[at] for at in rows])
        self._table, header, top = table, table.header, [table.cells(row) for row in range(min(len(table), 200))]
        self._places = [
            at
            for at, name in enumerate(header)
            if name and at not in self._table.columns.values() and name.lower() not in _OTHER_COLUMNS
        ]
        if remarks := [at for at in self._places if _is_text({cells[at].lower() for cells in top} - _UNKNOWN)]:
            log.info("%s: skipped the columns of text %s", os.fspath(path), listing([header[at] for at in remarks]))
            self._places = sorted(set(self._places) - set(remarks))
        self.samples = [header[at] for at in self._places]
        if twice := next((name for name, times in Counter(self.samples).items() if times > 1), None):
            raise FormatError(path, f"two columns are named {twice!r}", "rename or remove one")
        if len(self.samples) < 3 or not len(self._table):
            hint = "give marker, chromosome, position, the two parents, then the progeny"
            raise FormatError(path, f"the table has {len(self._table)} markers and {len(self.samples)} samples", hint)
        step = max(1, _BATCH_CELLS // len(header))
        self.dosages = np.concatenate([self._parse(at, at + step) for at in range(0, len(self._table), step)])

    def _parse(self, first: int, last: int) -> Array:
        table, width = self._table, len(self._table.header)
        rows = [row.rstrip("\t ") for row in table.rows[first:last]]
        text = "".join(row + "\t" * (width - 1 - row.count("\t")) + "\n" for row in rows).replace(",", ".")
        data = np.frombuffer(text.encode(), np.uint8)
        ends = np.flatnonzero((data == TAB) | (data == NEWLINE))
        starts, ends = (a.reshape(-1, width)[:, self._places].ravel() for a in (np.append(0, ends[:-1] + 1), ends))
        values = data[starts].astype(float) - ord("0")
        lacking = (ends == starts) | ((ends - starts == 2) & (data[starts] == ord("N")) & (data[ends - 1] == ord("A")))
        odd = np.flatnonzero(~lacking & ((ends - starts != 1) | (values < 0) | (values > 9)))
        values[lacking], values[odd] = MISSING, numbers(data, starts[odd], ends[odd])
        for cell in odd[~((values[odd] >= 0) & (values[odd] < 100))].tolist():
            word = data[starts[cell] : ends[cell]].tobytes().decode(errors="replace").strip()
            if word.lower() not in _UNKNOWN:
                row, column = divmod(cell, len(self._places))
                problem = f"the dosage of {self.samples[column]!r} is {word[:30]!r}"
                raise table.error(first + row, problem, "write a number of copies, or NA")
            values[cell] = MISSING
        return values.round().astype(np.int8).reshape(len(rows), -1)

    def ploidies(self, parents: Sequence[str]) -> list[int]:
        """The highest dosage, made even; or each parent's own, if the progeny's is the mean of those."""
        highest = dict(zip(self.samples, self.dosages.max(0).tolist(), strict=True))
        ploidy = max(2, *highest.values())
        own = [max(2, highest.get(name, ploidy)) for name in parents]
        of_progeny = max((most for name, most in highest.items() if name not in parents), default=0)
        even = [most + most % 2 for most in own]
        return even if 2 * of_progeny == sum(even) and len(even) == 2 else [ploidy + ploidy % 2] * len(parents)

    def _positions(self) -> Array:
        positions = np.zeros(len(self._table), np.int64)
        for row, cell in enumerate(self._table.texts("position")):
            try:
                positions[row] = 0 if cell.lower() in _UNKNOWN else parse_count(cell, self._table.separator == ";")
            except ValueError as error:
                raise self._table.error(row, f"the position {error.args[0]}", "give it in bases, or NA") from None
        return np.minimum(positions, MAX_POSITION)

    def write_vcf(self, stream: BinaryIO, ploidies: Sequence[int]) -> None:
        """Sorted, with the counted allele as ALT. A marker without a position goes to the contig `NO_CONTIG`."""
        table, ploidy, positions = self._table, np.array(ploidies), self._positions()
        if len(beyond := np.argwhere(self.dosages > ploidy)):
            row, column = beyond[0]
            problem = (
                f"{self.samples[column]!r} has {self.dosages[row, column]} copies, but a ploidy of {ploidy[column]}"
            )
            raise table.error(row, problem, "mend the table, or give the parents' --ploidy")
        names = [re.sub(r"[\s;]", "_", name) for name in table.names("marker")]
        contigs = [
            re.sub(r"""[\s,<>"'`()\[\]{}\\]|^[#*=]""", "_", name)
            if position and name.lower() not in _UNKNOWN
            else NO_CONTIG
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
            alleles = np.where(dosages < 0, MISSING, slots >= ploidy[:, None] - dosages)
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
