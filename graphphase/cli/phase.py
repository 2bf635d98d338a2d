"""`graphphase phase`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import (
    add_curation,
    add_graph,
    add_ploidy,
    add_scheduler,
    add_seed,
    add_solver_options,
    keywords,
    positive_int,
)
from graphphase.cli.markers import add_reference


def configure(parser: argparse.ArgumentParser) -> None:
    add_graph(parser)
    add_ploidy(parser)
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="folder to write")
    parser.add_argument("--sample", default="parent", metavar="NAME", help="names the sequences; default: parent")

    evidence = parser.add_argument_group("evidence: reads of the offspring, or their counts")
    many = {"nargs": "+", "action": "extend", "default": []}
    for flag, metavar, text in (
        ("--offspring", "FOLDER|FILES|SHEET", "the offspring's reads"),
        ("--other-parent", "READS", "reads of the other parent, if it was sequenced"),
        ("--counts", "COUNTS", "the output of `count`, or OUT/counts of an earlier run"),
        ("--reads", "PARENT_READS", "the parent's reads or their alignments, if the graph's depths are poor"),
        ("--exclude-samples", "NAME", "offspring to leave out"),
    ):
        evidence.add_argument(flag, metavar=metavar, help=text, **many)  # type: ignore[arg-type]
    evidence.add_argument("--selfed", action="store_true", help="the offspring come from selfing the parent")
    evidence.add_argument("-k", type=positive_int, metavar="K", help="length of the markers, as in `markers`")
    add_reference(parser)

    further = parser.add_argument_group("further evidence, for the nodes that the offspring leave open")
    for flag, metavar, text in (
        ("--contacts", "FILE", "Hi-C or Pore-C as pairs, BAM or PAF; add the earlier OUT if aligned to its haplotigs"),
        ("--alignments", "GAF", "ultra-long reads aligned to the graph"),
    ):
        further.add_argument(flag, metavar=metavar, help=text, **many)  # type: ignore[arg-type]

    parser.add_argument("--solver", default="inheritance", metavar="S", help="default: inheritance; see `solvers`")
    parser.add_argument("--chromosomes", type=positive_int, metavar="N", help="their number, as a hint")
    add_solver_options(parser)
    add_curation(parser)
    add_seed(parser)
    add_scheduler(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.phase import phase_files

    phase_files(out=args.output, **keywords(args, "output"))
