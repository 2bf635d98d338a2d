"""What each offspring inherited, from the gametes that a solver of marker graphs has followed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from graphphase._jit import kernel
from graphphase.graph.columns import Array, Table
from graphphase.graph.result import Result
from graphphase.graph.variants.marker_graph import MarkerGraph
from graphphase.models.meiosis import sure_changes


@kernel
def _chromatids(states: Array, best: Array, out: Array) -> None:
    """A crossover replaces one chromatid's haplotype and leaves the others in their places."""
    loci, progeny, chromatids = out.shape
    for o in range(progeny):
        for locus in range(loci):
            left, here = states[best[locus, o]].copy(), out[locus, o]
            for slot in range(chromatids):
                here[slot] = -1
                if locus and left[out[locus - 1, o, slot]]:
                    here[slot] = out[locus - 1, o, slot]
                    left[here[slot]] -= 1
            for slot in range(chromatids):
                if here[slot] < 0:
                    here[slot] = np.argmax(left > 0)
                    left[here[slot]] -= 1


@kernel(allocates=False)
def _agreement(kinds: Array, locus: Array, posterior: Array, best: Array, out: Array) -> None:
    for site in range(len(locus)):
        for o in range(out.shape[1]):
            for state in range(kinds.shape[1]):
                if kinds[site, state] == kinds[site, best[locus[site], o]]:
                    out[site, o] += posterior[locus[site], state, o]


@dataclass(frozen=True)
class Gametes:
    """Of one brood: what a parent gave to its crossed offspring, or to its selfs, which got two gametes."""

    parent: int
    selfed: bool
    samples: Array  # rows of the graph's samples
    states: Array  # states x haplotypes: copies
    posterior: Array  # loci x states x those samples
    contig: Array  # per locus

    @classmethod
    def of(cls, graph: MarkerGraph, result: Result) -> list[Gametes]:
        """A result without the table `broods` is of one family, and has a brood for each parent."""
        loci, used = result.tables["loci"], np.flatnonzero(result.tables["samples"]["used"])
        broods = [(parent, len(graph.parents) == 1, used) for parent in range(len(graph.parents))]
        if table := result.tables.get("broods"):
            broods = list(zip(table["parent"].tolist(), table["selfed"].tolist(), table["samples"], strict=True))
        return [
            cls(*brood, np.array(result.tables[f"gametes{at}"]["copies"]), loci[f"posterior{at}"], loci["group"])
            for at, brood in enumerate(broods)
        ]

    @cached_property
    def _best(self) -> Array:
        return self.posterior.argmax(1)

    @cached_property
    def chromatids(self) -> Array:
        """Loci x progeny x chromatids: the parent's haplotype that each most likely copies."""
        out = np.empty((*self._best.shape, self.states[0].sum()), np.int8)
        _chromatids(self.states, self._best, out)
        return out

    def copies(self) -> Array:
        """Loci x haplotypes x progeny: the expected number."""
        return self.states.T @ self.posterior

    def double_reduction(self) -> Array:
        """Per locus, the share of the gametes that hold a haplotype twice."""
        return self.posterior[:, self.states.max(1) > 1].sum(1).mean(1)

    def alleles(self, values: Array, locus: Array) -> tuple[Array, Array]:
        """At sites with these parental alleles: sites x progeny x chromatids, and the chance that they are right."""
        alleles = values[np.arange(len(locus))[:, None, None], self.chromatids[locus]]
        first = (values[:, :, None] == values[:, None, :]).argmax(2)  # an allele goes by the first haplotype with it
        chance = np.zeros(alleles.shape[:2], np.float32)
        _agreement((self.states[0].sum() + 1) ** first @ self.states.T, locus, self.posterior, self._best, chance)
        return alleles, chance

    def crossovers(self) -> Table:
        """Between the loci `left` and `right` a sample's gamete loses and gains haplotypes, as `change` says."""
        sample, left, right, change = sure_changes(self.states, self.posterior)
        found = Table({"sample": sample, "left": left, "right": right, "change": change})
        return found.take(self.contig[left] == self.contig[right])
