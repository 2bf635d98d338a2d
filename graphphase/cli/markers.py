from __future__ import annotations

import argparse

from graphphase.cli.arguments import add_graph, positive_int


def add_k(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-k", type=positive_int, metavar="K", help="length of the k-mers, 15 to 127 (default: 31)")


def add_reference(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--reference", metavar="FASTA", help="what CRAM files were compressed against")


def configure(parser: argparse.ArgumentParser) -> None:
    add_graph(parser)
    parser.add_argument(
        "--other-parent",
        nargs="+",
        action="extend",
        default=[],
        metavar="READS",
        help="the other parent's reads: FASTQ, FASTA, BAM or CRAM files, or a folder of them",
    )
    parser.add_argument("-o", "--output", required=True, metavar="INDEX", help="folder to write")
    add_k(parser)
    add_reference(parser)


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.markers import run_markers

    run_markers(
        args.graph,
        args.output,
        other_parent=args.other_parent,
        k=args.k,
        reference=args.reference,
        threads=args.threads,
    )
