"""Keeping from the painting what does not fit the panel, and saying what that was."""

from __future__ import annotations

from collections import defaultdict
from itertools import compress

import numpy as np

from graphphase._log import log
from graphphase.errors import EvidenceError, listing
from graphphase.graph.columns import Array
from graphphase.tools.ancestry.li_stephens import UNKNOWN
from graphphase.tools.ancestry.misfit import find_flipped_sites, find_misfits
from graphphase.tools.ancestry.panel import Shared
from graphphase.tools.ancestry.targets import Targets
from graphphase.tools.ancestry.tracts import model_of

FLIPPED = "their alleles are flipped against the panel's, with 0 for 1 and 1 for 0"
FOREIGN = (
    "their alleles are hardly more like the panel's than by chance, as when many sites are flipped, "
    "the positions are of another genome build, or the panel has no related population"
)
REMEDY = "check the build, and REF and ALT of both files against one reference, as with `bcftools +fixref`"
MOSTLY = 0.5  # share of a contig's haplotypes; if so many are foreign, the rest passed by luck


class Screen:
    """Takes a contig at a time."""

    def __init__(self, targets: Targets, threads: int | None) -> None:
        self._targets, self._threads = targets, threads
        # Per cause and whether it holds for all targets; then per contig, the samples.
        self._misfits = defaultdict[tuple[str, bool], dict[str, Array]](dict)
        self._flipped: list[str] = []  # the first few sites of each contig
        self.flipped_sites = 0

    def passed(self, shared: Shared, cm: Array) -> tuple[Shared, Array] | None:
        """Without the flipped sites, and with the alleles of foreign samples unknown. None if nothing is left."""
        panel, targets = model_of(shared, cm)
        if not targets:
            return None
        misfits = find_misfits(panel, shared.individual, list(targets.values()), self._threads)
        if misfits.foreign.any():
            owner = self._targets.owner[list(targets)]
            flipped = 2 * misfits.flipped.sum() > misfits.foreign.sum()
            samples = np.unique(owner if not flipped and misfits.foreign.mean() > MOSTLY else owner[misfits.foreign])
            self._misfits[FLIPPED if flipped else FOREIGN, bool(np.isin(owner, samples).all())][shared.contig] = samples
            shared.targets[np.isin(self._targets.owner, samples)] = UNKNOWN
            panel, targets = model_of(shared, cm)
            if not targets:
                return None

        sites = find_flipped_sites(panel, list(targets.values()), self._threads)
        if not sites.any():
            return shared, cm
        self.flipped_sites += int(sites.sum())
        self._flipped += [f"{shared.contig}:{position}" for position in shared.sites["position"][sites][:3]]
        shared = shared.keeping(~sites)
        return (shared, cm[~sites]) if (shared.targets & UNKNOWN != UNKNOWN).any() else None

    def report(self, any_painted: bool) -> None:
        """Warns of what was kept back; refuses the targets if that was all."""
        for (cause, everyone), contigs in self._misfits.items():
            own = np.isin(np.arange(len(self._targets.samples)), np.concatenate(list(contigs.values())))
            who = "the targets" if everyone else listing(list(compress(self._targets.samples, own)))
            problem = f"{who} cannot be painted on {listing(list(contigs))}: {cause}"
            if not any_painted:
                raise EvidenceError(f"{self._targets.path}: {problem}", REMEDY)
            log.warning("%s; %s", problem, REMEDY)
        if self.flipped_sites:
            message = "%d sites are not used, since the targets' alleles look flipped against the panel's, as at %s; %s"
            log.warning(message, self.flipped_sites, ", ".join(self._flipped[:3]), REMEDY)
