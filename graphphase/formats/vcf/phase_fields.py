"""The phase of VCF calls, in each of the ways that it is written: `|` with `PS` or `PSL`, and `HP` of two kinds."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from graphphase.formats.vcf.calls import (
    NAMED,
    ORDERED,
    UNMARKED,
    read_integers,
    read_label_lists,
    read_labels,
    read_marked_genotypes,
)
from graphphase.formats.vcf.reader import Header, Records
from graphphase.graph.columns import Array
from graphphase.graph.variants.variant_graph import ABSENT, MISSING, pad_genotypes, ploidies

DOUBTFUL = 10  # PQ

_Haplotype = tuple[int, int]  # a name in PSL, and its place in GT if a call repeats the name, else -1


@dataclass(frozen=True)
class Calls:
    alleles: Array  # records x samples x ploidy; in haplotype order where there is a phase set
    phase_set: Array  # records x samples; -1 where the call is not phased
    stated: Array  # records x samples: whether the call states any phase, if only of some alleles


def read_calls(records: Records, samples: Array) -> Calls:
    """Genotypes with their phase. Without PS or PSL, the set is 0.

    A call that is phased in part counts as phased if its other alleles are all the same, for then their order is too.
    """
    alleles, marks = read_marked_genotypes(records, samples)
    phase_set = np.where(marks == ORDERED, np.maximum(read_labels(records, "PS", samples), 0), -1)
    calls = Calls(alleles, phase_set, marks != UNMARKED)
    return _with_hp(_with_psl(calls, records, samples), records, samples)


def is_doubtful(records: Records, samples: Array) -> Array:
    """Records x samples: whether PQ, or any of PSQ, is a whole number below `DOUBTFUL`. Programs write all sorts."""
    qualities = np.dstack([read_labels(records, "PQ", samples), read_label_lists(records, "PSQ", samples)])
    return np.asarray(((qualities >= 0) & (qualities < DOUBTFUL)).any(2))


def _whatshap_phased_last(header: Header) -> bool:
    traces = (b'##commandline="(whatshap', b"##source=graphphase")
    return next((line for line in reversed(header.lines) if line.startswith(traces)), b"").startswith(traces[0])


def _with_hp(calls: Calls, records: Records, samples: Array) -> Calls:
    """HP is a list of `SET-NUMBER`. GATK and we number the haplotype of each allele of GT; WhatsHap numbers the allele
    of each haplotype. The two differ for polyploids and for a second ALT."""
    tagged = read_integers(records, "HP", samples)
    if tagged.shape[2] < 4:
        return calls
    alleles, width = calls.alleles, calls.alleles.shape[2]
    held, sets = alleles != ABSENT, pad_genotypes(tagged[..., ::2], width)
    whole = (ploidies(tagged) == 2 * ploidies(alleles)) & (sets[..., 0] >= 0)
    whole &= ((sets == sets[..., :1]) | ~held).all(2)
    last = np.iinfo(np.int32).max  # sorts the padding to the end
    numbers = np.where(held, pad_genotypes(tagged[..., 1::2], width) - 1, last)
    ascending = np.sort(numbers)
    of_haplotypes = whole & ((ascending == np.arange(width)) | ~held).all(2)
    of_alleles = whole & ((ascending == np.sort(np.where(held, alleles.astype(np.int32), last))) | ~held).all(2)

    # A call such as 0/1/2 fits both. It follows the sample's other calls, or else the program that wrote the file.
    lead = (of_alleles & ~of_haplotypes).sum(0) - (of_haplotypes & ~of_alleles).sum(0)
    of_alleles &= ~of_haplotypes | np.where(lead == 0, _whatshap_phased_last(records.header), lead > 0)
    ordered = np.where(of_haplotypes[..., None], np.take_along_axis(alleles, np.argsort(numbers), 2), alleles)
    ordered = np.where(of_alleles[..., None] & held, numbers, ordered).astype(alleles.dtype)
    phase_set = np.where(of_haplotypes | of_alleles, sets[..., 0], calls.phase_set)
    return Calls(ordered, phase_set, calls.stated | (tagged[..., 0] >= 0))


class _NamedHaplotypes:
    """Gathers the haplotypes that PSL names, for one sample and ploidy, into blocks in which each keeps one place."""

    def __init__(self) -> None:
        self._blocks: list[set[int]] = []  # the places that have a name
        self._homes: dict[_Haplotype, tuple[int, int]] = {}  # block and place
        self._known: dict[tuple[int, ...], tuple[int, list[int]]] = {}

    def arrange(self, names: tuple[int, ...]) -> tuple[int, list[int]]:
        """The block of a call with these names, and each allele's place in it."""
        if names not in self._known:
            self._known[names] = self._settle(names)
        return self._known[names]

    def _settle(self, names: tuple[int, ...]) -> tuple[int, list[int]]:
        # Some programs give all alleles the name of their block, as in PS. The place in GT then tells them apart.
        named = {
            at: (name, at if names.count(name) > 1 or (name, at) in self._homes else -1)
            for at, name in enumerate(names)
            if name != MISSING
        }
        homes = {at: self._homes[key] for at, key in named.items() if key in self._homes}
        block = Counter(block for block, _ in homes.values()).most_common(1)[0][0] if homes else -1
        places = {at: place for at, (own, place) in homes.items() if own == block}
        rest = [at for at in range(len(names)) if at not in places]
        free = [place for place in range(len(names)) if place not in places.values()]

        # New names may take the free places if there is no choice, or if no earlier call told those places apart.
        fits = block >= 0 and len(free) == len(rest)
        if fits and (len(rest) < 2 or named.keys().isdisjoint(rest) or self._blocks[block].isdisjoint(free)):
            places |= dict(zip(rest, free, strict=True))
        else:
            block, places = len(self._blocks), {at: at for at in range(len(names))}
            self._blocks.append(set())
        for at, key in named.items():
            self._homes[key] = block, places[at]
            self._blocks[block].add(places[at])
        return block, [places[at] for at in range(len(names))]


# A name holds for the whole file, so what is known of names lasts as long as the file's header does.
_NAMES_BY_FILE = WeakKeyDictionary[Header, dict[tuple[int, int], _NamedHaplotypes]]()


def _with_psl(calls: Calls, records: Records, samples: Array) -> Calls:
    """PSL names each allele's haplotype, so the order of GT means nothing."""
    names = read_label_lists(records, "PSL", samples)
    listed = (names >= 0).any(2)
    if not listed.any():
        return calls
    alleles, width = calls.alleles.copy(), calls.alleles.shape[2]
    usable = listed & (calls.phase_set >= 0) & (ploidies(names) == ploidies(alleles))
    names = pad_genotypes(names, width)
    unnamed = np.where(names == MISSING, alleles, ABSENT)
    usable &= ((unnamed == unnamed.max(2, keepdims=True)) | (unnamed == ABSENT)).all(2)

    rows, columns = np.nonzero(usable)
    keys = np.column_stack([samples[columns], names[usable]])
    distinct, first, inverse = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    blocks, places = np.zeros(len(distinct), np.int64), np.tile(np.arange(width), (len(distinct), 1))
    known = _NAMES_BY_FILE.setdefault(records.header, {})
    for at in np.argsort(first).tolist():
        sample, *own = distinct[at][distinct[at] != ABSENT].tolist()
        block, places[at, : len(own)] = known.setdefault((sample, len(own)), _NamedHaplotypes()).arrange(tuple(own))
        blocks[at] = NAMED | len(own) << 40 | block
    alleles[rows[:, None], columns[:, None], places[inverse.ravel()]] = calls.alleles[usable]
    phase_set = np.where(listed, -1, calls.phase_set)
    phase_set[usable] = blocks[inverse.ravel()]
    return Calls(alleles, phase_set, calls.stated)
