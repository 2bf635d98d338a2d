"""Target haplotypes and a reference panel at the sites that they share, a contig at a time."""

from __future__ import annotations

import os
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError, FormatError, listing
from graphphase.formats.bam import hash_names
from graphphase.formats.genetic_map import contig_key
from graphphase.formats.output import PathLike
from graphphase.formats.vcf import ALT, ID, Records, VcfReader, open_vcf
from graphphase.formats.vcf_calls import read_calls, read_genotypes
from graphphase.graph.columns import Array, Table, concatenate
from graphphase.graph.variants import ABSENT, MISSING, is_heterozygous, padded, ploidies, split_alleles
from graphphase.models.li_stephens import RESTART, UNKNOWN

MOST_ALLELES = 100
MOST_UNPHASED = 0.5  # share of the heterozygous calls


@dataclass(frozen=True)
class Shared:
    contig: str  # as the targets name it
    sites: Table  # `position`, `text` (ID, REF and ALT), and the targets' `genotype` and `phased`
    targets: Array  # haplotypes x sites, in the codes of the model
    panel: Array  # sites x haplotypes


def _keyed(records: Records, genotypes: Array) -> tuple[Array, Array, Array]:
    """A key of each record's position and set of alleles; the hash of its REF; and genotypes in an order of the
    alleles that does not depend on which is REF."""
    each, first = split_alleles(records.alleles())
    hashes, counts = hash_names(each.values, each.offsets).astype(np.int64), np.diff(first)
    row = np.repeat(np.arange(len(records)), counts)
    rank = np.argsort(np.lexsort((hashes, row))) - first[row]
    key = np.add.reduceat(hashes * (hashes >> 17 | 1), first[:-1]) * 1_000_003 + records.position
    codes = rank.astype(np.int16)[first[:-1, None, None] + np.maximum(genotypes, 0)]
    return np.where(counts > MOST_ALLELES, 0, key), hashes[first[:-1]], np.where(genotypes < 0, genotypes, codes)


def _check_phased(path: PathLike, unphased: int, heterozygous: int) -> None:
    if unphased > MOST_UNPHASED * heterozygous:
        problem = f"{unphased / heterozygous:.0%} of the heterozygous genotypes are unphased"
        raise FormatError(path, problem, "phase them first, as with `graphphase reads` or `graphphase progeny`")


class Targets:
    """All of a file's phased haplotypes. `ploidies` has each sample's highest."""

    def __init__(self, path: PathLike, samples: Sequence[str]) -> None:
        self.path, self.tally, parts, names = path, Counter[str](), dict[str, list[Table]](), dict[str, str]()
        with open_vcf(path) as reader:
            self.samples = list(dict.fromkeys(samples or reader.header.samples))
            columns = reader.header.columns_of(self.samples)
            self.ploidies, mixed, unphased = np.zeros((3, len(columns)), np.int64)
            for records in reader if len(columns) else ():
                calls = read_calls(records, columns)
                key, ref, codes = _keyed(records, calls.alleles)
                differ = ((calls.alleles != calls.alleles[..., :1]) & (calls.alleles != ABSENT)).any(2)
                unphased += (is_heterozygous(calls.alleles) & (calls.phase_set < 0)).sum(0)
                mixed += is_heterozygous(calls.alleles).sum(0)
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
        _check_phased(path, int(unphased.sum()), int(mixed.sum()))
        if poor := [self.samples[at] for at in np.flatnonzero(unphased > MOST_UNPHASED * mixed)]:
            log.warning("%s: mostly unphased, so painted from homozygous sites, which is unreliable", listing(poor))
        self.held = np.arange(self.ploidies.max()) < self.ploidies[:, None]
        self.contigs = {contig_key(name): (name, self._joined(parts.pop(name))) for name in list(parts)}

    def _joined(self, tables: list[Table]) -> Table:
        width = self.held.shape[1]
        return concatenate([t.with_columns(**{n: padded(t[n], width) for n in ("genotype", "codes")}) for t in tables])

    def coded(self, sites: Table) -> Array:
        """Haplotypes x sites. Where a sample's phase set changes, its haplotypes start afresh."""
        codes = np.where((sites["codes"] < 0) | ~sites["phased"][..., None], UNKNOWN, sites["codes"]).astype(np.uint8)
        for sample, sets in enumerate(sites["phase_set"].T):
            rows = np.flatnonzero(sets >= 0)
            codes[rows[1:][np.diff(sets[rows]) != 0], sample] |= RESTART
        return np.ascontiguousarray(codes[:, self.held].T)

    def absent(self, sites: Table) -> Array:
        """Haplotypes x sites: where the sample has fewer, as on a male's X, or all along if no allele is known."""
        genotype = sites["genotype"]
        called = (genotype >= 0).any(2)  # a bare `.` says nothing of the ploidy
        nearest = np.maximum.accumulate(np.where(called, np.arange(len(called))[:, None], called.argmax(0)), axis=0)
        lacking = np.take_along_axis(genotype == ABSENT, nearest[..., None], 0)
        return (lacking | ~((genotype >= 0) & sites["phased"][..., None]).any(0))[:, self.held].T


class PanelReader:
    """The labelled samples of a panel, by population. `individual` and `sizes` count haplotypes."""

    def __init__(self, reader: VcfReader, labels: Mapping[str, str], table: PathLike) -> None:
        self._reader, self.tally, path = reader, Counter[str](), reader.header.path
        names = [name for name in reader.header.samples if name in labels]
        if not names:
            problem = f"it labels none of the panel's samples, such as {listing(reader.header.samples, 3)}"
            raise FormatError(table, problem, f"it has {listing(list(labels), 3)}; give sample, then population")
        if unlabelled := [name for name in reader.header.samples if name not in labels]:
            log.warning(
                "%d samples of %s have no population, and are not used: %s",
                len(unlabelled),
                os.fspath(path),
                listing(unlabelled),
            )
        members = Counter(labels[name] for name in names)
        self.populations = [name for name in dict.fromkeys(labels.values()) if members[name] > 1]
        if lone := [name for name in members if members[name] == 1]:
            log.warning("populations of one sample are not used: %s", listing(lone))
        if not 2 <= len(self.populations) <= 100:
            raise FormatError(
                table, f"the panel has {len(self.populations)} populations of two samples or more", "give 2 to 100"
            )
        names = [name for population in self.populations for name in names if labels[name] == population]
        self._columns, self._batches = reader.header.columns_of(names), iter(reader)
        if (first := next(self._batches, None)) is None:
            raise FormatError(path, "the panel has no record", "give phased genotypes")
        self._first, own = first, np.maximum(ploidies(read_genotypes(first, self._columns)[0]).max(0), 1)
        self._held, self.individual = np.arange(own.max()) < own[:, None], np.repeat(np.arange(len(own)), own)
        self.sizes = np.bincount([self.populations.index(labels[name]) for name in names], own).astype(np.int64)

    def _haplotypes(self, codes: Array, phased: Array) -> Array:
        """What is missing or unphased becomes the allele of the nearest haplotype before it, in its population."""
        unphased = is_heterozygous(codes) & ~phased
        self.tally.update(
            {"heterozygous": int(is_heterozygous(codes).sum()), "unphased genotypes of the panel": int(unphased.sum())}
        )
        even = self._held.all() and codes.shape[2] <= self._held.shape[1]
        if (
            extra := 0
            if even
            else int((codes >= 0).sum() - (padded(codes, self._held.shape[1])[:, self._held] >= 0).sum())
        ):
            self.tally["alleles of the panel beyond a sample's ploidy in the first records"] += extra
        alleles = padded(np.where(unphased[..., None], MISSING, codes), self._held.shape[1])[:, self._held]
        rows = np.flatnonzero((alleles < 0).any(1))
        for part in np.split(np.arange(alleles.shape[1]), np.cumsum(self.sizes)[:-1]) if len(rows) else ():
            own = alleles[np.ix_(rows, part)]
            nearest = np.maximum.accumulate(
                np.where(own >= 0, np.arange(len(part)), (own >= 0).argmax(1)[:, None]), axis=1
            )
            alleles[np.ix_(rows, part)] = np.take_along_axis(own, nearest, 1)
        return alleles

    def _records(self) -> Iterator[Records]:
        yield self._first
        yield from self._batches

    def shared(self, targets: Targets, excluded: Mapping[str, Array]) -> Iterator[Shared]:
        """`excluded` has, per contig key, starts and ends. The panel's alleles are mapped from a temporary file."""
        done, seen = set(), []
        for name, batches in groupby(self._records(), lambda records: records.contig):
            seen.append(name)
            if (key := contig_key(name)) not in targets.contigs:
                continue
            contig, sites = targets.contigs[key]
            order, free, rows, reached = np.argsort(sites["key"], kind="stable"), sites["key"] != 0, [], 0
            if key in excluded:
                starts, ends = (np.searchsorted(np.sort(edges), sites["position"]) for edges in excluded[key])
                self.tally["sites in excluded regions"] += int((starts > ends).sum())
                free &= starts == ends
            with tempfile.TemporaryFile(prefix="graphphase-") as spool:
                for records in batches:
                    if key in done or (falls := np.diff(records.position, prepend=reached) < 0).any():
                        raise records.error(
                            0 if key in done else int(falls.argmax()),
                            "the records are not sorted",
                            "run `bcftools sort`",
                        )
                    genotypes, phased = read_genotypes(records, self._columns)
                    keys, ref, codes = _keyed(records, genotypes)
                    at, reached = (
                        order[np.searchsorted(sites["key"], keys, sorter=order) % len(order)],
                        records.position[-1],
                    )
                    own = np.flatnonzero((sites["key"][at] == keys) & free[at])
                    own = own[np.sort(np.unique(at[own], return_index=True)[1])]
                    alleles = self._haplotypes(codes[own], phased[own])
                    known = (alleles >= 0).all(1)
                    self.tally["sites that a population has no call at"] += int((~known).sum())
                    self.tally["swapped"] += int((ref != sites["ref"][at])[own[known]].sum())
                    spool.write(alleles[known].astype(np.uint8).tobytes())
                    rows.append(at[own[known]])
                    free[rows[-1]] = False
                done.add(key)
                _check_phased(
                    self._reader.header.path, self.tally["unphased genotypes of the panel"], self.tally["heterozygous"]
                )
                if len(found := sites.take(np.concatenate(rows))):
                    spool.flush()
                    self.tally["shared"] += len(found)
                    yield Shared(
                        contig,
                        found,
                        targets.coded(found),
                        np.memmap(spool, np.uint8, "c", shape=(len(found), len(self.individual))),
                    )
        if not self.tally["shared"] and (count := self.tally["sites in excluded regions"]):
            raise EvidenceError(
                f"no shared site is left once {count} are excluded", "--exclude names what to leave out"
            )
        if not self.tally["shared"]:
            named = [name for name, _ in targets.contigs.values()]
            problem = (
                f"the targets and the panel share no site; their contigs are {listing(named, 3)} and {listing(seen, 3)}"
            )
            raise EvidenceError(problem, "both must be called on one reference, with the same alleles at a site")
