"""Writing an assembly's haplotypes as one phased sample of a VCF."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from graphphase._version import __version__
from graphphase.formats.vcf.differences import STRUCTURAL

_FIELDS = """\
##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Whether the allele that changes the length most gains or loses">
##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="Bases gained, or lost (negative)">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype, in the order of the haplotypes">
##FORMAT=<ID=PS,Number=1,Type=Integer,Description="Phase set">
#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t"""


class Record(NamedTuple):
    start: int  # from 0
    ref: str
    alleles: list[str | None]  # per haplotype
    phase_set: int


def allele_kind(ref: str, allele: str) -> str:
    if abs(len(allele) - len(ref)) >= STRUCTURAL:
        return "structural"
    if len(allele) != len(ref):
        return "indels"
    return "snps" if len(ref) == 1 or sum(map(str.__ne__, ref, allele)) == 1 else "other"


def header(contigs: Mapping[str, int], sample: str) -> bytes:
    lines = "".join(f"##contig=<ID={name},length={length}>\n" for name, length in contigs.items())
    return f"##fileformat=VCFv4.2\n##source=graphphase {__version__}\n{lines}{_FIELDS}{sample}\n".encode()


def line(contig: str, record: Record) -> bytes:
    start, ref, alleles, phase_set = record
    listed = list(dict.fromkeys([ref, *sorted(filter(None, alleles), key="*".__eq__)]))
    genotype = "|".join([str(listed.index(allele)) if allele else "." for allele in alleles])
    changes, info = [len(allele) - len(ref) for allele in listed[1:] if allele != "*"], "."
    if abs(most := max(changes, key=abs)) >= STRUCTURAL:
        info = f"SVTYPE={'INS' if most > 0 else 'DEL'};SVLEN={','.join(map(str, changes))}" + ",." * ("*" in listed)
    alts = ",".join(listed[1:])
    return f"{contig}\t{start + 1}\t.\t{ref}\t{alts}\t.\tPASS\t{info}\tGT:PS\t{genotype}:{phase_set}\n".encode()
