"""Joining the alignments of one molecule: mates, and the parts of a split read."""

from __future__ import annotations

import numpy as np

from graphphase.formats.alignments import bam
from graphphase.graph.columns import Ragged, Table, offsets_of
from graphphase.graph.variants.read_graph import CALL_COLUMNS, keep_calls

MATE_DISTANCE = 100_000  # bases; mates further apart are not of one molecule


def join_alignments(alignments: Table, distance: int) -> Table:
    """Alignments with `file`, `key`, `flag`, `start` and `end`, as reads. Parts further apart than `distance` stay so.

    Where two parts call one site, the better call counts if they agree, and neither if they do not.
    """
    order = np.lexsort([alignments[name] for name in ("start", "key", "sample", "file")])
    file, sample, key, flag, start, end = (
        alignments[n][order] for n in ("file", "sample", "key", "flag", "start", "end")
    )
    reach = np.where(flag[1:] & bam.PAIRED, max(distance, MATE_DISTANCE), distance)
    apart = (np.diff(file) != 0) | (np.diff(sample) != 0) | (key[1:] != key[:-1]) | (start[1:] - end[:-1] > reach)
    group = np.cumsum(np.append(True, apart)) - 1
    # Two whole reads, or two first or last mates, under one name, as in merged files, are not one molecule.
    role = flag & (bam.PAIRED | bam.FIRST | bam.LAST | bam.SUPPLEMENTARY)
    roles = 0, bam.PAIRED | bam.FIRST, bam.PAIRED | bam.LAST
    namesakes = np.max([np.bincount(group, role == unique) for unique in roles], axis=0) > 1
    opens = np.append(True, apart) | namesakes[group]
    reads = Table({name: alignments[name] for name in ("name", "sample", *CALL_COLUMNS)})
    if opens.all():
        return reads
    read = np.empty(len(order), np.int64)
    firsts = np.sort(order[opens])
    read[order] = np.searchsorted(firsts, order[opens])[np.cumsum(opens) - 1]
    owner, site = read[reads["site"].rows], reads["site"].values
    calls = np.argsort(owner * (int(site.max()) + 1) + site, kind="stable")
    owner, site, allele, quality = owner[calls], *(reads[name].values[calls] for name in CALL_COLUMNS)
    runs = np.flatnonzero(np.append(True, (np.diff(owner) != 0) | (np.diff(site) != 0)))
    agreed = np.minimum.reduceat(allele, runs) == np.maximum.reduceat(allele, runs)
    offsets = offsets_of(np.bincount(owner[runs], minlength=len(firsts)))
    values = {"site": site[runs], "allele": allele[runs], "quality": np.maximum.reduceat(quality, runs)}
    joined = Table({"name": reads["name"].take(firsts), "sample": reads["sample"][firsts]})
    return keep_calls(joined.with_columns(**{name: Ragged(v, offsets) for name, v in values.items()}), agreed)
