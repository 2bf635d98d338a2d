"""Gather all that the family's reads say of one haplotype of the child."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from graphphase.graph.columns import Array
from graphphase.workflows.family.sites.panel import NO_KEY, Hits, Panel, copy_depth, keys_at, site_keys, unseen_starts
from graphphase.workflows.family.sites.sequence_streams import CODES, MARGIN, Haplotype, file_texts, pieces
from graphphase.workflows.family.sites.variants import PLACE, Anchors, substitutions

CONTROLS = 20_000  # k-mers, evenly spaced, that give each member's depth
CHANCE_CANDIDATES = 0.2  # per haplotype


@dataclass(frozen=True)
class Member:
    """Someone's reads, or failing those an assembly. Without `paths` it is the child, known by its haplotigs."""

    paths: Sequence[Path]
    assembled: bool = False


@dataclass(frozen=True, eq=False)
class Survey:
    """Sites are small variants in the child or the haplotype's parent; allele 0 is the haplotype's."""

    haplotype: Haplotype
    variants: Array  # ascending
    keys: Array  # sites x alleles x k-mers
    telling: Array  # sites x k-mers: the haplotype has allele 0 of the k-mer once and allele 1 nowhere
    at_sites: Mapping[str, Hits]  # shaped as `keys`
    unseen: Array  # the starts of k-mers in and around what the parent seems to lack
    unseen_keys: Array
    at_unseen: Mapping[str, Hits]
    beyond_chance: int  # hits that errors in the child's reads are not expected to give any substitution

    @cached_property
    def places(self) -> Array:
        return self.variants >> PLACE

    @cached_property
    def _alleles(self) -> dict[str, Hits]:
        telling = self.telling[:, None]
        return {name: hits._replace(counts=(hits.counts * telling).max(2)) for name, hits in self.at_sites.items()}

    def heterozygous(self, name: str | None) -> Array:
        if name not in self._alleles:
            return np.zeros(len(self.keys), bool)
        hits = self._alleles[name]
        return hits.has.all(1) & (hits.counts.max(1) <= 3 * hits.depth + 1)  # more are a collapsed repeat

    def only(self, name: str | None) -> Array:
        """Sites x alleles: whether this member has that allele and not the other."""
        if name not in self._alleles:
            return np.zeros((len(self.keys), 2), bool)
        return self._alleles[name].has & self._alleles[name].lacks[:, ::-1]

    def passed(self, child: str, other_parent: str | None) -> Array:
        """Sites x alleles: whether Mendel's rules show that `child` has it from the parent that is not the other."""
        return self.only(child) | (self.heterozygous(child)[:, None] & self.only(other_parent)[:, ::-1])

    def telling_keys(self, sites: Array) -> Array:
        return np.where(self.telling[sites, None], self.keys[sites], NO_KEY)


def _beyond_chance(decoys: Array, bases: int) -> int:
    """From the hits on substitutions chosen blindly, taken for Poisson; the few with many hits are true variants."""
    rate = np.minimum(decoys, 2).sum() / max(1, len(decoys))
    hits, expected = 1, 3 * bases * rate
    while expected > CHANCE_CANDIDATES:
        hits += 1
        expected *= rate / hits
    return hits


def survey(
    own: Mapping[str, Array],
    others: Sequence[Array],
    members: Mapping[str, Member],
    child: str,
    parent: str | None,
    threads: int | None,
) -> Survey:
    """`own` are the haplotigs that `parent` gave to `child`, and `others` the rest."""
    haplotype = Haplotype(own)
    text = haplotype.text

    def in_pieces(*texts: Array) -> Iterator[Array]:
        return (piece for letters in texts for _, piece in pieces(letters))

    anchors, found = Anchors(text), []
    for name in (child, parent):
        if name is not None and name in members:
            paths = members[name].paths
            texts = file_texts(paths, f"finding variants in {name}") if paths else in_pieces(*others)
            found.append(anchors.variants(texts, members[name].assembled, threads))
    del anchors
    variants, unseen = np.unique(np.concatenate(found)), np.zeros(0, np.int64)
    if parent is not None and parent in members:
        label = f"seeking the haplotigs in {parent}"
        unseen = unseen_starts(text, members[parent].paths, members[parent].assembled, label, threads)
    keys, unseen_keys = site_keys(text, variants), keys_at(text, unseen)
    spaced = np.arange(MARGIN, len(text) - MARGIN, len(text) // CONTROLS + 1)
    controls, decoys = site_keys(text, substitutions(spaced, (CODES[text[spaced]] + 1 + spaced % 3) & 3)).swapaxes(0, 1)
    panel = Panel(np.concatenate([keys.reshape(-1), unseen_keys, controls[:, 0], decoys.reshape(-1)]))
    copies = panel.in_texts(in_pieces(text), threads)
    at_sites, at_unseen, least = {}, {}, 1
    for name, member in members.items():
        if member.paths:
            counts = panel.in_files(member.paths, f"counting alleles in {name}", threads)
        else:
            counts = np.maximum(copies, panel.in_texts(in_pieces(*others), threads))
        sites, around, ordinary, errors = np.split(counts, np.cumsum([keys.size, len(unseen), len(controls)]))
        if name == child and not member.assembled:
            least = _beyond_chance(errors.reshape(decoys.shape).max(1), len(text))
        depth = 1.0 if member.assembled else copy_depth(ordinary)
        at_sites[name] = Hits(sites.reshape(keys.shape), depth, member.assembled)
        at_unseen[name] = Hits(around, depth, member.assembled)
    copies = copies[: keys.size].reshape(keys.shape)
    telling = (copies[:, 0] == 1) & (copies[:, 1] == 0)
    return Survey(haplotype, variants, keys, telling, at_sites, unseen, unseen_keys, at_unseen, least)
