"""`graphphase stats`"""

from __future__ import annotations

import argparse

from graphphase.cli.phased import add_chromosome, add_only_snvs, add_sample, add_vcf, options, print_columns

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
    add_vcf(parser)
    add_sample(parser)
    add_chromosome(parser)
    add_only_snvs(parser)
    parser.add_argument("--chr-lengths", metavar="FILE", help="names and lengths, for NG50; default: the VCF's header")
    parser.add_argument("--genes", metavar="FILE", help="BED, GFF or GTF, for --gene-list")
    outputs = parser.add_argument_group("outputs")
    outputs.add_argument("--tsv", metavar="FILE", help="every figure, a row per chromosome")
    outputs.add_argument("--block-list", metavar="FILE", help="a row per block")
    outputs.add_argument("--gtf", metavar="FILE", help="the blocks, for a genome browser")
    outputs.add_argument("--gene-list", metavar="FILE", help="a row per gene: how much of it is phased")


def run(args: argparse.Namespace) -> None:
    from graphphase.workflows.stats import phasing_stats

    names = "sample chromosomes only_snvs chr_lengths genes tsv block_list gtf gene_list"
    rows = phasing_stats(args.vcf, **options(args, names))
    print_columns(args, rows, _SHOWN)
