from __future__ import annotations

import argparse

from graphphase.cli.arguments import add_graph, add_ploidy
from graphphase.cli.markers import add_reference


def configure(parser: argparse.ArgumentParser) -> None:
    add_graph(parser)
    add_ploidy(parser)
    parser.add_argument(
        "--reads",
        nargs="+",
        action="extend",
        default=[],
        metavar="READS",
        help="the reads that the graph was made of, or their alignments to its segments (default: its depth tags)",
    )
    parser.add_argument("-o", "--output", required=True, metavar="TSV", help="table to write")
    add_reference(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.dosage import run_dosage

    run_dosage(
        args.graph, args.output, ploidy=args.ploidy, reads=args.reads, reference=args.reference, threads=args.threads
    )
