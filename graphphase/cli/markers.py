"""`graphphase markers`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_graph(parser)
    parser.add_argument("-o", "--output", required=True, metavar="INDEX", help="folder to write")
    arguments.add_other_parent(parser)
    arguments.add_k(parser)
    arguments.add_reference(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.assembly.counting.markers import run_markers

    run_markers(args.graph, **arguments.keywords(args, "graph"))
