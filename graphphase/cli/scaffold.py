"""`graphphase scaffold`"""

from __future__ import annotations

import argparse

from graphphase.cli.arguments import positive_int, whole_number
from graphphase.cli.phased import add_ignore_read_groups, add_sample, options


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("assembly", metavar="FASTA", help="a collapsed assembly")
    add("vcf", metavar="VCF", help="phased variants on it, as `graphphase reads` writes them")
    add("reads", nargs="+", metavar="BAM", help="pairs aligned to it; each file or read group is a library")
    add("-o", "--output", required=True, metavar="FOLDER", help="for FASTA, AGP, GFA, VCF and summary.json")
    add("--min-links", type=positive_int, default=5, metavar="N", help="pairs that make a join; default: 5")
    add("--mapq", type=whole_number, default=20, metavar="Q", help="the lowest used; default: 20")
    add_sample(parser)
    add_ignore_read_groups(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.scaffold import scaffold_files

    chosen = options(args, "min_links mapq sample ignore_read_groups threads")
    scaffold_files(args.assembly, args.vcf, args.reads, args.output, **chosen)
