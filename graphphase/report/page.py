"""`report.html`: one file that needs no network and runs no script."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import PurePath
from typing import Any

from graphphase.formats.output import PathLike, atomic_write
from graphphase.graph.labels import chromosome_name
from graphphase.graph.result import Result
from graphphase.haplotigs.paths import Haplotigs
from graphphase.report import colours, panels, units
from graphphase.report.sections import Sections

# In the order in which people need them.
FILE_GUIDE = {
    "haplotigs.fa": "The sequence of each haplotig, named SAMPLE#HAPLOTYPE#CHROMOSOME.PIECE. N fills its gaps.",
    "untransmitted.fa": "The father's (3) and the mother's (4) haplotype that the child did not get.",
    "de_novo.tsv": "What the child has and neither parent does.",
    "copies.tsv": "Each member's copies of each node.",
    "transmissions.csv": "Carriers and transmissions, to load beside the graph in Bandage.",
    "upset.png": "How much of the graph each set of members carries.",
    "scaffolds.fa": "One record per chromosome and haplotype: its haplotigs in order.",
    "unplaced.fa": "All sequence that is in no haplotig.",
    "verkko_paths.tsv": "The haplotigs as paths, from which verkko --paths makes their real sequence.",
    "nodes.tsv": "Each node's chromosome, haplotypes, map position, quality and flags.",
    "phased.gfa": "The graph with colours, labels and a path per haplotig. Open it in Bandage.",
    "chromosomes": "The same for each chromosome, without sequence, which Bandage opens quickly.",
    "hifiasm_5.tsv": "Each haplotype's reads, for hifiasm -5.",
    "hifiasm_3.txt": "The reads of haplotype 1 alone, for hifiasm -3.",
    "hifiasm_4.txt": "The reads of haplotype 2 alone, for hifiasm -4.",
    "bandage.csv": "Colours and labels, to load beside the graph in Bandage.",
    "scaffolds.agp": "How the scaffolds are built from the haplotigs.",
    "scaffolds.tsv": "What decided each haplotig's order and orientation, and where that is uncertain.",
    "samples.tsv": "Each sample's depth, and whether it was used.",
    "crossovers.tsv": "Each crossover, with its offspring and interval.",
    "misjoins.tsv": "Nodes that belong to two places.",
    "aneuploids.tsv": "Offspring with missing or extra copies.",
    "distortion.tsv": "Haplotypes that are inherited too often or too seldom.",
    "counts.tsv": "Marker hits per node and sample.",
    "graphphase_mqc.json": "The headline figures, for MultiQC.",
    "summary.json": "The figures, parameters and warnings of this run, for scripts.",
}
STATUS_GUIDE = {
    "stranger": "not an offspring of this parent",
    "duplicate": "the same plant as a deeper sample",
    "self": "both gametes come from this parent",
    "mixture": "DNA of more than one plant",
    "self_or_mixture": "more than one gamete of this parent",
    "outcross": "only one gamete of this parent, in a selfed family",
    "parent": "the assembled parent itself",
    "other_parent": "the other parent",
    "empty": "hardly any hits",
    "excluded": "named in --exclude-samples",
}


def render_report(result: Result, haplotigs: Haplotigs, summary: Mapping[str, Any], files: Collection[str]) -> str:
    """`summary` is what `summary.json` holds, and `files` names what lies beside the report."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader(__package__, ".")
    pages = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    pages.filters.update(size=units.size, percent=units.percent, plain=units.plain, counted=units.counted)
    pages.filters.update(chromosome=chromosome_name, file_name=lambda path: PurePath(path).name)
    pages.globals.update(colours=colours, panels=panels, ploidy=result.phasing.ploidy, statuses=STATUS_GUIDE)
    return pages.get_template("page.html").render(
        sections=Sections(haplotigs.graph, result, haplotigs),
        summary=summary,
        sample=result.sample,
        files={name: text for name, text in FILE_GUIDE.items() if name in files},
    )


def write_report(
    path: PathLike, result: Result, haplotigs: Haplotigs, summary: Mapping[str, Any], files: Collection[str]
) -> None:
    page = render_report(result, haplotigs, summary, files)
    with atomic_write(path) as stream:
        stream.write(page.encode(errors="replace"))  # a file's name need not be valid Unicode
