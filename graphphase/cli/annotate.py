"""`graphphase annotate`"""

from __future__ import annotations

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FAMILY_FOLDER", help="what `graphphase family` wrote")
    parser.add_argument(
        "assembly", nargs="+", metavar="ASSEMBLY", help="the child's: one diploid FASTA, or one per haplotype"
    )
    parser.add_argument("-o", "--output", required=True, metavar="OUT", help="folder to write")
    parser.add_argument(
        "--sequences", metavar="FASTA", help="the real unitigs by node name, if the graph is compressed or has no bases"
    )


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.annotate import annotate_files

    annotate_files(args.folder, args.assembly, args.output, sequences=args.sequences, threads=args.threads)
