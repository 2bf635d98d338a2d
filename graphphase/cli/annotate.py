"""`graphphase annotate`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="FOLDER", help="what `graphphase family` wrote")
    add("assembly", nargs="+", metavar="FASTA", help="the child's assembly: one diploid file, or one per haplotype")
    arguments.add_out(parser)
    arguments.add_sequences(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.annotate.command import annotate_files

    annotate_files(**arguments.keywords(args))
