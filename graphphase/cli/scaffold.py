"""`graphphase scaffold`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("assembly", metavar="FASTA", help="a collapsed assembly")
    add("vcf", metavar="VCF", help="phased variants on it, as `graphphase reads` writes them")
    add("reads", nargs="+", metavar="BAM", help="pairs aligned to it; each file or read group is a library")
    arguments.add_out(parser)
    add("--min-links", type=arguments.positive_int, default=5, metavar="N", help="pairs that make a join; default: 5")
    arguments.add_mapq(parser)
    arguments.add_sample(parser)
    arguments.add_ignore_read_groups(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.collapsed.scaffold import scaffold_files

    scaffold_files(**arguments.keywords(args))
