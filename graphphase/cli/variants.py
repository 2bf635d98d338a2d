"""`graphphase variants`"""

from __future__ import annotations

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "assembly", metavar="FOLDER|FASTA", help="what `phase` or `family` wrote, or haplotigs named by haplotype"
    )
    parser.add_argument("-r", "--reference", metavar="FASTA", help="one haplotype's worth; default: haplotype 1")
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="folder to write")


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.variants import variants_files

    variants_files(args.assembly, args.output, reference=args.reference, threads=args.threads)
