from __future__ import annotations

import argparse

from graphphase.cli.arguments import add_scheduler, keywords
from graphphase.cli.markers import add_reference


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("index", metavar="INDEX", help="the output of `graphphase markers`")
    parser.add_argument("samples", nargs="+", metavar="FOLDER|FILES|SHEET", help="the samples' reads")
    parser.add_argument("--sample", metavar="NAME", help="count only this sample; or, the name of the sample in FILES")
    parser.add_argument(
        "-o", "--output", required=True, metavar="COUNTS", help="folder to write; NAME.tsv gets totals per node as text"
    )
    parser.add_argument("--allow-empty", action="store_true", help="only warn if no sample has usable reads")
    add_reference(parser)
    add_scheduler(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.count import run_count

    run_count(args.index, **keywords(args, "index"))
