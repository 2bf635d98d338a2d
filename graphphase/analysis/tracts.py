"""Ancestry over a whole genome: the tracts of each contig, and each sample's shares."""

from __future__ import annotations

import numpy as np

from graphphase._log import progress
from graphphase.analysis.ancestry import PERCENT, fit_rates, painted, panel_of, resampled
from graphphase.evidence.panel import PanelReader, Shared, Targets
from graphphase.graph.columns import Array, Table
from graphphase.models.li_stephens import Rates

ENOUGH_CM = 50.0  # the rates are fitted again on each longer contig, until one is this long


def _tracts(position: Array, calls: Array, percent: Array, support: Array | None) -> Table:
    """Runs of one ancestry, with the mean over their sites of its posterior and of the bootstrap's support."""
    haplotype, first = np.nonzero(np.diff(calls, axis=1, prepend=-2))
    starts = haplotype * len(position) + first
    sizes, borders = np.diff(starts, append=calls.size), np.append(position - 1, position[-1])
    columns = {
        "haplotype": haplotype,
        "ancestry": calls[haplotype, first],
        "start": borders[first],
        "end": borders[first + sizes],
    }
    chances = np.take_along_axis(percent, np.maximum(calls, 0)[..., None], 2)
    columns["posterior"] = np.add.reduceat(chances.ravel(), starts, dtype=np.int64) / sizes / PERCENT
    columns["support"] = (
        np.full(len(starts), np.nan)
        if support is None
        else np.add.reduceat(support.ravel(), starts, dtype=float) / sizes
    )
    return Table(columns).take(columns["ancestry"] >= 0)


def _bases(position: Array, calls: Array, percent: Array) -> Array:
    """Haplotypes x ancestries: the expected bases."""
    widths = np.diff(position, append=position[-1] + 1)
    return np.array([(widths * (own >= 0)) @ chances for own, chances in zip(calls, percent, strict=True)], float)


class Painter:
    """Takes a contig at a time. Each of `bootstrap` rounds paints it again from a resampled panel."""

    rates: Rates  # from the first contig on

    def __init__(self, targets: Targets, panel: PanelReader, bootstrap: int, seed: int, threads: int | None) -> None:
        self._targets, self._panel, self._bootstrap, self._seed, self._threads = (
            targets,
            panel,
            bootstrap,
            seed,
            threads,
        )
        self._fitted_cm, self._bases = -1.0, np.zeros((1 + bootstrap, len(targets.samples), len(panel.populations)))
        self.tracts: dict[str, Table] = {}

    def paint(self, shared: Shared, cm: Array) -> tuple[Array, Array]:
        """Haplotypes x sites: the ancestry, or -1 where there is no haplotype; and each ancestry's percentage."""
        sizes, individual, rounds, threads = self._panel.sizes, self._panel.individual, self._bootstrap, self._threads
        model = panel_of(shared.panel, sizes, np.diff(cm, prepend=cm[0]) / 100)
        if self._fitted_cm < min(ENOUGH_CM, np.ptp(cm)):
            self.rates, self._fitted_cm = fit_rates(model, individual, shared.targets, threads), np.ptp(cm)
        position, owner = shared.sites["position"], np.nonzero(self._targets.held)[0]
        rng = np.random.default_rng(abs(self._seed))  # anew, so that a round has one panel on all contigs
        with progress(f"painting {shared.contig}", len(owner) * (1 + rounds)) as advance:
            calls, percent = painted(model, self.rates, shared.targets, threads, advance)
            calls[self._targets.absent(shared.sites)] = -1
            np.add.at(self._bases[0], owner, _bases(position, calls, percent))
            support = np.zeros(calls.shape, np.float32) if rounds else None
            for turn in range(1, 1 + rounds):
                drawn = panel_of(shared.panel, sizes, model.morgans, resampled(individual, sizes, rng))
                again, chances = painted(drawn, self.rates, shared.targets, threads, advance)
                support += (again == calls) / np.float32(rounds)
                np.add.at(self._bases[turn], owner, _bases(position, calls, chances))
        if len(found := _tracts(position, calls, percent, support)):
            self.tracts[shared.contig] = found
        return calls, percent

    def shares(self) -> Array:
        """Rounds x samples x ancestries, with the real panel first; NaN for a sample that is painted nowhere."""
        shares = self._bases / np.maximum(self._bases.sum(2, keepdims=True), 1)
        shares[:, ~self._bases[0].any(1)] = np.nan
        return shares
