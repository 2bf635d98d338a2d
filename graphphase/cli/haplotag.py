"""`graphphase haplotag`"""

from __future__ import annotations

import argparse
import sys

from graphphase.cli.phased import add_expected_ploidy, add_ignore_read_groups, add_vcf, options
from graphphase.errors import UsageError


def configure(parser: argparse.ArgumentParser) -> None:
    add_vcf(parser)
    parser.add_argument("alignments", metavar="ALIGNMENTS", help="BAM, CRAM or SAM")
    parser.add_argument("-o", "--output", metavar="FILE", help=".bam, .cram or .sam; default: BAM on standard output")
    parser.add_argument("--output-haplotag-list", metavar="FILE", help="each read's haplotype, for `split`")
    reference = parser.add_mutually_exclusive_group()
    reference.add_argument("-r", "--reference", metavar="FASTA", help="realign around each variant; CRAM needs it")
    reference.add_argument("--no-reference", action="store_true", help="take alleles from the CIGAR (the default)")
    parser.add_argument(
        "--sample", dest="samples", action="append", default=[], metavar="NAME", help="may be repeated; default: all"
    )
    add_ignore_read_groups(parser)
    parser.add_argument(
        "--regions",
        action="append",
        default=[],
        metavar="REGION",
        help="write only what overlaps CHROM, CHROM:START or CHROM:START-END; may be repeated",
    )
    parser.add_argument("--tag-supplementary", action="store_true", help="use and tag supplementary alignments too")
    add_expected_ploidy(parser)
    parser.add_argument("--skip-missing-contigs", action="store_true", help=argparse.SUPPRESS)  # never needed


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.haplotag import haplotag_files

    output = "/dev/stdout" if args.output in (None, "-") else args.output
    if output == "/dev/stdout" and sys.stdout.isatty():
        raise UsageError("BAM is not written to a terminal", "name a file with -o, or use a pipe")
    names = "reference samples ignore_read_groups regions tag_supplementary ploidy output_haplotag_list threads"
    haplotag_files(args.vcf, args.alignments, output, **options(args, names))
