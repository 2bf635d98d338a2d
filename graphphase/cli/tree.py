"""`graphphase tree`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments
from graphphase.cli.columns import print_columns

_SHOWN = {
    "root split": "split",
    "trees": "trees",
    "share": "share",
    "by chance": "expected_share",
    "stem": "stem",
    "stem by chance": "expected_stem",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    arguments.add_vcf(parser)
    arguments.add_out(parser)
    arguments.add_sample(parser)
    arguments.add_chromosome(parser)
    arguments.add_only_snvs(parser)
    text = "another sample of the VCF, phased or not, or REF for the reference; may be repeated"
    add("--outgroup", dest="outgroups", action="append", default=[], metavar="NAME", help=text)
    add("--window", type=arguments.bases, metavar="BASES", help="cut longer blocks; default: about 100 variants each")
    text = "the fewest for a tree; default: 20"
    add("--min-variants", type=arguments.positive_int, default=20, metavar="N", help=text)


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.tree.command import tree_files

    summary = tree_files(**arguments.keywords(args, "threads"))
    if not args.quiet:
        rows = [{key: "." if value is None else value for key, value in row.items()} for row in summary["splits"]]
        print_columns(args, rows, _SHOWN)
        print(f"{summary['verdict']}: {summary['reason']}")
