"""De novo candidates: k-mers that the child has and its parents lack."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from graphphase.graph.columns import Array
from graphphase.workflows.family.sites.panel import NO_KEY, Calls, Hits
from graphphase.workflows.family.sites.sequence_streams import K
from graphphase.workflows.family.sites.survey import Survey
from graphphase.workflows.family.sites.variants import PLACE, describe, sizes

LEAST_READS = 3
LEAST_SHARE = 1 / 6  # of the reads at a site; a germline allele has a half, and errors that coincide far less
LEAST_LEAD = 2  # reads, to tell a new allele's haplotype
LEAST_KMERS = 8  # in a row; fewer come from a parent's few reads having errors, or from a crossover between variants
CROWD, CROWD_SPAN = 4, 20_000  # so many candidates within so many bases are a gap in a parent's reads, or a wrong phase


class Candidate(NamedTuple):
    haplotig: str
    position: int
    allele: str
    support: int | None
    in_grandchild: str | None
    source: str
    lead: float  # of this haplotype over the other, among the child's reads with the allele; infinite if unasked
    keys: frozenset[int]


def _novel(hits: Mapping[str, Hits], child: str, parents: Sequence[str]) -> Array:
    own = hits[child]
    has = own.has & (own.assembled | (own.counts >= LEAST_READS))
    return np.logical_and.reduce([has, *(hits[parent].lacks for parent in parents)])


def _evidence(
    hits: Mapping[str, Hits], kmers: Array | tuple[int, int, Array], child: str, grandchildren: Sequence[str]
) -> tuple[int | None, str | None]:
    """The child's reads with these k-mers, and whether a grandchild has them."""
    own, *heirs = (hits[name]._replace(counts=np.median(hits[name].counts[kmers])) for name in (child, *grandchildren))
    passed = "yes" if any(one.has for one in heirs) else "no" if heirs and all(one.lacks for one in heirs) else None
    return None if own.assembled else int(own.counts), passed


def spelled(survey: Survey, child: str, parents: Sequence[str], grandchildren: Sequence[str]) -> list[Candidate]:
    """Changes of any kind that the haplotigs hold. Each is a run of new k-mers between two that a parent has."""
    starts, hits, found = survey.unseen, survey.at_unseen, []
    rows = np.flatnonzero(_novel(hits, child, parents) & (survey.unseen_keys != NO_KEY))
    inherited = np.logical_or.reduce([hits[parent].has for parent in parents])
    for run in np.split(rows, np.flatnonzero(np.diff(starts[rows]) > K // 2) + 1):
        if len(run) < LEAST_KMERS:
            continue
        first, last = int(starts[run[0]]), int(starts[run[-1]])
        before, after = np.searchsorted(starts, [first - K // 2, last + K // 2 + 1])
        if not (inherited[before : run[0]].any() and inherited[run[-1] : after].any()):
            continue
        # The bases that all k-mers of a short run share, or those from the first to the last change of a long one.
        start, end = sorted((first + K - 1, last))
        allele = survey.haplotype.text[start : end + 1].tobytes().decode().upper()
        if len(run) < K and (site := _sole_substitution(survey, start, end, parents)) is not None:
            start, allele = site, allele[site - start]
        keys = frozenset(survey.unseen_keys[run].tolist())
        evidence = _evidence(hits, run, child, grandchildren)
        found.append(Candidate(*survey.haplotype.locate(start), allele, *evidence, "haplotig", np.inf, keys))
    return found


def _sole_substitution(survey: Survey, start: int, end: int, parents: Sequence[str]) -> int | None:
    """In a repeat some k-mers of a substitution are not new, so the run does not pin it down; the parents' reads do."""
    sites = slice(*np.searchsorted(survey.places, [start, end + 1]))
    lacking = [survey.at_sites[name]._replace(counts=survey.at_sites[name].counts[sites, 0]).lacks for name in parents]
    variants = survey.variants[sites][np.logical_and.reduce(lacking).any(1)]
    removed, added = sizes(variants)
    return int(variants[0] >> PLACE) if len(variants) == 1 and removed[0] == added[0] else None


def new_kmers(survey: Survey, child: str, parents: Sequence[str]) -> Array:
    """Sites x k-mers: those of a variant that the child's reads have, but neither haplotig nor parent."""
    novel = _novel(survey.at_sites, child, parents)[:, 1] & (survey.keys[:, 1] != NO_KEY)
    counts = survey.at_sites[child].counts
    enough = counts[:, 1].max(1) >= LEAST_SHARE / (1 - LEAST_SHARE) * (counts[:, 0] * survey.telling).max(1)
    novel &= counts[:, 1] >= survey.beyond_chance
    return novel & enough[:, None] & (2 * novel.sum(1) >= survey.at_sites[child].has[:, 1].sum(1))[:, None]


def smoothed_away(
    survey: Survey, new: Array, sites: Array, calls: Calls, child: str, grandchildren: Sequence[str]
) -> list[Candidate]:
    """The variants with `new` k-mers. `calls` are of the child's long reads at `sites`, which include those."""
    at_new, found = np.isin(calls.site, np.flatnonzero(new[sites].any(1))), []
    leads = np.zeros(len(new))
    carried = np.flatnonzero(at_new & (calls.allele == 1))
    sides = np.concatenate([[0], np.cumsum(np.where(at_new, 0, 1 - 2 * calls.allele), dtype=np.int32)])
    first, end = (np.searchsorted(calls.read, calls.read[carried], side) for side in ("left", "right"))
    np.add.at(leads, sites[calls.site[carried]], np.sign(sides[end] - sides[first]))
    for site in np.flatnonzero(new.any(1)).tolist():
        evidence = _evidence(survey.at_sites, (site, 1, new[site]), child, grandchildren)
        allele, keys = (
            describe(survey.haplotype.text, survey.variants[site]),
            frozenset(survey.keys[site, 1, new[site]].tolist()),
        )
        found.append(
            Candidate(*survey.haplotype.locate(survey.places[site]), allele, *evidence, "reads", leads[site], keys)
        )
    return found


def settle(candidates: Sequence[Candidate]) -> tuple[list[Candidate], int]:
    """Each change once, on the haplotype that fits best, and without crowds. Also the number lost in those."""
    owners: dict[int, int] = {}
    single: list[Candidate] = []
    for one in sorted(candidates, key=lambda one: -one.lead):
        twin = next((owners[key] for key in sorted(one.keys) if key in owners), None)
        if twin is None:
            owners.update(dict.fromkeys(one.keys, len(single)))
            single.append(one)
        elif single[twin].lead == np.inf:
            # Parents cannot tell which haplotype a new allele is on, so its walk may have been a guess.
            lead = -one.lead if one.source == "reads" else 0
            single[twin] = one if -lead >= LEAST_LEAD else single[twin]._replace(lead=lead)
    single.sort(key=lambda one: one[:2])
    crowded = np.zeros(len(single), bool)
    for at, (one, other) in enumerate(zip(single, single[CROWD - 1 :], strict=False)):
        crowded[at : at + CROWD] |= one.haplotig == other.haplotig and other.position - one.position < CROWD_SPAN
    return [one for one, lost in zip(single, crowded, strict=True) if not lost], int(crowded.sum())
