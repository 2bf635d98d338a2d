"""`graphphase dosage`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_graph(parser)
    arguments.add_ploidy(parser)
    parser.add_argument("-o", "--output", required=True, metavar="TSV", help="table to write")
    arguments.add_depth_reads(parser, "the assembled reads")
    arguments.add_reference(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.assembly.dosage import run_dosage

    run_dosage(args.graph, **arguments.keywords(args, "graph"))
