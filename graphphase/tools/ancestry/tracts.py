"""Ancestry over a whole genome: the tracts of each contig, and each sample's shares."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from graphphase._log import progress
from graphphase._threads import ordered_map
from graphphase.graph.columns import Array, Table
from graphphase.tools.ancestry.calibration import Calibration, calibrate
from graphphase.tools.ancestry.fitting import (
    PERCENT,
    Haplotype,
    fit_rates,
    middle_of,
    panel_of,
    posterior_of,
    resampled,
)
from graphphase.tools.ancestry.li_stephens import UNKNOWN, Panel, Rates
from graphphase.tools.ancestry.panel import Shared
from graphphase.tools.ancestry.targets import Targets

ENOUGH_CM = 50.0  # the rates are fitted again on each longer contig, until one is this long


def model_of(shared: Shared, cm: Array) -> tuple[Panel, dict[int, Haplotype]]:
    """The panel, and by their rows the targets' haplotypes that have a known allele."""
    rows = np.flatnonzero((shared.targets & UNKNOWN != UNKNOWN).any(1)).tolist()
    targets = {row: Haplotype(shared.targets[row], shared.selves[row, shared.individual]) for row in rows}
    return panel_of(shared.panel, shared.sizes, np.diff(cm, prepend=cm[0]) / 100), targets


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
    calibration: Calibration  # likewise

    def __init__(self, targets: Targets, populations: int, bootstrap: int, seed: int, threads: int | None) -> None:
        self._targets, self._bootstrap, self._seed, self._threads = targets, bootstrap, seed, threads
        self._fitted_cm, self._bases = -1.0, np.zeros((1 + bootstrap, len(targets.samples), populations))
        self.tracts: dict[str, Table] = {}

    def _fit(self, shared: Shared, panel: Panel, targets: dict[int, Haplotype]) -> None:
        middle = middle_of(len(panel.alleles))
        panel = panel._replace(alleles=panel.alleles[middle], morgans=panel.morgans[middle])
        own = [target._replace(codes=target.codes[middle]) for target in targets.values()]
        with progress(f"fitting the model to {shared.contig}", 2) as advance:
            self.rates = fit_rates(panel, shared.individual, own, self._threads)
            advance(1)
            self.calibration = calibrate(panel, self.rates, shared.individual, shared.twins, own, self._threads)

    def _painted(
        self, panel: Panel, targets: dict[int, Haplotype], advance: Callable[[float], None]
    ) -> tuple[Array, Array]:
        """The likeliest ancestry, and each ancestry's calibrated percentage."""

        def one(target: Haplotype) -> tuple[Array, Array]:
            posterior, _ = posterior_of(panel, self.rates, target)
            advance(1)
            percent = (PERCENT * self.calibration.applied(posterior)).round()
            return posterior.argmax(1), percent

        calls = np.full((len(self._targets.owner), len(panel.alleles)), -1, np.int8)
        percent = np.zeros((*calls.shape, len(self.rates.shares)), np.uint8)
        for row, found in zip(targets, ordered_map(one, targets.values(), self._threads), strict=True):
            calls[row], percent[row] = found
        return calls, percent

    def paint(self, shared: Shared, cm: Array) -> tuple[Array, Array]:
        """Haplotypes x sites: the ancestry, or -1 where it is unknown; and each ancestry's percentage."""
        panel, targets = model_of(shared, cm)
        if self._fitted_cm < min(ENOUGH_CM, np.ptp(cm)):
            self._fit(shared, panel, targets)
            self._fitted_cm = np.ptp(cm)
        position, owner, rounds = shared.sites["position"], self._targets.owner, self._bootstrap
        rng = np.random.default_rng(abs(self._seed))  # anew, so that contigs with the same samples get the same draws
        with progress(f"painting {shared.contig}", len(targets) * (1 + rounds)) as advance:
            calls, percent = self._painted(panel, targets, advance)
            calls[self._targets.absent(shared.sites)] = -1
            np.add.at(self._bases[0], owner, _bases(position, calls, percent))
            support = np.zeros(calls.shape, np.float32) if rounds else None
            for turn in range(1, 1 + rounds):
                copies = resampled(shared.individual, shared.sizes, rng)
                drawn = panel_of(shared.panel, shared.sizes, panel.morgans, copies)
                again, chances = self._painted(drawn, targets, advance)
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
