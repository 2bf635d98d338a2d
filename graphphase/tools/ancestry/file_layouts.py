"""Populations, and local ancestry in the layouts of RFMix (`.msp.tsv`) and FLARE (VCF)."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from graphphase._jit import inlined, kernel
from graphphase._version import __version__
from graphphase.errors import FormatError
from graphphase.formats.files.fields import NEWLINE, TAB, byte_rows
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.table import TextTable, read_table, warn_of_case
from graphphase.formats.vcf.calls import COLON, COMMA, DOT, PIPE, SLASH, ZERO
from graphphase.formats.vcf.writer import spell_lists
from graphphase.graph.columns import Array, Strings, Table
from graphphase.graph.variants.variant_graph import ABSENT

_COLUMNS = {
    "sample": ("id", "iid", "individual", "sample_id", "sample_name", "name", "accession"),
    "population": ("pop", "panel", "group", "ancestry", "label", "population_code"),
}
_CELLS = 1 << 20
# As spreadsheets (in several languages), R, pandas, databases and people say that there is no value.
_NO_POPULATION = re.compile(
    r"[.?-]*|<?n[./]?a\.?>?|nan|null|none|unknown|unassigned|missing|\\n|-9|#(n/?[advb]|[\w/]+[!?])|err:\d+",
    re.IGNORECASE,
)
_SEXES = {"male", "female", "m", "f"}


def _population_names(table: TextTable) -> list[str]:
    """Per row. Where spaces part the cells, those after the population may be more words of it, or more columns."""
    names, at = table.texts("population"), table.columns["population"]
    rows = [table.cells(row) for row in range(len(table))]
    wide = [row for row, cells in enumerate(rows) if len(cells) > len(table.header)]
    if not table.spaced or not wide:
        return names
    hint = "separate the columns with tabs, or put a name of several words in quotes"
    if table.separator:  # a header, which says that there are no more columns
        if at < len(table.header) - 1:
            raise table.error(wide[0], "the row has more words than the header has columns", hint)
        return [" ".join(cells[at:]) for cells in rows]

    # Without one, the further words must not matter to who is grouped with whom.
    whole = [" ".join([cells[at], *(c for c in cells[at + 1 :] if c.lower() not in _SEXES)]) for cells in rows]
    seen: dict[str, str] = {}
    for row, (first, name) in enumerate(zip(names, whole, strict=True)):
        if seen.setdefault(first, name) != name and not _NO_POPULATION.fullmatch(first):
            problem = f"{seen[first]!r} and {name!r} may be two populations, or {first!r} and a further column"
            raise table.error(row, problem, hint)
    return names if len({len(cells) for cells in rows}) == 1 else whole


def read_populations(path: PathLike) -> dict[str, str]:
    """Each sample's population; a header is optional. A sample whose population is empty, NA or the like has none."""
    table, labels = read_table(path, _COLUMNS, headerless=True, ragged=True), dict[str, str]()
    for row, (sample, label) in enumerate(zip(table.texts("sample"), _population_names(table), strict=True)):
        if _NO_POPULATION.fullmatch(label):
            continue
        label = re.sub(r"""[\s,=<>:"]""", "_", label)  # these would break both headers
        if labels.setdefault(sample, label) != label:
            raise table.error(row, f"{sample!r} is in both {labels[sample]!r} and {label!r}", "keep one row per sample")
    taken = {"sample", *(f"{label}_sd" for label in set(labels.values()))}
    if clash := sorted(taken.intersection(labels.values())):
        raise FormatError(path, f"the population {clash[0]!r} is named like a column of global.tsv", "rename it")
    if not labels:
        raise FormatError(path, "no row has a sample and its population", "give these two columns")
    warn_of_case(path, labels.values(), "populations")
    return labels


def msp_header(populations: Sequence[str], haplotypes: Sequence[str]) -> bytes:
    codes = "\t".join(f"{name}={code}" for code, name in enumerate(populations))
    columns = "\t".join(["#chm\tspos\tepos\tsgpos\tegpos\tn snps", *haplotypes])
    return f"#Subpopulation order/codes: {codes}\n{columns}\n".encode()


def msp_rows(contig: str, position: Array, cm: Array, calls: Array) -> Iterator[bytes]:
    """A row for each stretch in which no haplotype (a row of `calls`) changes its ancestry."""
    starts = np.flatnonzero(np.append(True, np.diff(calls, axis=1).any(0)))
    ends, sizes = np.append(starts[1:], len(position) - 1), np.diff(starts, append=len(position))
    cells = byte_rows(spell_lists(calls[:, starts].T, TAB))
    for a, b, size, text in zip(starts.tolist(), ends.tolist(), sizes.tolist(), cells, strict=True):
        yield f"{contig}\t{position[a]}\t{position[b]}\t{cm[a]:.4f}\t{cm[b]:.4f}\t{size}\t".encode() + text + b"\n"


def vcf_header(populations: Sequence[str], samples: Sequence[str], ploidy: int, contigs: Sequence[str]) -> bytes:
    lines = ["##fileformat=VCFv4.2", f"##source=graphphase {__version__}", *(f"##contig=<ID={c}>" for c in contigs)]
    lines.append('##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">')
    for n in range(1, ploidy + 1):
        lines.append(f'##FORMAT=<ID=AN{n},Number=1,Type=Integer,Description="Ancestry of haplotype {n}">')
        lines.append(
            f'##FORMAT=<ID=ANP{n},Number=.,Type=Float,Description="Chance of each ancestry for haplotype {n}">'
        )
    lines.append(f"##ANCESTRY=<{','.join(f'{name}={code}' for code, name in enumerate(populations))}>")
    return "\n".join(
        [*lines, "\t".join(["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *samples]), ""]
    ).encode()


@inlined
def _small(out: Array, at: int, before: int, value: int) -> int:
    """A separator, and a number below 1,000 or `.`."""
    digits = 1 + (value > 9) + (value > 99)
    out[at] = before
    for place in range(digits):
        out[at + 1 + place] = DOT if value < 0 else ZERO + value // 10 ** (digits - 1 - place) % 10
    return at + 1 + digits


@kernel(allocates=False)
def _cells(
    genotype: Array, phased: Array, rows: Array, calls: Array, percent: Array, out: Array, offsets: Array
) -> None:
    at = 0
    for site in range(len(genotype)):
        for sample in range(len(rows)):
            for h in range(rows.shape[1]):
                if h == 0 or genotype[site, sample, h] != ABSENT:
                    at = _small(
                        out, at, (PIPE if phased[site, sample] else SLASH) if h else TAB, genotype[site, sample, h]
                    )
            for row in rows[sample]:
                at = _small(out, at, COLON, calls[row, site] if row >= 0 else -1)
            for row in rows[sample]:
                if row < 0 or calls[row, site] < 0:
                    at = _small(out, at, COLON, -1)
                    continue
                for ancestry in range(percent.shape[2]):
                    value = percent[row, site, ancestry]
                    at = _small(out, at, COMMA if ancestry else COLON, value // 100)
                    if value % 100:
                        out[at], out[at + 1], out[at + 2] = DOT, ZERO + value // 10, ZERO + value % 10
                        at += 3
        out[at] = NEWLINE
        at = offsets[site + 1] = at + 1


def vcf_records(contig: str, sites: Table, held: Array, calls: Array, percent: Array) -> Iterator[bytes]:
    """`held` (samples x ploidy) says which haplotypes the rows of `calls` are."""
    rows, numbers = np.where(held, np.cumsum(held).reshape(held.shape) - 1, -1), range(1, held.shape[1] + 1)
    keys = "\t.\t.\t.\t" + ":".join(["GT", *(f"AN{n}" for n in numbers), *(f"ANP{n}" for n in numbers)])
    step = max(1, _CELLS // held.size)
    for first in range(0, len(sites), step):
        part, own = sites.take(np.arange(first, min(first + step, len(sites)))), slice(first, first + step)
        out, offsets = (
            np.empty(len(part) * (held.size * (8 + 5 * percent.shape[2]) + 1), np.uint8),
            np.zeros(len(part) + 1, int),
        )
        _cells(part["genotype"], part["phased"], rows, calls[:, own].copy(), percent[:, own].copy(), out, offsets)
        lines = zip(
            part["position"].tolist(), part["text"], byte_rows(Strings(out[: offsets[-1]], offsets)), strict=True
        )
        yield b"".join(f"{contig}\t{position}\t{text}{keys}".encode() + cells for position, text, cells in lines)
