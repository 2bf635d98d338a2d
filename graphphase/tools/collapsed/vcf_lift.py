"""Moving a VCF from contigs to the scaffolds that hold them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from graphphase.formats.files.output import PathLike
from graphphase.formats.files.scratch import scratch_file
from graphphase.formats.vcf.reader import ALT, CHROM, END, FORMAT, INFO, POS, REF, SAMPLES, open_vcf
from graphphase.formats.vcf.writer import header_text, vcf_output
from graphphase.graph.columns import Array
from graphphase.tools.collapsed.contigs import Contigs

_COMPLEMENT = bytes.maketrans(b"ACGTMRYKVHDB", b"TGCAKYRMBDHV")
_END = re.compile(rb"(?<![^;])END=(\d+)")
_SVLEN = re.compile(rb"(?<![^;])SVLEN=-?(\d+)")
_INTERVAL = re.compile(rb"(?<![^;])(CIPOS|CIEND)=(-?\d+),(-?\d+)(?![^;])")
_BREAKEND = re.compile(rb"([A-Za-z.]*)([\[\]])(.+):(\d+)\2([A-Za-z.]*)")
_LOOSE_END = re.compile(rb"\.[A-Za-z]+|[A-Za-z]+\.")  # a breakend without a mate
_UNSPELLED = (b"*", b".", b"<*>", b"<NON_REF>")  # the same on both strands


class Place(NamedTuple):
    scaffold: str
    start: int  # from 0
    reverse: bool


def _turned(position: int, alleles: list[bytes], letters: Array) -> tuple[int, list[bytes]]:
    """A variant on the contig's other strand. An indel's padding base moves to its new left side."""
    spelled = [allele.upper() for allele in alleles if allele not in _UNSPELLED]
    after = position - 1 + len(alleles[0])
    if len({len(allele) for allele in spelled}) > 1 == len({allele[:1] for allele in spelled}) and after < len(letters):
        padding, after = letters[after : after + 1].tobytes(), after + 1
        alleles = [allele if allele in _UNSPELLED else allele[1:] + padding for allele in alleles]
    return len(letters) - after + 1, [a if a in _UNSPELLED else _other_strand(a) for a in alleles]


def _other_strand(letters: bytes) -> bytes:
    return letters.upper().translate(_COMPLEMENT)[::-1]


def _turned_span(cells: list[bytes], extent: int, letters: Array) -> int:
    """The position on the other strand of a symbolic allele or a reference block, whose REF is changed to match."""
    padded = any(allele not in _UNSPELLED for allele in cells[ALT].split(b","))  # by the base before the event
    last = int(cells[POS]) + extent + padded
    cells[REF] = _other_strand(letters[last - 1 : last].tobytes()) or b"N"

    # The intervals around the two ends change places, unless there is one end, and point the other way.
    def turned(found: re.Match[bytes]) -> bytes:
        key = {b"CIPOS": b"CIEND", b"CIEND": b"CIPOS"}[found[1]] if extent else found[1]
        return b"%s=%d,%d" % (key, -int(found[3]), -int(found[2]))

    cells[INFO] = _INTERVAL.sub(turned, cells[INFO])
    return len(letters) - last + 1


def _breakend(allele: bytes, reverse: bool, contigs: Contigs, places: Mapping[str, Place]) -> bytes | None:
    """With its mate on the scaffolds; None if that is on no contig."""
    if not (found := _BREAKEND.fullmatch(allele)):
        return _other_strand(allele) if reverse else allele
    before, bracket, contig, position, after = found.groups()
    if not (place := places.get(name := contig.decode(errors="replace"))):
        return None
    position = int(position)
    if place.reverse:
        position, bracket = contigs.lengths[contigs.numbers[name]] - position + 1, b"]" if bracket == b"[" else b"["
    if reverse:
        before, after = _other_strand(after), _other_strand(before)
    return b"%s%s%s:%d%s%s" % (before, bracket, place.scaffold.encode(), position + place.start, bracket, after)


def _moved(cells: list[bytes], name: str, contigs: Contigs, places: Mapping[str, Place]) -> int | None:
    """Changes a record of this contig and returns its position; None if it cannot be stated on the scaffold."""
    place, letters = places[name], contigs[contigs.numbers[name]]
    position, end, others = int(cells[POS]), _END.search(cells[INFO]), cells[ALT].split(b",")
    extent = int(end[1]) - position if end else 0
    if any(_BREAKEND.fullmatch(allele) or _LOOSE_END.fullmatch(allele) for allele in others):
        joins = [_breakend(allele, place.reverse, contigs, places) or b"" for allele in others]
        if not all(joins):
            return None
        cells[ALT] = b",".join(joins)
        if place.reverse:
            position, cells[REF] = len(letters) - position - len(cells[REF]) + 2, _other_strand(cells[REF])
    elif place.reverse and extent < len(cells[REF]) and all(one.isalpha() or one in _UNSPELLED for one in others):
        position, alleles = _turned(position, [cells[REF], *others], letters)
        cells[REF], cells[ALT] = alleles[0], b",".join(alleles[1:])
    elif place.reverse:
        if not end and not cells[ALT].startswith(b"<INS") and (length := _SVLEN.search(cells[INFO])):
            extent = int(length[1])
        symbolic = all(allele.startswith(b"<") or allele in _UNSPELLED for allele in others)
        if not symbolic or not 0 <= extent <= len(letters) - position:
            return None
        position = _turned_span(cells, extent, letters)
    position += place.start
    cells[CHROM], cells[POS] = place.scaffold.encode(), b"%d" % position
    if end:
        cells[INFO] = _END.sub(b"END=%d" % (position + extent), cells[INFO])
    return position


class _Blocks:
    """Names each block of a scaffold after its first position, so that blocks of two contigs never share a name."""

    def __init__(self) -> None:
        self.names: dict[tuple[int, int, bytes], bytes] = {}  # of the current contig
        self._last: dict[tuple[int, int], int] = {}

    def _name(self, sample: int, haplotype: int, old: bytes, position: int) -> bytes:
        if (sample, haplotype, old) not in self.names:
            self._last[sample, haplotype] = max(position, self._last.get((sample, haplotype), 0) + 1)
            self.names[sample, haplotype, old] = b"%d" % self._last[sample, haplotype]
        return self.names[sample, haplotype, old]

    def rename(self, cells: list[bytes], position: int) -> None:
        keys = cells[FORMAT].split(b":")
        calls = [dict(zip(keys, cell.split(b":"), strict=False)) for cell in cells[SAMPLES:]]
        for sample, call in enumerate(calls):
            # Phased calls without PS are one block per contig, which now has to be said.
            # The names in PSL hold across contigs as they are, and rule out PS.
            listed = call.get(b"PSL", b"").strip(b".,")
            if not listed and (b"|" in call.get(b"GT", b"") or call.get(b"PS", b".") != b"."):
                call[b"PS"] = self._name(sample, -1, call.get(b"PS", b"."), position)
                keys += [] if b"PS" in keys else [b"PS"]
            if b"HS" in call:
                sets = enumerate(call[b"HS"].split(b","))
                call[b"HS"] = b",".join([s if s == b"." else self._name(sample, h, s, position) for h, s in sets])
            if b"-" in call.get(b"HP", b""):
                pairs = [pair.rpartition(b"-") for pair in call[b"HP"].split(b",")]
                named = [self._name(sample, -1, old, position) + dash + h if dash else h for old, dash, h in pairs]
                call[b"HP"] = b",".join(named)
        cells[FORMAT:] = [b":".join(keys), *(b":".join([call.get(key, b".") for key in keys]) for call in calls)]


def lift_vcf(
    source: PathLike, target: PathLike, contigs: Contigs, places: Mapping[str, Place], lengths: Mapping[str, int]
) -> Counter[str]:
    """`places` is in the order of the scaffolds, whose `lengths` go in the header. Counts `lifted` and `left_out`."""
    batches, tally = defaultdict(list), Counter(lifted=0, left_out=0)
    with open_vcf(source) as reader, scratch_file() as spool, vcf_output(target) as out:
        for records in reader:
            text = records.data[records.marks[0, CHROM] : records.marks[-1, END]]
            batches[records.contig].append((spool.tell(), spool.write(text.data)))
        lines = tuple(line for line in reader.header.lines if not line.startswith((b"##contig=", b"##reference=")))
        out.write(header_text(replace(reader.header, lines=lines), ["PS"], lengths))
        blocks, current = _Blocks(), ""
        for name, place in places.items():
            blocks, current = blocks if place.scaffold == current else _Blocks(), place.scaffold
            blocks.names.clear()
            rows = []
            for offset, size in batches[name]:
                spool.seek(offset)
                for line in spool.read(size).splitlines():
                    position = _moved(cells := line.split(b"\t"), name, contigs, places)
                    tally["left_out" if position is None else "lifted"] += 1
                    if position is not None:
                        rows.append((position, cells))
            rows.sort(key=lambda row: row[0])
            for position, cells in rows:
                blocks.rename(cells, position)
            out.write(b"".join([b"\t".join(cells) + b"\n" for _, cells in rows]))
    return tally
