"""`graphphase stats`"""

from __future__ import annotations

import argparse

from graphphase.cli import arguments
from graphphase.cli.columns import print_columns

_SHOWN = {
    "chromosome": "chromosome",
    "variants": "variants",
    "heterozygous": "heterozygous_variants",
    "phased": "phased",
    "singletons": "singletons",
    "blocks": "blocks",
    "most variants": "variant_per_block_max",
    "longest bp": "bp_per_block_max",
    "sum bp": "bp_per_block_sum",
    "NG50": "block_n50",
}


def configure(parser: argparse.ArgumentParser) -> None:
    arguments.add_vcf(parser)
    arguments.add_sample(parser)
    arguments.add_chromosome(parser)
    arguments.add_only_snvs(parser)
    parser.add_argument("--chr-lengths", metavar="FILE", help="names and lengths, for NG50; default: the VCF's header")
    parser.add_argument("--genes", metavar="FILE", help="BED, GFF or GTF, for --gene-list")

    outputs = parser.add_argument_group("outputs")
    arguments.add_output_file(outputs, "--tsv", "every figure, a row per chromosome")
    arguments.add_output_file(outputs, "--block-list", "a row per block")
    arguments.add_output_file(outputs, "--gtf", "the blocks, for a genome browser")
    arguments.add_output_file(outputs, "--gene-list", "a row per gene: how much of it is phased")


def run(args: argparse.Namespace) -> None:
    from graphphase.tools.phased_vcf.stats import stats_files

    print_columns(args, stats_files(**arguments.keywords(args, "threads")), _SHOWN)
