"""`graphphase family`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import add_curation, add_graph, add_solver_options


def configure(parser: argparse.ArgumentParser) -> None:
    add_graph(parser)
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="folder to write")
    parser.add_argument("--sample", default="child", metavar="NAME", help="names the sequences; default: child")

    evidence = parser.add_argument_group("evidence")
    evidence.add_argument(
        "--counts",
        required=True,
        metavar="PARENTAL_COUNTS",
        help="a table with the columns node, mat and pat, such as Verkko's unitigs.colors.csv",
    )
    evidence.add_argument(
        "--reads",
        nargs="+",
        action="extend",
        default=[],
        metavar="CHILD_READS",
        help="the child's reads or their alignments, if the graph's depths are poor",
    )
    add_solver_options(parser)
    add_curation(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.family import family_files

    names = ("counts", "reads", "edits", "sample", "min_quality", "threads")
    family_files(args.graph, args.output, options=dict(args.set), **{name: getattr(args, name) for name in names})
