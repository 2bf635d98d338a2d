"""`graphphase purge`"""

from __future__ import annotations

import argparse

from graphphase.cli.phased import options


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("assembly", metavar="FASTA", help="a collapsed assembly")
    add("-o", "--output", required=True, metavar="FOLDER", help="for purged.fa, removed.fa and removed.tsv")
    add("--vcf", metavar="VCF", help="variants on the assembly; they do not count as differences")
    add("--min-identity", type=float, default=0.85, metavar="SHARE", help="to a longer contig; default: 0.85")
    add("--min-coverage", type=float, default=0.85, metavar="SHARE", help="of the shorter's length; default: 0.85")


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.purge import purge_files

    purge_files(args.assembly, args.output, **options(args, "vcf min_identity min_coverage threads"))
