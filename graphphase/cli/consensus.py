"""`graphphase consensus`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_vcf(parser)
    arguments.add_reference(parser, "what the variants were called on", required=True)
    parser.add_argument(
        "-o", "--output", type=arguments.output_path, default="-", metavar="FASTA", help="default: standard output"
    )
    arguments.add_sample(parser)
    arguments.add_chromosome(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.phased_vcf.consensus import consensus_files

    consensus_files(**arguments.keywords(args, "threads"))
