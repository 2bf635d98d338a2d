"""`graphphase split`"""

from __future__ import annotations

import argparse

from graphphase.cli.phased import options
from graphphase.errors import UsageError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reads", metavar="READS", help="FASTQ or FASTA, gzipped or not; BAM, CRAM or SAM")
    parser.add_argument("haplotags", metavar="LIST", help="read names and H1, H2, ... or none, as `haplotag` writes")
    parser.add_argument("-r", "--reference", metavar="FASTA", help="for CRAM")
    parser.add_argument("--add-untagged", action="store_true", help="give every haplotype the untagged reads too")
    parser.add_argument(
        "--only-largest-block", action="store_true", help="reads outside a chromosome's largest block are untagged"
    )
    parser.add_argument("--discard-unknown-reads", action="store_true", help="drop reads that the list lacks")
    outputs = parser.add_argument_group("outputs")
    outputs.add_argument("-o", "--output", action="append", metavar="FILE", help="once per haplotype, in order")
    outputs.add_argument("--output-h1", metavar="FILE", help="in place of the first -o")
    outputs.add_argument("--output-h2", metavar="FILE", help="in place of the second -o")
    outputs.add_argument("--output-untagged", metavar="FILE", help="reads without a haplotype")
    outputs.add_argument("--read-lengths-histogram", metavar="FILE", help="reads of each length and haplotype")


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.split import split_files

    if args.output and (args.output_h1 or args.output_h2):
        raise UsageError("-o cannot be combined with --output-h1 or --output-h2", "give -o once per haplotype")
    names = "output_untagged add_untagged only_largest_block discard_unknown_reads read_lengths_histogram"
    outputs = args.output or [args.output_h1, args.output_h2]
    split_files(args.reads, args.haplotags, outputs, **options(args, f"{names} reference threads"))
