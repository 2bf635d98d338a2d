"""Crossovers and de novo candidates, from a child's haplotigs and its family's reads. No graph is needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from graphphase._log import log
from graphphase.graph.columns import Array
from graphphase.graph.pedigree import FATHER, MOTHER, Pedigree
from graphphase.workflows.family import de_novo
from graphphase.workflows.family.crossovers import Crossover, combine
from graphphase.workflows.family.de_novo import LEAST_LEAD
from graphphase.workflows.family.parent_phase import from_assembly, from_genotypes, from_long_reads, given_alleles
from graphphase.workflows.family.sites.panel import LEAST_DEPTH, NO_KEY, call_alleles
from graphphase.workflows.family.sites.sequence_streams import file_texts, has_long_reads
from graphphase.workflows.family.sites.survey import Member, Survey, survey

CROSSOVER_COLUMNS = ("child", "parent", "haplotig", "start", "end", "method", "or_in")
DE_NOVO_COLUMNS = ("haplotig", "position", "allele", "support", "in_grandchild", "haplotype", "source", "absent_from")

Row = tuple[Any, ...]


@dataclass(frozen=True)
class _Family:
    child: str
    parents: Mapping[str, tuple[str | None, ...]]  # everyone's father and mother
    reads: Mapping[str, Sequence[Path]]
    assemblies: Mapping[str, Sequence[Path]]
    threads: int | None

    def children(self, name: str | None) -> dict[str, str | None]:
        """Those with reads, each with its other parent."""
        pairs = {child: pair for child, pair in self.parents.items() if name and name in pair and self.reads.get(child)}
        return {child: pair[1 - pair.index(name)] for child, pair in pairs.items()}

    def members(self, parent: str | None) -> dict[str, Member]:
        """All who can say something of the haplotype from `parent`."""
        near = self.children(parent) | self.children(self.child)
        names = (*self.parents[self.child], *self.parents.get(parent or "", ()), *near, *near.values())
        members = {self.child: Member(self.reads.get(self.child, ()), not self.reads.get(self.child))}
        for name in filter(None, names):
            if name != self.child and (paths := self.reads.get(name) or self.assemblies.get(name)):
                members[name] = Member(paths, not self.reads.get(name))
        return members

    def long_reads(self, name: str) -> list[Path]:
        return [path for path in self.reads.get(name, ()) if has_long_reads(path)]


def _row(seen: Survey, parent: str, crossover: Crossover) -> Row:
    haplotig, start = seen.haplotype.locate(crossover.start)
    end = start + crossover.end - crossover.start
    return crossover.child, parent, haplotig, start, end, ",".join(crossover.methods), crossover.or_in


def _parents_crossovers(family: _Family, seen: Survey, parent: str, given: Array) -> list[Row]:
    tracks, heterozygous = {}, seen.heterozygous(parent)
    if not heterozygous.any():
        return []
    if paths := family.long_reads(parent):
        tracks["reads"] = from_long_reads(seen, parent, given, paths, family.threads)
    if contigs := family.assemblies.get(parent):
        tracks["assembly"] = from_assembly(seen, parent, given, contigs, family.threads)
    father, mother = family.parents[parent]
    tracks["grandparent"] = from_genotypes(seen, heterozygous, seen.only(father) | seen.only(mother)[:, ::-1], given)
    siblings = {
        name: from_genotypes(seen, heterozygous, seen.passed(name, mate), given)
        for name, mate in family.children(parent).items()
        if name != family.child
    }
    return [_row(seen, parent, one) for one in combine(family.child, tracks, siblings)]


def _childs_crossovers(family: _Family, seen: Survey, given: Array, marks: dict[str, set[int]]) -> list[Row]:
    """Both haplotypes show these. `marks` holds, per grandchild, the k-mers at those that are listed already."""
    rows, heterozygous = [], seen.heterozygous(family.child)
    for name, mate in family.children(family.child).items():
        track = from_genotypes(seen, heterozygous, seen.passed(name, mate), given)
        listed = frozenset(marks.setdefault(name, set()))
        for start, end in track.switches:
            first, last = np.searchsorted(seen.places, [start, end])
            near = np.arange(max(0, first - 5), min(last + 6, len(heterozygous)))
            keys = set(seen.telling_keys(near[heterozygous[near]]).reshape(-1).tolist()) - {int(NO_KEY)}
            if listed.isdisjoint(keys):
                rows.append(_row(seen, family.child, Crossover(name, start, end, ["grandchild"])))
                marks[name] |= keys
    return rows


def _candidates(family: _Family, seen: Survey, parents: Sequence[str]) -> list[de_novo.Candidate]:
    child, heirs = family.child, list(family.children(family.child))
    found = de_novo.spelled(seen, child, parents, heirs)
    new = de_novo.new_kmers(seen, child, parents)
    if family.reads.get(child) and new.any():
        sites = np.flatnonzero(seen.heterozygous(child) | new.any(1))
        keys = seen.telling_keys(sites)
        keys[:, 1] = np.where(new[sites], seen.keys[sites, 1], keys[:, 1])
        calls = call_alleles(keys, file_texts(family.long_reads(child), "phasing new alleles"), family.threads)
        more = de_novo.smoothed_away(seen, new, sites, calls, child, heirs)
        # With one parent unknown, what lies on the other haplotype may well be inherited.
        found += [one for one in more if len(parents) == 2 or one.lead >= LEAST_LEAD]
    return found


def _columns(names: Sequence[str], rows: Sequence[Row]) -> dict[str, Any]:
    return {name: [row[at] for row in rows] for at, name in enumerate(names)}


def family_events(
    haplotigs: Mapping[str, Array],
    child: str,
    pedigree: Pedigree,
    reads: Mapping[str, Sequence[Path]],
    *,
    assemblies: Mapping[str, Sequence[Path]],
    threads: int | None,
) -> dict[str, dict[str, Any]]:
    """The columns of the tables `crossovers` and `de_novo`.

    `haplotigs` are uncompressed letters under names like `child#1#chr01.2`, where haplotype 1 is paternal. `reads` has
    the files of those members that have any, and `assemblies` those of parents' phased assemblies.
    """
    names = pedigree.names.tolist()
    pairs = [tuple(names[at] if at >= 0 else None for at in pair) for pair in pedigree.parents.tolist()]
    family = _Family(child, dict(zip(names, pairs, strict=True)), reads, assemblies, threads)
    number = {name: int(name.rsplit("#", 2)[1]) for name in haplotigs}
    crossovers: list[Row] = []
    candidates: list[de_novo.Candidate] = []
    marks: dict[str, set[int]] = {}
    absent_from, shallow = {}, set()
    for role in (FATHER, MOTHER):
        own = {name: letters for name, letters in haplotigs.items() if number[name] == role + 1}
        parent, other = family.parents[child][role], family.parents[child][1 - role]
        members = family.members(parent)
        if not own or (parent not in members and not family.children(child)):
            continue
        seen = survey(own, [haplotigs[name] for name in haplotigs if name not in own], members, child, parent, threads)
        shallow |= {name for name, hits in seen.at_sites.items() if not hits.assembled and hits.depth < LEAST_DEPTH}
        given = given_alleles(seen, child, other)
        if parent in members:
            crossovers += _parents_crossovers(family, seen, parent, given)
            parents = [name for name in family.parents[child] if name in members and name not in shallow]
            if parent in parents:
                candidates += _candidates(family, seen, parents)
                absent_from[role + 1] = ",".join(parents)
        crossovers += _childs_crossovers(family, seen, given, marks)
        del seen  # before the next is made
    for name in sorted(shallow):
        log.warning("%r has too few reads to show that it lacks an allele: events that need this are not listed", name)
    kept, crowded = de_novo.settle(candidates)
    if crowded:
        log.info("left out %d de novo candidates that lie in crowds", crowded)
    new = []
    for one in kept:
        side = number[one.haplotig]
        new.append((*one[:5], side if one.lead >= LEAST_LEAD else None, one.source, absent_from[side]))
    crossovers.sort(key=lambda row: row[:5])
    return {"crossovers": _columns(CROSSOVER_COLUMNS, crossovers), "de_novo": _columns(DE_NOVO_COLUMNS, new)}
