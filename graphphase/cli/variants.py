"""`graphphase variants`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    text = "what `phase` or `family` wrote, haplotigs named by haplotype, or a FASTA per haplotype"
    parser.add_argument("assembly", nargs="+", metavar="FOLDER|FASTA", help=text)
    arguments.add_out(parser)
    arguments.add_reference(parser, "what to call variants on, with each chromosome once; default: haplotype 1")


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.variants.command import variants_files

    variants_files(**arguments.keywords(args))
