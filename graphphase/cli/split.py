"""`graphphase split`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments
from graphphase.errors import UsageError


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("reads", metavar="READS", help="FASTQ or FASTA, gzipped or not; BAM, CRAM or SAM")
    add("haplotags", metavar="LIST", help="read names and H1, H2, ... or none, as `haplotag` writes them")
    arguments.add_reference(parser)
    add("--add-untagged", action="store_true", help="give every haplotype the untagged reads too")
    add("--only-largest-block", action="store_true", help="reads outside a chromosome's largest block are untagged")
    add("--discard-unknown-reads", action="store_true", help="drop reads that the list lacks")

    outputs = parser.add_argument_group("outputs")
    text = "once per haplotype, in order"
    outputs.add_argument("-o", "--output", type=arguments.output_path, action="append", metavar="FILE", help=text)
    arguments.add_output_file(outputs, "--output-h1", "in place of the first -o")
    arguments.add_output_file(outputs, "--output-h2", "in place of the second -o")
    arguments.add_output_file(outputs, "--output-untagged", "reads without a haplotype")
    arguments.add_output_file(outputs, "--read-lengths-histogram", "reads of each length and haplotype")


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.phased_vcf.split import split_files

    if args.output and (args.output_h1 or args.output_h2):
        raise UsageError("-o cannot be combined with --output-h1 or --output-h2", "give -o once per haplotype")
    outputs = args.output or [args.output_h1, args.output_h2]
    split_files(outputs=outputs, **arguments.keywords(args, "output", "output_h1", "output_h2"))
