"""Holding walks against the contacts along them."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from graphphase.evidence.contacts.bins import ContactBins
from graphphase.graph.assembly import flip
from graphphase.graph.columns import Array
from graphphase.graph.topology.survey import Roads, Stretch
from graphphase.haplotigs.paths import Step, Walk

BLUR = 2.0  # windows around a dip, in which any link may be the false one


def stretch_of(walk: Walk, lengths: Array) -> Stretch:
    vertex, overlap, gap, _ = np.array(walk, np.int64).T
    return Stretch(vertex, np.cumsum(lengths[vertex >> 1] - overlap + gap))


def cut_at_dips(walks: list[Walk], bins: ContactBins) -> list[Walk]:
    """The walks, cut where contacts do not bear them out: a repeat can link distant places of one haplotype."""
    stretches, parts = [stretch_of(walk, bins.lengths) for walk in walks], []
    for walk, stretch, dips in zip(walks, stretches, bins.dips_along(stretches), strict=True):
        doubtful = (np.abs(stretch.end[:-1, None] - dips) <= BLUR * bins.window).any(1)
        for start, stop in pairwise([0, *(np.flatnonzero(doubtful) + 1).tolist(), len(walk)]):
            if bins.mask[stretch.vertex[start:stop] >> 1].any():
                parts.append([Step(walk[start].vertex), *walk[start + 1 : stop]])
    return parts


def roads_along(walks: list[Walk], bins: ContactBins, roads: Roads) -> Roads:
    """`roads` with only the steps between labelled nodes that these walks take, since a false link folds an island."""
    steps = []
    for walk in walks:
        vertex, end = stretch_of(walk, bins.lengths)
        labelled = bins.mask[vertex >> 1] > 0
        vertex, end = vertex[labelled], end[labelled]
        advance = np.diff(end) - bins.lengths[vertex[1:] >> 1]
        steps += [(vertex[:-1], vertex[1:], advance), (flip(vertex[1:]), flip(vertex[:-1]), advance)]
    tail, head, advance = np.unique(np.hstack(steps), axis=1).astype(np.int64, order="C")
    starts = np.searchsorted(tail, np.arange(len(roads.starts)))
    return roads._replace(starts=starts, heads=head, advance=advance, toll=np.zeros(len(head), np.int64))
