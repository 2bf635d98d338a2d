"""`graphphase consensus`"""

from __future__ import annotations

import argparse

from graphphase.cli.phased import add_chromosome, add_sample, add_vcf, options


def configure(parser: argparse.ArgumentParser) -> None:
    add_vcf(parser)
    parser.add_argument("-r", "--reference", required=True, metavar="FASTA", help="what the variants were called on")
    parser.add_argument("-o", "--output", default="-", metavar="FASTA", help="default: standard output")
    add_sample(parser)
    add_chromosome(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.consensus import consensus_files

    output = "/dev/stdout" if args.output == "-" else args.output
    consensus_files(args.vcf, args.reference, output, **options(args, "sample chromosomes"))
