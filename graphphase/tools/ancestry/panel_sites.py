"""A panel's genotypes at the targets' sites, read a contig at a time into temporary files."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from io import BytesIO
from itertools import groupby

import numpy as np

from graphphase.errors import EvidenceError, FormatError, listing
from graphphase.formats.files.scratch import scratch_file
from graphphase.formats.tables.genetic_map import contig_key
from graphphase.formats.vcf.calls import read_genotypes
from graphphase.formats.vcf.reader import Records, VcfReader
from graphphase.graph.columns import Array, Table
from graphphase.graph.variants.variant_graph import is_heterozygous
from graphphase.tools.ancestry.targets import Targets, check_phased, keyed

IN_MEMORY = 1000  # sites; many small contigs may be open at once, so they get no file
EXCLUDED, UNPHASED = "sites in excluded regions", "unphased genotypes of the panel"


class PanelContig:
    """`called` counts, per sample and place in its genotype, the sites at which an allele is called there."""

    sites: Table  # the targets' rows, with `swapped`: whether the panel has another REF

    def __init__(self, name: str, samples: int, most_sites: int) -> None:
        self.name, self.called = name, np.zeros((samples, 1), np.int64)
        self._spool, self._batches = BytesIO() if most_sites <= IN_MEMORY else scratch_file(), 0

    def add(self, codes: Array, unphased: Array) -> None:
        called = (codes >= 0).sum(0)
        self.called = np.pad(self.called, ((0, 0), (0, max(0, called.shape[1] - self.called.shape[1]))))
        self.called[:, : called.shape[1]] += called
        np.save(self._spool, codes.astype(np.int8))
        np.save(self._spool, unphased)
        self._batches += 1

    def batches(self) -> Iterator[tuple[Array, Array]]:
        """Sites x samples x alleles; and sites x samples, whether the genotype lacks a phase that it needs."""
        self._spool.seek(0)
        for _ in range(self._batches):
            yield np.load(self._spool), np.load(self._spool)

    def close(self) -> None:
        self._spool.close()


def _in_order(batches: Iterable[Records], seen_before: bool) -> Iterator[Records]:
    reached = 0
    for records in batches:
        falls = np.diff(records.position, prepend=reached) < 0
        if seen_before or falls.any():
            row = 0 if seen_before else int(falls.argmax())
            raise records.error(row, "the records are not sorted", "run `bcftools sort`")
        reached = records.position[-1]
        yield records


def _matched(
    batches: Iterable[Records], columns: Array, sites: Table, free: Array, contig: PanelContig, tally: Counter[str]
) -> Table:
    """Adds the records that match one of the `free` sites to `contig`, and returns those sites."""
    order, rows, swapped = np.argsort(sites["key"], kind="stable"), [], []
    for records in batches:
        genotypes, phased = read_genotypes(records, columns)
        keys, ref, codes = keyed(records, genotypes)
        at = order[np.searchsorted(sites["key"], keys, sorter=order) % len(order)]
        own = np.flatnonzero((sites["key"][at] == keys) & free[at])
        own = own[np.sort(np.unique(at[own], return_index=True)[1])]
        heterozygous = is_heterozygous(codes := codes[own])
        unphased = heterozygous & ~phased[own]
        tally.update({"heterozygous": int(heterozygous.sum()), UNPHASED: int(unphased.sum())})
        contig.add(codes, unphased)
        rows.append(at[own])
        swapped.append(ref[own] != sites["ref"][at[own]])
        free[at[own]] = False
    return sites.take(np.concatenate(rows)).with_columns(swapped=np.concatenate(swapped))


def panel_contigs(
    reader: VcfReader, columns: Array, targets: Targets, excluded: Mapping[str, Array], tally: Counter[str]
) -> Iterator[PanelContig]:
    """Those with a shared site; the caller closes each. `excluded` has, per contig key, starts and ends."""
    done, seen, any_shared = set(), [], False
    for name, batches in groupby(reader, lambda records: records.contig):
        seen.append(name)
        if (key := contig_key(name)) not in targets.contigs:
            continue
        own_name, sites = targets.contigs[key]
        free = sites["key"] != 0
        if key in excluded:
            starts, ends = (np.searchsorted(np.sort(edges), sites["position"]) for edges in excluded[key])
            tally[EXCLUDED] += int((starts > ends).sum())
            free &= starts == ends
        contig = PanelContig(own_name, len(columns), len(sites))
        try:
            contig.sites = _matched(_in_order(batches, key in done), columns, sites, free, contig, tally)
            check_phased(reader.header.path, tally[UNPHASED], tally["heterozygous"])
        except BaseException:
            contig.close()
            raise
        done.add(key)
        if len(contig.sites):
            any_shared = True
            yield contig
        else:
            contig.close()
    if any_shared:
        return
    if not seen:
        raise FormatError(reader.header.path, "the panel has no record", "give phased genotypes")
    if count := tally[EXCLUDED]:
        raise EvidenceError(f"no shared site is left once {count} are excluded", "--exclude names what to leave out")
    named = [name for name, _ in targets.contigs.values()]
    problem = f"the targets and the panel share no site; their contigs are {listing(named, 3)} and {listing(seen, 3)}"
    raise EvidenceError(problem, "both must be called on one reference, with the same alleles at a site")
