"""The VCF that `graphphase progeny` writes."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graphphase._log import progress
from graphphase.formats.files.output import PathLike
from graphphase.formats.vcf.reader import CHROM, END, Header, Records, open_vcf, parse_records
from graphphase.formats.vcf.writer import header_text, vcf_output
from graphphase.graph.columns import Array, Table
from graphphase.graph.result import Phasing, Result
from graphphase.graph.variants.blocks import phase_sets
from graphphase.graph.variants.marker_graph import MarkerGraph
from graphphase.graph.variants.variant_graph import pad_genotypes
from graphphase.workflows.progeny.gametes import Gametes
from graphphase.workflows.reads.outputs import phased_text

SURE_GENOTYPE = 0.9  # of an offspring; a less sure one stays as it came
CELLS = 1 << 19  # calls that are made at a time
_NO_GT = re.compile(rb"^((?:[^\t\n]*\t){8})(?!GT[:\t])(.*)", re.MULTILINE)


def _labels(variants: Table, blocks: Array, counted: Array) -> Array:
    """A block's first position on each contig, or the next one free; -1 outside blocks of two `counted` sites."""
    sets = np.where(counted, phase_sets(np.column_stack([variants["contig"], blocks])), -1)
    sites = np.flatnonzero(sets >= 0)
    sites = sites[np.argsort(variants["position"][sites], kind="stable")]
    keys, firsts, sizes = np.unique(sets[sites], return_index=True, return_counts=True)
    labels, taken = np.full(len(sets) + 1, -1), set()
    for key, site in zip(keys[sizes > 1].tolist(), sites[firsts[sizes > 1]].tolist(), strict=True):
        contig, position = variants["contig"][site], int(variants["position"][site])
        while (contig, position) in taken:
            position += 1
        taken.add((contig, position))
        labels[key] = position
    return labels[sets]


def parent_calls(graph: MarkerGraph, name: str, phasing: Phasing) -> Table:
    """Per variant, what is written for a parent, and whether its genotype was `corrected`."""
    values, variants = phasing.values, graph.variants
    given = variants["genotype"][:, graph.parents.index(name), : phasing.ploidy]
    phase_set = _labels(variants, phasing.blocks, (np.ptp(values, axis=1) > 0) & (phasing.blocks >= 0).all(1))
    haploid = np.column_stack([_labels(variants, column, phase_set >= 0) for column in phasing.blocks.T])
    corrected = (values >= 0).any(1) & (np.sort(values) != np.sort(given)).any(1)
    genotype = np.where(((phase_set >= 0) | corrected)[:, None], values, given)
    columns = {"genotype": genotype, "new": corrected | (phase_set >= 0), "phase_set": phase_set}
    quality = np.nan_to_num(phasing.quality, nan=-1).round().astype(np.int8)
    return Table(columns | {"haploid_sets": haploid.astype(np.int32), "quality": quality, "corrected": corrected})


class ProgenyCalls:
    """Each offspring's haplotypes: the first parent's gamete, then the second's."""

    def __init__(self, graph: MarkerGraph, result: Result) -> None:
        self.names = [name for name, used in zip(graph.samples, result.tables["samples"]["used"], strict=True) if used]
        self._phasings = [result.phasings[name] for name in graph.parents]
        self._gametes = [Gametes.of(result, parent) for parent in range(len(graph.parents))]
        blocks = np.column_stack([phasing.blocks for phasing in self._phasings])
        self._known: Array = blocks.min(1) >= 0
        self._sets = _labels(graph.variants, blocks, self._known)

    def at(self, sites: Array) -> Table:
        known, locus = self._known[sites], np.maximum(self._phasings[0].items["locus"][sites], 0).astype(np.int64)
        parts, chance = [], known[:, None].astype(float)
        for phasing, gametes in zip(self._phasings, self._gametes, strict=True):
            alleles, right = gametes.alleles(phasing.values[sites], locus)
            chance = chance * right * (1 - 10 ** (-np.nan_to_num(phasing.quality[sites, None]) / 10))
            parts.append(alleles)
        genotype, new = np.concatenate(parts, axis=2), chance >= SURE_GENOTYPE
        phase_set = np.where(new & (np.ptp(genotype, axis=2) > 0), self._sets[sites, None], -1)
        columns = {"genotype": genotype, "new": new, "phase_set": phase_set}
        quality = (-10 * np.log10(np.maximum(1 - chance, 1e-6))).round().astype(np.int8)
        return Table(
            columns | {"haploid_sets": np.repeat(phase_set[..., None], genotype.shape[2], 2), "quality": quality}
        )


def _side_by_side(parents: Sequence[Table], progeny: Table | None, sites: Array) -> Table:
    names = ("genotype", "new", "phase_set", "haploid_sets", "quality")
    parts = [{name: calls[name][sites, None] for name in names} for calls in parents]
    parts += [{name: progeny[name] for name in names}] if progeny is not None else []
    width = max(part["genotype"].shape[2] for part in parts)
    columns = {
        name: np.concatenate(
            [pad_genotypes(part[name], width) if part[name].ndim == 3 else part[name] for part in parts], axis=1
        )
        for name in names
    }
    return Table(columns | {"record": sites})


def _widened(records: Records, header: Header) -> Records:
    """With an empty column for each sample that `header` adds, and with GT first."""
    text = records.data[records.marks[0, CHROM] : records.marks[-1, END]].tobytes()
    wider = _NO_GT.sub(lambda found: found[1] + b"GT:" + found[2].replace(b"\t", b"\t.:"), text).replace(
        b"\tGT:.\t", b"\tGT\t"
    )
    wider = wider.replace(b"\n", b"\t." * (header.width - records.header.width) + b"\n")
    return records if wider == text else parse_records(header, wider, records)


def write_phased(
    vcf: PathLike, output: PathLike | None, parents: dict[str, Table], progeny: ProgenyCalls | None
) -> None:
    """Progeny that `vcf` lacks become further columns."""
    names = [*parents, *(progeny.names if progeny else ())]
    with open_vcf(vcf) as reader, vcf_output(output) as out, progress("writing", os.stat(vcf).st_size) as advance:
        added = tuple(name for name in names if name not in reader.header.samples)
        header = replace(reader.header, samples=reader.header.samples + added, width=reader.header.width + len(added))
        out.write(header_text(header, ["GT", "PS", "PQ", "HS"]))
        columns, step, shown = header.columns_of(names), max(1, CELLS // len(names)), 0
        for batch in reader:
            for start in range(0, len(batch), step):
                records = _widened(batch.part(start, start + step), header)
                sites = records.first + np.arange(len(records))
                calls = _side_by_side(list(parents.values()), progeny.at(sites) if progeny else None, sites)
                out.write(phased_text(records, columns, calls, "PS").data)
            advance(reader.consumed - shown)
            shown = reader.consumed
