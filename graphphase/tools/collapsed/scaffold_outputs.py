"""Writing scaffolds: as FASTA, AGP and GFA, with the variants lifted to them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import count, pairwise
from pathlib import Path

import numpy as np

from graphphase.formats.files.output import PathLike
from graphphase.formats.gfa.read_write import with_jumps, with_paths, write_gfa
from graphphase.formats.sequences.agp import PAIRS, Component, write_agp
from graphphase.formats.sequences.fasta import write_records
from graphphase.graph.assembly import AssemblyGraph
from graphphase.graph.columns import Array, Strings
from graphphase.haplotigs.spelling import COMPLEMENT
from graphphase.tools.collapsed.contigs import Contigs
from graphphase.tools.collapsed.scaffolding import MIN_GAP, Layout, Part
from graphphase.tools.collapsed.vcf_lift import Place, lift_vcf

FILES = FASTA, AGP, GFA, VCF = "scaffolds.fa", "scaffolds.agp", "scaffolds.gfa", "scaffolds.vcf.gz"


def _names(contigs: Contigs, layout: Layout) -> list[str]:
    """Each round has a prefix of its own: AGP and GFA hold the old names beside the new."""
    prefixes = (f"scaffold{round_}_" for round_ in count(1))
    prefix = next(prefix for prefix in prefixes if not any(name.startswith(prefix) for name in contigs.names))
    return [f"{prefix}{number + 1}" for number in range(len(layout.scaffolds))]


def _spelled(contigs: Contigs, layout: Layout) -> Iterator[Array]:
    for parts, length in zip(layout.scaffolds, layout.lengths, strict=True):
        letters = np.full(length, ord("N"), np.uint8)
        for part in parts:
            own, start = contigs[part.vertex >> 1], layout.start[part.vertex >> 1]
            letters[start : start + len(own)] = COMPLEMENT[own[::-1]] if part.vertex & 1 else own
        yield letters


def _component(contigs: Contigs, part: Part) -> Component:
    row = part.vertex >> 1
    return Component(contigs.names[row], contigs.lengths[row], "+-"[part.vertex & 1], max(part.gap, MIN_GAP), PAIRS)


def _graph(contigs: Contigs, layout: Layout, names: list[str]) -> AssemblyGraph:
    nodes = {"name": contigs.names, "length": contigs.lengths, "sequence": Strings(contigs.letters, contigs.offsets)}
    jumps = [(a.vertex, b.vertex, b.gap) for parts in layout.scaffolds for a, b in pairwise(parts)]
    graph = with_jumps(AssemblyGraph(nodes), *np.array(jumps, np.int64).reshape(-1, 3).T)
    steps = [[part.vertex for part in parts] for parts in layout.scaffolds]
    return with_paths(graph, names, steps, [[at > 0 for at in range(len(path))] for path in steps])


def write_scaffolds(folder: Path, contigs: Contigs, layout: Layout, vcf: PathLike) -> Counter[str]:
    """Returns the counts of `lift_vcf`."""
    names = _names(contigs, layout)
    write_records(folder / FASTA, zip(names, _spelled(contigs, layout), strict=True))
    components = ([_component(contigs, part) for part in parts] for parts in layout.scaffolds)
    write_agp(folder / AGP, dict(zip(names, components, strict=True)))
    write_gfa(_graph(contigs, layout, names), folder / GFA)
    places = {
        contigs.names[row]: Place(names[layout.scaffold[row]], int(layout.start[row]), bool(layout.reverse[row]))
        for row in np.lexsort((layout.start, layout.scaffold)).tolist()
    }
    return lift_vcf(vcf, folder / VCF, contigs, places, dict(zip(names, layout.lengths.tolist(), strict=True)))
