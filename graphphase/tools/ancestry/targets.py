"""The haplotypes whose ancestry is asked for, with keys by which a panel's sites find theirs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np

from graphphase._log import log
from graphphase.errors import FormatError, listing
from graphphase.formats.alignments.bam import hash_names
from graphphase.formats.files.output import PathLike
from graphphase.formats.tables.genetic_map import contig_key
from graphphase.formats.vcf.phase_fields import read_calls
from graphphase.formats.vcf.reader import ALT, ID, Records, open_vcf
from graphphase.formats.vcf.stray_ploidy import StrayCalls, overruling_ploidies
from graphphase.graph.columns import Array, Table, concatenate
from graphphase.graph.variants.variant_graph import (
    ABSENT,
    MISSING,
    is_heterozygous,
    pad_genotypes,
    ploidies,
    split_alleles,
)
from graphphase.tools.ancestry.li_stephens import RESTART, UNKNOWN

MOST_ALLELES = 100
MOST_UNPHASED = 0.5  # share of the heterozygous calls
INBRED = 0.1  # share of a sample's calls with an ALT; a line with fewer unphased ones needs no phasing


def keyed(records: Records, genotypes: Array) -> tuple[Array, Array, Array]:
    """A key of each record's position and set of alleles; the hash of its REF; and genotypes in an order of the
    alleles that does not depend on which is REF."""
    each, first = split_alleles(records.alleles())
    hashes, counts = hash_names(each.values, each.offsets).astype(np.int64), np.diff(first)
    row = np.repeat(np.arange(len(records)), counts)
    rank = np.argsort(np.lexsort((hashes, row))) - first[row]
    key = np.add.reduceat(hashes * (hashes >> 17 | 1), first[:-1]) * 1_000_003 + records.position
    codes = rank.astype(np.int16)[first[:-1, None, None] + np.maximum(genotypes, 0)]
    return np.where(counts > MOST_ALLELES, 0, key), hashes[first[:-1]], np.where(genotypes < 0, genotypes, codes)


def check_phased(path: PathLike, unphased: int, heterozygous: int) -> None:
    if unphased > MOST_UNPHASED * heterozygous:
        problem = f"{unphased / heterozygous:.0%} of the heterozygous genotypes are unphased"
        raise FormatError(path, problem, "phase them first, as with `graphphase reads` or `graphphase progeny`")


class Targets:
    """All of a file's phased haplotypes. `ploidies` has each sample's highest, stray calls aside."""

    def __init__(self, path: PathLike, samples: Sequence[str]) -> None:
        self.path, self.tally, parts, names = path, Counter[str](), dict[str, list[Table]](), dict[str, str]()
        with open_vcf(path) as reader:
            self.samples = list(dict.fromkeys(samples or reader.header.samples))
            columns = reader.header.columns_of(self.samples)
            self.ploidies, mixed, unphased, variant = np.zeros((4, len(columns)), np.int64)
            for records in reader if len(columns) else ():
                calls = read_calls(records, columns)
                key, ref, codes = keyed(records, calls.alleles)
                differ = ((calls.alleles != calls.alleles[..., :1]) & (calls.alleles != ABSENT)).any(2)
                unphased += (is_heterozygous(calls.alleles) & (calls.phase_set < 0)).sum(0)
                mixed += is_heterozygous(calls.alleles).sum(0)
                variant += (calls.alleles > 0).any(2).sum(0)
                self.ploidies = np.maximum(self.ploidies, ploidies(calls.alleles).max(0))
                found = {"key": key, "ref": ref, "position": records.position, "text": records.text(ID, ALT)}
                found |= {
                    "genotype": calls.alleles.clip(max=127).astype(np.int8),
                    "phased": ~differ | (calls.phase_set >= 0),
                }
                found |= {
                    "codes": codes.clip(max=127).astype(np.int8),
                    "phase_set": np.where(differ, calls.phase_set, -1),
                }
                parts.setdefault(names.setdefault(contig_key(records.contig), records.contig), []).append(Table(found))
        if not self.ploidies.any():
            raise FormatError(path, "the file has no genotype", "give the phased haplotypes to paint")
        self.tally["unphased genotypes of targets"] = int(unphased.sum())
        check_phased(path, int(unphased.sum()), int(mixed.sum()))
        # The homozygous sites of an outbred sample are no fair draw from either of its haplotypes.
        self._unphased = unphased > np.maximum(MOST_UNPHASED * mixed, INBRED * variant)
        if poor := list(compress(self.samples, self._unphased)):
            log.warning("%s: mostly unphased, so not painted; phase them first", listing(poor))
        self.contigs = {contig_key(name): (name, self._joined(parts.pop(name))) for name in list(parts)}
        self._drop_strays()
        self.held = np.arange(self.ploidies.max()) < self.ploidies[:, None]
        self.owner = np.nonzero(self.held)[0]  # the sample of each haplotype

    def _joined(self, tables: list[Table]) -> Table:
        width = self.ploidies.max()
        return concatenate(
            [t.with_columns(**{n: pad_genotypes(t[n], width) for n in ("genotype", "codes")}) for t in tables]
        )

    def _drop_strays(self) -> None:
        """A call whose ploidy those around it contradict becomes missing, and gives its sample no further haplotype."""
        strays, highest = StrayCalls(), np.zeros_like(self.ploidies)
        for key, (name, sites) in self.contigs.items():
            ploidy, usual = ploidies(sites["genotype"]), overruling_ploidies(sites["genotype"])
            highest = np.maximum(highest, (ploidy * ((sites["genotype"] > 0).any(2) & (usual == 0))).max(0))
            if usual.any():
                strays.add(name, sites["position"], self.samples, ploidy, usual)
                blanked = {n: np.where(usual[..., None] > 0, np.int8(MISSING), sites[n]) for n in ("genotype", "codes")}
                phase_set = np.where(usual > 0, -1, sites["phase_set"])
                self.contigs[key] = name, sites.with_columns(**blanked, phase_set=phase_set)
        strays.warn(self.path, "count as missing")
        widest, self.ploidies = self.ploidies.max(), np.where(highest > 0, highest, self.ploidies)
        if self.ploidies.max() < widest:
            self.contigs = {key: (name, self._joined([sites])) for key, (name, sites) in self.contigs.items()}

    def coded(self, sites: Table) -> Array:
        """Haplotypes x sites. Where a sample's phase set changes, its haplotypes start afresh."""
        codes = np.where((sites["codes"] < 0) | ~sites["phased"][..., None], UNKNOWN, sites["codes"]).astype(np.uint8)
        codes[:, self._unphased] = UNKNOWN
        for sample, sets in enumerate(sites["phase_set"].T):
            rows = np.flatnonzero(sets >= 0)
            codes[rows[1:][np.diff(sets[rows]) != 0], sample] |= RESTART
        return np.ascontiguousarray(codes[:, self.held].T)

    def absent(self, sites: Table) -> Array:
        """Haplotypes x sites: where the sample has fewer, as on a male's X."""
        genotype = sites["genotype"]
        called = (genotype >= 0).any(2)  # a bare `.` says nothing of the ploidy
        nearest = np.maximum.accumulate(np.where(called, np.arange(len(called))[:, None], called.argmax(0)), axis=0)
        lacking = np.take_along_axis(genotype == ABSENT, nearest[..., None], 0)
        return lacking[:, self.held].T
