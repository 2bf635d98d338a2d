"""`graphphase tree`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import positive_int
from graphphase.cli.phased import add_chromosome, add_only_snvs, add_sample, add_vcf, options, print_columns

_SHOWN = {
    "root split": "split",
    "trees": "trees",
    "share": "share",
    "by chance": "expected_share",
    "stem": "stem",
    "stem by chance": "expected_stem",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_vcf(parser)
    parser.add_argument("-o", "--out", required=True, metavar="FOLDER", help="for the trees, tables and plot")
    add_sample(parser)
    add_chromosome(parser)
    add_only_snvs(parser)
    parser.add_argument(
        "--outgroup",
        dest="outgroups",
        action="append",
        default=[],
        metavar="NAME",
        help="another sample of the VCF, phased or not, or REF for the reference; may be repeated",
    )
    parser.add_argument(
        "--window", type=positive_int, metavar="BP", help="cut longer blocks; default: into about 100 variants each"
    )
    parser.add_argument(
        "--min-variants", type=positive_int, default=20, metavar="N", help="the fewest for a tree; default: 20"
    )


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.tree import tree_files

    names = "sample chromosomes only_snvs outgroups window min_variants"
    summary = tree_files(args.vcf, args.out, **options(args, names))
    if not args.quiet:
        rows = [{key: "." if value is None else value for key, value in row.items()} for row in summary["splits"]]
        print_columns(args, rows, _SHOWN)
        print(f"{summary['verdict']}: {summary['reason']}")
