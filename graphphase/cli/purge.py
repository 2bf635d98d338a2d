"""`graphphase purge`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("assembly", metavar="FASTA", help="a collapsed assembly")
    arguments.add_out(parser)
    add("--vcf", metavar="VCF", help="variants on the assembly; they do not count as differences")
    add("--min-identity", type=float, default=0.85, metavar="SHARE", help="to a longer contig; default: 0.85")
    add("--min-coverage", type=float, default=0.85, metavar="SHARE", help="of the shorter's length; default: 0.85")
    add("--collapsed", action="store_true", help="the contigs are collapsed, though they are named like unitigs")


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.collapsed.purge import purge_files

    purge_files(**arguments.keywords(args))
